import json

import numpy as np
import pytest
import scipy.io

from fas_env import InputError, Scenario, load_scenario
from fas_env.channels.rays import RayList, read_rays


def write_deepmimo(folder, arrays, endings=("t001_tx000_r000",), suffix="npz"):
    """As DeepMIMO's converters write it. Each further ending gets rays that are 6 dB weaker."""
    folder.mkdir(exist_ok=True)
    sets = {"txrx_set_0": {"name": "street"}, "txrx_set_2": {"name": "square"}}
    (folder / "params.json").write_text(json.dumps({"rt_params": {"frequency": 3.5e9}, "txrx_sets": sets}))
    gain = np.where(arrays["gain"] == 0, np.nan, arrays["gain"])
    for index, ending in enumerate(endings):
        per_ray = {
            "power": 20 * np.log10(abs(gain) / 2**index),
            "phase": np.angle(gain, deg=True),
            "aod_az": arrays["azimuth_deg"],
            "aod_el": arrays["zenith_deg"],
            "aoa_az": arrays["azimuth_deg"] + 180,
            "delay": arrays["delay_s"],
        }
        values = {name: np.where(np.isnan(gain), np.nan, value) for name, value in per_ray.items()}
        for name, value in (values | {"rx_pos": arrays["users"], "tx_pos": arrays["origin"][None]}).items():
            file, content = folder / f"{name}_{ending}.{suffix}", {name: value.astype(np.float32)}
            np.savez_compressed(file, **content) if suffix == "npz" else scipy.io.savemat(file, content)
    return folder


def first_gains(rays):
    return rays.of_rows(np.arange(len(rays.counts))).gain[:, 0]


def test_every_way_of_saving_gives_the_same_rays(arrays, tmp_path):
    rays = RayList.from_arrays(**arrays)
    rays.save(tmp_path / "ours.npz")
    scipy.io.savemat(tmp_path / "matlab.mat", arrays)
    padded = {key: np.where(arrays["gain"] == 0, np.nan, arrays[key]) for key in ("zenith_deg", "delay_s")}
    np.savez(tmp_path / "by hand.npz", **arrays | padded, note="more arrays do no harm")
    assert [read_rays(file) == rays for file in tmp_path.iterdir()] == [True] * 3
    assert np.load(tmp_path / "ours.npz")["fas_rays_version"] == 1
    assert rays != RayList.from_arrays(**arrays | {"origin": [10, -20, 7]})
    thinned = read_rays(tmp_path / "ours.npz", row_step=3)
    assert np.array_equal(first_gains(thinned), arrays["gain"][::3, 0])
    assert np.array_equal(thinned.users, arrays["users"][::3])


def test_a_scenario_finds_its_file_beside_it_and_then_needs_none(arrays, tmp_path):
    np.savez(tmp_path / "scene.npz", **arrays)
    text = "channel: {rays: scene.npz, held_out: [0, 1, 2]}\nantennas: {count: 1, track: [[10, -20], [10, -19.9]]}\n"
    (tmp_path / "s.yaml").write_text(text + "receivers: 2")
    scenario = load_scenario(tmp_path / "s.yaml")
    (tmp_path / "scene.npz").unlink()
    stored = json.loads(json.dumps(scenario.to_dict()))
    assert Scenario.from_stored(stored) == scenario and scenario.carrier_ghz == 3.5
    with pytest.raises(InputError, match="already read"):
        scenario.updated({"channel.row_step": 2})
    for change, words in [({"format_version": 2}, "upgrade"), ({"rays_base64": "AAAA"}, "damaged")]:
        with pytest.raises(InputError, match=words):
            RayList.from_dict(stored["channel"]["rays"] | change)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"delay_s": None}, "needs delay_s, but there are only gain"),
        ({"fas_rays_version": 2}, "format version 2"),
        ({"gain": np.full((40, 5), np.nan)}, "NaN or infinite in row 0"),
        ({"gain": np.zeros((40, 5))}, "0 everywhere"),
        ({"gain": np.full((40, 5), -80)}, "looks like dB"),
        ({"gain": np.ones(40)}, r"expected \(rows, rays\)"),
        ({"gain": np.array([{}], object)}, "pickled"),
        ({"zenith_deg": np.full((40, 5), -10)}, "90 minus the elevation"),
        ({"azimuth_deg": np.ones((5, 40))}, "must be equal"),
        ({"delay_s": np.full((40, 5), 35)}, "in seconds"),
        ({"origin": [1, 2]}, r"\[x, y, z\]"),
        ({"frequency_ghz": 3.5e9}, "in GHz"),
        ({"users": np.ones((39, 3))}, "users has shape"),
    ],
)
def test_a_bad_file_is_refused_by_name(arrays, tmp_path, change, words):
    np.savez(tmp_path / "bad.npz", **{key: value for key, value in (arrays | change).items() if value is not None})
    with pytest.raises(InputError, match=f"bad.npz: .*{words}"):
        read_rays(tmp_path / "bad.npz")


