import os

# A stray Ray call must fail, not start a Ray that bypasses the launcher.
os.environ["RAY_ENABLE_AUTO_CONNECT"] = "0"
os.environ["TUNE_DISABLE_AUTO_INIT"] = "1"
os.environ.pop("RAY_ADDRESS", None)
# Idle threads of one test process must not spin on the other's core.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import gc
import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

SLOW_FIXTURES = {"local_ray", "one_worker", "nodes", "cluster", "fas_path"}
FAS = str(Path(sys.executable).with_name("fas"))


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the tests that are slow, or start Ray")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    slow = {item for item in items if item.get_closest_marker("slow") or SLOW_FIXTURES & set(item.fixturenames)}
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=list(slow))
        items[:] = [item for item in items if item not in slow]
    # The files that start Ray come first, so that neither process is left alone with one at the end.
    long_files = {item.path for item in items if SLOW_FIXTURES & set(item.fixturenames)}
    items.sort(key=lambda item: item.path not in long_files)


def pytest_collection():
    gc.disable()  # The imports would set it off again and again, for nothing.


def pytest_collection_finish():
    gc.freeze()
    gc.enable()


@pytest.fixture(scope="module")
def local_ray():
    """One local Ray for a test module. Logical CPUs and a logical GPU let placements be tested anywhere."""
    from fas_lab.cluster.launcher import ray_session

    with ray_session(num_cpus=4, num_gpus=1):
        yield


@pytest.fixture
def one_worker():
    """A local Ray on which all trials of a sweep share one process, since each further one takes seconds to import."""
    from fas_lab.cluster.launcher import ray_session

    with ray_session(num_cpus=1):
        yield


@pytest.fixture(scope="session")
def wait_for():
    def wait(condition, seconds=300):
        deadline = time.monotonic() + seconds
        while not (answer := condition()):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return answer

    return wait


@pytest.fixture(scope="session")
def fas_path():
    return FAS


@pytest.fixture
def fas(capsys, monkeypatch):
    """Runs the command in this process, which spares each test the imports. `.json` is its parsed stdout."""
    from fas_lab.cli import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["fas", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        done = subprocess.CompletedProcess(arguments, stop.value.code or 0, *capsys.readouterr())
        done.json = json.loads(done.stdout) if "--json" in arguments and done.stdout else None
        return done

    return run
