"""The figures of docs/results/net-rate.md. Trainings are kept in --out, so a second call only evaluates."""

import argparse
import statistics
from pathlib import Path

import numpy as np
import torch
from measuring import header, row

import fas_lab
from algorithms import Policy
from fas_env import Scenario, load_scenario
from fas_lab.evaluation.comparison import Record
from fas_lab.evaluation.probing import ProbingEvaluation
from fas_lab.figures.rates import RateLine, rate_plot

SWITCHED_PROBES, MOTOR_PROBES = (2, 4, 8, 16), (2, 4, 8)
SWITCHED_S, MOTOR_S = (0.002, 0.005, 0.02, 0.1), (0.3, 2, 10, 100)
MOTOR_SPEED_M_S = 1
DRAWS, TUNED_FOR_DRAWS = 500, 200


def scenario_of(probes: int, coherence_s: float, speed_m_s: float | None = None) -> Scenario:
    motor = {"pilots.frame.speed_m_s": speed_m_s} if speed_m_s else {}
    return load_scenario("net-rate", {"pilots.probes": probes, "pilots.frame.coherence_s": coherence_s} | motor)


def compared(scenario: Scenario, folder: Path, seeds: list[int]) -> list[Record]:
    """Each seed's policy beside the same rivals."""
    evaluations = []
    for seed in seeds:
        run = folder / f"seed{seed}"
        fas_lab.train(scenario, run, resume=run.exists(), seed=seed, draws=DRAWS)
        evaluations.append(ProbingEvaluation(Policy.load(run)))
    baselines = evaluations[0].baselines_with(DRAWS, evaluations[0].tuned_methods(TUNED_FOR_DRAWS))
    return [evaluation.beside(baselines) for evaluation in evaluations]


def net_rates(records: list[Record]) -> np.ndarray:
    """Of the policy (the seeds' median), the best rule that probes, the untrained policy and the fixed array."""
    rivals = records[0]["baselines"]
    rules = [own["value"] for name, own in rivals.items() if name not in ("untrained", "fixed", "random", "search")]
    untrained = statistics.median(record["baselines"]["untrained"]["value"] for record in records)
    policy = statistics.median(record["value"] for record in records)
    return np.array([policy, max(rules), untrained, rivals["fixed"]["value"]])


def switched(out: Path, seeds: list[int]) -> dict[float, np.ndarray]:
    """Switching takes no time, so the coherence time only scales each method's rate, and one training serves all."""
    longest = max(SWITCHED_S)
    rates: dict[float, list[np.ndarray]] = {seconds: [] for seconds in SWITCHED_S}
    for probes in SWITCHED_PROBES:
        scenario = scenario_of(probes, longest)
        assert scenario.pilots and scenario.pilots.frame
        measured = net_rates(compared(scenario, out / f"switched-{probes}", seeds))
        pilots = np.array([probes / scenario.antennas.count + 1] * 3 + [1]) * scenario.pilots.frame.pilot_s
        for seconds, rows in rates.items():
            rows.append(measured * np.maximum(1 - pilots / seconds, 0) / (1 - pilots / longest))
    return {seconds: np.array(rows) for seconds, rows in rates.items()}


def motor(out: Path, seeds: list[int]) -> dict[float, np.ndarray]:
    """Travel depends on the ports, so each coherence time has its own policies and tuning."""

    def cell(probes: int, seconds: float) -> np.ndarray:
        scenario = scenario_of(probes, seconds, MOTOR_SPEED_M_S)
        return net_rates(compared(scenario, out / f"motor-{probes}-{seconds:g}", seeds))

    return {seconds: np.array([cell(probes, seconds) for probes in MOTOR_PROBES]) for seconds in MOTOR_S}


def report(kind: str, counts: tuple[int, ...], rates: dict[float, np.ndarray], picture: Path) -> None:
    """`rates` has the rows of `net_rates` for each of the `counts` of probes."""
    header(f"{kind}: policy, rule, untrained", "fixed array", *(f"{probes} probes" for probes in counts))
    lines = []
    for seconds, table in rates.items():
        row(f"{seconds:g} s", f"{table[0, 3]:.2f}", *(", ".join(f"{rate:.2f}" for rate in own[:3]) for own in table))
        gains = table[:, :2].max(axis=1) - table[:, 3]
        lines.append(RateLine(f"{seconds:g} s", np.array(counts), gains, gains, gains))
    level = np.zeros(1)
    lines.append(RateLine("fixed array", None, level, level, level))
    picture.write_bytes(rate_plot(lines, "probes", "net gain over a fixed array (bps/Hz)", False))


def main() -> None:
    parts = {"switched": (SWITCHED_PROBES, switched), "motor": (MOTOR_PROBES, motor)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=list(parts))
    parser.add_argument("--out", type=Path, default=Path("runs/benchmark-net-rate"))
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    for name in arguments.parts:
        counts, measure = parts[name]
        report(name, counts, measure(arguments.out, arguments.seeds), arguments.out / f"{name}.png")


if __name__ == "__main__":
    main()
