"""Measures the neural policy, for docs/results/neural.md.

    python scripts/benchmark_neural.py runs/neural [PART ...]

All parts take two hours on one core, on Linux. Every training and row of values is kept in the folder, so nothing
runs twice, and several processes may work on different parts. Times are CPU time on one thread.
"""

import argparse
import functools
import hashlib
import importlib
import json
import multiprocessing
import re
import runpy
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import torch
import yaml
from matplotlib.figure import Figure
from measuring import header, row

import fas_lab
from algorithms.classical.alternating import Alternating, alternate
from algorithms.classical.multistart import Search
from algorithms.classical.problem import PortValues, Problem
from algorithms.classical.swarm import ParticleSwarm
from algorithms.classical.value_search import search_on_ports
from algorithms.policies.policy import Policy
from algorithms.settings import resolve_settings
from fas_env import Scenario, load_scenario
from fas_env.arrays import Floats
from fas_env.envs.drawn.rules import greedy_choice
from fas_env.envs.drawn.task import DrawnTask
from fas_env.envs.options import EnvOptions
from fas_lab.evaluation.statistics import mean_interval

ROOT = Path(__file__).parents[1]
SEEDS = (0, 1, 2)
DRAWS, FEWER_DRAWS = 500, 100
LONG_EFFORT = 2


@dataclass
class Case:
    """A scenario, with the folder that keeps what is measured on it."""

    folder: Path
    preset: str
    objective: str
    changes: dict[str, Any] = field(default_factory=dict)
    draws: int = DRAWS
    also_found: list[Floats] = field(default_factory=list)
    most_long_draws: ClassVar[int] = DRAWS

    @property
    def long_draws(self) -> int:
        """The draws of the two costly rows: the long search and the default decision."""
        return min(self.draws, self.most_long_draws)

    @functools.cached_property
    def scenario(self) -> Scenario:
        return load_scenario(self.preset, {"objective": self.objective} | self.changes)

    def path(self, name: str) -> Path:
        words = [Path(self.preset).stem, self.objective, *(f"{key}={value}" for key, value in self.changes.items())]
        (folder := self.folder / "_".join(words)).mkdir(parents=True, exist_ok=True)
        return folder / name

    def kept(self, name: str, measure: Callable[[range], Any], draws: int | None = None) -> Floats:
        """What `measure` gives for the first draws. It runs only for those that are not on the disk yet."""
        draws, file = draws or self.draws, self.path(f"{name}.npy")
        parts = [np.load(file)] if file.exists() else []
        if (done := sum(map(len, parts))) < draws:
            np.save(file, np.concatenate([*parts, measure(range(done, draws))]))
        return np.load(file)[:draws]

    def problem(self, draw: int) -> Problem:
        return Problem(self.scenario, self.scenario.source.draw(np.random.default_rng(draw)))

    def solved(self, method: str, draws: int | None = None) -> Floats:
        """The values (draws,) of `random`, `alternating`, `long` or `search`."""
        scenario = self.scenario
        ports, count = scenario.aperture.ports(), scenario.antennas.count

        def value(draw: int) -> float:
            problem, rng = self.problem(draw), np.random.default_rng([0, draw, 1])
            if method in ("alternating", "search"):
                return (Alternating() if method == "alternating" else Search()).value_and_sum_rate(problem, rng)[0]
            values_of = PortValues(problem, ports)
            if method == "random":
                return values_of(np.array([ports.random_placement(rng, count) for _ in range(20)])).mean()
            return search_on_ports(values_of, rng, LONG_EFFORT)[1][0]

        return self.kept(method, lambda seeds: [value(draw) for draw in seeds], draws)

    def run(self, seed: int, is_alone: bool = False, **given: Any) -> Path:
        """A finished training's folder. One that `is_alone` has a new process, so its peak memory is its own."""
        given = {"recipe": "neural", "seed": seed, "draws": 2} | given
        settings = json.dumps(resolve_settings(self.scenario, given).to_dict(), sort_keys=True)
        run = self.path(f"run_{hashlib.sha256(settings.encode()).hexdigest()[:8]}")
        if not (run / "cost.json").exists():
            if is_alone:
                with multiprocessing.get_context("spawn").Pool(1) as pool:
                    pool.apply(train, (self.scenario, run, given))
            else:
                train(self.scenario, run, given)
        return run

    def played(self, run: Path, starts: int | None = None, draws: int | None = None, kind: str = "policy") -> Floats:
        """The values (draws,) of a run's `policy`, `reference` or `untrained` policy here."""

        def measure(seeds: range) -> Floats:
            policy = Policy.load(run / "reference.safetensors" if kind == "reference" else run)
            policy = policy.untrained() if kind == "untrained" else policy
            policy = policy.on(self.scenario, **({"starts": starts} if starts else {}))
            return policy.roll_out(policy.task(), seeds).rewards

        return self.kept(f"{run.parent.name}_{run.name}_{kind}_{starts}", measure, draws)

    def share(self, values: Floats) -> float:
        """In per cent of the way from random placement to the best on the ports, on the first `long_draws`."""
        draws = min(len(values), self.long_draws)
        best = np.max([self.solved("long", draws), *(found[:draws] for found in self.also_found)], axis=0)
        low = self.solved("random", draws).mean()
        return 100 * (values[:draws].mean() - low) / (best.mean() - low)

    def decisions(self) -> list[Floats]:
        """The default decisions of each seed's default training. Where one beats the long search, it is the best."""
        self.also_found = [self.played(self.run(seed), None, self.long_draws) for seed in SEEDS]
        return self.also_found

    def shares(self, by_seed: list[Floats]) -> str:
        low, middle, high = sorted(map(self.share, by_seed))
        return f"{middle:.1f} ({low:.1f} to {high:.1f})"


