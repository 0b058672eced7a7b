"""The examples give figures that were found without this code. docs/results/objectives.md has the long runs."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from algorithms.classical import solve
from fas_env import load_scenario

EXAMPLES = Path(__file__).parents[1] / "examples"


def worlds(scenario, draws):
    return [scenario.source.draw(np.random.default_rng(seed)) for seed in range(draws)]


def assert_mean(samples, expected, own_error=0.0):
    """Within three standard errors, of the samples and of the figure together."""
    assert np.mean(samples) == pytest.approx(
        expected, abs=3 * np.hypot(np.std(samples) / len(samples) ** 0.5, own_error)
    )


def test_the_capacities_of_ma_zhu_and_zhang():
    example = runpy.run_path(str(EXAMPLES / "mimo_capacity.py"))
    scenario = load_scenario(EXAMPLES / "mimo_capacity.yaml", {"antennas.region.side_wavelengths": 1})
    objective, drawn = scenario.objective, worlds(scenario, 3000)
    fixed = objective.values(objective.scaled(np.array([w.channels(example["FIXED_ARRAY"]) for w in drawn])), None)
    assert_mean(fixed, 22.65)
    moving = [solve(scenario, "alternating", world=world, starts=2).value for world in drawn[:100]]
    assert_mean(moving - fixed[:100], 25.2 - 22.64, own_error=0.07)


@pytest.mark.parametrize(("users", "outage", "rate"), [(3, 0.0028, 3.14), (5, 0.21, 1.447)])
def test_the_outages_of_slow_fama(users, outage, rate, fas):
    options = f"--set receivers={users} --method alternating --set ports=100 --draws 1000 --outage-below 1 --json"
    record = fas("solve", EXAMPLES / "slow_fama.yaml", *options.split()).json
    assert record["outage"] == pytest.approx(outage, abs=3 * (outage * (1 - outage) / 1000) ** 0.5)
    assert_mean(record["values"], rate)
