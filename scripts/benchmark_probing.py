"""The figures of docs/results/probing.md. Trainings are kept in --out, so a second call only evaluates."""

import argparse
import functools
import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from measuring import header, row

import fas_lab
from algorithms import Policy
from algorithms.settings import resolve_settings
from fas_env import Scenario, Tracer, load_scenario
from fas_env.channels.estimators.components import ray_covariance
from fas_env.channels.estimators.gaussian_process import diffuse_kernel, gaussian_process
from fas_env.channels.estimators.probed import ProbedOnly
from fas_env.envs.probing.antenna_placer import AntennaPlacer
from fas_env.envs.probing.draws import Draws
from fas_env.envs.probing.rules import Acting, AdaptiveRule, FixedPattern, Method
from fas_env.envs.probing.task import ProbingTask
from fas_lab.evaluation.comparison import Record
from fas_lab.evaluation.draws import Baselines
from fas_lab.evaluation.probing import ProbingEvaluation

EXAMPLES = Path(__file__).parents[1] / "examples"
PRESET = load_scenario("probing")
CASES = {
    "2x2-8": PRESET,
    "2x2-4": PRESET.updated({"pilots.probes": 4}),
    "4x3-8": PRESET.updated({"antennas.count": 4, "receivers": PRESET.to_dict()["receivers"][:1] * 3}),
}
PER_ROUND = PRESET.updated({"pilots.phase": "per-round"})
ONE_ANTENNA = {"antennas": {"count": 1}, "receivers": 1, "pilots": PER_ROUND.to_dict()["pilots"]}
QUICK = "probing-quick"
ROOMS = ("probing_l_room", "probing_plan")
PLAN_ERRORS = [("walls_m", metres) for metres in (0.1, 0.3, 1.0)] + [("clutter_db", db) for db in (-5, 0, 5, 10)]
ORACLE_PATTERNS = {"2x2-4": [12, 20, 15, 27], "4x3-8": [9, 27, 40, 62, 13, 34, 50, 73]}
DRAWS, FEWER_DRAWS = 1000, 500


