"""Beam tracing: cuts the plane into cells, each lit from one image of the source by one sequence of walls.

A wedge is a fan of rays from an apex. In its own axes a point is `forward` along the axis and `across` it, and a
ray is its slope u = across / forward. A wall's nearness 1 / forward is then linear in u, so what the wedge sees is
the upper envelope of line segments. Each piece of that envelope is a cell, and starts the wedges that reflect
from its wall or pass it. Hidden walls start none, which is all the pruning, and a link needs no blockage test.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fas_env.arrays import Floats
from fas_env.channels.tracing.walls import Records
from fas_env.compiling import compiled, helper

MAX_CELLS = 1_000_000
MAX_WALL_TESTS = 1_000_000_000
# Which rays exist is decided with each end (x, y) of a link moved by this times (x, y, 1), which breaks every tie.
# The values only need to be unrelated. One shift for both ends would cancel in a ray that is turned right round.
_NUDGE = ((1e-9 * math.sin(2), 1e-9 * math.cos(3), 1e-8 * math.cos(1)), (1e-9 * math.cos(5), 1e-9 * math.sin(4), 1e-8))

WEDGE = np.dtype(
    [
        # The wedge that it came from, and the wall at which it did; -1 at the source.
        ("parent", np.int32),
        ("wall", np.int32),
        ("is_reflected", np.int32),
        ("reflections", np.int32),
        ("passages", float),
        # The source's image, and the nudged source's.
        *[(name, float) for name in ("image_x", "image_y", "apex_x", "apex_y")],
        # It covers forward > near and low < u < high.
        *[(name, float) for name in ("axis_x", "axis_y", "near", "low", "high")],
    ]
)
# A point is in a cell if a x + b y + c > 0 for each of its four sides (a, b, c).
# Its rays are added up in the `row` of a result.
CELL = np.dtype([("wedge", np.int32), ("row", np.int32), ("sides", float, (4, 3))])

_OPEN = -1
_FIRST_AXIS = 0.3  # Radians: the first wedges' edges must follow no direction that a room favours.
_ON_LINE_M = 1e-11
_SLIVER_RADIANS = 1e-13
_TIE = 1e-11

Integers = NDArray[np.int64]
_kernel = helper(_nrt=False, error_model="numpy")


@compiled(nogil=True, error_model="numpy")
def illuminate(walls: Records, x: float, y: float, reflections: int, passages: int) -> tuple[Records, Records]:
    """The `WEDGE`s and `CELL`s of a source at (x, y). Past the limits there are no cells."""
    gaps = np.empty(len(walls))
    for index in range(len(walls)):
        gaps[index] = _distance(walls[index], x, y)
    order = _nearest_first(gaps)
    # The envelope is kept twice, to be rewritten from one row into the other. The last line is "no wall".
    edges, owners = np.empty((2, 8 * len(walls) + 8)), np.empty((2, 8 * len(walls) + 8), np.int64)
    lines = np.zeros((len(walls) + 1, 2))
    wedges, cells = np.empty(64, WEDGE), np.empty(64, CELL)
    for quarter in range(4):
        _start(wedges[quarter], x, y, _FIRST_AXIS + quarter * math.pi / 2)

    done, queued, found, tests = 0, 4, 0, 0
    while done < queued:
        row, pieces, tested = _envelope(wedges[done], walls, order, gaps, lines, edges, owners)
        tests += tested
        if found + pieces > MAX_CELLS or queued > MAX_CELLS or tests > MAX_WALL_TESTS:
            return wedges[:0], cells[:0]
        wedges, cells = _with_room(wedges, queued + 2 * pieces), _with_room(cells, found + pieces)
        wedge = wedges[done]
        for piece in range(pieces):
            low, high, owner = edges[row, piece], edges[row, piece + 1], owners[row, piece]
            if high - low < _SLIVER_RADIANS * (1 + abs(low * high)):
                continue
            cells[found].wedge, cells[found].row = done, 0
            _outline(cells[found].sides, wedge, low, high, lines[owner, 0], lines[owner, 1])
            found += 1
            if owner == _OPEN:
                continue
            wall = walls[owner]
            for is_reflected in range(2):
                wanted = wedge.reflections < reflections if is_reflected else wedge.passages + wall.share <= passages
                if wanted and _continue(wedges[queued], wedge, wall, low, high, is_reflected):
                    wedges[queued].parent, wedges[queued].wall = done, owner
                    queued += 1
        done += 1
    return wedges[:queued], cells[:found]


@helper()
def _with_room(table: Records, rows: int) -> Records:
    if rows <= len(table):
        return table
    larger = np.empty(2 * rows, table.dtype)
    for row in range(len(table)):
        larger[row] = table[row]
    return larger


@helper()
def _nearest_first(gaps: Floats) -> Integers:
    """Shell's sort, since `np.argsort` alone takes seconds to compile."""
    order, stride = np.empty(len(gaps), np.int64), len(gaps)
    for index in range(len(gaps)):
        order[index] = index
    while stride > 1:
        stride = stride // 3 + 1
        for last in range(stride, len(gaps)):
            at = last
            while at >= stride and gaps[order[at - stride]] > gaps[order[at]]:
                order[at], order[at - stride] = order[at - stride], order[at]
                at -= stride
    return order


