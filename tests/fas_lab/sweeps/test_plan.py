"""Sweep files, up to the point where Ray would start."""

import pytest

from fas_lab.sweeps.plan import make_plan
from fas_lab.sweeps.queue import TrialQueue
from fas_lab.sweeps.spec import load_spec, shipped_names

SWEEP = "seeds: [0, 1]\nset: {iterations: 5}\ngrid:\n  algo: [GRPO, ppo]\n  power_w: [5e-1, 1]\n  group_size: [4, 8]\n"


@pytest.mark.parametrize("name", shipped_names())
def test_every_shipped_sweep_lists_its_trials(fas, name):
    rows = fas("sweep", name, "--dry-run", "--json").json
    assert len({row["trial"] for row in rows}) == len(rows) >= 6
    assert all(row["resources"] == [{"CPU": 1, "GPU": 0}] and len(row["trial"]) < 45 for row in rows)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_grid_spans_algorithms_scenario_keys_and_settings(fas, tmp_path, encoding):
    file = tmp_path / "mes essais é.yaml"
    file.write_bytes(SWEEP.replace("\n", "\r\n").encode(encoding))
    rows = fas("sweep", file, "--dry-run", "--json").json
    assert [(row["algo"], row["power_w"], row["group_size"], row["seed"]) for row in rows] == [
        (algo, watts, size, seed)
        for algo in ("grpo", "ppo")
        for watts in (0.5, 1)
        for size in (4, 8)
        for seed in (0, 1)
    ]
    assert "PPO starts to train: 4, for 8 GRPO trials" in fas("sweep", file, "--dry-run").stdout


def test_samples_are_seeded_and_in_range():
    first, second = ([t.settings.learning_rate for t in make_plan(load_spec("asha")).trials] for _ in range(2))
    assert first == second and len(set(first)) == 20 and 1e-4 <= min(first) < 1e-3 < max(first) <= 1e-2


def test_one_trial_trains_a_shared_start_and_another_takes_over_if_it_fails():
    trials = make_plan(load_spec({"grid": {"group_size": [2, 3, 4]}})).trials
    queue = TrialQueue(trials, [])
    assert (queue.take(), queue.take()) == (trials[0], None)
    queue.ended(trials[0])
    assert (queue.take(), queue.take()) == (trials[1], None)
    queue.start_stored(trials[1])
    assert queue.take() == trials[2]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("grid: {group_size: [5, 1]}", "group_size=1"),
        ("grid: {antennas.count: [2, 99]}", "antennas.count=99"),
        ("grid: {groupsize: [5]}", "did you mean 'group_size'"),
        ("grid: {power_w: [1, .nan]}", "finite"),
        ("grid: {clip: 0.1}", "should be a list"),
        ("seeds: [0]\nseeds: [1]", "duplicate key"),
        ("seeds: [0, 0]", "listed twice"),
        ("iterations: 5", "under `set:`"),
        ("sample: {clip: {uniform: [1, 0]}}\nsamples: 2", "[low, high]"),
        (f"seeds: {list(range(200))}\ngrid: {{iterations: {list(range(1, 200))}}}", "limit of 10,000"),
        ("", "is empty"),
        ("set: " + "[" * 5000, "nested deeper"),
    ],
)
@pytest.mark.slow
def test_a_bad_sweep_is_refused_before_anything_is_written(fas, tmp_path, text, words):
    (tmp_path / "sweep.yaml").write_text(text)
    done = fas("sweep", tmp_path / "sweep.yaml", "--out", tmp_path / "out")
    assert done.returncode == 2 and words in done.stderr
    assert not (tmp_path / "out").exists()
