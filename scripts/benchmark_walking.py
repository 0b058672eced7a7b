"""Measures policies that follow walking receivers, for the tables of docs/walking.md.

    python scripts/benchmark_walking.py FOLDER [PART ...]

It trains what FOLDER lacks, one run after another. A rate is the median over the seeds' policies, with perfect CSI
unless it says otherwise. `decision` takes seconds once its runs exist, and all parts about 20 minutes on one core.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from measuring import header, row

from algorithms import Policy
from fas_env import Scenario, load_scenario
from fas_env.envs.walking.playing import acting, play
from fas_env.envs.walking.walks import Walks
from fas_lab import ray_session, run_sweep, train
from fas_lab.evaluation.statistics import gap_closed, timed
from fas_lab.evaluation.walking import WalkingEvaluation

EXAMPLES = Path(__file__).parents[1] / "examples"
SCENARIOS: dict[str, str | Path] = {"two": "walking", "four": EXAMPLES / "walking_four_antennas.yaml"}
SEEDS = (0, 1, 2)
WALKS, WALKS_FOR_A_SPEED = 500, 200
WALKING_SPEEDS, ANTENNA_SPEEDS = (0, 0.3, 1, 2, 4, 8), (0.02, 0.1, 0.3, 2, 4)
RULES = ("hill-climbing", "switch-and-stay", "predictive")
Record = dict[str, Any]


def policies(folder: Path, name: str = "two", algo: str = "grpo") -> list[Policy]:
    """A policy for each seed, with the default settings."""
    runs = [folder / f"{name}-{algo}-{seed}" for seed in SEEDS]
    for seed, run in zip(SEEDS, runs, strict=True):
        train(SCENARIOS[name], run, resume=run.exists(), algo=algo, seed=seed)
    return [Policy.load(run) for run in runs]


def compared(
    trained: list[Policy], scenario: Scenario | None = None, walks: int = WALKS, **options: int
) -> list[Record]:
    """What `fas evaluate --json` gives for each policy, from the lowest sum-rate to the highest."""
    evaluations = [WalkingEvaluation(policy.on(scenario or policy.scenario, **options)) for policy in trained]
    baselines = evaluations[0].baselines(walks)
    return sorted((evaluation.beside(baselines) for evaluation in evaluations), key=lambda record: record["sum_rate"])


def percent(fraction: float | None) -> str:
    return "" if fraction is None else f"{100 * fraction:.1f}"


def share(record: Record) -> str:
    return percent(record["gap_closed"])


def lead(record: Record, rival: str) -> str:
    """The paired interval in points of the gap."""
    rows = record["baselines"]
    gap = rows["clairvoyant"]["sum_rate"] - rows["fixed"]["sum_rate"]
    return "{:+.1f} to {:+.1f}".format(*(100 * end / gap for end in rows[rival]["policy_lead"]))


def cases(folder: Path) -> None:
    two, other_room = policies(folder), load_scenario(EXAMPLES / "walking_l_room.yaml")
    columns = {
        "N = K = 2": compared(two),
        "N = 4, K = 3": compared(policies(folder, "four")),
        "other room": compared(two, other_room),
        "600 slots": compared(two, trajectory_length=600),
    }
    medians = [records[len(records) // 2] for records in columns.values()]
    header("", *columns)
    for name in ("fixed", "clairvoyant", "upper-bound"):
        row(
            f"{name}, bps/Hz",
            *(f"{m['baselines'][name]['sum_rate']:.2f}" if name in m["baselines"] else "" for m in medians),
        )
    row("policy, bps/Hz", *(f"{median['sum_rate']:.2f}" for median in medians))
    for name in ("fixed", *RULES, "clairvoyant"):
        row(f"{name}, noisy beams", *(f"{median['baselines'][name]['noisy_sum_rate']:.2f}" for median in medians))
    row("policy, noisy beams", *(f"{median['noisy_sum_rate']:.2f}" for median in medians))
    row("policy, % of the gap", *(", ".join(map(share, records)) for records in columns.values()))
    for name in RULES:
        row(f"{name}, %", *(share(median["baselines"][name]) for median in medians))
    row(
        "untrained, %",
        *(", ".join(share(r["baselines"]["untrained"]) for r in records) for records in columns.values()),
    )
    for name in RULES:
        row(f"lead over {name}, points", *(lead(median, name) for median in medians))


def algorithms(folder: Path) -> None:
    trained = {algo: policies(folder, algo=algo) for algo in ("grpo", "ppo", "a2c")}
    baselines = WalkingEvaluation(trained["grpo"][0]).baselines(WALKS)
    header("algorithm", "median sum-rate", "% of the gap, for each seed")
    for algo, each in trained.items():
        records = [WalkingEvaluation(policy).beside(baselines) for policy in each]
        row(algo.upper(), f"{np.median([r['sum_rate'] for r in records]):.2f}", ", ".join(map(share, records)))


def speeds(folder: Path) -> None:
    two = policies(folder)
    header("receivers", "antennas", "fixed", "simple rule", "predictive", "policy", "clairvoyant", "lead over fixed")
    for walking, moving in [*((speed, 1) for speed in WALKING_SPEEDS), *((1, speed) for speed in ANTENNA_SPEEDS)]:
        changes = {"antennas.max_speed_m_s": moving, "receivers.0.speed_m_s": walking, "receivers.1.speed_m_s": walking}
        median = compared(two, load_scenario("walking", changes), WALKS_FOR_A_SPEED)[len(two) // 2]
        rate = {name: each["sum_rate"] for name, each in median["baselines"].items()}
        simple = max(rate["hill-climbing"], rate["switch-and-stay"])
        rates = rate["fixed"], simple, rate["predictive"], median["sum_rate"], rate["clairvoyant"]
        interval = "{:+.2f} to {:+.2f}".format(*median["baselines"]["fixed"]["policy_lead"])
        row(f"{walking:g}", f"{moving:g}", *(f"{value:.2f}" for value in rates), interval)


def sweeps(folder: Path) -> None:
    """Each trial's policy on the same walks of 60 slots, whatever length it was trained on."""
    default = WalkingEvaluation(policies(folder)[0])
    task, baselines = default.task, {name: own.values for name, own in default.baselines(WALKS).rows.items()}
    walks = Walks(task.walk_source, range(WALKS))
    header("sweep", "value", "median sum-rate", "% of the gap, for each seed")
    for key in ("group_size", "trajectory_length", "init_steps"):
        out, rates = folder / key, defaultdict(list)
        for trial in run_sweep(f"walking_{key}", out, resume=out.exists()):
            policy = Policy.load(out / "trials" / trial["trial"])
            rates[trial[key]].append(play(walks, task.motion, acting(policy.act)).rates.mean(axis=1))
        for value, each in rates.items():
            shares = (percent(gap_closed(own, baselines["fixed"], baselines["clairvoyant"])) for own in each)
            row(f"`{key}`", value, f"{np.median(np.mean(each, axis=1)):.2f}", ", ".join(shares))


def decision(folder: Path) -> None:
    header("antennas", "median time of `follower.step`")
    for name in SCENARIOS:
        policy = policies(folder, name)[0]
        longer = policy.on(policy.scenario, trajectory_length=1000)
        walks, follower = Walks(WalkingEvaluation(longer).task.walk_source, [0]), policy.follow()
        pilots = (walks.pilots(slot, follower.ports[None])[0] for slot in range(1000))
        row(name, f"{1000 * timed(follower.step, pilots)[1]:.2f} ms")


PARTS: dict[str, Callable[[Path], None]] = {
    part.__name__: part for part in (cases, algorithms, speeds, sweeps, decision)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; the default is all")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {min(unknown)!r}")
    with ray_session():
        for part in arguments.parts or PARTS:
            PARTS[part](arguments.folder)
