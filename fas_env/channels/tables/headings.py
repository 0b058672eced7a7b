"""Tells from the headings of a long-form table which column holds what."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from fas_env.channels.tables.contents import BANDWIDTH_NAMES, FREQUENCY_NAMES, PART_NAMES
from fas_env.channels.tables.options import ReadingKeys
from fas_env.channels.tables.quantities import SIZES, pair_roles, phase_beside, size_role, stated_length_unit
from fas_env.channels.tables.spacing import SPACING_ADVICE
from fas_env.channels.tables.variables import plain_name
from fas_env.errors import InputError

AXES = ("x", "y", "z")
USER_AXES = ("user_x", "user_y", "user_z")
LABELS = ("row", "port", "user_id", "sample", "subcarrier")
EXPECTED = "expected a line for each row and port, under headings such as row,x,y,re,im"

_RECEIVER = ("user", "ue", "rx", "receiver")
_SAMPLE = ("sample", "snapshot", "realization", "realisation")
_MAGNITUDE = ("magnitude", "mag", "abs", "amplitude", "abs_h", "h_abs", "h_mag")
_MAX_HEADINGS_SHOWN = 20


def _numbered(*words: str) -> list[str]:
    return [word + ending for word in words for ending in ("", "id", "index", "idx", "no", "number")]


def _coordinate(axis: str, owners: Sequence[str]) -> list[str]:
    return [name for owner in owners for name in (owner + axis, axis + owner)]


USER_ID_NAMES = {plain_name(name) for name in _numbered(*_RECEIVER)}
_SAMPLE_NAMES = {plain_name(name) for name in _numbered(*_SAMPLE)}
# The names under which each role is known. Its own name wins where several columns fit.
_NAMES: dict[str, Sequence[str]] = {
    "row": _numbered("row", *_RECEIVER, "link", *_SAMPLE),
    "subcarrier": _numbered("subcarrier", "tone"),
    "port": _numbered("port"),
    **{axis: _coordinate(axis, ("", "port", "ports", "pos", "position", "antenna", "tx")) for axis in AXES},
    **{role: _coordinate(axis, (*_RECEIVER, "users")) for role, axis in zip(USER_AXES, AXES, strict=True)},
    "re": [real for real, _ in PART_NAMES],
    "im": [imaginary for _, imaginary in PART_NAMES],
    "h": ("h", "channel"),
    "magnitude": _MAGNITUDE,
    "magnitude_db": [f"{name}_db" for name in (*_MAGNITUDE, "h", "gain")],
    "loss_db": ("loss_db", "path_loss_db", "path_loss"),
    **{name: (name, name.replace("frequency", "freq")) for name in FREQUENCY_NAMES},
    **{name: (name,) for name in BANDWIDTH_NAMES},
}
_ROLES = {plain_name(name): role for role, names in _NAMES.items() for name in names}
_VALUE_ROLES = ("re", "im", *SIZES)
# A position's heading may end with its unit: x_mm, x (mm), x [mm].
_WITH_UNIT = re.compile(r"(.+?)[\s_/(\[]+(?:in )?([a-zµμ]+)[)\]]?", re.IGNORECASE)


@dataclass(frozen=True)
class Headings:
    """The column for each role, such as `row`, `x` or `re`, and the units that the headings of positions state."""

    names: Sequence[str]
    columns: dict[str, int]
    units: dict[str, str]

    def name(self, role: str) -> str:
        return self.names[self.columns[role]].strip()


def count_known(names: Sequence[str], keys: ReadingKeys) -> int:
    """How many of these cells are headings of a table."""
    named = {plain_name(name) for name in (*(keys.h or ()), *(keys.ports or ()), *_axis_columns(keys).values())}
    return sum(plain_name(name) in named or _role(name)[0] is not None for name in names)


def read_headings(names: Sequence[str], keys: ReadingKeys) -> Headings:
    """The columns to read. The keys `h` and `ports` come before the usual names, and other columns are left out."""
    if keys.layout:
        raise InputError("channel.layout is for .mat and .npz files; here each line names its row and port")
    chosen = dict(zip(AXES, (_named(names, name, "ports") for name in keys.ports or ()), strict=False))
    if keys.h:
        named = [_named(names, name, "h") for name in keys.h]
        roles = pair_roles(names[named[0]], names[named[1]]) if len(named) == 2 else (size_role(names[named[0]]),)
        chosen |= dict(zip(roles, named, strict=True))
    chosen |= {role: _named(names, name, "axes") for role, name in _axis_columns(keys).items()}
    candidates = defaultdict(list)
    for index, name in enumerate(names):
        role, _ = _role(name)
        is_replaced = (keys.ports and role in AXES) or (keys.h and role in _VALUE_ROLES)
        if role and not is_replaced and role not in chosen and index not in chosen.values():
            candidates[role].append(index)
    for role in set(_VALUE_ROLES) - _gain_roles(candidates.keys() | chosen.keys(), names):
        candidates.pop(role, None)
    samples = [index for index in candidates.get("row", ()) if plain_name(names[index]) in _SAMPLE_NAMES]
    if "sample" not in chosen and len(samples) == 1 and len(candidates["row"]) > 1:
        candidates["row"].remove(samples[0])
        candidates["sample"] = samples
    if "sample" in chosen and "row" not in chosen and "row" not in candidates:
        chosen["row"] = chosen.pop("sample")
    if "subcarrier" not in chosen | candidates:
        candidates = defaultdict(list, {role: each for role, each in candidates.items() if role not in BANDWIDTH_NAMES})
    columns = {role: _only(names, role, indices) for role, indices in candidates.items()} | chosen
    _check_listed_axes(keys, columns, names)
    size = next((columns[role] for role in SIZES if role in columns), None)
    if size is not None and len(keys.h or ()) < 2 and (phase := phase_beside(names[size], names)):
        columns[phase[1]] = phase[0]
    if ids := [
        index for index in candidates["row"] if index != columns["row"] and plain_name(names[index]) in USER_ID_NAMES
    ]:
        columns["user_id"] = ids[0]
    if "x" not in columns and not (keys.has_spacing and "port" in columns and columns.keys().isdisjoint(AXES)):
        raise InputError(
            f"there is no column x among {_listing(names)}; {EXPECTED}, or name others with channel.ports: [X, Y]"
            + (f"; or {SPACING_ADVICE}" if "port" in columns else "; a spacing needs a column port")
        )
    units = {role: unit for role in (*AXES, *USER_AXES) if role in columns and (unit := _unit(names[columns[role]]))}
    return Headings(names, columns, units)


def _axis_columns(keys: ReadingKeys) -> dict[str, str]:
    """The column that the key `axes` names for each role."""
    if unfit := [axis for axis in keys.axes or () if axis not in ("user", *LABELS)]:
        raise InputError(
            f"the axis {unfit[0]} is for arrays; here give `port` with channel.port_grid, or x, y, re and im"
        )
    named = keys.axes if isinstance(keys.axes, dict) else {}
    return {"row" if axis == "user" else axis: name for axis, name in named.items()}


def _check_listed_axes(keys: ReadingKeys, columns: dict[str, int], names: Sequence[str]) -> None:
    """A list of axes says nothing new of a long form, so it must agree with the headings."""
    if not isinstance(keys.axes, tuple):
        return
    rows = sum(axis in keys.axes for axis in ("sample", "user", "row"))
    has_band = not columns.keys().isdisjoint(("subcarrier", *FREQUENCY_NAMES))
    if rows != len(columns.keys() & {"sample", "row"}) or (
        not has_band if "subcarrier" in keys.axes else "subcarrier" in columns
    ):
        raise InputError(
            f"channel.axes is [{', '.join(keys.axes)}], but the columns are {_listing(names)}; remove it, or name "
            "the columns, as in `axes: {sample: drop, user: ue, subcarrier: bin}`"
        )


def usual_size(name: str) -> bool:
    """Whether this is a usual name of the channel's magnitude."""
    return _ROLES.get(plain_name(name)) in SIZES[1:]


