"""What a sweep costs beyond its trials' training. Use a quiet machine.

Run: .venv/bin/python scripts/benchmark_sweep.py [overhead memory]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import psutil

import fas_lab

FAS = Path(sys.executable).with_name("fas")


def sweep(spec: dict[str, Any]) -> tuple[list[dict[str, Any]], float, list[float]]:
    """Runs `fas sweep`. Gives its trials, its seconds from start to exit, and its MB as each trial ended."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sweep.json").write_text(json.dumps(spec))
        started, command = time.monotonic(), [str(FAS), "sweep", "sweep.json", "--out", "out"]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as driver:
            process = psutil.Process(driver.pid)
            resident = [process.memory_info().rss / 1e6 for line in driver.stderr or () if b"finished" in line]
        if driver.returncode:
            raise SystemExit("the sweep failed")
        return fas_lab.read_trials(Path(folder, "out")), time.monotonic() - started, resident


def overhead() -> None:
    cores, settings = os.cpu_count() or 1, {"init_steps": 0, "iterations": 500}
    probes = sweep({"seeds": list(range(cores)), "set": settings})[0]
    settings["iterations"] = round(500 * 60 / probes[0]["seconds"])
    trials, seconds, _ = sweep({"seeds": list(range(3 * cores)), "set": settings})
    training = sum(trial["seconds"] for trial in trials)
    print(
        f"{len(trials)} trials of {training / len(trials):.0f} s on {cores} cores took {seconds:.0f} s, Ray's start "
        f"included: {seconds * cores / training - 1:.1%} over their training (target: under 15 %)"
    )


def memory() -> None:
    resident = sweep({"seeds": list(range(100)), "set": {"init_steps": 0, "iterations": 50, "group_size": 50}})[2]
    print(f"The driver held {resident[9]:.0f} MB after 10 trials and {resident[-2]:.0f} MB after 99 (target: flat)")


if __name__ == "__main__":
    benchmarks = {"overhead": overhead, "memory": memory}
    for name in sys.argv[1:] or benchmarks:
        benchmarks[name]()
