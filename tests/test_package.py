"""The wheel, the direction of imports, and the public names."""

import ast
import importlib
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]
# A release may add to these, and never take away.
PUBLIC = {
    "fas_env": "ChannelSource Design DrawnTask FixedTask InputError Objective Outcome Scenario Step Task Tracer World "
    "load_scenario radio_map register_channel_source register_objective register_task score",
    "fas_env.channels.rays": "RayList from_sionna read_rays",
    "fas_env.wrappers": "PositionActions",
    "fas_env.plans": "FloorPlan read_plan",
    "algorithms": "A2C A2CConfig GRPO GRPOConfig PPO PPOConfig Policy TrainingError register_network",
    "algorithms.classical": "closed_form search solve wmmse_fp wmmse_gs",
    "fas_lab": "compare ray_session read_curves read_trials run_sweep train write_report",
}


@pytest.mark.parametrize("package", PUBLIC)
def test_the_public_names_are_there(package):
    module = importlib.import_module(package)
    assert sorted(module.__all__) == sorted(PUBLIC[package].split())
    assert all(callable(getattr(module, name)) for name in module.__all__)


@pytest.mark.parametrize(
    ("package", "forbidden"), [("fas_env", {"algorithms", "fas_lab", "ray", "torch"}), ("algorithms", {"fas_lab"})]
)
def test_imports_run_one_way(package, forbidden):
    for file in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [node.module] if isinstance(node, ast.ImportFrom) else [name.name for name in node.names]
                assert not forbidden & {module.partition(".")[0] for module in modules}, file


@pytest.mark.slow
def test_the_wheel_holds_the_presets_and_sweeps(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    code = "import fas_lab.cli, tune_configs; print(tune_configs.__file__); fas_lab.cli.main()"
    command = [sys.executable, "-c", code, "sweep", "smoke", "--dry-run"]
    env = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output(command, cwd=tmp_path, env=env, text=True)
    assert printed.startswith(str(tmp_path)) and "Trials: 6" in printed
