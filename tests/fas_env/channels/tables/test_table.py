"""The stored table, the keys around it, and writing it."""

import copy
import json
import pickle
import subprocess
import sys

import numpy as np
import pandas
import pytest
import scipy.io

from fas_env.channels.tables.keys import TableKeys
from fas_env.channels.tables.table import ChannelTable
from fas_env.channels.tables.writing import SUFFIXES, table_bytes
from fas_env.errors import InputError


@pytest.mark.parametrize("kind", [np.real, np.complex64, lambda h: np.abs(h).astype("f4"), np.asarray])
def test_the_stored_form_is_lossless_json(h, ports, kind):
    table = ChannelTable.from_arrays(kind(h), ports, frequency_ghz=5, users=np.ones((4, 3)))
    again = ChannelTable.from_dict(json.loads(json.dumps(table.to_dict())))
    assert again == table and hash(again) == hash(table)
    assert again.h.dtype == np.complex128 and np.array_equal(again.h, kind(h)) and np.array_equal(again.ports, ports)


def test_the_first_stored_format_opens():
    stored = {"format_version": 1, "name": "a.npz", "shape": [1, 2], "h_type": "complex64"}
    stored |= {"h_base64": "AACAPwAAAAAAAAAAAAAAQA==", "ports_base64": "AAAAAAAAAAAAAAAAAAAAAJqZmZmZmbk/AAAAAAAAAAA="}
    table = ChannelTable.from_dict(stored)
    assert table.h.tolist() == [[1, 2j]] and table.ports.tolist() == [[0, 0], [0.1, 0]]
    assert table.to_dict() == stored


def test_a_table_and_its_copies_cannot_change(h, ports):
    table = ChannelTable.from_arrays(h, ports)
    h[0, 0] = 7
    for each in table, copy.deepcopy(table), pickle.loads(pickle.dumps(table)):
        assert each == table and each.h is each.h and each.h[0, 0] != 7
        assert not each.h.flags.writeable and not each.ports.flags.writeable
    assert table != ChannelTable.from_arrays(h, ports)


def test_a_pickle_holds_the_numbers_once_and_repr_holds_none(h, ports):
    table = ChannelTable.from_arrays(np.tile(h, (500, 1)), ports)
    assert len(pickle.dumps(table)) < 1.5 * table.h.nbytes and len(repr(table)) < 200


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 3}, "format version 3"),
        ({"h_base64": "not base64"}, "damaged"),
        ({"shape": [3, 5]}, "damaged"),
        ({"shape": [10**7, 5]}, "too large"),
    ],
)
def test_a_damaged_stored_table_is_refused(h, ports, change, cause):
    with pytest.raises(InputError, match=cause):
        TableKeys.from_dict({"table": ChannelTable.from_arrays(h, ports).to_dict() | change})


def test_reading_keys_are_used_up(h, ports, tmp_path):
    np.savez(tmp_path / "a.npz", G=h, ports=1000 * ports)
    np.savez(tmp_path / "b.npz", h=2 * h, ports=ports)
    keys = TableKeys.from_dict({"table": tmp_path / "a.npz", "h": "G", "units": "mm", "held_out": [1]})
    stored = keys.to_dict()
    (tmp_path / "a.npz").unlink()
    assert stored.keys() == {"table", "held_out"} and TableKeys.from_dict(stored) == keys
    other = TableKeys.from_dict(stored | {"table": str(tmp_path / "b.npz")}).table
    assert np.array_equal(other.h, 2 * h) and np.array_equal(other.ports, ports) and other.name == "b.npz"
    with pytest.raises(InputError, match=r"already read, so channel\.units"):
        TableKeys.from_dict(stored | {"units": "mm"})


@pytest.mark.parametrize("name", ["data/a.npz", "data\\a.npz", "~/data/a.npz"])
def test_a_file_is_found_beside_its_scenario(h, ports, name, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "data").mkdir()
    np.savez(tmp_path / "data/a.npz", h=h, ports=ports)
    assert np.array_equal(TableKeys.from_dict({"table": name}, None, {"folder": tmp_path}).table.h, h)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"held_out": 1}, "share below 1"),
        ({"held_out": False}, "expected a number"),
        ({"held_out": [4]}, "no row 4"),
        ({"held_out": [-1]}, "held_out"),
        ({"held_out": [1, 1]}, "listed 2 times"),
        ({"held_out": range(4)}, "none to train on"),
        ({"unit": "mm"}, "did you mean 'units'"),
        ({"units": "ft"}, "m, cm or mm"),
        ({"layout": "tall"}, "rows-by-ports"),
        ({"h": [[1, 2]]}, "name of a variable"),
        ({"h": ["a", "a"]}, "twice"),
        ({"table": 3}, "expected a file name"),
        ({"table": "absent.mat"}, "cannot read absent.mat"),
        ({"table": {"file": "a.mat"}}, "table: FILE"),
        ({"table": {"h": [[1, 2], [3]], "ports": [0, 1]}}, "rows of equal length"),
        ({"table": {"h": [[1, 2]], "ports": [0, 1], "frequency": 5}}, "did you mean 'frequency_ghz'"),
        ({"table": {"h": np.ma.masked_equal([[1, 2]], 2), "ports": [0, 1]}}, "NaN at row 0, port 1"),
    ],
)
def test_bad_keys_are_named(h, ports, keys, cause):
    with pytest.raises(InputError, match=cause):
        TableKeys.from_dict({"table": {"h": h, "ports": ports}} | keys)


def test_importing_the_keys_loads_no_library_of_a_format():
    code = "import sys, fas_env.channels.tables.keys; print({'scipy.io', 'h5py', 'pyarrow'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.slow
def test_every_shape_reads_back_equal(suffix, read, tmp_path):
    rng, file = np.random.default_rng(1), tmp_path / f"table{suffix}"
    for rows, port_count, axes in np.ndindex(4, 4, 2):
        h = rng.normal(size=(rows + 1, port_count + 1, 2)) @ [1, 1j]
        ports = rng.normal(size=(port_count + 1, axes + 2)) * rng.choice([1e-3, 1e3])
        extras = {"users": rng.normal(size=(rows + 1, rng.integers(2, 4))), "frequency_ghz": 5.54}
        for table in ChannelTable.from_arrays(h, ports, **extras), ChannelTable.from_arrays(abs(h), ports):
            file.write_bytes(table_bytes(table, suffix))
            assert read(file) == table


def test_other_programs_read_what_is_written(h, ports, tmp_path):
    for suffix in SUFFIXES:
        (tmp_path / f"t{suffix}").write_bytes(table_bytes(ChannelTable.from_arrays(h, ports), suffix.upper()))
    for variables in scipy.io.loadmat(tmp_path / "t.mat"), dict(np.load(tmp_path / "t.npz")):
        assert np.array_equal(variables["h"], h) and np.array_equal(variables["ports"], ports)
    for frame in pandas.read_csv(tmp_path / "t.csv"), pandas.read_parquet(tmp_path / "t.parquet"):
        np.testing.assert_allclose(frame.re + 1j * frame.im, h[frame.row, frame.port])
        np.testing.assert_allclose(frame[["x", "y"]], ports[frame.port])
    with pytest.raises(InputError, match=r"\.mat, \.npz"):
        table_bytes(ChannelTable.from_arrays(h, ports), ".xlsx")