@_kernel
def _distance(wall: np.record, x: float, y: float) -> float:
    dx, dy = wall.x2 - wall.x1, wall.y2 - wall.y1
    foot = min(max(((x - wall.x1) * dx + (y - wall.y1) * dy) / (dx * dx + dy * dy), 0.0), 1.0)
    return math.sqrt((wall.x1 + foot * dx - x) ** 2 + (wall.y1 + foot * dy - y) ** 2)


@_kernel
def _start(wedge: np.record, x: float, y: float, angle: float) -> None:
    wedge.parent, wedge.wall, wedge.is_reflected, wedge.reflections, wedge.passages = -1, -1, 0, 0, 0.0
    wedge.image_x, wedge.apex_x = x, x + (_NUDGE[0][0] * x + _NUDGE[0][1] * y + _NUDGE[0][2])
    wedge.image_y, wedge.apex_y = y, y + (_NUDGE[1][0] * x + _NUDGE[1][1] * y + _NUDGE[1][2])
    wedge.axis_x, wedge.axis_y = math.cos(angle), math.sin(angle)
    wedge.near, wedge.low, wedge.high = _ON_LINE_M, -1.0, 1.0


@_kernel
def _continue(child: np.record, wedge: np.record, wall: np.record, low: float, high: float, is_reflected: int) -> bool:
    """Fills `child` with the rays from `low` to `high` beyond `wall`, unless there are none."""
    height = (wedge.apex_x - wall.x1) * wall.nx + (wedge.apex_y - wall.y1) * wall.ny
    if is_reflected and height * wall.body_side > 0:
        return False
    side = math.copysign(1.0, height)
    # The turn from the wedge's axis to the normal that points away from the apex.
    cos = -side * (wedge.axis_x * wall.nx + wedge.axis_y * wall.ny)
    sin = -side * (wedge.axis_x * wall.ny - wedge.axis_y * wall.nx)
    if min(cos + low * sin, cos + high * sin) <= 0:
        return False
    low, high = (low * cos - sin) / (cos + low * sin), (high * cos - sin) / (cos + high * sin)
    child.low, child.high = (-high, -low) if is_reflected else (low, high)
    onward = side if is_reflected else -side
    child.axis_x, child.axis_y, child.near = onward * wall.nx, onward * wall.ny, abs(height)
    jump = 2 * is_reflected * height
    child.apex_x, child.apex_y = wedge.apex_x - jump * wall.nx, wedge.apex_y - jump * wall.ny
    jump = 2 * is_reflected * ((wedge.image_x - wall.x1) * wall.nx + (wedge.image_y - wall.y1) * wall.ny)
    child.image_x, child.image_y = wedge.image_x - jump * wall.nx, wedge.image_y - jump * wall.ny
    child.is_reflected, child.reflections = is_reflected, wedge.reflections + is_reflected
    child.passages = wedge.passages + (1 - is_reflected) * wall.share
    return True


@_kernel
def _outline(sides: Floats, wedge: np.record, low: float, high: float, level: float, slope: float) -> None:
    """The cell between two rays, from the wedge's start to the wall whose nearness is level + slope u."""
    local = ((-low, 1.0, 0.0), (high, -1.0, 0.0), (1.0, 0.0, -wedge.near), (-level, -slope, 1.0))
    for side in range(4):
        forward, across, constant = local[side]
        a, b = forward * wedge.axis_x - across * wedge.axis_y, forward * wedge.axis_y + across * wedge.axis_x
        plain = (a, b, constant - a * wedge.apex_x - b * wedge.apex_y)
        for term in range(3):
            sides[side, term] = plain[term] + a * _NUDGE[0][term] + b * _NUDGE[1][term]


@_kernel
def _envelope(
    wedge: np.record, walls: Records, order: Integers, gaps: Floats, lines: Floats, edges: Floats, owners: Integers
) -> tuple[int, int, int]:
    """What the wedge sees: piece i of a row spans `edges` i to i + 1 and ends on the wall `owners` i.

    Returns that row, its number of pieces, and how much work it took.
    """
    row, pieces, work, reach = 0, 1, 0, math.inf
    edges[0, 0], edges[0, 1], owners[0, 0] = wedge.low, wedge.high, _OPEN
    for index in order:
        # No ray gets further from the source than it has travelled, so the remaining walls are out of reach.
        if gaps[index] > reach:
            break
        work += 1
        low, high = _project(wedge, walls[index], lines[index])
        if low < high and _shows(index, low, high, lines, edges[row], owners[row], pieces):
            pieces = _insert(index, low, high, lines, edges, owners, row, pieces)
            row, work = 1 - row, work + pieces
            reach = _longest_ray(lines, edges[row], owners[row], pieces)
    return row, pieces, work


