"""What a policy sees: a row for each move of each antenna, made from the antennas' own pilots and moves alone."""

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices, Mask
from fas_env.envs.task import Observations
from fas_env.envs.walking.forecast import Expected, Forecast, expected_channels
from fas_env.envs.walking.motion import STAY, Carriages
from fas_env.envs.walking.rates import move_gains
from fas_env.envs.walking.tracker import Tracker
from fas_env.envs.walking.walks import pilot_noise_ratio
from fas_env.scenario import Scenario

FEATURES = (
    "allowed",
    "gain_alone",
    "gain_jointly",
    "far_gain_alone",
    "far_gain_jointly",
    "amplitude_gain",
    "uncertainty",
    "distance",
    "last_move",
    "momentum",
    "nearness",
    "outwards",
    "aperture",
    "homewards",
    "ripple",
    "angle_spread",
    "interference",
    "pace",
)
TREND_FEATURES = ("sweep", "divergence", "half_turns", "interference_trend", "ripple_trend", "doubt", "surprise")
"""They follow `FEATURES` with the option `trend_features`. Each is the same for all moves of an antenna."""
ALLOWED = FEATURES.index("allowed")
FAR_HOPS = 3
"""The far gains are for making the same move this many times."""

_SNR = 20.0  # Rates are predicted as if a link had this SNR, since the pilots' scale is unknown.
_MOMENTUM_MEMORY = 0.8


def feature_names(has_trends: bool) -> tuple[str, ...]:
    """The columns of an observation."""
    return FEATURES + TREND_FEATURES if has_trends else FEATURES


