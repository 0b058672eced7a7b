"""Tables in .mat and .npz files."""

import contextlib
import io
import pickle
import struct
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from fas_env.channels.tables.table import ChannelTable
from fas_env.errors import InputError


def test_the_usual_forms_give_one_table(h, ports, save, read):
    forms = [
        ({"h": h, "ports": ports, "note": "anything", "users": 4}, {}),
        ({"H": h.T, "Ports": ports.T}, {}),
        ({"h": h[:, None, :, None], "ports": ports[None]}, {}),
        ({"h_re": h.real, "h_im": h.imag, "ports": ports}, {}),
        ({"h_real": h.real.T, "h_imag": h.imag.T, "x": ports[:, 0], "y": ports[:, 1]}, {}),
        ({"data": {"h": h, "geometry": {"ports": ports}}}, {}),
        ({"a": {"h": -h, "ports": -ports}, "b": {"h": h, "ports": ports}}, {"h": "b.h"}),
        ({"I": h.real, "Q": h.imag, "pos": ports * 1000, "h": -h}, {"h": ["I", "Q"], "ports": "pos", "units": "MM"}),
        ({"h": h, "ports": ports * 1000, "units": "millimetres"}, {}),
        ({"h": h, "ports": ports.astype("f4")}, {}),
    ]
    for variables, keys in forms:
        assert read(save(**variables), **keys) == ChannelTable.from_arrays(h, ports), variables.keys()


def test_one_coordinate_one_row_and_magnitudes(h, ports, save, read):
    table = read(save(h=abs(h[0]), ports=ports[:, 0]))
    assert np.array_equal(table.h, abs(h[:1])) and np.array_equal(table.ports, ports * [1, 0])


def test_users_and_frequency(h, ports, save, read):
    users = np.arange(12).reshape(4, 3)
    table = read(save(h=h, ports=ports, users=users.T, frequency_hz=2.4e9), units="cm")
    assert table.frequency_ghz == 2.4 and np.array_equal(table.users, users / 100)


def test_a_square_table_needs_its_layout(h, ports, save, read):
    file = save(h=h[:, :4], ports=ports[:4])
    with pytest.raises(InputError, match=r"ambiguous.*channel\.layout"):
        read(file)
    assert np.array_equal(read(file, layout="rows-by-ports").h, h[:, :4])
    assert np.array_equal(read(file, layout="Ports by rows").h, h[:, :4].T)


def test_bad_tables_name_the_file_and_the_cause(h, ports, save, read):
    with_nan = h.copy()
    with_nan[2, 3] = np.nan
    cases = [
        ({"h": with_nan}, {}, "NaN at row 2, port 3"),
        ({"h": np.full((4, 5), np.inf)}, {}, "infinite"),
        ({"h": 0 * h}, {}, "all zero"),
        ({"h": 1e200 * h}, {}, "largest entry"),
        ({"h": 20 * np.log10(abs(h))}, {}, "looks like dB"),
        ({"h": h[:, :3]}, {}, r"\(4, 3\) and ports has shape \(5, 2\)"),
        ({"h": h[:2, :3], "ports": ports[:3].T}, {}, "ambiguous"),
        ({"h": np.ones((4, 5, 2))}, {}, r"add `axes: \[sample, port, user\]`"),
        ({"h": np.ones((0, 5))}, {}, "empty"),
        ({"h": "words"}, {}, "text"),
        ({"h": h.real, "h_imag": h.imag}, {}, "there is also h_imag"),
        ({"h": h.real, "Q": h.imag[:2]}, {"h": ["h", "Q"]}, "same shape"),
        ({"ports": ports[[0, 1, 2, 3, 1]]}, {}, "repeated ports: 1 and 4"),
        ({"ports": ports * [1, np.nan]}, {}, r"ports\[0\] holds NaN"),
        ({"ports": ports + 1j}, {}, "complex"),
        ({"ports": ports * 1000}, {}, r"set channel\.units"),
        ({"users": np.ones((7, 3))}, {}, "users has shape"),
        ({"units": "cm"}, {"units": "mm"}, "states its positions in cm"),
        ({"frequency_ghz": [5, 6]}, {}, "one real number"),
        ({"frequency_ghz": 5e9}, {}, "frequency_hz"),
        ({"fas_table_version": 3}, {}, "format version 3"),
        ({}, {"h": "G"}, r"no such variable; it holds h \(4, 5\)"),
        ({}, {"layout": "ports-by-rows"}, "do not match in the layout"),
    ]
    for change, keys, cause in cases:
        file = save(**{"h": h, "ports": ports} | change)
        with pytest.raises(InputError, match=f"{file.name}: .*{cause}"):
            read(file, **keys)
    with pytest.raises(InputError, match=r"several variables could be h: a\.h"):
        read(save(a={"h": h}, b={"h": h}, ports=ports))


