"""What pilots cost: the noise that they meet, and in a `pilots.frame` the time that they take from the data."""

from collections import deque

import numpy as np

from fas_env.arrays import Floats, Indices
from fas_env.channels.own import OwnSourceKeys
from fas_env.pilots import Frame
from fas_env.scenario import Scenario
from fas_env.seeds import PRIOR

_DRAWS_FOR_GAIN = 64
_recent_noises: deque[tuple[object, float]] = deque(maxlen=2)
"""A training makes a dozen tasks for one scenario, and each would trace the same rooms."""


def probe_noise(known: Scenario, points: Floats) -> float:
    """A probe's noise power over a receiver's mean gain at the ports `points` (P, D).

    In a frame that differs from receiver to receiver, and the estimators are told a typical receiver's.
    """
    assert known.pilots
    if not known.pilots.frame:
        return 0.0 if known.pilots.snr_db is None else 10 ** (-known.pilots.snr_db / 10)
    # Scenarios compare equal whichever object their own source is.
    key = known, id(known.channel.instance()) if isinstance(known.channel, OwnSourceKeys) else None, points.tobytes()
    noise = next((noise for other, noise in _recent_noises if other == key), None)
    if noise is None:
        noise = _median_noise(known, points)
        _recent_noises.append((key, noise))
    return noise


def _median_noise(known: Scenario, points: Floats) -> float:
    worlds = (known.source.draw(np.random.default_rng(seed)) for seed in PRIOR[:_DRAWS_FOR_GAIN])
    gains = np.concatenate([np.mean(abs(world.channels(points)) ** 2, axis=-1) for world in worlds])
    reached = gains[gains > 0]
    return float(known.noise_w / known.power_w / np.median(reached)) if len(reached) else 1.0


def data_shares(frame: Frame, points: Floats, ports: Indices, probed: Indices | None) -> Floats:
    """The share (B,) of a frame that is left for data.

    Args:
        frame: Its times.
        points: All ports, (P, D) in metres.
        ports: Where the antennas send from, (B, N).
        probed: The ports (B, M) that they heard before, N at a time. With None, they never move.
    """
    batch, count = ports.shape
    rounds = [] if probed is None else np.split(probed, range(count, probed.shape[1], count), axis=1)
    seconds = np.full(batch, (len(rounds) + 1) * frame.pilot_s)
    if rounds and frame.speed_m_s:
        # The way back to the first round belongs to the frame, since the next one begins there.
        stops = [points[stop] for stop in (*rounds, ports, rounds[0])]
        seconds += np.array([_travel_m([stop[row] for stop in stops]) for row in range(batch)]) / frame.speed_m_s
    return np.maximum(1 - seconds / frame.coherence_s, 0)


def _travel_m(stops: list[Floats]) -> float:
    """The antennas move at once and in straight lines, so the longest way counts from each stop (n, D) to the next."""
    from scipy.optimize import linear_sum_assignment

    standing, total = stops[0].copy(), 0.0
    for stop in stops[1:]:
        squares = ((standing[:, None] - stop) ** 2).sum(axis=-1)
        # The least sum of squares keeps the antennas' order on a line, so they never pass each other.
        moving, targets = linear_sum_assignment(squares)
        total += float(np.sqrt(squares[moving, targets].max()))
        standing[moving] = stop[targets]
    return total
