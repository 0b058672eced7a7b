"""What `fas train` does around its training, and what it must not do twice."""

import gc
from collections import Counter

import pytest

import fas_lab
from algorithms import Policy
from fas_env.scoring import score_in
from fas_lab.evaluation.real_rooms import designs_in_real_rooms
from fas_lab.evaluation.registry import evaluation_of

SMALL = {"iterations": 1, "init_steps": 0, "groups": 1, "ports": 21, "draws": 12, "reference_draws": 3}
SET = [part for key, value in SMALL.items() for part in ("--set", f"{key}={value}")]


@pytest.fixture(autouse=True)
def few_rooms(monkeypatch):
    monkeypatch.setattr("fas_lab.evaluation.real_rooms._ROOMS", 10)


def test_no_policy_plays_a_draw_twice(fas, tmp_path, monkeypatch):
    played, roll_out = Counter(), Policy.roll_out

    def counting(policy, task, seeds):
        played[policy] += len(seeds)
        return roll_out(policy, task, seeds)

    monkeypatch.setattr(Policy, "roll_out", counting)
    first = fas("train", "mobile", "--out", tmp_path, *SET, "--json").json
    # The reference, the untrained policy, and the policy with one more for the picture.
    assert sorted(played.values()) == [3, 12, 13] and gc.isenabled()
    assert first["comparison"]["values"] == first["values"]
    assert first["comparison"]["baselines"]["untrained"]["value"] == first["untrained_value"]
    reference = fas("evaluate", tmp_path / "reference.safetensors", "--draws", 3, "--json").json
    assert (first["reference_draws"], first["reference_value"]) == (3, reference["value"])


@pytest.mark.parametrize("change", ["seed=0", "uncertainty.walls_m=0.05", "channel_error_db=-10"])
def test_real_rooms_get_the_designs_for_the_plans_exact_channel(fas, tmp_path, change):
    shown = fas("train", "mobile", "--out", tmp_path, *SET, "--set", change, "--json").json
    policy = Policy.load(tmp_path)

    def designs_in(worlds):
        return [score_in(policy.scenario, world, *policy.place(world.channels(policy.ports))) for world in worlds]

    assert shown["uncertainty"] == pytest.approx(designs_in_real_rooms(policy.scenario, designs_in)["uncertainty"])
    assert evaluation_of(policy).played(policy, 12).values.tolist() == shown["values"]


def test_a_dry_run_lists_the_settings_and_writes_nothing(fas, tmp_path):
    dry_run = ("train", "probing", "--algo", "ppo", "--set", "clip=0.3", "--out", tmp_path / "run", "--dry-run")
    listed = fas(*dry_run, "--json").json
    assert (listed["recipe"], listed["iterations"], listed["clip"], listed["patience"]) == ("probing", 250, 0.3, None)
    assert ["hidden", "[16]"] in [line.split() for line in fas(*dry_run).stdout.splitlines()]
    assert not (tmp_path / "run").exists()


def test_a_neural_result_has_fewer_draws_unless_they_are_set(fas, tmp_path, monkeypatch):
    monkeypatch.setattr("fas_lab.evaluation.drawn.NeuralEvaluation.awaited_draws", 3)
    small = {key: value for key, value in SMALL.items() if key != "draws"} | {"starts": 1, "summary_draws": 2}
    few, asked = (fas_lab.train("neural", tmp_path / str(draws), **small, draws=draws) for draws in (None, 5))
    assert (few["draws"], asked["draws"]) == (3, 5) and few["values"] == asked["values"][:3]
    summary = fas("train", "--resume", "--out", tmp_path / "None").stdout
    assert "\n2 draws " in summary and "`fas evaluate` compares on 500 draws" in summary
