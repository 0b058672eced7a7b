"""One short training on moving receivers, used in every way that a user can."""

import subprocess
import sys

import numpy as np
import pytest

import fas_lab
from algorithms import Policy
from fas_env import Design, InputError, Tracer, load_scenario, score
from fas_lab.evaluation.registry import evaluation_of
from fas_lab.evaluation.statistics import mean_interval

pytestmark = pytest.mark.slow
OTHER_ROOM = {
    "room": {"corners": [[0, 0], [0, 5], [3, 7], [7, 5], [7, 0]]},
    "frequency_ghz": 6,
    "antennas": {"count": 3, "track": [[1, 1], [1.5, 1.2]]},
    "receivers": [{"region": [[0, 2], [0, 7], [7, 7], [7, 2]]}, [5, 3]],
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mobile")
    fas_lab.train("mobile", folder, iterations=15, init_steps=0)
    return folder


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    """The same run with learning switched off. An untrained scorer is now and then a fair greedy rule by luck."""
    folder = tmp_path_factory.mktemp("start")
    fas_lab.train("mobile", folder, iterations=1, init_steps=0, learning_rate=1e-30)
    return folder


def test_the_policy_closes_most_of_the_gap_on_unseen_draws(run, start, fas):
    compared = fas("evaluate", run, "--draws", 20, "--json").json
    baselines = compared["baselines"]
    assert list(baselines) == ["fixed", "random", "greedy", "untrained", "compact-array", "wmmse-gs", "search"]
    assert 0.85 < compared["gap_closed"] <= 1 and 0.9 < baselines["greedy"]["gap_closed"] <= 1
    assert compared["gap_closed"] > evaluation_of(Policy.load(start)).compare(20)["gap_closed"] + 0.05
    assert compared["percentile_5"] < compared["interval"][0] < compared["sum_rate"] < compared["interval"][1]
    assert baselines["search"]["sum_rate"] > baselines["wmmse-gs"]["sum_rate"] > baselines["fixed"]["sum_rate"]
    assert "greedy rule" in fas("evaluate", run, "--draws", 2).stdout


def test_more_antennas_get_enough_ports_and_ports_can_be_set(run, fas):
    crowded = ["--set", "antennas.count=25", "--set", "antennas.min_spacing_m=0.0312", "--scenario", "paper", "--json"]
    assert len(fas("evaluate", run, *crowded).json["positions"]) == 25
    assert "set ports=169" in fas("evaluate", run, *crowded, "--set", "ports=151").stderr
    assert len(fas("evaluate", run, *crowded, "--set", "ports=169").json["positions"]) == 25


def test_what_it_learned_carries_over_to_another_room(run, start):
    policies = (Policy.load(folder).on(load_scenario(OTHER_ROOM)) for folder in (run, start))
    trained, untrained = (evaluation_of(policy).compare(15)["gap_closed"] for policy in policies)
    assert trained > max(0.8, untrained + 0.05)


@pytest.mark.parametrize("preset", ["probing", "walking"])
def test_a_scenario_of_another_task_is_refused(run, preset):
    with pytest.raises(InputError, match=f"for the {preset} task"):
        Policy.load(run).on(load_scenario(preset))


def test_channel_error_can_be_set_at_evaluation(run, fas):
    clean, noisy = (
        fas("evaluate", run, "--scenario", "paper", "--json", *extra).json
        for extra in ([], ["--set", "channel_error_db=-20"])
    )
    assert noisy["sum_rate"] < clean["sum_rate"] - 10


def test_port_channels_in_give_the_envs_design_out(run, fas):
    policy, paper = Policy.load(run), load_scenario("paper")
    positions, beams = policy.place(Tracer(paper).matrix(policy.ports, paper.receiver_points))
    expected = Design.from_dict(fas("evaluate", run, "--scenario", "paper", "--json").json)
    assert positions == pytest.approx(expected.positions)
    assert score(paper, positions, beams).sum_rate == pytest.approx(expected.sum_rate)
    assert np.isfinite(policy.place(np.zeros((2, 151)))[1]).all()
    for bad, words in [(np.full((151, 2), 1j), "shape"), (np.full((2, 151), np.nan), "NaN")]:
        with pytest.raises(InputError, match=words):
            policy.place(bad)


def test_a_policy_runs_without_ray(run):
    code = (
        "import sys, numpy; from algorithms import Policy; policy = Policy.load(sys.argv[1]);"
        "print(policy.place(1j * numpy.random.rand(2, len(policy.ports)))[0].shape, 'ray' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, run], text=True).strip() == "(2, 2) False"


def test_the_interval_is_students():
    assert mean_interval([1, 2, 3]) == pytest.approx((2 - 4.3027 / 3**0.5, 2 + 4.3027 / 3**0.5), abs=1e-4)
