"""Brings an array with named axes into a table's order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fas_env.channels.tables.contents import from_parts
from fas_env.errors import InputError

_Numbers = NDArray[np.number]
USUAL = ("sample", "user", "port")
_ROW_AXES = ("sample", "user", "row")


@dataclass(frozen=True)
class Arranged:
    """`h` (rows, F, P), and the length of each axis that it had, in their order there."""

    h: _Numbers
    lengths: dict[str, int]

    @property
    def users_per_sample(self) -> int | None:
        return self.lengths.get("user", self.lengths.get("row")) if "sample" in self.lengths else None

    @property
    def grid(self) -> dict[str, int]:
        """The two axes of the ports, if they had two."""
        return {name: length for name, length in self.lengths.items() if name.startswith("port_")}

    def ports(self, points: _Numbers) -> _Numbers:
        """The file's positions as (P, 1 to 3)."""
        count, shape = self.h.shape[-1], tuple(length for length in self.grid.values() if length > 1)
        if len(shape) == 2:
            if points.shape[:-1] != shape or points.shape[-1] > 3:
                raise InputError(
                    f"ports has shape {points.shape}, but h has a grid of {shape}; expected {(*shape, 2)} or "
                    f"{(*shape, 3)}, or flatten the grid of h in the order of the ports"
                )
            return points.reshape(count, -1)
        for each in points, points.T:
            if each.ndim == 2 and len(each) == count and each.shape[1] <= 3:
                return each
        raise InputError(
            f"ports has shape {points.shape}, but the axis `port` of h has {count}; check the order of channel.axes"
        )

    def users(self, points: _Numbers) -> _Numbers:
        """The file's positions for each row, (rows, 2 or 3). Those for one sample hold for all."""
        names = [name for name in self.lengths if name in _ROW_AXES]
        shape = tuple(self.lengths[name] for name in names)
        if len(names) == 2 and points.shape[:-1] == shape:
            return (points if names[0] == "sample" else points.swapaxes(0, 1)).reshape(len(self.h), -1)
        for count in len(self.h), self.users_per_sample:
            for each in points, points.T:
                if count and each.shape in ((count, 2), (count, 3)):
                    return np.tile(each, (len(self.h) // count, 1))
        raise InputError(f"users has shape {points.shape}; expected {(*shape, 2)} or {(*shape, 3)}")


def arrange(h: _Numbers, axes: Sequence[str], name: str) -> Arranged:
    """`h`, whose axes have these names. Axes of length one may be left unnamed."""
    shape = h.shape
    h = h if h.ndim == len(axes) else h.squeeze()
    if h.ndim != len(axes):
        raise InputError(
            f"{name} has shape {shape}, but its axes are given as [{', '.join(axes)}]; name each of them in turn"
        )
    lengths = dict(zip(axes, h.shape, strict=True))
    if "re_im" in lengths:
        if lengths.pop("re_im") != 2 or np.iscomplexobj(h):
            raise InputError(f"the axis re_im must hold two real parts, but {name} is {h.dtype} with shape {shape}")
        h = from_parts(*np.moveaxis(h, axes.index("re_im"), 0))
    names, order = list(lengths), (*_ROW_AXES, "subcarrier")
    ordered = [axis for axis in order if axis in names] + [axis for axis in names if axis not in order]
    rows = math.prod(lengths.get(axis, 1) for axis in _ROW_AXES)
    h = h.transpose([names.index(axis) for axis in ordered])
    return Arranged(h.reshape(rows, lengths.get("subcarrier", 1), -1), lengths)


def axes_line(shape: Sequence[int], port_count: int | None) -> str:
    """The key for an array of this shape, with the likeliest order."""
    lengths = [length for length in shape if length > 1]
    others = ["sample", "user", "subcarrier", "port_y", "re_im"][: len(lengths) - 1]
    place = max((axis for axis, length in enumerate(lengths) if length == port_count), default=len(others))
    others.insert(place, "port_x" if "port_y" in others else "port")
    return f"`axes: [{', '.join(others)}]`"
