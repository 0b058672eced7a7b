"""Finds a table among named arrays, and settles which way round they lie."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fas_env.channels.tables.axes import USUAL, arrange, axes_line
from fas_env.channels.tables.checks import MAX_ROWS
from fas_env.channels.tables.contents import BANDWIDTH_NAMES, FREQUENCY_NAMES, PART_NAMES, Contents, as_written, band_of
from fas_env.channels.tables.headings import USER_ID_NAMES, usual_size
from fas_env.channels.tables.options import (
    PORTS_BY_ROWS,
    ROWS_BY_PORTS,
    UNITS_PER_METRE,
    ReadingKeys,
    axis_names,
    length_unit,
)
from fas_env.channels.tables.quantities import gains, pair_roles, phase_beside, size_role, stated_length_unit
from fas_env.channels.tables.spacing import SPACING_ADVICE
from fas_env.channels.tables.table import FORMAT_VERSION, VERSION_NAME
from fas_env.channels.tables.variables import Variable, Variables, find, listing, plain_name
from fas_env.errors import InputError, check_format_version

_MAX_COORDINATES = 3

_Numbers = NDArray[np.number]


@dataclass(frozen=True)
class _Reading:
    """One way to lay out `h` (rows, P) and `ports` (P, 1 to 3) so that they fit each other."""

    h: _Numbers
    ports: _Numbers
    layout: str
    ports_transposed: bool


def table_in(variables: Variables, keys: ReadingKeys) -> Contents:
    """The table that these variables hold, in the file's unit of length."""
    if version := variables.get(VERSION_NAME):
        check_format_version({"format_version": _whole(_scalar(version))}, FORMAT_VERSION, "it")
    parts = [_named(variables, name, "h") for name in keys.h] if keys.h else _usual_h(variables)
    beside = parts[0]
    if keys.ports:
        coordinates = [_named(variables, name, "ports", beside) for name in keys.ports]
    else:
        coordinates = _usual_ports(variables, beside)
    axes, note = _axes(variables, keys, beside), None
    if not (coordinates or keys.has_spacing):
        also = f", and {axes_line(beside.shape, None)} in the right order" if _rank(beside) > 2 and not axes else ""
        raise InputError(
            f"there is no variable ports; it holds {listing(variables)}. Name the ports' positions with "
            f"channel.ports: NAME; or {SPACING_ADVICE}{also}"
        )
    h, ports = _gains(parts, variables), _positions(coordinates) if coordinates else None
    layout = keys.layout or _text(variables, "layout", beside)
    layout = layout if layout in (ROWS_BY_PORTS, PORTS_BY_ROWS) else None
    if not axes and _rank(beside) > 2:
        axes, note = USUAL, _assumed_axes(beside, ports, layout)
    elif not axes:
        h = h if h.ndim == 2 else np.atleast_2d(h.squeeze())
        if ports is None:
            axes = ("port", "row") if layout == PORTS_BY_ROWS or (h.shape[1] == 1 and not layout) else ("row", "port")
    places, per_sample, grid = find(variables, "users", beside), None, {}
    if axes:
        arranged = arrange(h, axes, beside.name)
        h, per_sample, grid = arranged.h, arranged.users_per_sample, arranged.grid
        ports, users = None if ports is None else arranged.ports(ports), _users(places, 1 in (len(h), per_sample))
        users = None if users is None else arranged.users(users)
    else:
        h, ports, users = _settled(h, np.asarray(ports), _users(places, 1 in h.shape), layout)
    unit = _unit(coordinates, _text(variables, "units", beside) or _length_text(variables, beside))
    if users is not None and places and places.unit:
        users = users * (UNITS_PER_METRE[unit or keys.units or "m"] / UNITS_PER_METRE[length_unit(places.unit)])
    user_ids = None if per_sample else _user_ids(variables, beside, len(h))
    frequency_ghz, bandwidth_mhz = _band(variables, beside, math.prod(h.shape[1:-1]))
    return Contents(h, ports, users, frequency_ghz, unit, user_ids, per_sample, bandwidth_mhz, grid, note)


def _rank(variable: Variable) -> int:
    return sum(length > 1 for length in variable.shape)


def _axes(variables: Variables, keys: ReadingKeys, beside: Variable) -> tuple[str, ...] | None:
    """The axes that the key or the file names."""
    if isinstance(keys.axes, dict):
        raise InputError(f"channel.axes names columns, but an array takes a list, such as `axes: [{', '.join(USUAL)}]`")
    stated = None
    with suppress(InputError):  # A variable of this name may be something else.
        stated = axis_names(_text(variables, "axes", beside))
    if stated and (keys.layout or keys.axes not in (None, stated)):
        key = "layout" if keys.layout else "axes"
        raise InputError(f"it states its axes as [{', '.join(stated)}]; remove channel.{key}")
    return keys.axes or stated


