"""Whether `search` leads `alternating` and `pso` at equal CPU time, for every objective. It prints Markdown tables.

python scripts/benchmark_objectives.py [--draws 20] [--part equal-time] [--only secrecy] [--before CHECKOUT]
"""

import argparse
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from measuring import header, row

from algorithms.classical import solve
from algorithms.classical.alternating import alternate, climbed_by_values, grid_for
from algorithms.classical.problem import PortValues, Problem
from algorithms.classical.value_search import search_by_values
from fas_env import Scenario, World, load_scenario
from fas_env.apertures.aperture import MAX_PORTS
from fas_env.seeds import TUNING
from fas_lab.evaluation.statistics import mean_interval

_ANYWHERE = {"region": [[0, 1], [0, 5], [5, 5], [5, 1]]}
# For each: the objective, the antennas and the receivers.
CASES: dict[str, tuple[Any, int, int]] = {
    "sum-rate": ("sum-rate", 4, 4),
    "weighted sum-rate": ({"name": "sum-rate", "weights": [4, 2, 1, 1]}, 4, 4),
    "max-min": ("max-min", 4, 4),
    "secrecy": ("secrecy", 4, 4),
    "energy-efficiency": ("energy-efficiency", 4, 4),
    "capacity": ("capacity", 4, 4),
    "fama": ("fama", 1, 4),
    "sum-rate, K = 8": ("sum-rate", 4, 8),
}
_CALIBRATIONS = 4
_HEADROOM = 1.1  # The rivals are given a little more, so that noise in the timing does not leave them with less.
_LEVEL = 1e-4  # A draw is lost if the rival has more by this share.
# It uses only what the first release had. It prints the CPU seconds of each kind of work that stdin asks for.
_SUM_RATE_WORK = """
import sys, time, gymnasium, numpy as np
from algorithms.classical import search
from fas_env import load_scenario
from fas_env.link.wmmse import wmmse_beams
h = np.random.default_rng(0).normal(size=(4000, 4, 4, 2)) @ [1, 1j]
paper, region = load_scenario("paper"), load_scenario("field-response")
world = region.source.draw(np.random.default_rng(0))
def stepping(name, batch, steps):
    env = gymnasium.make_vec(name, batch) if batch else gymnasium.make(name)
    env.action_space.seed(0)
    action = env.action_space.sample()
    def run():
        env.reset(seed=0)
        for _ in range(steps):
            if env.step(action)[2] is True:
                env.reset()
    return run
work = [
    lambda: wmmse_beams(h, 10.0, 1.0), lambda: [search(paper) for _ in range(3)], lambda: search(region, world=world),
    stepping("IndoorFAS-v0", 0, 100), stepping("IndoorFAS-v0", 1000, 10),
    stepping("MobileFAS-v0", 0, 100), stepping("MobileFAS-v0", 128, 10),
]
for line in sys.stdin:
    started = time.process_time()
    work[int(line)]()
    print(time.process_time() - started, flush=True)
"""
_WORK_NAMES = [
    *("`wmmse_beams`", "`search` on a track", "`search` in a region"),
    *(f"{env} env, {size}" for env in ("fixed", "drawn") for size in ("one episode", "a batch")),
]


def scenario_of(place: str, objective: Any, antennas: int, users: int) -> Scenario:
    receivers = users if place == "field-response" else [_ANYWHERE] * users
    return load_scenario(place, {"objective": objective, "antennas.count": antennas, "receivers": receivers})


def worlds_of(scenario: Scenario, seeds: range) -> Iterator[World]:
    return (scenario.source.draw(np.random.default_rng(seed)) for seed in seeds)


def cpu_timed(call: Callable[..., float], *arguments: Any) -> tuple[float, float]:
    started = time.process_time()
    return call(*arguments), time.process_time() - started


def lead(own: np.ndarray, other: np.ndarray) -> str:
    """The paired 95 % interval, in percent of the first's mean."""
    low, high = mean_interval(100 * (own - other) / own.mean())
    return f"{low:+.3f} to {high:+.3f}"


def settings_for(method: str, size: float, antennas: int) -> dict[str, int]:
    """Settings whose work is about `size` times that of the defaults."""
    if method == "pso":
        return {"particles": max(round(100 * math.sqrt(size)), 2), "swarm_steps": math.ceil(50 * math.sqrt(size))}
    if method == "alternating":
        # One antenna finds its best port from any start, so there the time buys a finer grid.
        return {"starts": math.ceil(size)} if antennas > 1 else {"ports": min(math.ceil(600 * size), MAX_PORTS)}
    return {}