def train(scenario: Scenario, run: Path, given: dict[str, Any]) -> None:
    importlib.import_module("fas_lab.runs.training")  # Its imports are no part of a training's time.

    torch.optim.Adam([torch.zeros(1, requires_grad=True)])  # So does the first optimiser.
    started = time.process_time()
    fas_lab.train(scenario, run, resume=run.exists(), **given)
    # `getrusage` would give the parent's peak, if that is higher.
    peak_gb = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e9
    (run / "cost.json").write_text(json.dumps({"cpu_s": time.process_time() - started, "peak_gb": peak_gb}))


def cost(run: Path) -> dict[str, float]:
    return json.loads((run / "cost.json").read_text()) | json.loads((run / "result.json").read_text())


def median_seed(by_seed: list[Floats]) -> Floats:
    return sorted(by_seed, key=np.mean)[len(by_seed) // 2]


def lead(values: Floats, other: Floats) -> str:
    low, high = mean_interval(values - other)
    return f"{(values - other).mean():+.3f} ({low:+.3f} to {high:+.3f})"


def main_cases(folder: Path) -> list[Case]:
    names = ("secrecy", "max-min", "sum-rate", "energy-efficiency", "capacity", "isac")
    return [Case(folder, "field-response", name) for name in names] + [
        Case(folder, "field-response", "fama", {"antennas.count": 1}),
        Case(folder, str(ROOT / "examples" / "pinching.yaml"), "pinching-rate"),
    ]


def other_cases(folder: Path, objective: str) -> dict[str, Case]:
    return {
        "N = 4, K = 8": Case(folder, "field-response", objective, {"receivers": 8}, FEWER_DRAWS),
        "a traced room": Case(folder, "region-room", objective, {}, FEWER_DRAWS),
        "N = 8, K = 6": Case(folder, "field-response", objective, {"antennas.count": 8, "receivers": 6}, FEWER_DRAWS),
    }


def objectives(folder: Path) -> None:
    header("objective", "draws", "untrained", "alternating", "one start", "its lead", "16 starts", "search", "training")
    for case in main_cases(folder):
        runs, alternating = [case.run(seed) for seed in SEEDS], case.solved("alternating")
        one, full = [case.played(run, 1) for run in runs], case.decisions()
        untrained = [case.played(run, 1, FEWER_DRAWS, "untrained") for run in runs]
        row(
            case.objective,
            case.long_draws,
            case.shares(untrained),
            f"{case.share(alternating):.1f}",
            case.shares(one),
            lead(median_seed(one), alternating),
            case.shares(full),
            f"{case.share(case.solved('search', FEWER_DRAWS)):.1f}",
            f"{np.median([cost(run)['cpu_s'] for run in runs]):.0f} s",
        )


def _by_rule(task: DrawnTask, seeds: range) -> Floats:
    return task.play(greedy_choice, seeds).rewards


def greedy(folder: Path) -> None:
    case = Case(folder, "field-response", "sum-rate")
    header("starts", "policy", "the rule's passes", "rule", "the policy's lead")
    for starts in (1, 6):
        own = median_seed([case.played(case.run(seed), starts) for seed in SEEDS])
        for passes in (2, 3):
            task = DrawnTask(case.scenario, EnvOptions(starts=starts, trajectory_length=passes))
            rule = case.kept(f"greedy_{starts}_{passes}", functools.partial(_by_rule, task))
            row(starts, f"{own.mean():.3f}", passes, f"{rule.mean():.3f}", lead(own, rule))


def sweep_file(name: str) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """A shipped sweep's settings for all trials, without those that leave a training as it is, and its cases."""
    sweep = yaml.safe_load((ROOT / "tune_configs" / f"neural_{name}.yaml").read_text())
    return {key: value for key, value in sweep["set"].items() if key not in ("objective", "starts")}, sweep["cases"]


def variants(folder: Path, named: dict[str, dict[str, Any]]) -> None:
    """Each is set beside GRPO at the sweeps' budget, with one start, by the mean over the seeds on each draw."""
    case, (budget, _) = Case(folder, "field-response", "secrecy"), sweep_file("group_size")
    case.decisions()
    header("training", "one start", "lead over GRPO", "CPU time", "wall time", "peak memory")
    plain = np.mean([case.played(case.run(seed, not seed, **budget), 1) for seed in SEEDS], axis=0)
    for name, given in named.items():
        is_algorithm = name in ("GRPO", "PPO", "A2C")
        runs = [case.run(seed, is_algorithm and not seed, **budget | given) for seed in SEEDS]
        values = [case.played(run, 1, kind="reference" if name == "the PPO start alone" else "policy") for run in runs]
        times = (f"{np.median([cost(run)[key] for run in runs]):.0f} s" for key in ("cpu_s", "seconds"))
        memory = f"{cost(runs[0])['peak_gb']:.2f} GB" if is_algorithm else ""
        row(name, case.shares(values), lead(np.mean(values, axis=0), plain), *times, memory)


def parts(folder: Path) -> None:
    named: dict[str, dict[str, Any]] = {
        "GRPO": {},
        "the PPO start alone": {},
        "no PPO start": sweep_file("init_steps")[1][0],
        "no KL term": {"kl_coeff": 0},
        "no clip": {"clip": 1e6},
        "one update on a batch": {"updates": 1, "minibatch_size": None},
        "PPO": {"algo": "ppo"},
        "A2C": {"algo": "a2c"},
    }
    variants(folder, named)


def sweeps(folder: Path) -> None:
    for name in ("group_size", "trajectory_length", "init_steps"):
        variants(folder, {f"{name} = {given[name]}": given for given in sweep_file(name)[1]})


def transfer(folder: Path, objective: str) -> None:
    source = Case(folder, "field-response", objective)
    header(objective, "alternating", "starts", "carried over", "trained there")
    for name, case in other_cases(folder, objective).items():
        case.decisions()
        for starts in (1, None):
            carried, there = ([case.played(each.run(seed), starts) for seed in SEEDS] for each in (source, case))
            row(
                name, f"{case.share(case.solved('alternating')):.1f}", starts or 16, *map(case.shares, (carried, there))
            )


def over_time(folder: Path) -> None:
    """The methods take turns on each draw. Those on ports are given the channel there, and `pso` the paths."""
    figure = Figure(figsize=(9, 3.4), dpi=120, layout="constrained")
    header("objective", "method", "ms: per cent")
    for axes, objective in zip(figure.subplots(1, 2, sharey=True), ("max-min", "secrecy"), strict=True):
        case = Case(folder, "field-response", objective, draws=FEWER_DRAWS)
        run = case.run(0)
        case.decisions()
        budgets: list[tuple[str, Any]] = [("policy", starts) for starts in (1, 2, 4, 8, 16)]
        budgets += [("alternating", starts) for starts in (1, 2, 4, 8)]
        budgets += [("pso", steps) for steps in (5, 15, 50)] + [("search on the ports", e) for e in (0.1, 0.3, 1)]
        measured = case.kept(f"{run.name}_times", functools.partial(_timed, case, Policy.load(run), budgets))
        for method in dict(budgets):
            own = [index for index, (name, _) in enumerate(budgets) if name == method]
            points = [(1e3 * measured[:, index, 0].mean(), case.share(measured[:, index, 1])) for index in own]
            axes.semilogx(*zip(*points, strict=True), marker="o", label=method)
            row(objective, method, ", ".join(f"{ms:.0f}: {share:.1f}" for ms, share in points))
        axes.set(title=objective, xlabel="CPU time of a decision (ms)", ylim=(70, 101))
        axes.set_xticks([20, 50, 100, 200], ["20", "50", "100", "200"])
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("share of the way to the long search (%)")
    figure.axes[0].legend(frameon=False)
    figure.savefig(folder / "neural-time.png")


def _timed(case: Case, policy: Policy, budgets: list[tuple[str, Any]], seeds: range) -> Floats:
    """Seconds and value (draws, budgets, 2). The first draw runs twice, to warm up."""
    ports, count = case.scenario.aperture.ports(), case.scenario.antennas.count
    policies = {size: policy.on(case.scenario, starts=size) for method, size in budgets if method == "policy"}
    measured = np.empty((seeds.stop, len(budgets), 2))
    for draw in (seeds.start, *seeds):
        problem, rng = case.problem(draw), np.random.default_rng([0, draw, 1])
        values_of, channels = PortValues(problem, ports), problem.world.channels(ports.points)
        for index, (method, size) in enumerate(budgets):
            started = time.process_time()
            if method == "policy":
                positions = policies[size].place(channels)[0]
            elif method == "alternating":
                starts = np.array([ports.random_placement(rng, count) for _ in range(size)])
                positions = ports.points[alternate(values_of, starts)]
            elif method == "pso":
                positions = ParticleSwarm(swarm_steps=size).positions(problem, rng)
            else:
                positions = ports.points[search_on_ports(values_of, rng, size)[0][0]]
            measured[draw, index] = time.process_time() - started, problem.values(positions)
    return measured[seeds.start :]


PARTS: dict[str, Callable[[Path], None]] = {
    "objectives": objectives,
    "greedy": greedy,
    "parts": parts,
    "sweeps": sweeps,
    "transfer-max-min": functools.partial(transfer, objective="max-min"),
    "transfer-sum-rate": functools.partial(transfer, objective="sum-rate"),
    "time": over_time,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    parser.add_argument("--long-draws", type=int, default=DRAWS, help="for the long search and the default decision")
    arguments = parser.parse_args()
    Case.most_long_draws = arguments.long_draws
    torch.set_num_threads(1)
    for example in ("isac", "pinching"):
        runpy.run_path(str(ROOT / "examples" / f"{example}.py"))
    for part in arguments.parts or PARTS:
        PARTS[part](arguments.folder)
