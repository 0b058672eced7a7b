"""The figures of docs/results/measured.md: probing on tables with few rows, made to resemble measured ones."""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from measuring import header, row

import fas_lab
from algorithms import Policy
from algorithms.configure import algorithm_config
from algorithms.settings import resolve_settings
from fas_env import Scenario, load_scenario
from fas_env.channels.plane_waves import complex_normal
from fas_lab.evaluation.probing import ProbingEvaluation

FREQUENCY_GHZ, WAVELENGTH = 5, 0.06
UNSEEN_ROWS, DRAWS, TUNING_FOR_DRAWS, ITERATIONS = 1000, 500, 200, 20
PILOTS = {"probes": 8, "snr_db": 20}
RIVALS = ("best-probed", "gaussian-process", "prior", "adaptive-rule")


@dataclass(frozen=True)
class Case:
    """A kind of table. Levels in dB are relative to a typical row's scattered power."""

    rows: int = 31
    """To train on."""
    antennas: int = 1
    paths: int = 60
    leakage_db: float = -5
    """Of a term that is the same in all rows and at all ports."""
    noise_db: float = -15
    drift_rad: float = 0
    """The deviation that the phase has gained by the last port, in a random walk."""
    is_track: bool = False
    spacing_m: float | None = None
    """If it is given, the table names no frequency."""

    def scenario(self, seed: int) -> Scenario:
        rng, rows = np.random.default_rng(seed), self.rows + UNSEEN_ROWS
        ports = WAVELENGTH * rng.random((150, 2)) * ([8, 0] if self.is_track else 2)
        ports = ports[np.lexsort((ports[:, 0], ports[:, 1] // (WAVELENGTH / 6)))]  # As a scanner visits them.
        azimuths, elevations = 2 * np.pi * rng.random((rows, self.paths)), rng.normal(0, 0.4, (rows, self.paths))
        directions = np.cos(elevations)[..., None] * np.stack([np.cos(azimuths), np.sin(azimuths)], axis=-1)
        waves = np.exp(2j * np.pi * directions @ ports.T / WAVELENGTH)
        h = np.einsum("rl,rlp->rp", complex_normal(rng, (rows, self.paths)) / np.sqrt(self.paths), waves)
        h = h * 10 ** (rng.normal(0, 3, (rows, 1)) / 20) + 10 ** (self.leakage_db / 20)
        h *= np.exp(1j * self.drift_rad * rng.normal(size=h.shape).cumsum(axis=1) / np.sqrt(len(ports)))
        h += 10 ** (self.noise_db / 20) * complex_normal(rng, h.shape)
        table = {"h": h, "ports": ports} | ({} if self.spacing_m else {"frequency_ghz": FREQUENCY_GHZ})
        return load_scenario(
            {
                "channel": {"table": table, "snr_db": 20, "held_out": list(range(self.rows, rows))},
                "antennas": {"count": self.antennas, "min_spacing_m": self.spacing_m or WAVELENGTH / 2},
                "receivers": self.antennas,
                "pilots": PILOTS,
            }
        )


CASES = {
    "base": Case(),
    "clean": Case(leakage_db=-100, noise_db=-100),
    "leakage": Case(leakage_db=5),
    "noise": Case(noise_db=-5, rows=23),
    "drift": Case(drift_rad=2),
    "no-frequency": Case(spacing_m=0.1),
    "track": Case(is_track=True),
    "sparse": Case(paths=3),
    "two": Case(antennas=2, rows=34),
    "two-noise": Case(antennas=2, rows=23, leakage_db=0, noise_db=-5),
}


def scenario_of_file(file: Path, antennas: int, held_out: float) -> Scenario:
    channel = {"table": str(file), "snr_db": 20, "held_out": held_out}
    return load_scenario({"channel": channel, "antennas": {"count": antennas}, "receivers": antennas, "pilots": PILOTS})


def trained(scenario: Scenario, seed: int) -> Policy:
    """As by `fas train`, without its curve and its closing comparison."""
    settings = resolve_settings(scenario, {"iterations": ITERATIONS, "seed": seed})
    algorithm = algorithm_config(scenario, settings).training(deterministic_interval=ITERATIONS).build_algo()
    for _ in range(ITERATIONS):
        algorithm.train()
    policy = Policy(scenario, settings, algorithm.actor_weights())
    algorithm.stop()
    return policy


def report(name: str, policy: Policy) -> None:
    """Gaps closed in percent. Beside a rival's is the policy's paired 95 % lead over it."""
    evaluation = ProbingEvaluation(policy)
    record = evaluation.beside(evaluation.baselines_with(DRAWS, evaluation.tuned_methods(TUNING_FOR_DRAWS)))
    rivals = [record["baselines"][rival] for rival in RIVALS]
    leads = [" to ".join(f"{100 * end:+.0f}" for end in rival["policy_lead_in_gap"]) for rival in rivals]
    cells = [f"{100 * rival['gap_closed']:.0f} ({lead})" for rival, lead in zip(rivals, leads, strict=True)]
    untrained = record["baselines"]["untrained"]["gap_closed"]
    row(name, f"{100 * record['gap_closed']:.0f}", *cells, f"{100 * untrained:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=f"Of {', '.join(CASES)}, or tables' files.")
    parser.add_argument("--antennas", type=int, default=1, help="For a file.")
    parser.add_argument("--held-out", type=float, default=0.25, help="For a file.")
    parser.add_argument("--seed", type=int, default=0, help="Of the made tables and of the trainings.")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    header("table", "GRPO", *RIVALS, "untrained")
    with fas_lab.ray_session():
        for name in arguments.cases:
            if name in CASES:  # Each has ports and rows of its own.
                scenario = CASES[name].scenario(len(CASES) * arguments.seed + list(CASES).index(name))
            else:
                scenario = scenario_of_file(Path(name), arguments.antennas, arguments.held_out)
            report(name, trained(scenario, arguments.seed))


if __name__ == "__main__":
    main()