@_kernel
def _project(wedge: np.record, wall: np.record, line: Floats) -> tuple[float, float]:
    """The slopes between which the wedge's rays meet `wall`. Its nearness goes into `line`."""
    x1, y1, x2, y2 = wall.x1 - wedge.apex_x, wall.y1 - wedge.apex_y, wall.x2 - wedge.apex_x, wall.y2 - wedge.apex_y
    forward1, across1 = x1 * wedge.axis_x + y1 * wedge.axis_y, y1 * wedge.axis_x - x1 * wedge.axis_y
    forward2, across2 = x2 * wedge.axis_x + y2 * wedge.axis_y, y2 * wedge.axis_x - x2 * wedge.axis_y
    near, area = wedge.near, forward1 * across2 - forward2 * across1
    is_behind = max(forward1, forward2) <= near + _ON_LINE_M
    is_right = (across1 <= wedge.low * forward1) & (across2 <= wedge.low * forward2)
    is_left = (across1 >= wedge.high * forward1) & (across2 >= wedge.high * forward2)
    if is_behind | is_right | is_left | (area == 0):
        return 0.0, 0.0
    line[0], line[1] = (across2 - across1) / area, (forward1 - forward2) / area
    cut = (across1 + (near - forward1) * (across2 - across1) / (forward2 - forward1)) / near
    first, second = across1 / forward1 if forward1 >= near else cut, across2 / forward2 if forward2 >= near else cut
    return max(min(first, second), wedge.low), min(max(first, second), wedge.high)


@_kernel
def _lead(lines: Floats, wall: int, other: int, slope: float) -> float:
    """How much nearer `wall` is than `other` on a ray; exactly 0 where they meet."""
    own, others = lines[wall, 0] + lines[wall, 1] * slope, lines[other, 0] + lines[other, 1] * slope
    return own - others if abs(own - others) > _TIE * others else 0.0


@_kernel
def _shows(wall: int, low: float, high: float, lines: Floats, edges: Floats, owners: Integers, pieces: int) -> bool:
    first, last = 0, pieces - 1
    while first < last:
        middle = (first + last) // 2
        first, last = (middle + 1, last) if edges[middle + 1] <= low else (first, middle)
    for piece in range(first, pieces):
        start, end = max(edges[piece], low), min(edges[piece + 1], high)
        if start >= high:
            break
        if _lead(lines, wall, owners[piece], start) > 0 or _lead(lines, wall, owners[piece], end) > 0:
            return True
    return False


@_kernel
def _insert(
    wall: int, low: float, high: float, lines: Floats, edges: Floats, owners: Integers, row: int, pieces: int
) -> int:
    """Writes the envelope of `row` and `wall` into the other row, and returns its number of pieces."""
    new_edges, new_owners, count = edges[1 - row], owners[1 - row], 0
    new_edges[0] = edges[row, 0]
    for piece in range(pieces):
        other, start, end = owners[row, piece], max(edges[row, piece], low), min(edges[row, piece + 1], high)
        if start < end:
            before, after = _lead(lines, wall, other, start), _lead(lines, wall, other, end)
            if before * after < 0:
                crossing = start + (end - start) * before / (before - after)
                start, end = (start, crossing) if before > 0 else (crossing, end)
            if max(before, after) > 0:
                count = _append(new_edges, new_owners, count, start, other)
                count = _append(new_edges, new_owners, count, end, wall)
        count = _append(new_edges, new_owners, count, edges[row, piece + 1], other)
    return count


@_kernel
def _append(edges: Floats, owners: Integers, count: int, end: float, owner: int) -> int:
    if end <= edges[count]:
        return count
    # Rounding could split pieces without end, so a full row stretches its last piece.
    if (count and owners[count - 1] == owner) or count + 1 == len(edges):
        edges[count] = end
        return count
    edges[count + 1], owners[count] = end, owner
    return count + 1


@_kernel
def _longest_ray(lines: Floats, edges: Floats, owners: Integers, pieces: int) -> float:
    longest = 0.0
    for piece in range(pieces):
        low, high, owner = edges[piece], edges[piece + 1], owners[piece]
        if high - low >= _SLIVER_RADIANS * (1 + abs(low * high)):
            for slope in (low, high):
                longest = max(longest, (1 + slope * slope) / (lines[owner, 0] + lines[owner, 1] * slope) ** 2)
    return math.sqrt(longest) + 1e-3  # The gaps are from the source before its nudge.