class Bench:
    def __init__(self, out: Path, seeds: Sequence[int], table: Path | None, magnitudes: Path | None) -> None:
        self.out, self.seeds, self.table, self.magnitudes = out, seeds, table, magnitudes
        self._methods: dict[str, dict[str, Method]] = {}

    def case(self, name: str) -> None:
        """One of the `CASES`. The preset is tried on --table too, where the rivals keep what they tuned on the plan."""
        policies = [self.trained(name, CASES[name], seed) for seed in self.seeds]
        report(name, policies, self.methods(name, policies[0], DRAWS), DRAWS)
        if self.table and CASES[name] is PRESET:
            tabled = PRESET.updated({"channel.table": str(self.table)})
            report(self.table.name, [policy.on(tabled) for policy in policies], self._methods[name], DRAWS)

    def per_round(self) -> None:
        """The preset with a new phase in each round, also on --table, and on radios that differ from the training's."""
        policies = [self.trained("per-round", PER_ROUND, seed, recipe=QUICK) for seed in self.seeds]
        methods = self.methods("per-round", policies[0], DRAWS)
        baselines = report("per-round", policies, methods, DRAWS)
        if self.table:
            tabled = PER_ROUND.updated({"channel.table": str(self.table)})
            report(self.table.name, [policy.on(tabled) for policy in policies], methods, DRAWS)
        floor, ceiling = (baselines.rows[name].values.mean() for name in ("random", "search"))

        def closed(draws: Draws, told: Policy, method: Method | None = None) -> str:
            """The gap closed on `draws` by a policy or a `method` that expects the radio of the policy's scenario."""
            task = task_of(told)
            method = method or Acting(task.knowledge.prior.mixture, told.act)
            batches = (draws[first : first + task.batch_size] for first in range(0, DRAWS, task.batch_size))
            rates = [own.outcome(method.play(task.setup, own.listen, len(own)).ports).rewards for own in batches]
            return f"{100 * (np.concatenate(rates).mean() - floor) / (ceiling - floor):.1f}"

        rule, pattern, steady = (
            methods["adaptive-rule"],
            methods["prior"],
            self.trained("2x2-8", PRESET, self.seeds[0], recipe=QUICK),
        )
        assert isinstance(rule, AdaptiveRule) and isinstance(pattern, FixedPattern)
        draws = task_of(policies[0]).draw(range(DRAWS))
        header("trained with a constant phase", "gap closed")
        row("not told", closed(draws, steady))
        row("told", closed(draws, steady.on(PER_ROUND)))
        header("gain error", "policy, not told", "policy", "adaptive rule", "prior")
        for error_db in (1, 2):
            told = policies[0].on(PER_ROUND.updated({"pilots.gain_error_db": error_db}))
            draws, prior = task_of(told).draw(range(DRAWS)), task_of(told).knowledge.prior.mixture
            rivals = None, replace(rule, prior=prior), replace(pattern, estimator=prior)
            row(f"{error_db} dB", closed(draws, policies[0]), *(closed(draws, told, rival) for rival in rivals))

    def one_antenna(self) -> None:
        """Magnitudes alone, in the preset's room and on the table --magnitudes."""
        scenarios = {
            "one-antenna": PER_ROUND.updated({"antennas.count": 1, "receivers": PRESET.to_dict()["receivers"][:1]})
        }
        if self.magnitudes:
            channel = {"table": str(self.magnitudes), "snr_db": 20}
            scenarios[self.magnitudes.stem] = load_scenario({"channel": channel, **ONE_ANTENNA})
        for name, scenario in scenarios.items():
            policies = [self.trained(name, scenario, seed, recipe=QUICK) for seed in self.seeds]
            report(name, policies, self.methods(name, policies[0], FEWER_DRAWS), FEWER_DRAWS)

    def rooms(self) -> None:
        for name in ROOMS:
            policy = self.trained(name, load_scenario(EXAMPLES / f"{name}.yaml"), self.seeds[0])
            report(name, [policy], self.methods(name, policy, FEWER_DRAWS), DRAWS)

    def algorithms(self) -> None:
        policies = [self.trained("2x2-8", PRESET, self.seeds[0], algo) for algo in ("grpo", "ppo", "a2c")]
        report("GRPO, PPO and A2C", policies, self.methods("2x2-8", policies[0], DRAWS), DRAWS)

    def plan_error(self) -> None:
        """Rooms that are further from the plan than the preset's `uncertainty` says, and a prior that is told so."""
        policy = self.trained("2x2-8", PRESET, self.seeds[0])
        tuned = self.methods("2x2-8", policy, DRAWS)
        methods = {name: tuned[name] for name in ("prior", "gaussian-process", "best-probed")}
        methods["unwarned"] = Acting(task_of(policy).knowledge.prior.mixture, policy.act)
        header("real room", *methods, "policy, warned", "prior less Gaussian process")
        for key, value in PLAN_ERRORS:
            evaluation = ProbingEvaluation(policy.on(PRESET.updated({f"uncertainty.{key}": value})))
            baselines = evaluation.baselines_with(FEWER_DRAWS, methods)
            compared = evaluation.beside(baselines)
            rates = {name: own.values for name, own in baselines.rows.items()}
            lead = (rates["prior"] - rates["gaussian-process"]) / (rates["search"].mean() - rates["random"].mean())
            closed = [compared["baselines"][name]["gap_closed"] for name in methods] + [compared["gap_closed"]]
            interval = f"{100 * lead.mean():+.1f} ± {196 * lead.std() / np.sqrt(len(lead)):.1f}"
            row(f"{key} {value:g}", *(f"{100 * share:.1f}" for share in closed), interval)

    def oracle(self) -> None:
        """What a fixed pattern would close if the receivers' exact places were known, up to the best ports."""
        header("case", "pattern", "layout prior", "places known")
        for name, pattern in ORACLE_PATTERNS.items():
            task = ProbingTask(CASES[name], resolve_settings(CASES[name]).env_options)
            tracer = Tracer(CASES[name])
            draws, setup, probed = task.draw(range(DRAWS)), task.setup, np.tile(pattern, (DRAWS, 1))
            heard, diffuse = draws.listen(probed, slice(None)), diffuse_kernel(task.grid.points, setup.wavelength)
            informed = np.empty_like(draws.channels)
            for draw, k in np.ndindex(heard.shape[:2]):
                rays = tracer.ray_gains(task.grid.points, np.asarray(task.worlds[draw].receivers)[k])
                process = gaussian_process(0.95 * ray_covariance(rays) + 0.05 * diffuse, task.noise)
                informed[draw, k] = process.estimate(probed[:1], heard[draw, k][None, None]).mean[0, 0]
            rng, everywhere = np.random.default_rng(0), np.tile(np.arange(len(setup.ports)), (DRAWS, 1))
            random = [setup.ports.random_placement(rng, setup.antennas) for _ in range(10 * DRAWS)]
            floor = draws[np.tile(np.arange(DRAWS), 10)].outcome(np.array(random)).rewards.mean()
            gains = []
            for estimate in (task.knowledge.prior.mixture.estimate(probed, heard).mean, informed, draws.channels):
                placer = AntennaPlacer(setup, ProbedOnly(len(setup.ports)), everywhere, estimate)
                placer.finish()
                gains.append(draws.outcome(placer.ports).rewards.mean() - floor)
            *others, best = gains
            row(name, pattern, *(f"{100 * gain / best:.1f}" for gain in others))

    def speed(self) -> None:
        """A full training of the preset, and `Policy.probe` in each case. The weights do not affect its time."""
        policy = self.trained("2x2-8", PRESET, self.seeds[0])
        header("case", "a decision, median of 200")
        for name, scenario in CASES.items():
            moved, seconds = policy.on(scenario), []
            for channel in task_of(moved).draw(range(200)).channels:
                started = time.perf_counter()
                moved.probe(functools.partial(np.take, channel, axis=1))
                seconds.append(time.perf_counter() - started)
            row(name, f"{1000 * statistics.median(seconds):.1f} ms")

    def trained(self, name: str, scenario: Scenario, seed: int, algo: str = "grpo", recipe: str = "probing") -> Policy:
        folder, started = self.out / f"{name}-{recipe}-{algo}-seed{seed}", time.process_time()
        result = fas_lab.train(scenario, folder, resume=folder.exists(), seed=seed, algo=algo, recipe=recipe, draws=10)
        print(
            f"{folder}: trained for {result['seconds']:.0f} s; {time.process_time() - started:.0f} s of CPU now",
            flush=True,
        )
        return Policy.load(folder)

    def methods(self, name: str, policy: Policy, draws: int) -> dict[str, Method]:
        if name not in self._methods:
            self._methods[name] = ProbingEvaluation(policy).tuned_methods(draws)
        return self._methods[name]


