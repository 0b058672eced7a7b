"""Storage that fails is never taken for storage that is empty."""

import errno
import shutil
import time
from pathlib import Path

import pytest

import fas_lab
from algorithms.storage import StorageError
from fas_lab.runs.folder import RunFolder
from fas_lab.storage import faults
from fas_lab.storage.store import Store
from fas_lab.sweeps.folder import SweepFolder
from fas_lab.sweeps.trainable import Job, TrialRunner

STORED = Path(__file__).parents[2] / "stored" / "format-1"
# pyarrow itself repeats a request for six seconds after a 503. It passes this status on at once.
OUTAGE = 507


@pytest.fixture(autouse=True)
def _little_patience(monkeypatch):
    monkeypatch.setattr(faults, "PATIENCE_S", 0.05)
    monkeypatch.setattr(faults, "FIRST_PAUSE_S", 0.01)


@pytest.fixture
def filled(bucket):
    bucket.upload(STORED)
    return bucket


@pytest.mark.slow
def test_a_short_outage_changes_nothing(filled, monkeypatch):
    """It outlasts the 30 or so tries of pyarrow's own."""
    monkeypatch.setattr(faults, "PATIENCE_S", 60)
    answers = [503] * 35
    filled.fault = lambda method, url: answers.pop() if answers and "metrics" in url else None
    assert fas_lab.read_curves(filled.uri).equals(fas_lab.read_curves(STORED))
    assert not answers


def test_a_failed_write_keeps_the_old_content_and_is_tried_again(bucket, monkeypatch):
    def write():
        with Store(bucket.uri).writing("note") as file:
            file.write_bytes(b"new")

    bucket.objects["sweep/note"] = b"old"
    bucket.fault = lambda method, url: OUTAGE if method == "PUT" else None
    with pytest.raises(StorageError, match="cannot write s3://"):
        write()
    assert bucket.objects == {"sweep/note": b"old"}
    monkeypatch.setattr(faults, "PATIENCE_S", 60)
    answers = [OUTAGE] * 2
    bucket.fault = lambda method, url: answers.pop() if answers and method == "PUT" else None
    write()
    assert bucket.objects == {"sweep/note": b"new"} and not answers


@pytest.mark.parametrize("part", ["sweep.json", "scenario-", "prefix=sweep/trials", "result.json", "metrics.parquet"])
def test_a_long_outage_is_an_error_and_nothing_is_overwritten(filled, fas, part):
    before = dict(filled.objects)
    filled.fault = lambda method, url: OUTAGE if method in ("GET", "HEAD") and part in url else None
    for command in (["sweep", "--resume", "--out"], ["report"]):
        done = fas(*command, filled.uri)
        assert done.returncode == 2 and done.stderr.startswith("error: cannot read s3://")
        assert done.stderr.count("\n") == 1
    with pytest.raises(StorageError):
        (fas_lab.read_curves if part == "metrics.parquet" else fas_lab.read_trials)(filled.uri)
    assert {key: content for key, content in filled.objects.items() if key != "sweep/"} == before


def test_pauses_grow_and_a_refusal_is_not_tried_again(bucket, monkeypatch):
    pauses, answers = [], [403, *[OUTAGE] * 5]
    monkeypatch.setattr(faults, "PATIENCE_S", 60)
    monkeypatch.setattr(time, "sleep", pauses.append)
    bucket.fault = lambda method, url: answers.pop()
    with pytest.raises(StorageError, match="ACCESS_DENIED"):
        Store(bucket.uri).names()
    assert len(pauses) == 5 and pauses == sorted(pauses) and pauses[-1] >= 8 * pauses[0]


@pytest.mark.parametrize(("status", "is_tried_again"), [(OUTAGE, True), (403, False)])
def test_a_trial_that_meets_an_outage_is_left_to_tunes_retries(filled, status, is_tried_again):
    before, trial = dict(filled.objects), SweepFolder.open(Store(filled.uri)).plan.trials[0]
    filled.fault = lambda method, url: status if "checkpoints" in url else None
    runner = TrialRunner.__new__(TrialRunner)
    runner.setup({"job": Job(filled.uri, trial, None, [], {})})
    if is_tried_again:
        with pytest.raises(StorageError):
            runner.step()
    else:
        assert "ACCESS_DENIED" in runner.step()["error"]
    runner.cleanup()
    assert filled.objects == before


@pytest.mark.parametrize("name", ["result.json", "metrics.parquet", "step-"])
def test_a_mounted_disk_that_fails_is_not_taken_for_damage(tmp_path, monkeypatch, name):
    sweep, real_open = shutil.copytree(STORED, tmp_path / "sweep"), Path.open
    run = RunFolder.open(next(sweep.glob("trials/*")))

    def read():
        return fas_lab.read_trials(sweep), run.read_checkpoint()[0]["seconds"]

    def failing_open(path, *arguments, **options):
        if path.name.startswith(name) and next(failures, False):
            raise OSError(errno.ESTALE, "Stale file handle")
        return real_open(path, *arguments, **options)

    expected, failures = read(), iter([True] * 2)
    monkeypatch.setattr(Path, "open", failing_open)
    with monkeypatch.context() as patient:
        patient.setattr(faults, "PATIENCE_S", 60)
        assert read() == expected
    failures = iter([True] * 1000)
    with pytest.raises(StorageError, match=f"cannot read .*{name}.*Stale"):
        read()
