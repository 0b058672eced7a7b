"""The command on other people's machines: legacy consoles, full disks, closed pipes and read-only homes."""

import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import ezdxf
import pytest

import algorithms
import fas_lab
from fas_env import InputError
from fas_lab.cli import COMMANDS, main

STORED = Path(__file__).parents[2] / "stored" / "format-1"
FULL_DISK = Path("/dev/full")
needs_full_disk = pytest.mark.skipif(not FULL_DISK.exists(), reason="only Linux has a device that is always full")


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        *[([command, "--help"], 0, "Usage") for command in COMMANDS],
        (["channel", "--rx", "4,4"], 0, "theta"),
        (["sweep", "smoke", "--recipe", "ports", "--dry-run", "--set", "num_env_runners=2"], 0, "(1 CPU)"),
        (["solve", "部屋.yaml"], 2, "\\u90e8\\u5c4b.yaml"),
    ],
)
def test_a_legacy_console_gets_what_it_lacks_spelled_out(monkeypatch, encoding, arguments, code, words):
    console = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    for name, value in {"stdout": console, "stderr": console, "argv": ["fas", *arguments]}.items():
        monkeypatch.setattr(sys, name, value)
    with pytest.raises(SystemExit) as stop:
        main()
    assert (stop.value.code or 0) == code
    assert words in console.buffer.getvalue().decode(encoding)


@needs_full_disk
@pytest.mark.parametrize("arguments", [["--help"], ["sweep", "smoke", "--recipe", "ports", "--dry-run", "--json"]])
def test_output_that_cannot_be_written_ends_without_a_traceback(fas_path, arguments):
    def run(stdout):
        return subprocess.run([fas_path, *arguments], stdout=stdout, stderr=subprocess.PIPE, text=True)

    with FULL_DISK.open("w") as full:
        done = run(full)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "No space left" in done.stderr
    reader, writer = os.pipe()
    os.close(reader)
    done = run(writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, "")


@needs_full_disk
@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        (["map", "--step", "0.5"], "map-10:30.parquet"),
        (["map", "--step", "0.5"], "map-10:30.png"),
        (["report", "~/sweep-10:30"], "page-10:30.html"),
    ],
)
def test_a_full_disk_keeps_the_old_file_and_the_same_command_works_later(fas, tmp_path, monkeypatch, arguments, name):
    shutil.copytree(STORED, tmp_path / "sweep-10:30", ignore=shutil.ignore_patterns("trials"))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_text("old")
    with monkeypatch.context() as full:
        # Every scratch file begins with `touch`.
        full.setattr(Path, "touch", lambda path: path.symlink_to(FULL_DISK))
        done = fas(*arguments, f"--out=~/{name}")
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1] == f"error: cannot write {tmp_path / name}: No space left on device"
    assert (tmp_path / name).read_text() == "old" and not list(tmp_path.glob(".*.part*"))
    assert fas(*arguments, "--out", name).returncode == 0
    assert (tmp_path / name).stat().st_size > 500


@pytest.mark.skipif(sys.platform != "linux", reason="other systems keep caches elsewhere")
def test_a_home_that_cannot_be_written_costs_no_warning(fas_path, tmp_path):
    drawing = ezdxf.new(units=ezdxf.units.M)
    drawing.modelspace().add_lwpolyline([(0, 0), (0, 4), (5, 4), (5, 0)], close=True)
    drawing.saveas(tmp_path / "room.dxf")
    env = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "MPL"))}
    # Not even root can make a folder below a file.
    env |= {"HOME": str(tmp_path / "room.dxf" / "home"), "TMPDIR": str(tmp_path)}
    command = [fas_path, "plan", "room.dxf", "--out", "room.png"]
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0 and "cache" not in done.stderr.lower() and "Errno" not in done.stderr
    assert list(tmp_path.glob("fas-cache-*/matplotlib/font*"))


@pytest.mark.parametrize(
    "words",
    [
        "train --out mock://b/run",
        "train --resume --out mock://b/run",
        "train mock://b/room.yaml",
        "evaluate mock://b/run",
        "solve --out mock://b/x.png",
        "solve --set channel.table=mock://b/h.npz",
        "solve --set room.plan=mock://b/room.dxf",
        "sweep mock://b/sweep.yaml",
        "sweep smoke --out mock:/b/sweep",
        f"report {STORED} --out mock://b/x.html",
        "channel --out mock://b/h.npz",
        "channel --out file:///b/h.npz",
        "map --out mock://b/x.png",
        "map --measured mock://b/x.csv",
        "plan mock://b/room.dxf",
        "reproduce --out mock://b/x",
    ],
)
def test_a_uri_is_never_taken_for_a_local_path(fas, tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    done = fas(*words.rsplit(maxsplit=3))
    assert done.returncode == 2 and "URI" in done.stderr and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "call",
    [
        lambda uri: fas_lab.train("paper", uri),
        lambda uri: fas_lab.train(uri, "run"),
        lambda uri: fas_lab.run_sweep("smoke", Path(uri)),
        lambda uri: fas_lab.read_trials(Path(uri)),
        lambda uri: fas_lab.write_report(STORED, uri),
        lambda uri: algorithms.Policy.load(uri),
    ],
)
@pytest.mark.parametrize("kind", [str, Path])
def test_python_calls_refuse_a_uri_too(tmp_path, monkeypatch, call, kind):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="URI"):
        call(kind("mock://b/x.html"))
    assert not list(tmp_path.iterdir())
