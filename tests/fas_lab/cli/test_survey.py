"""`fas map --measured`, on surveys that are made from a known room."""

import numpy as np
import pandas as pd
import pytest

from fas_env import InputError, Tracer, load_scenario
from fas_lab.maps.survey import read_survey

ROOM = {
    "room.inner_walls": [[[2.5, 1], [2.5, 5]]],
    "room.material": "wood",
    "room.thickness_m": 0.1,
    "room.height_m": 2.7,
    "transmissions": 1,
}
IN_ROOM = [part for key, value in ROOM.items() for part in ("--set", f"{key}={value}")]
TX = [1.1, 3.1, 2.2]
CENTRES = np.stack(np.meshgrid(*[np.arange(0.25, 5, 0.5)] * 2, 1.25), axis=-1).reshape(-1, 3)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(power_dbm, points=CENTRES, **columns):
    pd.DataFrame(dict(zip("xyz", points.T, strict=False)) | {"rssi": power_dbm} | columns).to_csv("s.csv", index=False)


def compare(fas, *arguments, out="cells.parquet"):
    return fas("map", *IN_ROOM, "--measured", "s.csv", "--out", out, *arguments)


def test_the_true_material_and_each_transmitters_offset_are_found(fas):
    tracer = Tracer(load_scenario("paper", ROOM | {"room.material": "concrete"}))
    sources, points = np.repeat([TX, [4.1, 2.1, 2.4]], 100, axis=0), np.tile(CENTRES, (2, 1))
    noise = np.random.default_rng(0).normal(0, 1, 200)
    power_dbm = 30 + 10 * np.log10(tracer.powers(sources, points)) + np.repeat([-20, -35], 100) + noise
    save(power_dbm, points, **dict(zip(["tx_x", "tx_y", "tx_z"], sources.T, strict=True)))

    result = compare(fas, "--json").json
    best = result["materials"][0]
    assert best["material"] == "concrete" and best["rmse_db"] == pytest.approx(1, abs=0.1)
    assert best["rmse_db"] < best["held_out_rmse_db"] < 1.15 < 3 < result["rmse_db"]
    assert result["materials"][-1] == {"material": "metal", "rmse_db": None, "held_out_rmse_db": None}
    right = compare(fas, "--set", "room.material=concrete", "--json").json
    assert right["offsets_db"] == pytest.approx([-20, -35], abs=0.3)
    assert np.sqrt((pd.read_parquet("cells.parquet").residual_db ** 2).mean()) == pytest.approx(best["rmse_db"])
    assert "free space" in compare(fas, out="residuals.png").stdout


def test_the_simple_models_fit_their_own_surveys_averaged_in_linear_units(fas):
    (x, y, _), distances = CENTRES.T, np.linalg.norm(CENTRES - TX, axis=1)
    is_behind = (x > 2.5) & (TX[1] + (y - TX[1]) * (2.5 - TX[0]) / (x - TX[0]) > 1)
    power_dbm = -20 * np.log10(distances) - 40 - 6 * is_behind
    # Each cell is read twice, with fades that cancel only in linear units.
    fades = np.random.default_rng(0).uniform(-0.9, 0.9, 100)
    save(np.tile(power_dbm, 2) + 10 * np.log10(np.r_[1 + fades, 1 - fades]), np.tile(CENTRES, (2, 1)))
    result = compare(fas, "--tx", "1.1,3.1,2.2", "--min-readings", 2, "--json").json
    assert result["wall_count"] == pytest.approx({"rmse_db": 0, "held_out_rmse_db": 0, "wall_loss_db": 6}, abs=1e-6)
    assert result["free_space"]["rmse_db"] == pytest.approx(6 * is_behind.std())
    assert (result["readings"], result["cells"], result["reached"]) == (200, 100, 100)


def test_cells_out_of_reach_and_readings_outside_are_named(fas):
    save(np.full(101, -50), np.vstack([CENTRES, [40, 1, 1]]))
    done = compare(fas, "--tx", "1.1,3.1", "--set", "transmissions=0", "--set", "reflections=0", out="map.svg")
    assert done.returncode == 0 and "1 of 101 readings that are outside" in done.stderr
    assert "no ray reaches 49 of 100 cells" in done.stderr


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2,-54.5\n3,0.25,-60\n",
        "Survey, 2nd floor\n\nY (m);X (m);RSSI (dBm);note\n2;1,5;\u221254,5;door\n;;;\n0,25;3;-60;\n1;1;;\n",
        "# x y power_dbm\n1.5 2 -54.5\n# moved\n3  0.25  -60\n",
        "n\tposX\tposY\tTx power\tSignal\n\tcm\tcm\tdBm\tdBm\n1\t150\t200\t20\t-54.5 dBm\n2\t300\t25\t20\t-60 dBm\n",
        "x,y,path loss (dB)\n1.5,2,54.5\n3,0.25,60\n2,2,NaN\n",
        "x,y,Power (µW)\n1.5,2,3.548134e-3\n3,0.25,1e-3\n4,4,0\n",
        "x,y,power_dBW\n1.5,2,-84.5\n3,0.25,-90\n4,4,-9999\n",
        "# x and y are in metres, z is left out, rssi is in dBm\nx,y,rssi\n1.5,2,-54.5\n3,0.25,-60\n",
        "x,y,power_mw\n1.5,2,3.548134e-6\n3,0.25,1e-6\n",
    ],
)
def test_a_file_as_people_save_it(tmp_path, text):
    (tmp_path / "s.csv").write_text(text, encoding="utf-16")
    survey = read_survey(tmp_path / "s.csv")
    np.testing.assert_allclose(np.c_[survey.points, survey.power_dbm], [[1.5, 2, -54.5], [3, 0.25, -60]], rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y,rssi_1,rssi_2\n1,1,-50,-60\n", "rssi_1, rssi_2.*--column"),
        ("x,y,value\n1,1,-50\n", "no column of received power"),
        ("lat,lon,rssi\n52.1,21.0,-50\n", "no columns x and y"),
        ("x,y,rssi\n1,1,-50\n2,l,-60\n", "line 3: y is 'l'"),
        ("x,y,rssi\n1,5,2,5,-50\n", "line 2 .*semicolons"),
        ("x,y,rssi\n1,1,-50\n1e999,2,-60\n", "line 3 .*impossible"),
        ("x,y,signal (%)\n1,1,80\n", "export the power in dBm"),
        ("x,y,power\n1,1,1e-7\n", "power_mw"),
    ],
)
def test_a_file_that_is_unclear_is_refused(tmp_path, text, words):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_survey(tmp_path / "s.csv")


@pytest.mark.parametrize(
    ("points", "arguments", "words"),
    [
        (CENTRES * [100, 100, 1], [], "most readings are outside"),
        (CENTRES * [1, 1, 3], [], "room.height_m"),
        (CENTRES, ["--min-readings", 2], "too few cells"),
        (CENTRES, ["--column", "power"], "it has x, y, z, rssi"),
        (CENTRES, ["--quantity", "snr"], "--quantity"),
    ],
)
def test_a_survey_that_does_not_fit_exits_2(fas, points, arguments, words):
    save(-50, points)
    done = compare(fas, *arguments)
    assert done.returncode == 2 and words in done.stderr
