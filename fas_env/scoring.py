"""The one function that checks and scores a design."""

import numpy as np
from numpy.typing import ArrayLike

from fas_env.channels.source import World
from fas_env.errors import InputError
from fas_env.link.beamforming import total_power
from fas_env.link.design import Design
from fas_env.scenario import Scenario

_POWER_SLACK = 1e-6


def score(scenario: Scenario, positions: ArrayLike, beams: ArrayLike | None = None) -> Design:
    """Rates a design on the scenario's channel, by the scenario's objective.

    Args:
        scenario: One with fixed receivers.
        positions: The antennas, (N, 2) in metres; (N, 3) on a table whose ports have three coordinates.
        beams: Complex (K, N) in √W, or (F, K, N) on a band. Row k is the beam for receiver k. The default
            is the objective's own.

    Returns:
        The design with its value and each receiver's rate.

    Raises:
        InputError: An antenna is off the aperture or too near another, or the beams exceed the power budget.
    """
    return score_in(scenario, scenario.require_fixed("a design"), positions, beams)


def score_in(scenario: Scenario, world: World, positions: ArrayLike, beams: ArrayLike | None = None) -> Design:
    """`score` in a `world` that was drawn from the scenario's source."""
    aperture, count, objective = scenario.aperture, scenario.antennas.count, scenario.objective
    points, weights = np.asarray(positions, dtype=float), None if beams is None else np.asarray(beams, dtype=complex)
    wanted = (count, aperture.dimensions), (*filter(None, [scenario.band_size]), len(scenario.receivers), count)
    if (shapes := (points.shape, wanted[1] if weights is None else weights.shape)) != wanted:
        raise InputError(f"expected positions {wanted[0]} and beams {wanted[1]}, got {shapes[0]} and {shapes[1]}")
    aperture.check_positions(points)
    if weights is not None and not (watts := total_power(weights).sum()) <= scenario.power_w * (1 + _POWER_SLACK):
        raise InputError(f"the beams use {watts:g} W of a {scenario.power_w:g} W budget")
    channels = world.channels(points)[None]
    sent = objective.beams_in_watts(objective.scaled(channels)) if weights is None else weights[None]
    values, rates = objective.assess(channels, points[None], sent)
    sent, rates = (None if batch is None else batch[0] for batch in (sent, rates))
    return Design(points, sent, rates, float(values[0]), objective.name, objective.unit)
