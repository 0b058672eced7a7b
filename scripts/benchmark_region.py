"""Measures the methods in a planar region: at equal time, over the number of ports, and beside a trained policy.

Run it with `.venv/bin/python scripts/benchmark_region.py [--policy RUN]`. Times are processor time after compiling.
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from measuring import header, row

from algorithms.classical import solve
from fas_env import World, load_scenario
from fas_env.envs.drawn.rules import greedy_choice
from fas_env.envs.drawn.task import DrawnTask
from fas_env.envs.options import EnvOptions
from fas_lab.evaluation.classical import HeldOutDraws
from fas_lab.evaluation.statistics import mean_interval

SCENARIO = load_scenario("field-response")
CALIBRATION_DRAWS = 5


def seconds_of(call: Callable[[], object]) -> float:
    started = time.process_time()
    call()
    return time.process_time() - started


def rates_and_seconds(worlds: list[World], method: str, **settings: float) -> tuple[list[float], float]:
    """Each draw's sum-rate, and the mean time of a draw."""
    started = time.process_time()
    rates = [solve(SCENARIO, method, seed, world=world, **settings).value for seed, world in enumerate(worlds)]
    return rates, (time.process_time() - started) / len(worlds)


def at_equal_time(worlds: list[World]) -> None:
    header("method", "setting", "mean (bps/Hz)", "ms a draw", "lead of search, 95 % interval")
    best, budget = rates_and_seconds(worlds, "search")
    row("search", "", f"{np.mean(best):.2f}", f"{1000 * budget:.0f}", "")
    for method, setting, size in (
        ("pso", "swarm_steps", 30),
        ("random", "samples", 3000),
        ("alternating", "starts", 200),
    ):
        size = round(size * budget / rates_and_seconds(worlds[:CALIBRATION_DRAWS], method, **{setting: size})[1])
        rates, seconds = rates_and_seconds(worlds, method, **{setting: size})
        lead = "{:.2f} to {:.2f}".format(*mean_interval(np.subtract(best, rates)))
        row(method, f"{setting}={size}", f"{np.mean(rates):.2f}", f"{1000 * seconds:.0f}", lead)


def over_ports() -> None:
    header("side (wavelengths)", "ports", "search", "alternating", "greedy rule")
    for side in 3, 6, 12.5, 27:
        scenario = SCENARIO.updated({"antennas.region.side_wavelengths": side})
        world, ports = HeldOutDraws(scenario).world(0), round(8 * side + 1) ** 2
        task = DrawnTask(scenario, EnvOptions(ports=ports, trajectory_length=2, starts=6))
        calls: list[Callable[[], object]] = [
            partial(solve, scenario, "search", world=world),
            partial(solve, scenario, "alternating", world=world, ports=ports),
            partial(task.place, greedy_choice, world.channels(task.grid.points)),
        ]
        row(side, f"{len(task.grid.points):,}", *map(time_and_memory, calls))


def time_and_memory(call: Callable[[], object]) -> str:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{1000 * seconds_of(call):,.0f} ms, {peak / 1e6:.0f} MB"


def decisions(run: str, worlds: list[World]) -> None:
    from algorithms import Policy

    policy = Policy.load(run).on(SCENARIO)
    task = policy.task()
    assert isinstance(task, DrawnTask)
    seconds = []
    for world in worlds:
        channels = world.channels(policy.ports)
        calls = partial(solve, SCENARIO, world=world), partial(policy.place, channels)
        seconds.append([seconds_of(call) for call in (*calls, partial(task.place, greedy_choice, channels))])
    medians = np.median(seconds, axis=0)
    header("method", "ms a decision", "times faster than search")
    for name, median in zip(("search", "policy", "greedy rule"), medians, strict=True):
        row(name, f"{1000 * median:.1f}", f"{medians[0] / median:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--policy", metavar="RUN", help="a run of `fas train field-response`, to time its decisions")
    arguments = parser.parse_args()
    worlds = list(map(HeldOutDraws(SCENARIO).world, range(arguments.draws)))
    solve(SCENARIO, world=worlds[0])  # Compiles.
    at_equal_time(worlds)
    over_ports()
    if arguments.policy:
        decisions(arguments.policy, worlds)


if __name__ == "__main__":
    main()
