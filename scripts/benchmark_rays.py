"""How far from their origin plane waves hold, against the tracer: `python scripts/benchmark_rays.py`."""

from pathlib import Path

import numpy as np
from measuring import header, row

from fas_env import Scenario, Tracer, load_scenario
from fas_env.channels.rays.export import traced_rays
from fas_env.channels.rays.validity import curvature_errors

RECEIVERS = 200
DISTANCES_M = (0.01, 0.03, 0.1, 0.2, 0.4, 1.0)
ROOM_3D = Path(__file__).parents[1] / "examples" / "room_3d.yaml"
RING = np.c_[np.cos(np.arange(32) * np.pi / 16 + 0.1), np.sin(np.arange(32) * np.pi / 16 + 0.1)]


def square(side_m: float) -> Scenario:
    """The `paper` room at another size, with receivers anywhere in it."""
    corners = side_m * np.array([[0, 0], [0, 1], [1, 1], [1, 0]])
    return load_scenario("paper", {"room.corners": corners.tolist(), "receivers": [{"region": corners.tolist()}]})


def errors(scenario: Scenario, origin: tuple[float, float]) -> list[str]:
    """At each distance, the median receiver's NMSE on a ring around the origin, and the warning's estimate of it."""
    rays, tracer, cells = traced_rays(scenario, np.array(origin), RECEIVERS), Tracer(scenario), []
    rows = np.flatnonzero(rays.counts)
    assert rays.users is not None
    for distance in DISTANCES_M:
        true = tracer.matrix(origin + distance * RING, rays.users[rows])
        missed = abs(rays.waves(rows).gains(distance * RING) - true) ** 2
        measured = missed.sum(axis=1) / (abs(true) ** 2).sum(axis=1)
        estimated = curvature_errors(rays, rows, origin + distance * RING)
        cells.append("{:.0f} ({:.0f})".format(*10 * np.log10(np.median([measured, estimated], axis=1))))
    return cells


if __name__ == "__main__":
    anywhere = [{"region": [[0, 0], [0, 5], [7, 5], [7, 0]]}]
    header("room", *(f"{distance:g} m" for distance in DISTANCES_M))
    row("5 m square", *errors(square(5), (3.5, 1.5)))
    row("`examples/room_3d.yaml`", *errors(load_scenario(ROOM_3D, {"receivers": anywhere}), (3.5, 1.5)))
    row("50 m square", *errors(square(50), (35, 15)))
    row("500 m square", *errors(square(500), (350, 150)))