class Observer:
    """Turns the pilots of B episodes into observations, slot by slot. It never meets the true channel.

    Each feature is scaled to a usual size of about 1, and then compressed into (-1, 1). None depends on the pilots'
    scale, the room or the numbers of antennas and receivers, so a policy carries over.

    | feature | meaning |
    | --- | --- |
    | `allowed` | the move stays on the track and clear of the neighbours |
    | `gain_alone`, `gain_jointly` | the predicted gain in sum-rate, if the others stay or make their best moves |
    | `far_gain_alone`, `far_gain_jointly` | the same for making the move three times |
    | `amplitude_gain`, `uncertainty` | the predicted change of the log amplitude, and of the phase's deviation |
    | `last_move`, `momentum` | whether it continues the last move, and the recent ones |
    | `distance`, `nearness` | its length, and how near a neighbour or the track's end is in its direction |
    | `outwards`, `homewards` | whether it leads away from the other antennas, or back to `Motion.start` |
    | `aperture` | how far off the other antennas are |
    | `ripple`, `pace` | estimates of the fast fading and of the walking speed |
    | `angle_spread`, `interference` | how far the receivers' directions differ, and the rate lost to interference |
    | `sweep`, `divergence` | how fast the receivers' phases turn against each other, and their directions part |
    | `half_turns` | the phase that the receivers' directions put between them over the aperture, over π |
    | `interference_trend`, `ripple_trend` | the change of those features since the last move |
    | `doubt`, `surprise` | the variance of the phase's slope, and the pilots' errors over the expected ones |
    """

    def __init__(self, scenario: Scenario, carriages: Carriages, has_trends: bool = False) -> None:
        assert scenario.pilots and scenario.pilots.slot_s
        self._carriages, self._motion = carriages, carriages.motion
        self._has_trends, self._names = has_trends, feature_names(has_trends)
        self._radians_per_port = 2 * np.pi * self._motion.ports.step / scenario.wavelength
        self._directions = np.sign(self._motion.moves)
        places, users, slot_s = self._places(carriages.ports), len(scenario.receivers), scenario.pilots.slot_s
        self._tracker = Tracker(places, users, scenario.wavelength, slot_s, pilot_noise_ratio(scenario))
        self._home, self._momentum = self._places(self._motion.start), np.zeros(places.shape)
        self._last_columns: dict[str, Floats] = {}

    def observe(self, pilots: Complexes) -> Observations:
        """The observation (B, N × M, F) for this slot's `pilots` (B, K, N). Call it once in each slot."""
        places, allowed = self._places(self._carriages.ports), self._carriages.allowed()
        forecast = self._tracker.update(places, pilots)
        rows = np.zeros((*allowed.shape, len(self._names)), np.float32)
        if self._carriages.can_choose:
            down, up = (ports[..., None] for ports in self._motion.free_ports(self._carriages.ports))
            columns = self._gains(forecast, allowed, down, up) | self._state(forecast) | self._layout(places, down, up)
            if self._has_trends:
                columns |= _trends(forecast, places, columns, self._last_columns or columns)
                self._last_columns = columns
            for name, column in columns.items():
                rows[..., self._names.index(name)] = column
            rows /= np.sqrt(4 + rows * rows)
        rows[..., ALLOWED] = allowed
        return rows.reshape(len(rows), -1, len(self._names))

    def _places(self, ports: Indices) -> Floats:
        """Their distances from the middle of the track, in radians."""
        return (ports - (len(self._motion.ports) - 1) / 2) * self._radians_per_port

    def _gains(self, forecast: Forecast, allowed: Mask, down: Indices, up: Indices) -> dict[str, Floats]:
        """What the moves are expected to bring."""

        def after(hops: int) -> Expected:
            ports = np.minimum(np.maximum(hops * self._motion.moves, -down), up)
            return expected_channels(forecast, ports * self._radians_per_port, hops * self._motion.hop_slots)

        near, far = after(1), after(FAR_HOPS)
        alone, jointly, staying = move_gains(near.channels * _SNR**0.5, near.variances, allowed)
        far_alone, far_jointly, _ = move_gains(far.channels * _SNR**0.5, far.variances, allowed)
        separate = np.log2(1 + _SNR * (abs(near.channels[..., STAY]) ** 2).sum(axis=-1)).sum(axis=-1)
        deviations = np.sqrt(near.variances)
        return {
            "gain_alone": 3 * alone,
            "gain_jointly": 3 * jointly,
            "far_gain_alone": 3 * far_alone,
            "far_gain_jointly": 3 * far_jointly,
            "amplitude_gain": 10 * (near.log_sizes - near.log_sizes[..., STAY, None]),
            "uncertainty": 6 * (deviations - deviations[..., STAY, None]),
            "interference": (separate - staying)[:, None, None] - 2,
        }

    def _state(self, forecast: Forecast) -> dict[str, Floats]:
        """How the antenna has moved, and what it has learned of the receivers."""
        last, users = np.sign(self._carriages.last_moves), forecast.pace.shape[1]
        self._momentum = _MOMENTUM_MEMORY * self._momentum + (1 - _MOMENTUM_MEMORY) * last
        slopes = forecast.slope.imag
        spread = abs(slopes - slopes.sum(axis=1, keepdims=True) / users).sum(axis=1) / users
        return {
            "last_move": last[..., None] * self._directions,
            "momentum": 2 * self._momentum[..., None] * self._directions,
            "ripple": 6 * forecast.ripple.real.sum(axis=1)[..., None] / users,
            "angle_spread": 5 * spread[..., None] - 1,
            "pace": np.log(forecast.pace.sum(axis=1) / users * self._motion.hop_slots)[:, None, None],
        }

    def _layout(self, places: Floats, down: Indices, up: Indices) -> dict[str, Floats]:
        """Where the antenna stands among the others."""
        room = np.where(self._directions > 0, up, down) * self._radians_per_port
        offsets = places - places.sum(axis=1, keepdims=True) / places.shape[1]
        return {
            "distance": np.minimum(abs(self._motion.moves) * self._radians_per_port, 1),
            "nearness": 3 * abs(self._directions) / (1 + room / 4),
            "outwards": np.sign(offsets)[..., None] * self._directions,
            "homewards": (self._home - places)[..., None] * self._directions / 12,
            "aperture": 2 * np.log((1 + abs(offsets)) / 16)[..., None],
        }


def _trends(forecast: Forecast, places: Floats, now: dict[str, Floats], before: dict[str, Floats]) -> dict[str, Floats]:
    """The columns of `TREND_FEATURES`, from the other columns `now` and `before` the last move."""
    # Only differences between receivers, and between antennas, change a rate.
    offsets, slopes = _centred(places, 1), _centred(forecast.slope.imag.mean(axis=2, keepdims=True), 1)
    drifts = _centred(_centred(forecast.drift.imag, 1), 2)
    spread = np.sqrt((slopes**2).mean(axis=1)) + 0.02
    parting = (slopes * drifts).mean(axis=1) / spread * np.sign(offsets)
    return {
        "sweep": 30 * abs(drifts).mean(axis=1)[..., None] - 1,
        "divergence": 40 * parting.mean(axis=1)[:, None, None],
        "half_turns": 2 * np.log(4 * spread * abs(offsets) / np.pi + 0.1)[..., None] - 1,
        "interference_trend": now["interference"] - before["interference"],
        "ripple_trend": now["ripple"] - before["ripple"],
        "doubt": 2 * np.log(forecast.slope_variance.mean(axis=1) / 0.03)[..., None],
        "surprise": 2 * np.log(forecast.surprise.mean(axis=1))[:, None, None],
    }


def _centred(values: Floats, axis: int) -> Floats:
    return values - values.mean(axis=axis, keepdims=True)
