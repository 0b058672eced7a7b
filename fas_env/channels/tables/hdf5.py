"""The variables of a MATLAB file of version 7.3, or of any other HDF5 file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from fas_env.channels.tables.contents import PART_NAMES, from_parts
from fas_env.channels.tables.quantities import stated_length_unit
from fas_env.channels.tables.variables import MAX_VARIABLE_BYTES, MAX_VARIABLES, Variable, Variables
from fas_env.errors import InputError
from fas_env.inputs.textfile import read_start


@contextmanager
def open_hdf5(path: Path) -> Iterator[Variables]:
    """The file's arrays and the fields of its structs, which can be loaded while the context lasts."""
    has_matlab_header = read_start(path, 6) == b"MATLAB"
    with h5py.File(path, "r", locking=False) as file:
        variables = {}
        for count, (name, item) in enumerate(_members(file, "", {file.id})):
            if count == MAX_VARIABLES:
                raise InputError(f"it holds more than the limit of {MAX_VARIABLES:,} variables")
            if not isinstance(item, h5py.Dataset):
                continue
            if "OCTAVE_NEW_FORMAT" not in item.parent.attrs:
                variables[name] = _variable(name, item, has_matlab_header or "MATLAB_class" in item.attrs)
            elif name.endswith(".value"):
                variable = _octave_variable(name.replace(".value", ""), item)
                variables[variable.name] = variable
        yield variables


def _octave_variable(name: str, dataset: h5py.Dataset) -> Variable:
    """Octave keeps each variable as a group of its `type` and its `value`, columns first."""
    stored, kind = _variable(name, dataset, True), ""
    if isinstance(dataset.parent.get("type", getlink=True), h5py.HardLink):
        kind = _variable("type", dataset.parent["type"], False).text() or ""
    if kind.endswith("string"):
        return Variable(name, (), lambda: np.array(np.asarray(stored.load()).astype("u1").tobytes().decode("latin-1")))
    if kind.endswith("range"):
        base, limit, step = (float(np.asarray(stored.load())[field]) for field in ("base", "limit", "increment"))
        count = max(math.floor((limit - base) / step + 1e-9) + 1, 0)
        return Variable(name, (1, count), lambda: base + step * np.arange(count))
    return stored


def _unit(dataset: h5py.Dataset) -> str | None:
    """The unit in an attribute of the array, or else a unit of length in one of its group or file."""
    for item in dataset, dataset.parent, dataset.file:
        for key in item.attrs:
            if key.lower() in ("unit", "units") and np.size(value := item.attrs[key]) == 1:
                text = np.ravel(value)[0]
                text = (text.decode(errors="replace") if isinstance(text, bytes) else str(text)).strip()
                if text not in ("", "1") and (item is dataset or stated_length_unit(f"x ({text})")):
                    return text
    return None


def _unpacked(values: np.ndarray, attributes: h5py.AttributeManager) -> np.ndarray:
    """NetCDF's conventions: a value that marks gaps, and a scale and an offset for numbers stored as integers."""
    for key in {"_FillValue", "missing_value"} & attributes.keys():
        values = np.where(np.isin(values, attributes[key]), np.nan, values)
    if {"scale_factor", "add_offset"} & attributes.keys():
        values = (
            values * np.ravel(attributes.get("scale_factor", 1.0))[0] + np.ravel(attributes.get("add_offset", 0.0))[0]
        )
    return values


def _members(group: h5py.Group, prefix: str, seen: set[h5py.h5g.GroupID]) -> Iterator[tuple[str, h5py.HLObject]]:
    for name in group:
        # MATLAB keeps the contents of cells under #refs#. A link of another kind may lead to another file.
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        yield prefix + name, item
        if isinstance(item, h5py.Group) and item.id not in seen:
            seen.add(item.id)
            yield from _members(item, f"{prefix}{name}.", seen)


def _variable(name: str, dataset: h5py.Dataset, from_matlab: bool) -> Variable:
    is_empty = dataset.shape is None or dataset.attrs.get("MATLAB_empty")
    shape = (0,) if is_empty else dataset.shape
    matlab_class = np.asarray(dataset.attrs.get("MATLAB_class", "")).astype(str).item()

    def load() -> np.ndarray:
        if dataset.external or dataset.is_virtual:
            raise InputError(f"{name} keeps its values in another file; save them in this one")
        if max(math.prod(shape), math.prod(dataset.chunks or ())) * dataset.dtype.itemsize > MAX_VARIABLE_BYTES:
            raise InputError(f"{name} is too large: it unpacks to more than the limit of {MAX_VARIABLE_BYTES:,} bytes")
        if is_empty or "MATLAB_object_decode" in dataset.attrs:
            return np.empty(shape, object)
        values = np.asarray(dataset[()])
        if matlab_class == "char":
            return np.array(values.astype("<u2").tobytes().decode("utf-16-le", "replace"))
        if matlab_class == "logical":
            values = values.astype(bool)
        fields = {field.lower(): field for field in values.dtype.names or ()}
        for real, imaginary in PART_NAMES:
            if fields.keys() == {real, imaginary}:
                values = from_parts(values[fields[real]], values[fields[imaginary]])
        if values.dtype.kind in "iuf":
            values = _unpacked(values, dataset.attrs)
        return values.T if from_matlab else values

    # MATLAB stores columns first, so HDF5 sees its axes reversed.
    return Variable(name, shape[::-1] if from_matlab else shape, load, _unit(dataset))