def _assumed_axes(h: Variable, ports: _Numbers | None, layout: str | None) -> str:
    """A note that three axes that end with the ports are taken as the usual ones. Any others are refused."""
    lengths = [length for length in h.shape if length > 1]
    count = None if ports is None else max(ports.shape)
    line = axes_line(h.shape, count)
    if len(lengths) > len(USUAL) or lengths[-1] != count or layout:
        raise InputError(
            f"{h.name} has shape {h.shape}, so its axes need names; add {line} to channel, in the right order. "
            "The names are sample, user, subcarrier, port, and for a grid port_x and port_y"
        )
    return (
        f"{h.name} is read as {lengths[0]:,} samples of {lengths[1]:,} users; add {line} to channel to confirm that, "
        "or name other axes, such as [user, subcarrier, port]"
    )


def _settled(
    h: _Numbers, ports: _Numbers, users: _Numbers | None, layout: str | None
) -> tuple[_Numbers, _Numbers, _Numbers | None]:
    """The arrays of a table with two unnamed axes, each the right way round."""
    if ports.ndim > 2:
        raise InputError(
            f"ports has shape {ports.shape}; expected a list of ports, so flatten a grid in the same order as h"
        )
    reading = _settle(h, ports, users, layout)
    if users is not None and not _holds_points(users, len(reading.h)) and _holds_points(users.T, len(reading.h)):
        users = users.T
    return reading.h, reading.ports, users


def _unit(coordinates: list[Variable], of_file: str | None) -> str | None:
    """The one unit of length that the file, or the coordinates' names and attributes, state."""
    stated = [of_file, *(each.unit or stated_length_unit(each.name) for each in coordinates)]
    units = {length_unit(unit) for unit in stated if unit}
    if len(units) > 1:
        raise InputError(f"it states the ports' positions in {' and in '.join(sorted(units))}; use one unit")
    return next(iter(units), None)


def is_user_id(name: str) -> bool:
    """Whether this is a usual name for the ids of the rows' receivers."""
    return plain_name(name.rpartition(".")[2]).removesuffix("s") in USER_ID_NAMES


def _user_ids(variables: Variables, beside: Variable, rows: int) -> NDArray[np.generic] | None:
    """A whole number or a name for each row, under a name such as `user_id`."""
    for name, variable in variables.items():
        is_beside = name.rpartition(".")[0] in ("", beside.name.rpartition(".")[0])
        if is_beside and is_user_id(name) and math.prod(variable.shape) == rows and rows in variable.shape:
            with suppress(InputError):
                ids = np.asarray(variable.load()).ravel()
                if ids.dtype.kind in "OUS":
                    return np.array([str(each) for each in ids])
                if ids.dtype.kind in "iuf" and (ids == ids.round()).all():
                    return ids
    return None


def _named(variables: Variables, name: str, key: str, beside: Variable | None = None) -> Variable:
    # In Octave's HDF5 files, other programs show the variable `h` as `h.value`.
    if variable := find(variables, name, beside) or find(variables, name.replace(".value", ""), beside):
        return variable
    raise InputError(f"channel.{key} names '{name[:60]}', but there is no such variable; it holds {listing(variables)}")


def _usual_h(variables: Variables) -> list[Variable]:
    if whole := find(variables, "h"):
        imaginary = [part for _, name in PART_NAMES if name.startswith("h") and (part := find(variables, name, whole))]
        if imaginary and not np.iscomplexobj(whole.numbers()):
            raise InputError(
                f"{whole.name} is real, and there is also {imaginary[0].name}; say which to read with "
                f"channel.h: {whole.name} or channel.h: [REAL, {imaginary[0].name}]"
            )
        return [whole]
    for real_name, imaginary_name in PART_NAMES:
        if (real := find(variables, real_name)) and (other := find(variables, imaginary_name, real)):
            return [real, other]
    if len(sizes := [each for name, each in variables.items() if usual_size(name.rpartition(".")[2])]) == 1:
        return sizes
    raise InputError(
        f"there is no variable h; it holds {listing(variables)}. Name the channels with channel.h: NAME, "
        "or channel.h: [REAL, IMAG]"
    )


def _usual_ports(variables: Variables, beside: Variable) -> list[Variable]:
    if whole := find(variables, "ports", beside):
        return [whole]
    for prefix in ("ports_", "port_", ""):
        if find(variables, f"{prefix}x", beside):
            return [variable for axis in "xyz" if (variable := find(variables, prefix + axis, beside))]
    for unit in UNITS_PER_METRE:
        if whole := find(variables, f"ports_{unit}", beside):
            return [whole]
    return []


def _gains(parts: list[Variable], variables: Variables) -> _Numbers:
    values = [part.numbers() for part in parts]
    if len(parts) == 2:
        roles = list(pair_roles(parts[0].label, parts[1].label))
    elif values[0].imag.any():
        roles = ["h"]
    else:
        roles = [size_role(parts[0].label)]
        struct = parts[0].name.rpartition(".")[0]
        alike = [
            each
            for each in variables.values()
            if each.shape == parts[0].shape and each.name.rpartition(".")[0] == struct
        ]
        if phase := phase_beside(parts[0].label, [each.label for each in alike]):
            parts, roles = [parts[0], alike[phase[0]]], [roles[0], phase[1]]
            values = [values[0].real, parts[1].numbers()]
    if len(parts) == 2:
        _check_alike(parts, values)
    h = np.asarray(
        gains(dict(zip(roles, values, strict=True)), {role: part.name for role, part in zip(roles, parts, strict=True)})
    )
    return h.reshape(parts[0].shape) if h.size == math.prod(parts[0].shape) else h


