"""The neural policy on 64 subcarriers, beside `alternating` and a search on the same ports. Times are CPU times."""

import argparse
import json
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from measuring import header, row

import fas_lab
from algorithms import Policy
from algorithms.classical import solve, wmmse_fp
from algorithms.classical.problem import PortValues, Problem
from algorithms.classical.value_search import search_on_ports
from fas_env import Scenario, World, load_scenario
from fas_env.scoring import score_in
from fas_lab.evaluation.classical import HeldOutDraws
from fas_lab.evaluation.statistics import mean_interval

BAND = {"bandwidth_mhz": 160}
SCENARIOS = {"field-response": BAND | {"channel.delay_spread_ns": 50}, "region-room": BAND}
Method = Callable[[World], float]


def measured(method: Method, worlds: list[World], file: Path) -> dict[str, list[float]]:
    """Each draw's value and seconds, which are kept in `file`."""
    record = json.loads(file.read_text()) if file.exists() else {"values": [], "seconds": []}
    for world in worlds[len(record["values"]) :]:
        started = time.process_time()
        record["values"].append(method(world))
        record["seconds"].append(time.process_time() - started)
        file.write_text(json.dumps(record))
    return {key: each[: len(worlds)] for key, each in record.items()}


def deciding(policy: Policy) -> Method:
    return lambda world: score_in(policy.scenario, world, *policy.place(world.channels(policy.ports))).value


def methods(scenario: Scenario, folder: Path, seeds: list[int]) -> dict[str, Method]:
    def searched(world: World) -> float:
        values_of = PortValues(Problem(scenario, world), scenario.aperture.ports())
        return float(search_on_ports(values_of, np.random.default_rng(0), 1.0)[1][0])

    found: dict[str, Method] = {
        "random": lambda world: wmmse_fp(scenario, placements=50, world=world),
        "alternating": lambda world: solve(scenario, "alternating", world=world).value,
        "search on the ports": searched,
    }
    for seed in seeds:
        run = folder / f"seed{seed}"
        fas_lab.train(scenario, run, resume=run.exists(), recipe="neural", seed=seed, draws=2)
        found[f"policy, seed {seed}"] = deciding(Policy.load(run))
    return found | {"untrained": deciding(Policy.load(folder / f"seed{seeds[0]}").untrained())}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+", choices=SCENARIOS)
    parser.add_argument("--out", type=Path, default=Path("runs/benchmark-bands"))
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--draws", type=int, default=10)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    for name in arguments.scenarios:
        scenario, folder = load_scenario(name, SCENARIOS[name]), arguments.out / name
        worlds = list(map(HeldOutDraws(scenario).world, range(arguments.draws)))
        records = {
            label: measured(method, worlds, folder / f"{label}.json")
            for label, method in methods(scenario, folder, arguments.seeds).items()
        }
        values = {label: np.array(record["values"]) for label, record in records.items()}
        floor, best = values["random"].mean(), np.max(list(values.values()), axis=0).mean()
        header(name, "bps/Hz", "gap closed", "lead over alternating", "a decision")
        for label, own in values.items():
            lead = "{:+.3f} to {:+.3f}".format(*mean_interval(own - values["alternating"]))
            share, seconds = (own.mean() - floor) / (best - floor), np.median(records[label]["seconds"])
            row(label, f"{own.mean():.3f}", f"{share:.1%}", lead, f"{seconds:.2f} s")


if __name__ == "__main__":
    main()
