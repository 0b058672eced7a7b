"""Arrays as researchers save them: with samples, subcarriers, no positions, and normalised."""

import itertools
import re

import numpy as np
import pandas
import pytest
import yaml

from fas_env.channels.export import channel_table
from fas_env.channels.tables.table import ChannelTable
from fas_env.channels.tables.writing import SUFFIXES, table_bytes
from fas_env.errors import InputError
from fas_env.scenario import Scenario, load_scenario

AXES = ["sample", "user", "subcarrier", "port"]
H = np.random.default_rng(0).normal(size=(12, 3, 4, 6, 2)) @ [1, 1j]
X = 0.02 * np.arange(6)
LINE = np.column_stack([X, 0 * X])
TABLE = ChannelTable.from_arrays(H.reshape(36, 4, 6), LINE, users_per_sample=3)


def scenario(table=TABLE, channel=(), **keys):
    antennas = {"count": 3, "min_spacing_m": 0.02}
    return load_scenario({"channel": {"table": table, **dict(channel)}, "antennas": antennas, "receivers": 3} | keys)


def drawn(source, count=150):
    return [source.draw(np.random.default_rng(seed)).channels(LINE) for seed in range(count)]


def samples_of(source):
    """Which samples of H are drawn. Each draw must be a whole one, with its users in order."""
    whole = H.transpose(0, 2, 1, 3)
    return {next(index for index in range(12) if np.allclose(whole[index], h, atol=1e-2)) for h in drawn(source)}


def frame():
    sample, user, subcarrier, port = np.indices(H.shape).reshape(4, -1)
    labels = {"sample": sample, "user": user, "subcarrier": subcarrier, "port": port}
    return pandas.DataFrame(labels | {"x": X[port], "re": H.real.ravel(), "im": H.imag.ravel()})


def test_axes_come_in_any_order(save, read):
    users = np.random.default_rng(1).normal(size=(12, 3, 2))
    expected = ChannelTable.from_arrays(TABLE.gains, LINE, users=users.reshape(36, 2), users_per_sample=3)
    for order in itertools.permutations(range(4)):
        places = users if order.index(0) < order.index(1) else users.swapaxes(0, 1)
        file = save(h=H.transpose(order), ports=X, users=places)
        assert read(file, axes=[AXES[axis] for axis in order]) == expected


def test_a_bare_array_with_its_spacing(read, tmp_path):
    for array, axes in (np.asfortranarray(H), AXES), (np.stack([H.real, H.imag])[:, None], ["re_im", *AXES]):
        np.save(tmp_path / "h.npy", array)
        assert read(tmp_path / "h.npy", axes=axes, port_spacing_m=0.02) == TABLE
    assert read(H, axes=AXES, port_spacing_m=0.02) == TABLE


def test_a_grid_puts_each_channel_at_its_place(read):
    y, x = np.indices((2, 3))
    h = (1 + 0.01 * x + 0.02j * y)[None]
    for table in (
        read(h, axes=["user", "port_y", "port_x"], port_spacing_m=[0.01, 0.02]),
        read(h.T, axes=["port_x", "port_y", "user"], port_spacing_m=[0.01, 0.02]),
        read(h.reshape(1, 6), port_grid=[2, 3], port_spacing_m=[0.01, 0.02]),
        read({"h": h, "x": 0.01 * x, "y": 0.02 * y}, axes=["user", "port", "port"]),
    ):
        np.testing.assert_allclose(table.h[0], 1 + table.ports @ [1, 1j])


@pytest.mark.parametrize(("of_file", "of_scenario", "ghz"), [(None, None, 5), (2.4, None, 2.4), (None, 28, 28)])
def test_a_spacing_in_wavelengths_is_at_the_carrier(of_file, of_scenario, ghz):
    channel = {"table": {"h": H[:, 0, 0], "frequency_ghz": of_file}, "port_spacing_wavelengths": 0.5}
    keys = {"channel": channel, "antennas": {"count": 6}, "receivers": 1, "frequency_ghz": of_scenario}
    loaded = load_scenario(keys | {"speed_of_light": 3e8})
    np.testing.assert_allclose(loaded.channel.table.ports[:, 0], 0.15 / ghz * np.arange(6))
    assert Scenario.from_stored(loaded.to_dict()) == loaded