def _positions(coordinates: list[Variable]) -> _Numbers:
    values = [coordinate.numbers() for coordinate in coordinates]
    if len(values) > 1:
        _check_alike(coordinates, values)
    ports = np.stack(values, axis=-1) if len(values) > 1 else values[0]
    if len(values) == 1 and len(coordinates[0].shape) == 2:
        return ports.reshape(coordinates[0].shape)
    return ports.reshape(-1, len(values)) if ports.ndim < 2 else ports


def _check_alike(variables: list[Variable], values: list[_Numbers]) -> None:
    """Refuses the parts of one array unless they are real and have one shape."""
    if len({value.shape for value in values}) > 1:
        raise InputError(f"these must have the same shape: {listing({each.name: each for each in variables})}")
    for variable, value in zip(variables, values, strict=True):
        if np.iscomplexobj(value):
            raise InputError(f"{variable.name} is complex, but it stands for one real part or coordinate")


def _users(variable: Variable | None, may_be_one: bool) -> _Numbers | None:
    """The receivers' positions. A variable `users` that holds a count, numbers or names is something else."""
    if variable and may_be_one and variable.shape in ((1, 2), (1, 3)):
        return variable.numbers()[None]
    if variable is None or sum(length > 1 for length in variable.shape) < 2:
        return None
    return variable.numbers(_MAX_COORDINATES * MAX_ROWS)


def _holds_points(points: _Numbers, count: int) -> bool:
    return points.shape in ((count, 2), (count, 3))


def _settle(h: _Numbers, ports: _Numbers, users: _Numbers | None, layout: str | None) -> _Reading:
    """The one reading in which `h` has a column for each port."""
    readings = [
        _Reading(gains, positions, name, transposed)
        for gains, name in ((h, ROWS_BY_PORTS), (h.T, PORTS_BY_ROWS))
        for positions, transposed in ((ports, False), (ports.T, True))
        if gains.shape[1] == len(positions) and positions.shape[1] <= _MAX_COORDINATES
    ]
    shapes = f"h has shape {h.shape} and ports has shape {ports.shape}"
    if not readings:
        raise InputError(f"{shapes}, which do not match; expected (rows, P) and (P, 2 or 3), or either transposed")
    if layout:
        readings = [reading for reading in readings if reading.layout == layout]
        if not readings:
            raise InputError(f"{shapes}, which do not match in the layout {layout}; change or remove the layout")
    if users is not None:
        readings = [reading for reading in readings if len(reading.h) in users.shape] or readings
    first, last = readings[0], readings[-1]
    is_square = h.shape[0] == h.shape[1] > 1
    if first.layout != last.layout and h.size > 1 and (is_square or first.ports_transposed):
        raise InputError(
            f"the layout is ambiguous: {shapes}, so either axis of h could be the ports; set channel.layout to "
            f"{ROWS_BY_PORTS} if each column is a port, or to {PORTS_BY_ROWS}"
        )
    return first


def _text(variables: Variables, name: str, beside: Variable) -> str | None:
    variable = find(variables, name, beside)
    return variable.text() if variable else None


def _length_text(variables: Variables, beside: Variable) -> str | None:
    """A unit of length under another name than `units`, where it may also be that of something else."""
    texts = (_text(variables, name, beside) for name in ("unit", "ports_unit", "ports_units", "length_unit"))
    return next((text for text in texts if text and stated_length_unit(f"x ({text})")), None)


def _band(variables: Variables, beside: Variable, subcarriers: int) -> tuple[float | None, float | None]:
    """The carrier in GHz and the bandwidth in MHz, as far as the file states them."""
    frequency_ghz = bandwidth_mhz = None
    for name, per_ghz in FREQUENCY_NAMES.items():
        if variable := find(variables, name, beside):
            if subcarriers > 1 and math.prod(variable.shape) == subcarriers:
                return band_of(as_written(variable.numbers().real).astype(np.float64).ravel() / per_ghz)
            frequency_ghz = _scalar(variable) / per_ghz
            break
    for name, per_mhz in BANDWIDTH_NAMES.items():
        if subcarriers > 1 and (variable := find(variables, name, beside)):
            bandwidth_mhz = _scalar(variable) / per_mhz
    return frequency_ghz, bandwidth_mhz


def _scalar(variable: Variable) -> float:
    if math.prod(variable.shape) != 1 or np.iscomplexobj(value := variable.numbers()):
        raise InputError(f"{variable.name} must be one real number, but it has shape {variable.shape}")
    return float(as_written(value))


def _whole(number: float) -> int | None:
    return int(number) if number.is_integer() else None
