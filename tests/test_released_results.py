"""Equal seeds give what the first release gave. `released_results.json` was written by it: never write it again."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import fas_lab
from algorithms import Policy
from algorithms.classical import closed_form, search, wmmse_fp, wmmse_gs
from fas_env import Tracer, load_scenario, radio_map

EXAMPLES = Path(__file__).parents[1] / "examples"
RELEASED = Path(__file__).with_name("released_results.json")
SMALL = {"iterations": 3, "group_size": 6, "groups": 2, "init_steps": 24, "hidden": [8], "ports": 32, "seed": 1}
ENVS = {
    "ports": ("IndoorFAS-v0", {"trajectory_length": 2}),
    "joint": ("IndoorFAS-v0", {"action": "joint", "infeasible": "penalize", "penalty": -7}),
    "mobile": ("MobileFAS-v0", {"trajectory_length": 2, "ports": 32}),
    "noisy": ("MobileFAS-v0", {"channel_error_db": -20, "scenario": str(EXAMPLES / "moving_l_room.yaml")}),
}
TRAININGS = {
    f"{algo}-{name}": (scenario, SMALL | {"algo": algo} | settings)
    for algo in ("grpo", "ppo", "a2c")
    for name, scenario, settings in [
        ("ports", "paper", {"action": "ports"}),
        ("joint", "paper", {"action": "joint", "trajectory_length": 2}),
        ("mobile", "mobile", {}),
    ]
}
COMMANDS = {
    "solve": ["solve"],
    "wmmse-fp": ["solve", "--method", "wmmse-fp"],
    "channel": ["channel"],
    "map": ["map", "--step", "0.5", "--out", "map.parquet"],
    "evaluate": ["evaluate", "stored/00-ports8-fx-concrete-thickness0.1-s0"],
    "evaluate-mobile": ["evaluate", "stored/02-ports151-transmissions0-a2c-s0", "--draws", "3"],
}


def numbers(*values):
    """Each array as its first few entries and a weighted sum of all."""
    parts = []
    for value in values:
        flat = np.ravel(value)
        flat = np.concatenate([flat.real, flat.imag]) if np.iscomplexobj(flat) else flat.astype(float)
        parts += [*flat[:4], flat @ np.cos(np.arange(len(flat))), len(flat)]
    return [float(part) for part in parts]


def episodes(name):
    env_id, options = ENVS[name]
    env, rng = gym.make_vec(env_id, 3, **options), np.random.default_rng(0)
    seen = [env.reset(seed=[5, 5, 9])[0]]
    for _ in range(9):
        space = env.action_space
        actions = rng.uniform(-1, 1, space.shape) if space.dtype.kind == "f" else rng.integers(32, size=3)
        observations, rewards, ended, _, info = env.step(actions)
        seen += [observations, rewards, ended, *(info[key] for key in ("rates", "positions", "beams") if info)]
    return numbers(*seen)


def solvers(name):
    scenario = load_scenario("paper" if name == "paper" else EXAMPLES / f"{name}.yaml")
    designs = [search(scenario, seed=3), wmmse_gs(scenario)]
    if name == "paper":
        designs.append(closed_form(scenario.updated({"antennas.count": 1, "receivers": [[1.25, 1.25]]})))
    track, tracer = scenario.track, Tracer(scenario)
    positions = track.points([0, track.length / 3])
    return numbers(
        *(design.sum_rate for design in designs),
        designs[1].positions,
        wmmse_fp(scenario, seed=2, placements=20),
        1e3 * tracer.matrix(positions, scenario.receiver_points),
        tracer.correlation(positions, scenario.receiver_points),
        np.nan_to_num(radio_map(scenario, positions[0], 1.0).rate),
    )


def training(name, folder):
    scenario, settings = TRAININGS[name]
    result = fas_lab.train(scenario, folder / "run", **settings)
    policy = Policy.load(folder / "run")
    metrics = pd.read_parquet(folder / "run" / "metrics.parquet")
    values = [result["sum_rate"], result["env_steps"], metrics["reward_mean"], policy.ports]
    if scenario == "mobile":
        values += policy.place(Tracer(policy.scenario).matrix(policy.ports, [[1, 4], [3, 2]]))[:1]
    return {"keys": sorted(result), "numbers": numbers(*values)}


def leaves(value, path=""):
    """Each number of a JSON value by its path. Times differ from run to run, so only their keys count."""
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {key: leaf for name, item in items for key, leaf in leaves(item, f"{path}/{name}").items()}
    return {path: None if path.endswith(("seconds", "decision_s")) else value}


def printed(name, fas, folder, monkeypatch):
    monkeypatch.chdir(folder)
    (folder / "stored").symlink_to(Path(__file__).with_name("stored") / "format-1" / "trials")
    return leaves(fas(*COMMANDS[name], "--json").json)


@pytest.fixture(scope="module")
def released():
    return json.loads(RELEASED.read_text())


@pytest.mark.parametrize("name", ENVS)
def test_envs(name, released):
    assert episodes(name) == pytest.approx(released["envs"][name], rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("name", ["paper", "l_room", "low_snr"])
def test_channels_and_solvers(name, released):
    assert solvers(name) == pytest.approx(released["solvers"][name], rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("name", TRAININGS)
@pytest.mark.slow
def test_trainings(name, released, tmp_path):
    now, then = training(name, tmp_path), released["trainings"][name]
    assert set(now["keys"]) >= set(then["keys"])
    assert now["numbers"] == pytest.approx(then["numbers"], rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("name", COMMANDS)
def test_json_keys_and_values(name, released, fas, tmp_path, monkeypatch):
    now, then = printed(name, fas, tmp_path, monkeypatch), released["commands"][name]
    for key, value in then.items():
        assert now[key] == (pytest.approx(value, rel=1e-4, abs=1e-3) if isinstance(value, float) else value), key
