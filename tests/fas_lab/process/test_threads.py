"""Calls from several threads, and what the other threads notice of them."""

import logging
import os
import random
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import ray
import torch

import fas_lab
from algorithms.configure import algorithm_config
from algorithms.logs import log_level
from algorithms.policies.seeding import OwnGenerator
from algorithms.settings import resolve_settings
from fas_env import InputError, load_scenario
from fas_lab.process.state import environment
from fas_lab.runs.training import Training

TINY = {"iterations": 2, "init_steps": 20, "group_size": 8}


def shared_state():
    return sys.stdout, sys.stderr, os.fstat(2).st_ino, ray.put, Path.cwd(), dict(os.environ), torch.get_num_threads()


def draw():
    return random.random(), np.random.random(), torch.rand(()).item()  # noqa: NPY002


def seed_all():
    random.seed(5), np.random.seed(5), torch.manual_seed(5)  # noqa: NPY002


def test_trainings_in_a_pool_equal_those_in_turn_and_share_no_folder(tmp_path):
    def rate(name, seed):
        return fas_lab.train("paper", tmp_path / name, seed=seed, **TINY)["sum_rate"]

    in_turn = [rate("first", 0), rate("second", 1)]
    before = shared_state(), logging.getLogger("ray.rllib").level
    with ThreadPoolExecutor(3) as pool:
        other, *rivals = [pool.submit(rate, *call) for call in [("a", 0), ("b", 1), ("b", 1)]]
    winner, loser = sorted(rivals, key=lambda future: future.exception() is not None)
    assert [other.result(), winner.result()] == in_turn and in_turn[0] != in_turn[1]
    assert "already holds a run" in str(loser.exception()) and (tmp_path / "b" / "run.json").exists()
    assert (shared_state(), logging.getLogger("ray.rllib").level) == before and not ray.is_initialized()


def test_the_main_thread_keeps_its_process_during_a_training(tmp_path, monkeypatch, capsys):
    fas_lab.train("paper", tmp_path / "imports", **TINY)
    paused, step = threading.Barrier(2, timeout=300), Training.step
    monkeypatch.setattr(Training, "step", lambda self: (paused.wait(), paused.wait(), step(self)))
    before, logger = shared_state(), logging.getLogger("the.callers")
    with ThreadPoolExecutor(1) as pool, warnings.catch_warnings():
        done = pool.submit(fas_lab.train, "paper", tmp_path / "run", iterations=1, init_steps=0, group_size=8)
        paused.wait()
        during = shared_state()
        print("still here")
        monkeypatch.setenv("THE_CALLERS", "1")
        logger.setLevel(logging.DEBUG)
        warnings.filterwarnings("ignore", "the caller's")
        random.random()
        generator = random.getstate()
        paused.wait()
        done.result()
        assert warnings.filters[0][1].pattern == "the caller's"
    assert during == before and capsys.readouterr().out == "still here\n"
    assert (os.environ["THE_CALLERS"], logger.level, random.getstate()) == ("1", logging.DEBUG, generator)


@pytest.mark.parametrize("algo", ["grpo", "ppo"])
def test_an_algorithm_at_work_leaves_another_threads_random_numbers(algo):
    scenario = load_scenario("paper")
    config = algorithm_config(scenario, resolve_settings(scenario, TINY | {"algo": algo}))

    def work():
        algorithm = config.build_algo()
        algorithm.train(), algorithm.evaluate(), algorithm.train(), algorithm.stop()

    seed_all()
    drawn = []
    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(work)
        while not done.done():
            drawn.append(draw())
            threading.Event().wait(0.0005)
    done.result()
    seed_all()
    assert len(drawn) > 3 and drawn == [draw() for _ in drawn]


def test_an_own_generator_gives_the_weights_of_a_global_seed():
    def weights():
        layers = [torch.nn.Linear(3, 4), torch.nn.Embedding(3, 2), torch.nn.GRUCell(2, 2)]
        return [torch.randn(3).tolist(), *(value.tolist() for layer in layers for value in layer.parameters())]

    torch.manual_seed(3)
    expected, before = weights(), torch.get_rng_state()
    with OwnGenerator(3):
        assert weights() == expected
    assert torch.equal(torch.get_rng_state(), before)


def test_blocks_that_overlap_put_back_the_first_value(monkeypatch):
    monkeypatch.setenv("THE_CALLERS", "own")
    logger = logging.getLogger("overlapping")
    for read, first, second in [
        (lambda: os.environ["THE_CALLERS"], environment({"THE_CALLERS": "1"}), environment({"THE_CALLERS": "2"})),
        (lambda: logger.level, log_level(logger.name, "ERROR"), log_level(logger.name, 5)),
    ]:
        own = read()
        first.__enter__(), second.__enter__()
        seconds = read()
        first.__exit__(None, None, None)
        assert read() == seconds != own
        second.__exit__(None, None, None)
        assert read() == own


@pytest.mark.slow
def test_a_second_thread_is_refused_a_ray_and_a_sweep_and_leaves_no_folder(tmp_path, monkeypatch):
    from fas_lab.sweeps import tuning

    paused = threading.Barrier(2, timeout=300)
    monkeypatch.setattr(tuning, "run_trials", lambda *_: (paused.wait(), paused.wait()))
    before, seen = shared_state(), set()
    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(fas_lab.run_sweep, {"set": TINY}, tmp_path / "first", address="local")
        while not (paused.n_waiting or done.done()):
            seen.add((Path.cwd(), os.environ.get("HOME"), os.fstat(2).st_ino))
            threading.Event().wait(0.01)
        assert not done.done(), done.exception()
        paused.wait()
        try:
            assert shared_state() == before
            with pytest.raises(InputError, match="another thread is running a sweep"):
                fas_lab.run_sweep({"set": TINY}, tmp_path / "sweep")
            with pytest.raises(InputError, match="another thread is using a Ray"):
                fas_lab.train("paper", tmp_path / "run", num_env_runners=1, **TINY)
            assert fas_lab.train("paper", tmp_path / "no-workers", **TINY)["env_steps"]
        finally:
            paused.wait()
        done.result()
    assert sorted(folder.name for folder in tmp_path.iterdir()) == ["first", "no-workers"]
    assert seen == {(Path.cwd(), os.environ.get("HOME"), os.fstat(2).st_ino)}
    assert shared_state() == before and not ray.is_initialized()


@pytest.mark.slow
def test_the_main_threads_session_lasts_until_its_last_user_is_done():
    paused = threading.Barrier(2, timeout=300)

    def guest():
        with fas_lab.ray_session():
            paused.wait(), paused.wait()
            return ray.get(ray.put(7))

    before = shared_state()
    with ThreadPoolExecutor(1) as pool:
        with fas_lab.ray_session("local", num_cpus=1):
            done = pool.submit(guest)
            paused.wait()
        paused.wait()
    assert done.result() == 7 and not ray.is_initialized() and shared_state() == before
