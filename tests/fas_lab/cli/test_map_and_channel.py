import tracemalloc

import numpy as np
import pandas as pd
import pytest

from fas_env import Tracer, load_scenario, radio_map
from fas_env.channels import coverage
from fas_lab.maps import writing as maps

L_ROOM = [[0, 0], [0, 5], [5, 5], [5, 8], [10, 8], [10, 0]]
IN_L_ROOM = ["--set", f"room.corners={L_ROOM}", "--set", "reflections=0"]


def test_channel_lists_rays_that_add_up(fas):
    link = fas("channel", "--tx", "3.7,0.5", "--rx", "1.25, 1.25", "--json").json
    assert complex(*link["h"]) == Tracer(load_scenario()).links([3.7, 0.5], [1.25, 1.25])
    assert np.sum([ray["h"] for ray in link["paths"]], axis=0) == pytest.approx(link["h"])
    assert [ray["walls"] for ray in link["paths"]] == [[], [3], [0], [2], [1]]
    assert link["paths"][1]["points"][1] == pytest.approx([3.0, 0])
    assert 1.25 - 0.75 / np.tan(link["theta"]) == pytest.approx(3.7)
    assert "off wall 3" in fas("channel").stdout


def test_channel_and_map_take_heights(fas, tmp_path):
    high = ["--set", "room.height_m=3", "--set", "receiver_height_m=1", "--tx", "2.25,1.25,2.5"]
    link = fas("channel", *high, "--rx", "2.25,1.25", "--json").json
    assert [ray["walls"] for ray in link["paths"][:2]] == [[], ["ceiling"]] and len(link["paths"]) == 7
    assert link["paths"][1]["points"][1] == pytest.approx([2.25, 1.25, 3])
    assert "off the floor" in fas("channel", *high).stdout

    fas("map", *high, "--step", 0.5, "--local-mean", "--out", tmp_path / "mean.parquet")
    table = pd.read_parquet(tmp_path / "mean.parquet").set_index(["x", "y"])
    power = sum(abs(complex(*ray["h"])) ** 2 for ray in link["paths"])
    assert table.path_loss_db[2.25, 1.25] == pytest.approx(-10 * np.log10(power), abs=0.01)
    assert table.h_re.isna().all()

    fas("channel", *high[:4], "--out", tmp_path / "table.npz")
    with np.load(tmp_path / "table.npz") as saved:
        assert (saved["ports"][:, 2] == 1.5).all() and (saved["users"][:, 2] == 1).all()


def test_a_link_with_no_ray_is_zero_with_a_warning(fas):
    done = fas("channel", *IN_L_ROOM, "--tx", "1,4", "--rx", "5.5,7.5", "--json")
    assert (done.json["h"], done.json["paths"], done.json["rate"]) == ([0, 0], [], 0)
    assert "no ray reaches" in done.stderr


def test_a_table_holds_friis_in_sight_and_nulls_in_shadow(fas, tmp_path, monkeypatch):
    monkeypatch.setattr(coverage, "_STRIP_CELLS", 1700)
    summary = fas("map", *IN_L_ROOM, "--tx", "1,4", "--step", 0.1, "--out", tmp_path / "é m.parquet", "--json").json
    table = pd.read_parquet(tmp_path / "é m.parquet")
    lit = table.dropna()
    assert len(table) == summary["cells"] == 6500 and len(lit) == summary["reached"]
    assert len(lit) == pytest.approx(6500 - 100 * 5 * (3 + 1.75) / 2, abs=5)
    friis = 20 * np.log10(4 * np.pi * np.hypot(lit.x - 1, lit.y - 4) / 0.06)
    np.testing.assert_allclose([lit.path_loss_db, 120 - lit.snr_db], [friis, friis])
    assert (table.rate[table.snr_db.isna()] == 0).all() and table.rate.mean() == pytest.approx(summary["mean_rate"])


def test_python_gives_the_tracers_values_and_survives_a_cell_on_the_transmitter():
    scenario = load_scenario("paper", {"room.corners": L_ROOM, "reflections": 2})
    radio = radio_map(scenario, [2.25, 1.25], 0.5)
    assert radio.channel[13, 17] == pytest.approx(Tracer(scenario).links([2.25, 1.25], [8.75, 6.75]))
    assert np.isnan(radio.rate).sum() == 60
    assert np.unravel_index(np.nanargmax(radio.rate), radio.rate.shape) == (2, 4)


@pytest.mark.parametrize("suffix", [".parquet", ".png"])
def test_memory_does_not_grow_with_the_map(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(coverage, "_STRIP_CELLS", 5000)
    monkeypatch.setattr(maps, "_MOST_PIXELS", 50)
    monkeypatch.setattr(maps, "save_figure", lambda figure, out: None)
    peaks = []
    for step in (0.05, 0.05, 0.01):
        tracemalloc.start()
        maps.write_map(coverage.MapGrid(load_scenario(), [1, 1], step), tmp_path / f"m{suffix}", "snr", lambda _: None)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 2 * peaks[1]


@pytest.mark.parametrize("quantity", ["path_loss", "SNR", "rate"])
def test_pictures(fas, tmp_path, quantity):
    done = fas("map", *IN_L_ROOM, "--step", 0.2, "--quantity", quantity, "--out", tmp_path / "map.png")
    assert "1,625 cells" in done.stdout and (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["map", "--tx", "7,1"], "outside the room"),
        (["map", "--tx", "1,5;2,5"], "write X,Y"),
        (["map", "--tx", "nan,1"], "expected a point"),
        (["map", "--step", "1e-6"], "100,000,000 cells"),
        (["map", "--step", "nan"], "positive number"),
        (["map", "--step", "50"], "in metres"),
        (["map", "--out", "map.csv"], ".parquet"),
        (["map", "--out", "file/map.png"], "cannot write"),
        (["map", "--quantity", "rat"], "did you mean 'rate'"),
        (["channel", "--tx", "1,1", "--rx", "1,1"], "same point"),
        (["map", "--column", "rssi"], "add --measured"),
        (["map", "--set", "room.height_m=2", "--tx", "1,1,2.5"], "room.height_m"),
        (["channel", "--tx", "1,1,2"], "receiver_height_m"),
        (["channel", "mobile"], "--rx"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(fas, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    done = fas(*arguments)
    assert done.returncode == 2 and words in done.stderr
    assert [file.name for file in tmp_path.iterdir()] == ["file"]