def test_plain_hdf5_keeps_its_axes_and_stays_inside_its_file(h, ports, read, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/h"], file["run/ports"], file["run/loop"] = h[:, :4], ports[:4], file["/"]
        file["linked"] = h5py.ExternalLink(str(tmp_path / "b.h5"), "h")
        file.create_dataset("outside", (4, 4), "f8", external=[(str(tmp_path / "raw"), 0, 128)])
    assert np.array_equal(read(tmp_path / "a.h5", layout="rows-by-ports").h, h[:, :4])
    for name, cause in ("linked", "no such variable"), ("outside", "another file"):
        with pytest.raises(InputError, match=cause):
            read(tmp_path / "a.h5", h=name)


def test_cells_and_sparse_matrices_matter_only_when_they_are_needed(h, ports, read, tmp_path):
    others = {"cell": np.array([[1, "a"]], object), "sparse": scipy.sparse.csc_array(h), "empty": {"inner": {}}}
    scipy.io.savemat(tmp_path / "a.mat", {"h": h, "ports": ports, "all": others, **others})
    assert np.array_equal(read(tmp_path / "a.mat").h, h)
    for name, cause in ("cell", "objects, not numbers"), ("sparse", r"full\(sparse\)"), ("all.sparse", "full"):
        with pytest.raises(InputError, match=cause):
            read(tmp_path / "a.mat", h=name)


class _LeavesATrace:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(h, ports, read, tmp_path):
    pickled = np.array([_LeavesATrace(tmp_path / "trace")])
    np.savez(tmp_path / "needed.npz", h=pickled, ports=ports)
    (tmp_path / "whole.npz").write_bytes(pickle.dumps(pickled))
    for name in "needed.npz", "whole.npz":
        with pytest.raises(InputError, match="pickle"):
            read(tmp_path / name)
    np.savez(tmp_path / "beside.npz", h=h, ports=ports, settings=pickled, units=pickled)
    assert np.array_equal(read(tmp_path / "beside.npz").h, h) and not (tmp_path / "trace").exists()


def _npz_claiming(path, shape, descr):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"shape": shape, "descr": descr, "fortran_order": False})
    np.savez(path, ports=np.eye(2))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("h.npy", header.getvalue())


def _mat_claiming(path, size):
    """A compressed variable whose shape is small, but whose tag claims `size` bytes."""
    scipy.io.savemat(path, {"h": np.ones((3, 2))})
    content = path.read_bytes()
    packed = zlib.compress(struct.pack("<II", 14, size) + content[136:] + bytes(30_000_000))
    scipy.io.savemat(path, {"ports": np.eye(2)})
    path.write_bytes(path.read_bytes() + struct.pack("<II", 15, len(packed)) + packed)


def _hdf5_claiming(path, shape, chunks):
    with h5py.File(path, "w") as file:
        file.create_dataset("h", shape, "f8", chunks=chunks, maxshape=(None, None), compression="gzip")
        file["ports"] = np.eye(2)


def _sparse_file(path, size):
    with path.open("wb") as file:
        file.truncate(size)


@pytest.mark.parametrize(
    "make",
    [
        lambda path: _npz_claiming(path, (10**6, 10**6), "<c16"),
        lambda path: _npz_claiming(path, (3, 2), "<U100000000"),
        lambda path: _mat_claiming(path, 2**31),
        lambda path: scipy.io.savemat(path, {"h": np.ones((20_001, 2000), "u1"), "ports": 0}, appendmat=False),
        lambda path: _hdf5_claiming(path, (10**6, 10**6), (10, 10)),
        lambda path: _hdf5_claiming(path, (3, 2), (20_000, 20_000)),
        lambda path: _sparse_file(path, 2 * 10**9),
        lambda path: np.savez(path, h=np.ones((1, 20_001), "u1"), ports=np.arange(20_001, dtype="u2")),
    ],
)
def test_an_oversized_file_is_refused_before_memory_is_spent(make, read, tmp_path):

    make(tmp_path / "big.npz")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="too large"):
            read(tmp_path / "big.npz")
        assert tracemalloc.get_traced_memory()[1] < 3e6
    finally:
        tracemalloc.stop()


def test_ten_thousand_ports_are_within_the_limit(read):
    assert read({"h": np.ones((2, 10_000)), "ports": 0.03 * np.arange(10_000)}).shape == (2, 10_000)


def test_a_damaged_file_is_read_or_refused_but_never_crashes(h, ports, save, read):
    file = save(data={"h": h, "units": "m"}, ports=ports)
    content, rng = file.read_bytes(), np.random.default_rng(2)
    for length in 0, 3, 130, len(content) // 2, len(content) - 9:
        file.write_bytes(content[:length])
        with pytest.raises(InputError, match=file.name):
            read(file)
    for _ in range(150):
        damaged = bytearray(content)
        damaged[rng.integers(len(content))] = rng.integers(256)
        file.write_bytes(damaged)
        with contextlib.suppress(InputError):
            assert np.isfinite(read(file).h).all()
