"""What the sources share on a band of subcarriers."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fas_env.arrays import Complexes, Floats
from fas_env.channels.source import World


@dataclass(frozen=True, eq=False)
class BandWorld(World):
    """A band's world that also has the gains (K, P) at the `carrier`, where an even number of subcarriers has none."""

    carrier: Callable[[Floats], Complexes] = field(kw_only=True)


def narrowed(world: World) -> World:
    """`world` at its carrier or, where it has only subcarriers, at the middle one."""
    if isinstance(world, BandWorld):
        return World(world.carrier, world.receivers)
    return World(lambda points: at_carrier(world.gains(points)), world.receivers)


def at_carrier(gains: Complexes) -> Complexes:
    """Gains (K, P) as they are, or of a band (F, K, P) those of its middle subcarrier."""
    return gains if gains.ndim == 2 else gains[len(gains) // 2]


def turns(delays_s: Floats, offsets_hz: Floats) -> Complexes:
    """The factors (F, ...) by which rays with these delays (...) turn, at `offsets_hz` (F,) from the carrier."""
    return np.exp(-2j * np.pi * np.multiply.outer(offsets_hz, delays_s))


def exponential_delays(rng: np.random.Generator, spreads_s: Floats) -> Floats:
    """Delays (...) in seconds that give rays of equal mean power an exponential profile with these RMS spreads (...).

    `rng` does not advance, so that all other draws are the same with a band and without one.
    """
    return np.random.default_rng(copy.deepcopy(rng).integers(2**63)).exponential(spreads_s)