def equal_time_row(name: str, scenario: Scenario, draws: int) -> None:
    """The methods take turns, and after each draw the rivals' work is scaled towards the time that search took."""
    sizes, count = {"alternating": 1.0, "pso": 1.0}, scenario.antennas.count

    def run(method: str, world: World, seed: int) -> tuple[float, float]:
        settings = settings_for(method, sizes.get(method, 1), count)
        grid_for(scenario.aperture, count, settings.get("ports"))  # A grid is made once, so that is not timed.
        return cpu_timed(lambda: solve(scenario, method, seed, world=world, **settings).value)

    first, *worlds = worlds_of(scenario, TUNING[: draws + 1])
    _, (_, budget) = (run("search", first, 0) for _ in range(2))  # The first call compiles.
    for rival in list(sizes) * _CALIBRATIONS:
        sizes[rival] *= _HEADROOM * budget / run(rival, first, 0)[1]
    results = []
    for draw, world in enumerate(worlds):
        results.append([run(method, world, draw) for method in ("search", *sizes)])
        (_, budget), *others = results[-1]
        for rival, (_, taken) in zip(sizes, others, strict=True):
            sizes[rival] *= math.sqrt(_HEADROOM * budget / taken)
    values, seconds = np.array(results).T
    cells = [f"{values[0].mean():.2f}", f"{1000 * seconds[0].mean():.0f}"]
    for other, taken in zip(values[1:], seconds[1:], strict=True):
        behind = np.count_nonzero(other > values[0] * (1 + _LEVEL))
        cells += [lead(values[0], other), str(behind), f"{taken.sum() / seconds[0].sum():.2f}"]
    row(name, *cells)


def equal_time(options: argparse.Namespace) -> None:
    for place in ("field-response", "mobile"):
        header(f"`{place}`", "`search`", "ms", *_rival_columns("alternating"), *_rival_columns("pso"))
        for name in options.only or CASES:
            equal_time_row(name, scenario_of(place, *CASES[name]), options.draws)


def _rival_columns(name: str) -> list[str]:
    return [f"lead over `{name}`, %", "draws lost", "its time"]


def fast_paths(options: argparse.Namespace) -> None:
    """With more receivers than antennas, the sum-rate's kernels beside the methods that use values alone."""
    header("N, K, SNR", "`search`: lead of the kernels, %", "their time", "`alternating`: lead, %", "their time")
    for antennas, users, snr_db in ((2, 4, -5), (2, 4, 30), (4, 6, -5), (4, 6, 30)):
        scenario = scenario_of("field-response", "sum-rate", antennas, users).updated({"channel.snr_db": snr_db})
        problems = [Problem(scenario, world) for world in worlds_of(scenario, TUNING[: options.draws + 1])]
        cells = []
        for pair in ((_fast_search, _search_by_values), (_fast_alternating, _alternating_by_values)):
            results = [
                [cpu_timed(method, problem, np.random.default_rng(draw)) for method in pair]
                for draw, problem in enumerate(problems)
            ]
            values, seconds = np.array(results[1:]).T
            cells += [lead(*values), f"{seconds[0].sum() / seconds[1].sum():.2f}"]
        row(f"{antennas}, {users}, {snr_db} dB", *cells)


def _fast_search(problem: Problem, rng: np.random.Generator) -> float:
    return solve(problem.scenario, world=problem.world).value


def _search_by_values(problem: Problem, rng: np.random.Generator) -> float:
    return problem.design(search_by_values(problem, rng, 1.0)).value


def _fast_alternating(problem: Problem, rng: np.random.Generator) -> float:
    values_of = PortValues(problem, problem.aperture.ports())
    return values_of(alternate(values_of, values_of.ports.random_placement(rng, problem.count)[None])[None])[0]


def _alternating_by_values(problem: Problem, rng: np.random.Generator) -> float:
    values_of = PortValues(problem, problem.aperture.ports())
    return climbed_by_values(values_of, values_of.ports.random_placement(rng, problem.count)[None])[1][0]


def beside_checkout(before: Path, repeats: int = 9) -> None:
    """The same sum-rate work here and in another checkout, in two processes that take turns."""
    workers = [
        subprocess.Popen(
            [sys.executable, "-c", _SUM_RATE_WORK],
            cwd=tree,
            env=os.environ | {"PYTHONPATH": str(tree)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for tree in (Path(__file__).resolve().parents[1], before.resolve())
    ]

    def seconds(worker: subprocess.Popen[str], work: int) -> float:
        assert worker.stdin and worker.stdout
        print(work, file=worker.stdin, flush=True)
        return float(worker.stdout.readline())

    header("work", "CPU time over that of the other checkout")
    for work, name in enumerate(_WORK_NAMES):
        now, then = np.array([[seconds(worker, work) for worker in workers] for _ in range(repeats + 1)][1:]).T
        row(name, f"{np.median(now / then):.2f}")
    for worker in workers:
        worker.communicate()


def main() -> None:
    parts = {"equal-time": equal_time, "fast-paths": fast_paths}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=20)
    parser.add_argument("--part", choices=parts, help="the default is both")
    parser.add_argument("--only", choices=CASES, action="append", help="the rows of equal-time")
    parser.add_argument("--before", type=Path, help="instead, time sum-rate work beside this earlier checkout")
    options = parser.parse_args()
    if options.before:
        return beside_checkout(options.before)
    for name in [options.part] if options.part else parts:
        parts[name](options)


if __name__ == "__main__":
    main()
