"""Commands, results and pictures follow the objective."""

import re

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import fas_lab
from algorithms import Policy
from algorithms.classical import search
from fas_env import InputError, load_scenario, register_objective
from fas_lab.evaluation.registry import evaluation_of

SMALL = {"antennas.count": 2, "receivers": 3}
SETS = ["--set", "antennas.count=2", "--set", "receivers=3"]
BRIEF = {"recipe": "scorer", "iterations": 2, "init_steps": 24, "group_size": 4, "groups": 2, "draws": 4}


@pytest.fixture(autouse=True)
def _own_objective():
    @register_objective("weakest-gain", unit="dB")
    def weakest_gain(h, positions):
        return 10 * np.log10((abs(h) ** 2).sum(-1).min(-1)) - 100


def test_solve_gives_the_outage_and_its_plot(fas, tmp_path):
    arguments = ["solve", "jakes", *SETS, "--set", "objective=weakest-gain", "--draws", 9, "--outage-below", -87.5]
    record = fas(*arguments, "--cdf", tmp_path / "cdf.svg", "--json").json
    assert (record["objective"], record["unit"], "sum_rate" in record) == ("weakest-gain", "dB", False)
    assert 0 < record["outage"] == np.mean(np.array(record["values"]) < -87.5) < 1
    assert "weakest-gain (dB)" in (tmp_path / "cdf.svg").read_text()
    printed = fas(*arguments, "--method", "search", "--method", "wmmse-fp").stdout
    assert "weakest-gain in dB" in printed and "outage" in printed and "bps" not in printed


@pytest.mark.parametrize("flag", ["--outage-below", "--cdf"])
def test_one_design_has_no_distribution(fas, flag, tmp_path):
    done = fas("solve", flag, 3 if "outage" in flag else tmp_path / "cdf.png")
    assert done.returncode == 2 and f"{flag} needs drawn receivers" in done.stderr


@pytest.mark.parametrize("objective", ["energy-efficiency", "weakest-gain"])
@pytest.mark.slow
def test_a_table_learns_any_objective_for_fixed_receivers(objective, fas, tmp_path):
    done = fas("train", "--set", f"objective={objective}", "--set", "patience=4", "--out", tmp_path, "--json")
    record, scenario = done.json, load_scenario("paper", {"objective": objective})
    assert "Recipe: table" in done.stderr and record["objective"] == objective
    best, untrained = search(scenario).value, record["baselines"]["untrained"]
    assert best + 1e-3 >= record["value"] > untrained + 0.9 * (best - untrained)
    assert ("beams" in record) == ("sum_rate" in record) == (objective == "energy-efficiency")
    metrics = pd.read_parquet(tmp_path / "metrics.parquet")
    assert metrics["value"].iloc[-1] == pytest.approx(record["value"], rel=1e-4)
    assert metrics["sum_rate"].iloc[-1] == pytest.approx(record.get("sum_rate", np.nan), rel=1e-3, nan_ok=True)
    unit = scenario.objective.unit
    assert (
        f"objective/{scenario.objective.title} ({unit})" in EventAccumulator(str(tmp_path)).Reload().Tags()["scalars"]
    )
    assert unit in fas("evaluate", tmp_path).stdout
    assert fas("report", tmp_path).returncode == 0
    page = re.sub(r"<img[^>]*>", "", (tmp_path / "report.html").read_text())
    assert f"{objective} ({unit})" in page and "sum-rate" not in page.lower()


def test_a_drawn_policy_is_compared_by_the_objective(fas, tmp_path):
    scenario = load_scenario("jakes", SMALL | {"objective": "max-min"})
    result = fas_lab.train(scenario, tmp_path, **BRIEF, outage_below=100)
    assert result["outage"] == 1 and result["draws"] == 4 and result["sum_rate"] == pytest.approx(3 * result["value"])
    record = fas("evaluate", tmp_path, "--outage-below", 0, "--cdf", tmp_path / "cdf.png", "--json").json
    assert record["value"] == pytest.approx(result["value"]) and record["outage"] == 0
    worlds = [scenario.source.draw(np.random.default_rng(draw)) for draw in range(4)]
    assert record["baselines"]["search"]["values"] == pytest.approx([search(scenario, world=w).value for w in worlds])
    printed = fas("evaluate", tmp_path).stdout
    assert "Mean max-min rate" in printed and "greedy rule is left out" in printed and "alternating" in printed
    policy = Policy.load(tmp_path)
    positions, beams = policy.place(worlds[0].channels(policy.ports))
    assert (positions.shape, beams.shape) == ((2, 2), (3, 2))
    with pytest.raises(InputError, match="real"):
        policy.place(abs(worlds[0].channels(policy.ports)))