def test_the_lines_that_a_message_prints_make_the_file_run(read, tmp_path):
    np.save(tmp_path / "h.npy", H)
    with pytest.raises(InputError) as error:
        read(tmp_path / "h.npy")
    spacing, _, axes = map(yaml.safe_load, re.findall("`(.+?)`", str(error.value)))
    assert np.array_equal(read(tmp_path / "h.npy", **spacing, **axes).gains, TABLE.gains)


def test_three_axes_that_end_with_the_ports_are_samples_and_say_so():
    arrays = {"h": 1e-3 * H[:, :, 0], "ports": X}
    assumed, named = scenario(arrays), scenario(arrays, {"axes": ["sample", "user", "port"]})
    assert assumed.to_dict() == named.to_dict() and not named.source.warnings()
    assert "`axes: [sample, user, port]`" in assumed.source.warnings()[0]


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_long_forms_keep_samples_and_subcarriers(suffix, read, tmp_path):
    def read_frame(lines, **keys):
        lines.to_csv(tmp_path / "t", index=False) if suffix == ".csv" else lines.to_parquet(tmp_path / "t")
        return read(tmp_path / "t", **keys)

    lines, names = frame(), {"sample": "drop", "user": "who", "subcarrier": "bin"}
    assert read_frame(lines.sample(frac=1, random_state=0), axes=AXES) == TABLE
    assert read_frame(lines.drop(columns="port").assign(user=3 * lines["sample"] + lines.user)) == TABLE
    assert read_frame(lines.drop(columns="x"), port_spacing_m=0.02) == TABLE
    assert read_frame(lines.rename(columns=names), axes=names) == TABLE
    swept = read_frame(lines.assign(frequency_mhz=2385 + 10 * lines.subcarrier).drop(columns="subcarrier"))
    assert np.array_equal(swept.gains, TABLE.gains) and (swept.frequency_ghz, swept.bandwidth_mhz) == (2.4, 40)
    described = lines[lines.subcarrier == 0].assign(row=3 * lines["sample"] + lines.user)
    assert read_frame(described).users_per_sample is None
    for bad, keys, cause in (
        (lines[24:], {}, "sample 0 has 2 users, and sample 1 has 3"),
        (lines[6:], {}, r"\(sample 0, user 0\) lacks some of the 4 subcarriers"),
        (lines[1:], {}, "subcarrier 0, and the port 0 is missing"),
        (lines.drop(columns="x"), {}, "`port_spacing_m: "),
        (lines[lines.port != 2].drop(columns="x"), {"port_spacing_m": 0.02}, "port 3 follows 1"),
        (lines, {"axes": ["user", "port"]}, "but the columns are"),
    ):
        with pytest.raises(InputError, match=cause):
            read_frame(bad, **keys)


