"""Training, evaluating, sweeping and reporting on a channel table and on a user's own source."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import fas_lab
from algorithms import Policy
from algorithms.classical import search
from fas_env import ChannelSource, InputError, World, load_scenario

pytestmark = pytest.mark.slow
TINY = {"iterations": 2, "init_steps": 0, "group_size": 4, "groups": 2, "draws": 10}


@pytest.fixture
def tables(fas, tmp_path, monkeypatch):
    """The paper's room as a table of its two receivers, and as one of 40 drawn ones."""
    monkeypatch.chdir(tmp_path)
    assert fas("channel", "--out", "paper.mat", "--set", "ports=76").returncode == 0
    assert (
        fas("channel", "mobile", "--out", "drawn.csv", "--rows", 40, "--set", "ports=26", "--json").json["rows"] == 40
    )
    Path("drawn.yaml").write_text(
        "channel: {table: drawn.csv}\nantennas: {count: 2, min_spacing_m: 0.03}\nreceivers: 2"
    )


def test_our_own_table_gives_the_rooms_result_on_those_ports(tables, fas):
    on_table = fas("solve", "--set", "channel.table=paper.mat", "--json").json
    assert 45.963 <= on_table["sum_rate"] < 46.059 and "uncertainty" not in on_table


def test_a_run_on_drawn_rows_needs_its_file_no_more(tables, fas):
    result = fas_lab.train("drawn.yaml", "run", **TINY, num_env_runners=1)
    Path("drawn.csv").unlink()
    compared = fas("evaluate", "run", "--json", "--out", "episode.png").json
    assert compared["sum_rate"] == pytest.approx(result["sum_rate"])
    assert compared["baselines"]["search"]["sum_rate"] == pytest.approx(compared["baselines"]["wmmse-gs"]["sum_rate"])
    assert "greedy rule" in Path(fas_lab.write_report("run")).read_text(encoding="utf-8")


def test_a_run_on_fixed_rows_ends_in_a_design_on_the_ports(tables, fas):
    sets = [part for key, value in TINY.items() if key != "draws" for part in ("--set", f"{key}={value}")]
    rows = "receivers=[{row: 3}, {row: 17}]"
    record = fas("train", "drawn.yaml", "--set", rows, *sets, "--out", "run", "--json").json
    assert 0 < record["sum_rate"] <= record["baselines"]["search"] + 1e-9
    assert np.remainder(np.array(record["positions"])[:, 0] - 3.5 + 1e-9, 0.03).max() < 1e-6


@pytest.mark.parametrize(("preset", "table"), [("mobile", "drawn.csv"), ("paper", "paper.mat")])
def test_a_policy_from_a_room_is_tried_on_a_table(tables, fas, preset, table):
    fas_lab.train(preset, "run", **TINY | ({"draws": None} if preset == "paper" else {}))
    tried = fas("evaluate", "run", "--set", f"channel.table={table}", "--draws", 5, "--json").json
    if preset == "paper":
        own = fas("evaluate", "run", "--json").json
        assert np.array(tried["positions"]) == pytest.approx(np.array(own["positions"]), abs=0.011)
    else:
        assert 30 < tried["sum_rate"] <= tried["baselines"]["search"]["sum_rate"]


@pytest.mark.usefixtures("one_worker")
def test_a_sweep_finds_its_table_beside_its_file(tables, tmp_path, monkeypatch):
    sweep = {"scenario": "mobile", "set": TINY, "grid": {"channel.table": ["drawn.csv"], "power_w": [1, 4]}}
    Path("sweep.json").write_text(json.dumps(sweep))
    monkeypatch.chdir(tmp_path.parent)
    low, high = fas_lab.run_sweep(tmp_path / "sweep.json", tmp_path / "out")
    assert high["sum_rate"] > low["sum_rate"] + 2
    assert "drawn.csv" in Path(fas_lab.write_report(tmp_path / "out")).read_text(encoding="utf-8")


def with_source(source, receivers=2):
    antennas = {"count": 2, "track": [[0, 0], [0.3, 0]]}
    return load_scenario({"channel": source, "frequency_ghz": 5, "antennas": antennas, "receivers": receivers})


def test_a_users_source_reaches_remote_workers_and_is_made_again_from_the_run(tmp_path):
    @dataclass
    class Waves(ChannelSource):
        scale: float

        def draw(self, rng):
            slopes = rng.uniform(-100, 100, (2, 1))
            return World(lambda points: self.scale * np.exp(1j * slopes * points[:, 0]))

    scenario = with_source(Waves(1e-3))
    result = fas_lab.train(scenario, tmp_path / "run", **TINY, num_env_runners=1)
    policy = Policy.load(tmp_path / "run")
    assert policy.roll_out(policy.task(), range(10)).rewards.mean() == pytest.approx(result["sum_rate"])


def test_a_fixed_source_has_a_design_and_mistakes_in_it_are_named():
    class Peak(ChannelSource):
        is_random = False

        def __init__(self):
            self.centre = np.array([0.1, 0])

        def draw(self, rng):
            return World(lambda points: 1e-3 * np.exp(-100 * ((points - self.centre) ** 2).sum(axis=1))[None])

    scenario = with_source(Peak(), 1).updated({"antennas.count": 1})
    assert search(scenario).positions[0] == pytest.approx([0.1, 0], abs=1e-4)
    with pytest.raises(InputError, match=r"Peak must give gains \(receivers, points\) = \(2,"):
        search(with_source(Peak()))
    with pytest.raises(InputError, match="pass the object again"):
        search(load_scenario(scenario.to_dict()))
