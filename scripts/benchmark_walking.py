"""Measures policies that follow walking receivers, for the tables of docs/results/walking.md.

    python scripts/benchmark_walking.py FOLDER [PART ...]

It trains what FOLDER lacks, one run after another. Rates are for perfect CSI unless a row says otherwise.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from measuring import header, row

from algorithms import Policy
from fas_env import Scenario, load_scenario
from fas_env.envs.walking.playing import play
from fas_env.envs.walking.walks import Walks
from fas_lab import run_sweep, train
from fas_lab.evaluation.statistics import gap_closed
from fas_lab.evaluation.walking import WalkingEvaluation

EXAMPLES = Path(__file__).parents[1] / "examples"
SCENARIOS = {
    "preset": load_scenario("walking"),
    "two-reflections": load_scenario("walking", {"reflections": 2}),
    "l-room": load_scenario(EXAMPLES / "walking_l_room.yaml"),
    "four-antennas": load_scenario(EXAMPLES / "walking_four_antennas.yaml"),
}
SEEDS, LENGTHS = (0, 1, 2), (60, 600)
WALKS, FEWER_WALKS = 500, 200
WALKING_SPEEDS, ANTENNA_SPEEDS = (0, 0.3, 1, 2, 4, 8), (0.02, 0.1, 0.3, 2, 4)
RULES = ("hill-climbing", "switch-and-stay", "predictive")
Record = dict[str, Any]


def policies(
    folder: Path, name: str = "preset", algo: str = "grpo", recipe: str = "walking-long", seeds: Iterable[int] = SEEDS
) -> list[Policy]:
    """A policy for each seed, with the recipe's settings."""
    runs = {seed: folder / f"{name}-{recipe}-{algo}-{seed}" for seed in seeds}
    for seed, run in runs.items():
        train(SCENARIOS[name], run, resume=run.exists(), algo=algo, recipe=recipe, seed=seed)
    return [Policy.load(run) for run in runs.values()]


def compared(
    trained: list[Policy], scenario: Scenario | None = None, walks: int = WALKS, **options: int
) -> list[Record]:
    """What `fas evaluate --json` gives for each policy of one recipe. The untrained policy is the first one's."""
    moved = [policy.on(scenario or policy.scenario, **options) for policy in trained]
    evaluation = WalkingEvaluation(moved[0])
    baselines, (*rows, untrained) = (
        evaluation.baselines(walks),
        evaluation.rows_of([*moved, moved[0].untrained()], walks),
    )
    return [evaluation.record(own, {"untrained": untrained}, baselines) for own in rows]


def median(records: list[Record]) -> Record:
    return sorted(records, key=lambda record: record["sum_rate"])[len(records) // 2]


def percent(fraction: float | None) -> str:
    return "" if fraction is None else f"{100 * fraction:.1f}"


def lead(record: Record, rival: str) -> str:
    """The paired interval in points of the gap."""
    rows = record["baselines"]
    gap = rows["clairvoyant"]["sum_rate"] - rows["fixed"]["sum_rate"]
    return "{:+.1f} to {:+.1f}".format(*(100 * end / gap for end in rows[rival]["policy_lead"]))


def print_case(title: str, records: list[Record]) -> None:
    """The baselines, then each seed's policy."""
    rows = records[0]["baselines"] | {f"seed {seed}": record for seed, record in enumerate(records)}
    header(title, "bps/Hz", "with noisy beams", "% of the gap", "lead over the predictive rule, points")
    for name, own in rows.items():
        rates = (f"{own[key]:.2f}" if key in own else "" for key in ("sum_rate", "noisy_sum_rate"))
        row(name, *rates, percent(own.get("gap_closed")), lead(own, "predictive") if "baselines" in own else "")


def lengths(folder: Path) -> None:
    for name in ("preset", "two-reflections"):
        trained = policies(folder, name)
        for slots in LENGTHS:
            print_case(f"{name}, {slots} slots", compared(trained, trajectory_length=slots))


def room(folder: Path) -> None:
    """The preset's first policy, with no further training."""
    first = policies(folder, seeds=[0])
    for slots, walks in zip(LENGTHS, (WALKS, FEWER_WALKS), strict=True):
        print_case(f"l-room, {slots} slots", compared(first, SCENARIOS["l-room"], walks, trajectory_length=slots))


def earlier(folder: Path) -> None:
    """The recipe without deep starts and trends."""
    two, four = (policies(folder, name, recipe="walking") for name in ("preset", "four-antennas"))
    for slots in LENGTHS:
        print_case(f"preset, {slots} slots", compared(two, trajectory_length=slots))
    print_case("four-antennas", compared(four))


def algorithms(folder: Path) -> None:
    for algo in ("grpo", "ppo", "a2c"):
        print_case(algo, compared(policies(folder, algo=algo, recipe="walking")))


def speeds(folder: Path) -> None:
    two = policies(folder, recipe="walking")
    header("receivers", "antennas", "fixed", *RULES, "clairvoyant", "policy", "lead over fixed")
    for walking, moving in [*((speed, 1) for speed in WALKING_SPEEDS), *((1, speed) for speed in ANTENNA_SPEEDS)]:
        changes = {"antennas.max_speed_m_s": moving, "receivers.0.speed_m_s": walking, "receivers.1.speed_m_s": walking}
        record = median(compared(two, load_scenario("walking", changes), FEWER_WALKS))
        rows = [*(record["baselines"][name] for name in ("fixed", *RULES, "clairvoyant")), record]
        interval = "{:+.2f} to {:+.2f}".format(*record["baselines"]["fixed"]["policy_lead"])
        row(f"{walking:g}", f"{moving:g}", *(f"{own['sum_rate']:.2f}" for own in rows), interval)


def sweeps(folder: Path) -> None:
    """Each trial's policy on the same walks of 60 slots, whatever length it was trained on."""
    default = WalkingEvaluation(policies(folder, recipe="walking", seeds=[0])[0])
    task, baselines = default.task, {name: own.values for name, own in default.baselines(WALKS).rows.items()}
    walks = Walks(task.walk_source, range(WALKS))
    header("sweep", "value", "median sum-rate", "% of the gap, for each seed")
    for key in ("group_size", "trajectory_length", "init_steps"):
        out, rates = folder / key, defaultdict(list)
        for trial in run_sweep(f"walking_{key}", out, resume=out.exists()):
            policy = Policy.load(out / "trials" / trial["trial"])
            rates[trial[key]].append(play(walks, task.motion, task.method(policy.act)).rates.mean(axis=1))
        for value, each in rates.items():
            shares = (percent(gap_closed(own, baselines["fixed"], baselines["clairvoyant"])) for own in each)
            row(f"`{key}`", value, f"{np.median(np.mean(each, axis=1)):.2f}", ", ".join(shares))


PARTS: dict[str, Callable[[Path], None]] = {
    part.__name__: part for part in (lengths, room, earlier, algorithms, speeds, sweeps)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; the default is all")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {min(unknown)!r}")
    for part in arguments.parts or PARTS:
        PARTS[part](arguments.folder)