def _role(name: str) -> tuple[str | None, str | None]:
    """What a column with this heading usually holds, and the unit of a position."""
    if role := _ROLES.get(plain_name(name)):
        return role, None
    if match := _WITH_UNIT.fullmatch(name.strip()):
        role = _ROLES.get(plain_name(match[1]))
        if role in (*AXES, *USER_AXES):
            return role, match[2]
        is_linear = name.strip().endswith((")", "]")) and not match[2].lower().startswith(("db", "deg", "rad"))
        if role in ("re", "im", "h", "magnitude", *LABELS) and is_linear:
            return role, None
    return None, None


def _unit(name: str) -> str | None:
    role, unit = _role(name)
    return unit if role else stated_length_unit(name)


def _gain_roles(present: set[str], names: Sequence[str]) -> set[str]:
    """The roles that make up h: its two parts, or else the whole number, or else its magnitude."""
    if present >= {"re", "im"}:
        return {"re", "im"}
    if present & {"re", "im"}:
        lacking = "imaginary" if "re" in present else "real"
        raise InputError(f"there is no {lacking} part among {_listing(names)}; name both with channel.h: [REAL, IMAG]")
    size = next((role for role in SIZES if role in present), None)
    if size is None:
        raise InputError(
            f"there is no column h, or re and im, among {_listing(names)}; {EXPECTED}, "
            "or name others with channel.h: NAME or channel.h: [REAL, IMAG]"
        )
    return {size}


def _named(names: Sequence[str], name: str, key: str) -> int:
    exact = [index for index, other in enumerate(names) if other.strip() == name]
    matches = exact or [index for index, other in enumerate(names) if plain_name(other) == plain_name(name)]
    if not matches:
        raise InputError(f"channel.{key} names '{name[:60]}', but there is no such column among {_listing(names)}")
    return _only(names, name, matches)


def _only(names: Sequence[str], role: str, indices: list[int]) -> int:
    best = [index for index in indices if plain_name(names[index]) == plain_name(role)] or indices
    if len(best) > 1:
        rivals = _listing([names[index] for index in best])
        raise InputError(f"several columns could be {role}: {rivals}; give the heading {role} to exactly one")
    return best[0]


def _listing(names: Sequence[str]) -> str:
    shown = ", ".join(repr(name.strip()[:40]) for name in names[:_MAX_HEADINGS_SHOWN])
    return shown + (", ..." if len(names) > _MAX_HEADINGS_SHOWN else "")
