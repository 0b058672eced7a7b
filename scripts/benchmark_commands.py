"""The time of whole `fas train` commands, and how much of it is not training. Use a quiet machine.

Run: .venv/bin/python scripts/benchmark_commands.py [CASE ...] [--seeds 0 1 2] [--against CHECKOUT] [--brief]
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from measuring import header, row

from algorithms.settings import resolve_settings
from fas_env import load_scenario
from fas_env.scenario import preset_names

HERE = Path(__file__).parents[1]
TABLE, TABLE_PORTS, TABLE_ROWS = "table", 150, 2000
ALLOWED_S, ALLOWED_SHARE = 10, 0.2


class Timing(NamedTuple):
    whole_s: float
    outside_s: float
    cpu_s: float
    value: float


def timed_command(checkout: Path, scenario: str, options: list[str]) -> Timing:
    """One `fas train` of that checkout's code, from the start of its process to the exit."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", "from fas_lab.cli import main; main()", "train", scenario, *options, "--json"]
        environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
        started, before = time.perf_counter(), os.times()
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
        whole_s, after = time.perf_counter() - started, os.times()
    if done.returncode:
        sys.exit(f"{scenario} failed in {checkout}:\n{done.stderr}")
    result: dict[str, Any] = json.loads(done.stdout)
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    return Timing(whole_s, whole_s - result["seconds"], cpu_s, result["value" if "value" in result else "sum_rate"])


def write_table_scenario(folder: Path) -> str:
    """The preset `probing` on a table of channels from its real rooms."""
    scenario, rng = load_scenario("probing"), np.random.default_rng(0)
    ports = scenario.aperture.ports(TABLE_PORTS).points
    h = np.concatenate([scenario.source.draw(rng).channels(ports) for _ in range(TABLE_ROWS // 2)])
    np.savez(folder / "table.npz", h=h, ports=ports, frequency_ghz=np.array(scenario.frequency_ghz))
    keys = {"channel": {"table": "table.npz"}, "antennas": {"count": 2, "min_spacing_m": 0.03}, "receivers": 2}
    (folder / "table.json").write_text(json.dumps(keys | {"pilots": {"probes": 8, "snr_db": 20}}))
    return str(folder / "table.json")


def medians(checkout: Path, scenario: str, seeds: list[int], options: list[str]) -> Timing:
    timings = [timed_command(checkout, scenario, ["--seed", str(seed), *options]) for seed in seeds]
    return Timing(*map(statistics.median, zip(*timings, strict=True)))


def brief_options(scenario: str) -> list[str]:
    """The default command with hardly any training."""
    recipe = resolve_settings(load_scenario(scenario)).recipe
    return ["--recipe", str(recipe), "--set", "iterations=1", "--set", "init_steps=0"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"presets, scenario files or `{TABLE}`; by default all presets and it")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0], help="figures are the median over them")
    other = parser.add_mutually_exclusive_group()
    other.add_argument("--against", type=Path, help="a checkout of another version, which runs the first seed too")
    other.add_argument("--brief", action="store_true", help="train one iteration: fills the caches, or times the rest")
    arguments = parser.parse_args()
    if arguments.against and not (arguments.against / "fas_lab").is_dir():
        parser.error(f"{arguments.against} is not a checkout: it has no fas_lab")
    against = ["other version (s)", "ratio", "its value"] if arguments.against else []
    header("case", "command (s)", "CPU (s)", "outside training (s)", "share", "allowed (s)", "value", *against)
    with tempfile.TemporaryDirectory() as folder:
        for case in arguments.cases or [*preset_names(), TABLE]:
            scenario = case if case in preset_names() else str(Path(case).resolve())
            if case == TABLE:
                scenario = write_table_scenario(Path(folder))
            ours = medians(HERE, scenario, arguments.seeds, brief_options(scenario) if arguments.brief else [])
            cells = [*(f"{seconds:.1f}" for seconds in (ours.whole_s, ours.cpu_s, ours.outside_s))]
            cells += [f"{ours.outside_s / ours.whole_s:.0%}", f"{max(ALLOWED_S, ALLOWED_SHARE * ours.whole_s):.1f}"]
            cells.append(f"{ours.value:.3f}")
            if arguments.against:
                theirs = medians(arguments.against, scenario, arguments.seeds[:1], [])
                cells += [f"{theirs.whole_s:.1f}", f"{ours.whole_s / theirs.whole_s:.2f}", f"{theirs.value:.3f}"]
            row(case, *cells)


if __name__ == "__main__":
    main()