def test_whole_samples_are_drawn_held_out_and_recognised():
    source = scenario().source
    trained, held = samples_of(source), samples_of(source.unseen_by(source))
    assert (len(trained), len(held), len(trained | held)) == (9, 3, 12)
    resaved = scenario(H[::-1].round(3), {"axes": AXES, "port_spacing_m": 0.02}).source
    assert samples_of(resaved.unseen_by(source)) == held
    # Other users and subcarriers of the trained samples are not new either.
    fewer = scenario(H[:, 1:, :2:, :][:, :, [1]], {"axes": AXES, "port_spacing_m": 0.02}, receivers=2).source
    assert set(fewer.unseen_by(source).rows // 2) == held
    listed = scenario(channel={"held_out": [2, 7]}).source
    assert samples_of(listed.unseen_by(listed)) == {2, 7}
    twice = scenario(np.concatenate([H, H]), {"axes": AXES, "port_spacing_m": 0.02}).source
    assert not samples_of(twice) & samples_of(twice.unseen_by(twice))


def test_fixed_receivers_and_picked_subcarriers():
    rows = [{"row": 3}, {"row": 5}]
    for keys, picked in (
        ({}, [0, 1, 2, 3]),
        ({"subcarriers": 2}, [1, 3]),
        ({"subcarriers": 1}, 2),
        ({"bandwidth_mhz": 0}, 2),
    ):
        [h] = drawn(scenario(receivers=rows, **keys).source, 1)
        assert np.array_equal(h, H[1, [0, 2]].swapaxes(0, 1)[picked])


def test_snr_db_is_the_mean_snr_at_one_antenna():
    loaded = scenario(channel={"snr_db": 7}, power_w=3)
    assert loaded.power_w * np.mean(abs(H) ** 2) / loaded.noise_w == pytest.approx(10**0.7)
    assert [line.split()[0] for line in loaded.source.warnings()] == ["power_w"]
    assert "`snr_db: 10`" in scenario().source.warnings()[0]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_band_is_written_with_its_subcarriers(suffix, read, tmp_path):
    table = channel_table(scenario(bandwidth_mhz=80, frequency_ghz=5), rows=6)
    assert table.gains.shape == (6, 4, 6) and (table.users_per_sample, table.bandwidth_mhz) == (3, 80)
    fixed = channel_table(scenario(receivers=[{"row": 4}]))
    assert np.array_equal(fixed.gains, H[1, [1]])
    single = ChannelTable.from_arrays(H[0, :1], LINE, users=[[1, 2]], users_per_sample=1)
    for each in table, fixed, single:
        (tmp_path / "t").write_bytes(table_bytes(each, suffix))
        assert read(tmp_path / "t") == each


@pytest.mark.parametrize(
    ("channel", "keys", "cause"),
    [
        ({"axes": ["sample", "user", "port"]}, {}, "name each of them"),
        ({"axes": ["sample", "usr", "subcarrier", "port"]}, {}, "did you mean 'user'"),
        ({"axes": ["sample", "user", "subcarrier"]}, {}, "one axis must be port"),
        ({"layout": "rows-by-ports"}, {}, "not both"),
        ({"port_spacing_wavelengths": 0.5}, {}, "not both"),
        ({"port_grid": [2, 2]}, {}, "h has 6 ports"),
        ({"port_spacing_m": [0.1, 0.1]}, {}, "port_grid"),
        ({"table": {"h": H, "ports": 2 * X}}, {}, "gives others"),
        ({"table": np.where(H[3, 1, 2, 5] == H, np.nan, H)}, {}, "sample 3, user 1, subcarrier 2, port 5"),
        ({"split": "rows"}, {}, "held out whole"),
        ({"held_out": [12]}, {}, "no sample 12"),
        ({}, {"receivers": 4}, "a draw is one sample"),
        ({}, {"subcarriers": 5}, "has only 4"),
        ({"table": {"h": H, "bandwidth_mhz": 20}}, {"bandwidth_mhz": 40}, "is for 20 MHz"),
        ({"table": H[:, :, :1]}, {"bandwidth_mhz": 40}, "no subcarriers"),
    ],
)
def test_contradictions_are_refused(channel, keys, cause):
    with pytest.raises(InputError, match=cause):
        scenario(H, {"axes": AXES, "port_spacing_m": 0.02} | channel, **keys)


def test_a_large_file_is_read_once_until_it_changes(read, tmp_path):
    h, keys = np.tile(H, (120, 1, 1, 1)), {"axes": AXES, "port_spacing_m": 0.02}
    np.save(tmp_path / "h.npy", h)
    first = read(tmp_path / "h.npy", **keys)
    assert read(tmp_path / "h.npy", **keys) is first and first.receiver_of_row.max() == 11
    np.save(tmp_path / "h.npy", 2 * h)
    assert np.array_equal(read(tmp_path / "h.npy", **keys).gains, 2 * first.gains)
