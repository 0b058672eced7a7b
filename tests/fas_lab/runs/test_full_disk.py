"""A training whose disk fills."""

import os
from pathlib import Path

import pytest

import fas_lab
from algorithms.settings import resolve_settings
from algorithms.storage import StorageError
from fas_env import load_scenario
from fas_lab.runs.folder import RunFolder
from fas_lab.runs.train import complete

FULL_DISK = Path("/dev/full")
SETTINGS = {"iterations": 4, "init_steps": 0, "group_size": 8, "checkpoint_seconds": 0}
pytestmark = pytest.mark.skipif(not FULL_DISK.exists(), reason="only Linux has a device that is always full")


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return fas_lab.train("paper", tmp_path_factory.mktemp("unbroken"), **SETTINGS)


@pytest.mark.parametrize("name", ["events", "metrics", "policy", "step-", "result"])
def test_any_failed_write_ends_in_one_line_and_the_run_resumes(unbroken, tmp_path, monkeypatch, name):
    def touch(path):
        if path.name.startswith(f".{name}"):
            path.symlink_to(FULL_DISK)

    def fill_disk(training):
        if training.algorithm.progress.iteration == 2:
            full.setattr(Path, "touch", touch)
            if name == "events":
                with FULL_DISK.open("wb") as device:
                    os.dup2(device.fileno(), training.events._file.fileno())

    scenario = load_scenario()
    run = RunFolder.create(tmp_path, scenario, resolve_settings(scenario, SETTINGS))
    with monkeypatch.context() as full, pytest.raises(StorageError, match=f"^cannot write .*{name}.*No space.*resume$"):
        complete(run, on_step=fill_disk)
    assert run.checkpoint_files()
    assert fas_lab.train("paper", tmp_path, resume=True, **SETTINGS)["beams"] == unbroken["beams"]
