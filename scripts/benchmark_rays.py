"""How far from their origin a list's rays agree with the tracer, and what they are worth as probing's prior."""

from pathlib import Path

import numpy as np
from measuring import header, row

from fas_env import Scenario, Tracer, load_scenario
from fas_env.channels.estimators.estimator import squared_errors
from fas_env.channels.estimators.gaussian_process import diffuse_kernel, gaussian_process
from fas_env.channels.plane_waves import complex_normal
from fas_env.channels.rays.export import traced_rays
from fas_env.channels.rays.validity import curvature_errors
from fas_env.envs.probing.knowledge import PriorKnowledge

RECEIVERS = 200
PORTS, PROBES, NOISE, DRAWS = 41, 4, 0.01, 1000
DISTANCES_M = (0.03, 0.1, 0.2, 0.4, 1.0)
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


def estimates(room: Scenario, origin: tuple[float, float]) -> list[str]:
    """The NMSE on held-out rows, from random probes: of the rays' prior, and of the better generic Gaussian process."""
    rays, (x, y) = traced_rays(room, np.array(origin)), origin
    antennas = {"count": 1, "track": [[x - 0.1, y], [x + 0.1, y]]}
    scenario = load_scenario({"channel": {"rays": rays}, "antennas": antennas, "receivers": 1})
    points, rng = scenario.aperture.ports(PORTS).points, np.random.default_rng(0)
    unseen = scenario.source.unseen_by(scenario.source)
    true = np.stack([unseen.draw(rng).channels(points) for _ in range(DRAWS)])
    true /= np.sqrt(np.mean(abs(true) ** 2, axis=-1, keepdims=True))
    ports = np.argsort(rng.random((DRAWS, len(points))))[:, :PROBES]
    heard = np.take_along_axis(true, ports[:, None], axis=-1) + NOISE**0.5 * complex_normal(rng, (DRAWS, 1, PROBES))
    estimators = [PriorKnowledge(scenario, scenario, points, PROBES, NOISE).prior.mixture]
    estimators += [gaussian_process(diffuse_kernel(points, rays.wavelength, flat), NOISE) for flat in (True, False)]
    ours, *generic = (squared_errors(each.estimate(ports, heard).mean, true).mean() for each in estimators)
    return [f"{10 * np.log10(error):.1f} dB" for error in (ours, min(generic))]


if __name__ == "__main__":
    with_heights = load_scenario(ROOM_3D, {"receivers": [{"region": [[0, 0], [0, 5], [7, 5], [7, 0]]}]})
    header("room", *(f"{distance:g} m" for distance in DISTANCES_M))
    row("5 m square", *errors(square(5), (3.5, 1.5)))
    row("`examples/room_3d.yaml`", *errors(with_heights, (3.5, 1.5)))
    row("50 m square", *errors(square(50), (35, 15)))
    row("500 m square", *errors(square(500), (350, 150)))
    header("room", "the rays' prior", "Gaussian process")
    row("5 m square", *estimates(square(5), (3.5, 1.5)))
    row("`examples/room_3d.yaml`", *estimates(with_heights, (3.5, 1.5)))
