"""A table that is too large for records and policies is kept once, and a policy still knows it."""

import gc
import pickle
import shutil

import numpy as np
import pytest
from pyarrow import fs

import fas_lab
from algorithms import Policy
from algorithms.settings import Settings
from fas_env import InputError, load_scenario
from fas_env.channels.tables.bulk import Bulk
from fas_lab.runs.folder import RunFolder
from fas_lab.storage.store import Store
from fas_lab.sweeps.folder import SweepFolder, read_scenario
from fas_lab.sweeps.plan import Plan

TINY = {"iterations": 2, "init_steps": 0, "group_size": 4, "groups": 2, "draws": 4}


def channels(seed):
    return np.random.default_rng(seed).normal(size=(1300, 2, 40, 2)) @ [1, 1j]


def scenario(h):
    channel = {"table": h, "axes": ["sample", "user", "port"], "port_spacing_wavelengths": 0.1, "snr_db": 10}
    return load_scenario({"channel": channel, "antennas": {"count": 2}, "receivers": 2})


def forget():
    """As in a new process."""
    gc.collect()
    Bulk._alive.clear()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large") / "run"
    return folder, fas_lab.train(scenario(channels(0)), folder, **TINY)


def test_a_run_that_has_moved_evaluates_from_its_own_copy(run, fas, tmp_path):
    folder = shutil.copytree(run[0], tmp_path / "moved")
    [file] = folder.glob("table-*.npz")
    assert np.array_equal(np.load(file)["h"], channels(0))
    assert all(
        (folder / name).stat().st_size < 0.05 * file.stat().st_size for name in ("run.json", "policy.safetensors")
    )
    forget()
    assert fas("evaluate", folder, "--draws", 4, "--json").json["value"] == pytest.approx(run[1]["value"])
    forget()
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.unlink()
    file.write_bytes(content)
    assert "is damaged" in fas("evaluate", folder).stderr


def test_a_policy_alone_places_and_knows_its_samples(run, fas, tmp_path):
    file = shutil.copy(run[0] / "policy.safetensors", tmp_path)
    forget()
    policy, h = Policy.load(file), channels(0)
    assert policy.place(h[0])[0].shape == (2, 2)
    assert "copy table-" in fas("evaluate", file).stderr
    trained = policy.scenario.source.rows[::2] // 2
    order = np.random.default_rng(1).permutation(2600)
    mixed = scenario(np.concatenate([h.round(3), channels(1)])[order, ::-1].astype(np.complex64))
    unseen = order[policy.on(mixed).task().source.rows[::2] // 2]
    assert not np.isin(unseen, trained).any() and len(unseen) >= 2600 - len(trained) - 2


def test_a_pickle_takes_the_numbers_to_a_worker(run):
    forget()
    sent = pickle.dumps(RunFolder.open(run[0]).scenario)
    forget()
    assert np.array_equal(pickle.loads(sent).channel.table.h, channels(0).reshape(-1, 40))


def test_a_refused_run_leaves_no_table(tmp_path):
    RunFolder.create(tmp_path / "run", scenario(channels(0)), Settings()).discard_if_unused()
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("is_remote", [False, True])
def test_a_sweep_keeps_one_copy_for_all_scenarios(is_remote, tmp_path):
    store, first = Store(tmp_path), scenario(channels(0))
    if is_remote:
        store.path, store._fs = None, fs.SubTreeFileSystem("/", fs.LocalFileSystem())
        store._root = store._root.lstrip("/")
    SweepFolder.create(store, Plan({}, [], {"a": first, "b": first.updated({"channel.snr_db": 0})}))
    [file] = tmp_path.rglob("*.npz")
    forget()
    assert np.array_equal(read_scenario(store, "b").channel.table.h, channels(0).reshape(-1, 40))
    forget()
    file.unlink()
    with pytest.raises(InputError, match=file.name):
        read_scenario(store, "a").source.draw(np.random.default_rng(0))
