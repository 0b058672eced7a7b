"""Magnitudes, phases, units and other programs' files give the clean table, or a message with the cause."""

import gzip
import pickle
import zipfile

import h5py
import numpy as np
import pandas
import pytest

from fas_env.errors import InputError
from fas_env.plans import read_plan
from fas_lab.maps.survey import read_survey


def decibels(h):
    return 20 * np.log10(abs(h))


def degrees(h):
    return np.angle(h, deg=True)


@pytest.fixture(params=["csv", "npz"])
def read_named(request, read, tmp_path, h, ports):
    def read_named(forms, **keys):
        file, values = tmp_path / f"t.{request.param}", {name: form(h) for name, form in forms.items()}
        if request.param == "npz":
            np.savez(file, ports=ports, **values)
        else:
            row, port = np.indices(h.shape).reshape(2, -1)
            columns = {"row": row, "x": ports[port, 0], "y": ports[port, 1]}
            pandas.DataFrame(columns | {name: each.ravel() for name, each in values.items()}).to_csv(file)
        return read(file, **keys).h

    return read_named


@pytest.mark.parametrize(
    ("forms", "key"),
    [
        ({"h_abs": abs, "h_phase_rad": np.angle}, None),
        ({"h": abs, "hPhaseDeg": degrees, "aoa_deg": abs}, None),
        ({"Magnitude (dB)": decibels, "Phase (°)": degrees}, None),
        ({"path_loss_db": lambda h: -decibels(h), "phase [radians]": np.angle}, None),
        ({"S11_phase_deg": abs, "S21_dB": decibels, "S21_phase_deg": degrees}, "S21_dB"),
        ({"S21(DB)": decibels, "S21(DEG)": degrees}, "S21(DB)"),
        ({"dB(S21)": decibels, "ang_deg(S21)": degrees}, "dB(S21)"),
        ({"S21_dB": decibels, "S21_phase_deg": degrees}, ["S21_dB", "S21_phase_deg"]),
        ({"a": abs, "b_rad": np.angle}, ["b_rad", "a"]),
        ({"in_phase": np.real, "quadrature": np.imag}, ["in_phase", "quadrature"]),
    ],
)
def test_a_magnitude_finds_its_phase(forms, key, h, read_named):
    np.testing.assert_allclose(read_named(forms, h=key), h)


@pytest.mark.parametrize(
    ("forms", "key", "words"),
    [
        ({"h_abs": abs, "h_phase": np.angle}, None, "phase_deg or phase_rad"),
        ({"h_abs": abs, "measured_phase_deg": degrees}, None, "may be the phase"),
        ({"mag": abs, "theta": degrees}, ["mag", "theta"], "phase_deg or phase_rad"),
        ({"a": decibels, "b": degrees}, ["a", "b"], "looks like dB"),
        ({"magnitude": lambda h: decibels(h) + 58}, None, "name it magnitude_db"),
        ({"rx_dBm": decibels}, "rx_dBm", "is a power"),
    ],
)
def test_numbers_in_doubt_are_refused(forms, key, words, read_named):
    with pytest.raises(InputError, match=words):
        read_named(forms, h=key)


def test_decibels_near_zero_are_told_by_their_name(h, read_named):
    np.testing.assert_allclose(read_named({"h_db": lambda h: decibels(h) + 60}), 1000 * abs(h))


def test_a_complex_matrix_saved_whole(h, ports, read, tmp_path):
    row, port = np.indices(h.shape).reshape(2, -1)
    lines = np.c_[row, ports[port], h.ravel()][np.argsort(-row, kind="stable")]
    for delimiter in ",", " ":
        np.savetxt(tmp_path / "t.csv", lines, delimiter=delimiter, header="row,x,y,h")
        table = read(tmp_path / "t.csv")
        assert np.array_equal(table.h, h) and np.array_equal(table.ports, ports)


def test_octaves_hdf5(h, read, tmp_path):
    def add(group, name, kind, value=None):
        own = group.create_group(name)
        own.attrs["OCTAVE_NEW_FORMAT"], own["type"] = np.uint8(1), np.bytes_(kind)
        return own.create_group("value") if value is None else own.create_dataset("value", data=value)

    square = h[:, :4]
    with h5py.File(tmp_path / "t.h5", "w") as file:
        struct = add(file, "lab", "scalar struct")
        add(struct, "h", "complex matrix", np.rec.fromarrays([square.T.real, square.T.imag], names="real,imag"))
        add(struct, "ports", "double_range", np.array((0, 60, 20), [(n, "f8") for n in ("base", "limit", "increment")]))
        add(file, "units", "string", np.array([[109], [109]], "i1"))
    for key in None, "lab.value.h.value":
        table = read(tmp_path / "t.h5", h=key, layout="rows-by-ports")
        assert np.array_equal(table.h, square) and table.ports[:, 0].tolist() == [0, 0.02, 0.04, 0.06]


def test_units_and_packing_in_attributes_and_names(h, ports, read, tmp_path):
    for owner in "ports", "/":
        with h5py.File(tmp_path / "t.h5", "w") as file:
            file["h"], file["ports"] = np.round(100 * (decibels(h) + 60)).astype("i2"), 100 * ports
            file["h"].attrs.update(units="dB", scale_factor=0.01, add_offset=-60.0)
            file[owner].attrs["Units"] = np.bytes_("cm")
        table = read(tmp_path / "t.h5")
        np.testing.assert_allclose(table.h, abs(h), rtol=1e-3)
        np.testing.assert_allclose(table.ports, ports)
    with pytest.raises(InputError, match="states its positions in cm"):
        read(tmp_path / "t.h5", units="mm")
    np.savez(tmp_path / "t.npz", h=h, pos_mm=1000 * ports, pos_lambda=ports)
    np.testing.assert_allclose(read(tmp_path / "t.npz", ports="pos_mm").ports, ports)
    with pytest.raises(InputError, match="m, cm or mm"):
        read(tmp_path / "t.npz", ports="pos_lambda")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("xl/workbook.xml", "Excel.*as CSV"),
        ("archive/data.pkl", "PyTorch.*torch.load"),
        (b"CDF\x02\0\0\0\0", "NetCDF.*xarray"),
        (pickle.dumps([1]), "pickle"),
        (gzip.compress(b"x,y", mtime=0), "gzip.*unpack"),
        (b"# Created by Octave 9.2.0\n# name: h\n", "Octave.*-v7"),
        (b"! a sweep\n# GHz S MA R 50\n1 0.5 20\n", "Touchstone"),
    ],
)
def test_other_formats_are_named_by_every_reader(content, words, read, tmp_path):
    file = tmp_path / "data"
    if isinstance(content, str):
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(content, "")
    else:
        file.write_bytes(content)
    for reader in read, read_survey, read_plan:
        with pytest.raises(InputError, match=words):
            reader(file)