def task_of(policy: Policy) -> ProbingTask:
    return ProbingTask(policy.scenario, policy.settings.env_options, policy.trained_on)


def report(title: str, policies: Sequence[Policy], methods: dict[str, Method], draws: int) -> Baselines:
    """A row for each method, with a figure for each policy where that matters. Gaps and leads are in points."""
    baselines = ProbingEvaluation(policies[0]).baselines_with(draws, methods)
    records = [ProbingEvaluation(policy).beside(baselines) for policy in policies]
    header(title, "bps/Hz, perfect CSI", "noisy pilot", "gap closed", "NMSE (dB)", "policy's lead", "settings")
    for name in ("policy", *records[0]["baselines"]):
        rows = [record if name == "policy" else record["baselines"][name] for record in records]
        row(
            name,
            each(rows, lambda own: f"{own['sum_rate']:.2f}"),
            each(rows, lambda own: f"{own['noisy_sum_rate']:.2f}"),
            each(rows, lambda own: f"{100 * own['gap_closed']:.1f}"),
            each(rows, lambda own: "" if own["nmse_db"] is None else f"{own['nmse_db']:.1f}"),
            each(rows, lambda own: " to ".join(f"{100 * end:+.1f}" for end in own.get("policy_lead_in_gap", ()))),
            rows[0].get("settings", ""),
        )
    return baselines


def each(rows: Sequence[Record], cell: Callable[[Record], str]) -> str:
    cells = [cell(own) for own in rows]
    return cells[0] if len(set(cells)) == 1 else ", ".join(cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts",
        nargs="+",
        choices=[*CASES, "per-round", "one-antenna", "rooms", "algorithms", "plan-error", "oracle", "speed"],
    )
    parser.add_argument("--out", type=Path, default=Path("runs/benchmark-probing"))
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--table", type=Path, help="A channel table with the preset's 76 ports.")
    parser.add_argument("--magnitudes", type=Path, help="A channel table for the part one-antenna.")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    bench = Bench(arguments.out, arguments.seeds, arguments.table, arguments.magnitudes)
    with fas_lab.ray_session():
        for part in arguments.parts:
            if part in CASES:
                bench.case(part)
            else:
                getattr(bench, part.replace("-", "_"))()


if __name__ == "__main__":
    main()
