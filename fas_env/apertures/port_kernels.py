"""Compiled masks of the ports that an antenna may take. A negative port is an antenna that stands nowhere."""

import numpy as np

from fas_env.arrays import Floats, Indices, Mask
from fas_env.compiling import compiled, helper


@compiled()
def mark_free(coordinates: Floats, least_distance: float, standing: Indices) -> Mask:
    """Which ports (B, P), at `coordinates` (D, P), keep `least_distance` from the `standing` ones (B, M)."""
    dimensions, count = coordinates.shape
    free, squares = np.ones((len(standing), count), np.bool_), np.empty(count)
    for item in range(len(standing)):
        for other in standing[item]:
            if other < 0:
                continue
            for port in range(count):
                squares[port] = 0.0
            for axis in range(dimensions):
                for port in range(count):
                    squares[port] += (coordinates[axis, port] - coordinates[axis, other]) ** 2
            for port in range(count):
                free[item, port] &= squares[port] >= least_distance**2
    return free


@compiled()
def mark_allowed_on_line(standing: Indices, count: int, gap: int, to_come: int) -> Mask:
    """Which of `count` ports (B, P) keep `gap` from the `standing` ones (B, M) and leave room for `to_come` more."""
    allowed, beyond = np.zeros((len(standing), count), np.bool_), count - 1 + gap
    for item in range(len(standing)):
        others = standing[item]
        room = _next_above(others, -1, beyond) // gap
        for other in others:
            if other >= 0:
                room += (_next_above(others, other, beyond) - other) // gap - 1
        left = -gap
        while left < count:
            right = _next_above(others, max(left, -1), beyond)
            elsewhere = room - ((right - left) // gap - 1)
            for port in range(left + gap, right - gap + 1):
                allowed[item, port] = (
                    elsewhere > to_come or elsewhere + (port - left) // gap + (right - port) // gap - 2 >= to_come
                )
            left = right
    return allowed


@helper(_nrt=False)
def _next_above(others: Indices, port: int, end: int) -> int:
    for other in others:
        if port < other < end:
            end = other
    return end