def test_other_files_are_refused(arrays, tmp_path):
    np.savez(tmp_path / "whole.npz", **arrays)
    np.savez(tmp_path / "table.npz", h=np.ones((2, 2)))
    (tmp_path / "cut.npz").write_bytes((tmp_path / "whole.npz").read_bytes()[:3000])
    (tmp_path / "rays.csv").write_text("gain\n1\n")
    cases = {"cut.npz": "cut short", "table.npz": "named with `table`", "rays.csv": "is a .npz", "no": "cannot read"}
    for name, words in (cases | {".": "no DeepMIMO v4 scenario", "a.zip": "unpack"}).items():
        with pytest.raises(InputError, match=words):
            read_rays(tmp_path / name)
    with pytest.raises(InputError, match="only to a DeepMIMO folder"):
        read_rays(tmp_path / "whole.npz", transmitter=0)


def test_too_many_rows_get_a_step_that_fits(arrays, monkeypatch):
    monkeypatch.setattr("fas_env.channels.rays.checks.MAX_ROWS", 15)
    with pytest.raises(InputError, match="row_step: 3"):
        read_rays(arrays)
    assert len(read_rays(arrays, row_step=3).counts) == 14


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_a_deepmimo_folder_gives_the_channels_of_our_format(arrays, scenario_of, tmp_path, suffix):
    keys = {"receivers": [{"row": 39}, {"row": 3}, arrays["users"][7].tolist()], "bandwidth_mhz": 20, "subcarriers": 4}
    theirs, ours = (
        scenario_of(rays, **keys).require_fixed("this").channels([[9.9, -20], [10.13, -19.9]])
        for rays in (write_deepmimo(tmp_path / "city", arrays, suffix=suffix), arrays)
    )
    assert np.allclose(theirs, ours, rtol=0, atol=1e-9) and abs(ours[:, 0]).min() > 1e-7


def test_a_folder_with_several_links_asks_which(arrays, tmp_path):
    endings = ["t001_tx000_r000", "t001_tx000_r001", "t003_tx000_r000", "t003_tx000_r002"]
    folder = write_deepmimo(tmp_path, arrays, endings)
    for keys in ({}, {"transmitter": 2}):
        with pytest.raises(InputError, match=r"transmitter: .* has 0 \(point 0 of set 1\), 1 "):
            read_rays(folder, **keys)
    with pytest.raises(InputError, match=r"receiver_set: .* has 0 \(street\), 2 \(square\)"):
        read_rays(folder, transmitter=1)
    for keys, factor in [({"transmitter": 0}, 1), ({"transmitter": 1, "receiver_set": 2}, 8)]:
        assert factor * first_gains(read_rays(folder, **keys)) == pytest.approx(arrays["gain"][:, 0], rel=1e-4)
    (folder / "delay_t001_tx000_r000.npz").unlink()
    with pytest.raises(InputError, match=r"cannot read .*delay_t001"):
        read_rays(folder, transmitter=0)


def test_the_carriers_phase_can_be_added_to_one_scene_of_many(arrays, tmp_path):
    passband = arrays["gain"] * np.exp(2j * np.pi * 3.5e9 * arrays["delay_s"])
    scene = write_deepmimo(tmp_path / "scene_0", arrays | {"gain": passband})
    (scene / "params.json").rename(tmp_path / "params.json")
    with pytest.raises(InputError, match=r"such as .*scene_0"):
        read_rays(tmp_path)
    assert first_gains(read_rays(scene, add_carrier_phase=True)) == pytest.approx(arrays["gain"][:, 0], rel=3e-3)
