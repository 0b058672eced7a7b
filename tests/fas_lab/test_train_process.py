"""`fas train` as a process of its own: interruptions, and what its Ray touches."""

import http.server
import ipaddress
import json
import os
import signal
import subprocess
import sys
import threading

import pandas as pd
import psutil
import pytest

import fas_lab

SETTINGS = {"iterations": 200, "group_size": 50, "init_steps": 1000, "num_env_runners": 1, "checkpoint_seconds": 0}


def newest_step(run):
    return max((int(file.stem[5:]) for file in run.glob("checkpoints/step-*")), default=0)


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def is_loopback(address):
    return ipaddress.ip_address(address.ip.removeprefix("::ffff:")).is_loopback


@pytest.fixture
def proxy():
    """A web proxy that only takes notes. Ray's look-ups of cloud metadata would end here."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        do_CONNECT = do_POST = do_GET

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", asked
        server.shutdown()


def test_interrupted_twice_it_ends_as_an_unbroken_run_and_keeps_to_itself(fas_path, tmp_path, proxy, wait_for):
    run, home = tmp_path / "run", tmp_path / "home"
    home.mkdir()
    (tmp_path / "algorithms").mkdir()
    (tmp_path / "algorithms" / "__init__.py").write_text("open(__file__ + '.imported', 'w')")
    env = {
        name: value
        for name, value in os.environ.items()
        if not name.lower().endswith("_proxy") and name != "RAY_AUTH_TOKEN"
    }
    env |= {"HOME": str(home), "http_proxy": proxy[0], "https_proxy": proxy[0]}
    first = [part for key, value in SETTINGS.items() for part in ("--set", f"{key}={value}")]

    for arguments, ending in [(first, signal.SIGINT), (["--resume"], signal.SIGKILL)]:
        command, before = [fas_path, "train", "--out", run, *arguments], newest_step(run)
        with subprocess.Popen(command, cwd=tmp_path, env=env, stderr=subprocess.PIPE, text=True) as process:
            try:
                wait_for(lambda: newest_step(run) > max(before, 1100) or process.poll() is not None)  # noqa: B023
                family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
                sockets = [socket for member in family if not is_gone(member) for socket in member.net_connections()]
            finally:
                process.send_signal(ending)
            # After a SIGKILL, Ray's agents may hold the pipe for a minute.
            errors = process.communicate(timeout=120)[1] if ending == signal.SIGINT else None
        assert len(family) > 3 and sockets
        assert all(is_loopback(end) for socket in sockets for end in (socket.laddr, socket.raddr) if end)
        if ending == signal.SIGINT:
            wait_for(lambda: all(map(is_gone, family)))  # noqa: B023
            assert process.returncode == 130
            assert [line for line in errors.splitlines() if "bps/Hz" not in line and "Recipe: " not in line] == [
                f"Training in {run}",
                f"Stopped. Go on with: fas train --resume --out {run}",
            ]

    assert not (run / "result.json").exists()
    assert proxy[1] == []
    assert not list(home.glob("*ray*"))
    assert not list(tmp_path.glob("algorithms/*.imported"))

    # One runner, remote or local, draws the same samples.
    local = SETTINGS | {"num_env_runners": 0, "checkpoint_seconds": 60}
    with fas_lab.ray_session():
        resumed = fas_lab.train("paper", run, resume=True, **local)
        unbroken = fas_lab.train("paper", tmp_path / "unbroken", **local)
    assert json.dumps(resumed | {"seconds": 0}) == json.dumps(unbroken | {"seconds": 0})
    curves = [pd.read_parquet(folder / "metrics.parquet") for folder in (run, tmp_path / "unbroken")]
    pd.testing.assert_frame_equal(*(curve.drop(columns=["seconds", "steps_per_second"]) for curve in curves))
    wait_for(lambda: all(map(is_gone, family)))


@pytest.mark.parametrize(
    ("arguments", "unloaded"),
    [
        (["--help"], {"ray", "torch", "numba", "pydantic", "matplotlib"}),
        (["train", "--set", "receivers.0=[9, 9]"], {"ray", "torch"}),
    ],
)
def test_help_and_bad_input_come_before_the_heavy_imports(arguments, unloaded, tmp_path):
    code = "import atexit, sys; from fas_lab.cli import main; atexit.register(lambda: print(*sys.modules)); main()"
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == (0 if "--help" in arguments else 2)
    assert "fas_lab.cli.train" in done.stdout
    assert not unloaded & set(done.stdout.splitlines()[-1].split())
