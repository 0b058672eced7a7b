"""Measures the default training for fixed receivers on drawn cases, beside `search` and random search.

Run it with `.venv/bin/python scripts/benchmark_training.py`. It takes about 80 minutes on one core. With `--scaling`,
it measures instead what two learners gain on the recipe `neural`, which takes two minutes a seed on two idle cores.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import scaling
from measuring import header, row

import fas_lab
from algorithms import Policy
from algorithms.classical import search, solve
from fas_env import Scenario, load_scenario
from fas_env.envs.fixed.lattice import TrackLattice

SIZES = [(2, 2), (3, 2), (3, 3), (4, 2), (4, 3), (4, 4), (5, 2), (5, 4), (5, 5), (6, 3)]
SIZES += [(6, 4), (6, 6), (7, 3), (7, 5), (7, 6), (8, 2), (8, 4), (8, 6), (8, 6), (8, 6)]


def drawn_case(antennas: int, receivers: int, rng: np.random.Generator) -> Scenario:
    """A rectangular or L-shaped room, with a track near one wall and receivers in sight of it."""
    width, depth = rng.uniform(4, 10, 2).round(1).tolist()
    corners = [[0, 0], [0, depth], [width, depth], [width, 0]]
    if rng.random() < 0.5:
        corners[2:3] = [[width / 2, depth], [width / 2, depth + 3], [width, depth + 3]]
    frequency, length = float(rng.choice([2.4, 3.5, 5, 6])), round(rng.uniform(0.5, 1), 2)
    start = round(rng.uniform(0.5, width - 1.5), 2)
    return load_scenario(
        {
            "room": {"corners": corners, "permittivity": round(rng.uniform(3, 8), 2)},
            "frequency_ghz": frequency,
            "reflections": int(rng.integers(1, 4)),
            "noise_dbm": int(rng.choice([-90, -90, -70, -50])),
            "antennas": {"count": antennas, "track": [[start, 0.5], [start + length, 0.5]]},
            "receivers": rng.uniform([0.3, 1], [width - 0.3, depth - 0.3], (receivers, 2)).round(2).tolist(),
        }
    )


def measured(scenario: Scenario, algo: str, seed: int) -> list[float]:
    """The policy's, random search's and the untrained policy's sum-rate; then the env steps and the seconds."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        result = fas_lab.train(scenario, Path(folder), algo=algo, seed=seed)
        seconds = time.perf_counter() - started
        untrained = Policy.load(folder).untrained().design()
    # On the lattice that the training uses too, since tracing millions of placements would take minutes.
    world = TrackLattice(scenario.track).remembering(
        scenario.require_fixed("random search"), (len(scenario.receivers),)
    )
    random = solve(scenario, "random", seed, world=world, samples=result["env_steps"])
    return [result["sum_rate"], random.sum_rate, untrained.sum_rate, result["env_steps"], seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algo", default="grpo")
    parser.add_argument("--seeds", type=int, default=5, help="how many, from 0")
    parser.add_argument("--draw", type=int, default=0, help="seeds the rooms")
    parser.add_argument("--cases", type=int, nargs="+", default=range(len(SIZES)))
    parser.add_argument("--scaling", action="store_true", help="two learners beside one process")
    options = parser.parse_args()
    if options.scaling:
        scaling.report(options.algo, options.seeds)
        return
    print("The policy, random search and the untrained policy are given as their shortfall from search, in bps/Hz.")
    header("case", "N, K", "search", "policy", "worst seed", "random search", "untrained", "steps", "longest (s)")
    for case in options.cases:
        antennas, receivers = SIZES[case]
        scenario = drawn_case(antennas, receivers, np.random.default_rng([options.draw, case]))
        best = search(scenario).sum_rate
        *rates, steps, seconds = zip(*(measured(scenario, options.algo, s) for s in range(options.seeds)), strict=True)
        policy, random, untrained = map(statistics.median, rates)
        shortfalls = (f"{best - rate:.3f}" for rate in (policy, min(rates[0]), random, untrained))
        size = f"{antennas}, {receivers}"
        row(case, size, f"{best:.3f}", *shortfalls, f"{statistics.median(steps):,.0f}", f"{max(seconds):.0f}")


if __name__ == "__main__":
    main()