@pytest.mark.usefixtures("one_worker")
def test_a_sweep_keeps_objectives_apart(fas, tmp_path):
    sweep = {
        "scenario": "jakes",
        "recipe": "scorer",
        "draws": 3,
        "outage_below": 2,
        "set": SMALL | {key: BRIEF[key] for key in ("iterations", "init_steps", "group_size")},
        "cases": [{"algo": "grpo", "channel.snr_db": 0}, *({"algo": "random", "channel.snr_db": db} for db in (0, 9))],
        "grid": {"objective": ["capacity", {"name": "energy-efficiency", "circuit_power_w": 2}]},
        "asha": {"grace": 0.5, "reduction_factor": 2},
    }
    fas_lab.run_sweep(sweep, tmp_path)
    trials = pd.read_parquet(tmp_path / "trials.parquet")
    assert set(trials["status"]) == {"finished"}, "ASHA must not judge one objective by the other"
    assert list(trials["sum_rate"].isna()) == list(trials["objective"] == "capacity")
    assert trials["outage"].notna().all() and set(trials["recipe"].dropna()) == {"scorer"}
    assert set(trials["objective.circuit_power_w"].dropna()) == {2}
    assert set(pd.read_parquet(tmp_path / "curves.parquet")["unit"]) == {"bps/Hz", "bit/J/Hz"}
    assert fas("report", tmp_path).returncode == 0
    assert (tmp_path / "report.html").read_text().count("<h2>Ranking") == 2
    assert "add --objective" in fas("report", tmp_path, "--out", tmp_path / "a.svg").stderr
    fas("report", tmp_path, "--out", tmp_path / "a.svg", "--objective", "energy-efficiency")
    assert "energy efficiency (bit/J/Hz)" in (tmp_path / "a.svg").read_text()


def test_a_dry_run_shows_that_cases_get_different_recipes(fas, tmp_path):
    (tmp_path / "mixed.yaml").write_text("cases: [{algo: grpo}, {algo: grpo, learning_rate: 1.0}]")
    done = fas("sweep", tmp_path / "mixed.yaml", "--dry-run", "--json")
    assert [row["recipe"] for row in done.json] == ["table", "ports"] and "learning_rate is set" in done.stderr
    assert re.search(r"table.*\n.*ports", fas("sweep", tmp_path / "mixed.yaml", "--dry-run").stdout)
    named = fas("sweep", tmp_path / "mixed.yaml", "--dry-run", "--json", "--recipe", "table").json
    assert [row["recipe"] for row in named] == ["table", "table"]


def test_a_policy_below_its_untrained_self_is_warned_of(tmp_path, capsys):
    with pytest.warns(UserWarning, match="below its untrained self"):
        result = fas_lab.train("paper", tmp_path, learning_rate=1.0, iterations=2, init_steps=2000, group_size=500)
    assert result["value"] < result["untrained_value"] and "Recipe: ports" in capsys.readouterr().err


def test_any_callable_gets_the_comparison_of_a_policy(tmp_path):
    scenario = load_scenario("jakes", SMALL | {"objective": "secrecy"})
    fas_lab.train(scenario, tmp_path, **BRIEF)
    policy = Policy.load(tmp_path)
    env = gym.wrappers.FlattenObservation(gym.make("MobileFAS-v0", scenario=scenario, trajectory_length=3))
    shape = env.unwrapped.observation_space.shape
    agents = {"<mine>": lambda flat: policy.act(flat.reshape(1, *shape))[0], "stored": policy, "first": lambda _: 0}
    record, own = fas_lab.compare(agents, env, draws=4), evaluation_of(policy).compare()
    assert record["values"] == pytest.approx(own["values"])
    assert record["baselines"]["stored"]["policy_lead"] == pytest.approx([0, 0], abs=1e-9)
    assert record["baselines"]["search"]["policy_lead"] == pytest.approx(own["baselines"]["search"]["policy_lead"])
    assert record["baselines"]["first"]["values"] != record["values"]
    assert all(word in str(record) for word in ("<mine>", "random actions", "Mean secrecy rate", "gap closed"))


def test_a_callable_on_fixed_receivers():
    env = gym.make("IndoorFAS-v0")
    record = fas_lab.compare(lambda _: np.zeros(env.action_space.shape), env)
    env.reset()
    assert record["value"] == pytest.approx(env.step(np.zeros(env.action_space.shape))[1])
    assert record["baselines"]["search"] == pytest.approx(46.059, abs=1e-3)
    with pytest.raises(InputError, match="not a vector env"):
        fas_lab.compare(print, gym.make_vec("IndoorFAS-v0", 2))
