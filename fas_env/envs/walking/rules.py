"""Methods that move antennas without learning, and how their few settings are tuned."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices, Mask
from fas_env.envs.task import Observations
from fas_env.envs.walking.features import ALLOWED, FEATURES
from fas_env.envs.walking.motion import Carriages, Motion
from fas_env.envs.walking.playing import Controller, Method, acting, play
from fas_env.envs.walking.rates import placement_rates
from fas_env.envs.walking.walks import Walks
from fas_env.scenario import Scenario

_MEAN_MEMORY = 0.95
_LOSS_LIMITS = (0.25, 0.5, 1.0, 1.5, 2.25)
_DROP_LIMITS = (-0.5, -0.25, 0.0, 0.25, 0.75)
_WEIGHT_STEP = 0.15


@dataclass(frozen=True)
class HillClimbing:
    """Perturb and observe: an antenna goes on while things improve, and turns round when they worsen.

    Attributes:
        stride: The ports in a move.
        movers: All antennas at once, each in turn for one hop, or one until it has to turn round.
        goal: A higher measured sum-rate, or a lower loss to interference.
        rest_below: It rests while that loss is below this, in bps/Hz for each receiver.
    """

    stride: int
    movers: Literal["all", "in turn", "one"]
    goal: Literal["rate", "loss"]
    rest_below: float

    def __call__(self, scenario: Scenario, carriages: Carriages) -> Controller:
        steering, before = _Steering(carriages, self.stride), np.full(len(carriages.ports), -np.inf)

        def moves(pilots: Complexes) -> Indices:
            rate, loss = _measured(scenario, pilots)
            value = np.where(self.goal == "rate", rate, -loss)
            has_worsened, before[:] = value < before, value
            steering.turn_round(has_worsened)
            steering.pass_turn(has_worsened | (self.movers == "in turn"))
            return steering.moves(loss >= self.rest_below, self.movers == "all")

        return _at_each_hop(carriages, moves)


@dataclass(frozen=True)
class SwitchAndStay:
    """The antennas stay while the channel is good enough, and otherwise move on until it is.

    Attributes:
        stride: The ports in a move.
        movers: All antennas at once, or one for each bad spell.
        trigger: The loss to interference, or the measured sum-rate's drop below its running mean.
        limit: They move while that is above this, in bps/Hz for each receiver.
    """

    stride: int
    movers: Literal["all", "one"]
    trigger: Literal["loss", "drop"]
    limit: float

    def __call__(self, scenario: Scenario, carriages: Carriages) -> Controller:
        steering, (rates, weights) = _Steering(carriages, self.stride), np.zeros((2, len(carriages.ports)))

        def moves(pilots: Complexes) -> Indices:
            rate, loss = _measured(scenario, pilots)
            rates[:], weights[:] = _MEAN_MEMORY * rates + rate, _MEAN_MEMORY * weights + 1
            is_bad = np.where(self.trigger == "loss", loss, rates / weights - rate) > self.limit
            steering.pass_turn(~is_bad)
            return steering.moves(is_bad, self.movers == "all")

        return _at_each_hop(carriages, moves)


@dataclass(frozen=True)
class Predictive:
    """Takes the move with the highest predicted gain, on the policy's own observation.

    Each attribute is the weight with which the feature of that name is added to `gain_jointly`.
    """

    uncertainty: float = 0.0
    far_gain_jointly: float = 0.0
    gain_alone: float = 0.0
    amplitude_gain: float = 0.0
    last_move: float = 0.0
    homewards: float = 0.0

    def __call__(self, scenario: Scenario, carriages: Carriages) -> Controller:
        weights = np.array([getattr(self, name, float(name == "gain_jointly")) for name in FEATURES])

        def choose(observations: Observations) -> Indices:
            scores = np.where(observations[..., ALLOWED], observations @ weights, -np.inf)
            return scores.reshape(*carriages.ports.shape, -1).argmax(axis=-1)

        return acting(choose)(scenario, carriages)


Rule = HillClimbing | SwitchAndStay | Predictive


def tuned_rules(walks: Walks, motion: Motion) -> Iterator[tuple[str, Rule]]:
    """Each rule's name, and the rule with the settings that did best on `walks`."""

    def mean_rate(method: Method) -> float:
        return float(play(walks, motion, method).rates.mean())

    strides = [int(move) for move in motion.moves if move > 0] or [0]
    climbers = itertools.product(strides, ("all", "in turn", "one"), ("rate", "loss"), (0.0, *_LOSS_LIMITS))
    yield "hill-climbing", _best_of(HillClimbing, climbers, walks, motion)
    triggers = [("loss", limit) for limit in _LOSS_LIMITS] + [("drop", limit) for limit in _DROP_LIMITS]
    switchers = itertools.product(strides, ("all", "one"), triggers)
    settings = ((stride, movers, *trigger) for stride, movers, trigger in switchers)
    yield "switch-and-stay", _best_of(SwitchAndStay, settings, walks, motion)
    yield "predictive", _tuned_weights(mean_rate)


def _best_of(rule: Callable[..., Rule], grid: Iterable[tuple[Any, ...]], walks: Walks, motion: Motion) -> Rule:
    """The rule with the best settings of the `grid`. All are played at once, with each attribute as an array (B,)."""
    settings = list(grid)
    columns = (np.repeat(values, len(walks.copies)) for values in zip(*settings, strict=True))
    rates = play(walks.repeated(len(settings)), motion, rule(*columns)).rates
    return rule(*settings[rates.reshape(len(settings), -1).mean(axis=1).argmax()])


def _tuned_weights(mean_rate: Callable[[Method], float]) -> Predictive:
    """Coordinate search: each weight in turn is stepped up, or else down, for as long as that helps."""
    best = Predictive()
    best_rate = mean_rate(best)
    for field in fields(best):
        for step in (_WEIGHT_STEP, -_WEIGHT_STEP):
            trial = replace(best, **{field.name: round(getattr(best, field.name) + step, 6)})
            while (rate := mean_rate(trial)) > best_rate:
                best, best_rate = trial, rate
                trial = replace(best, **{field.name: round(getattr(best, field.name) + step, 6)})
            if getattr(best, field.name):
                break
    return best


class _Steering:
    """Each antenna's direction, and whose turn it is."""

    def __init__(self, carriages: Carriages, stride: int) -> None:
        batch, count = carriages.ports.shape
        self._carriages, self._stride, self._antennas = carriages, np.reshape(stride, (-1, 1)), np.arange(count)
        self._directions, self._turns = np.tile((-1) ** self._antennas, (batch, 1)), np.zeros(batch, np.int64)

    def turn_round(self, where: Mask) -> None:
        """Reverses the antennas that have just moved, in the episodes `where` (B,)."""
        self._directions[where[:, None] & (self._carriages.last_moves != 0)] *= -1

    def pass_turn(self, where: Mask) -> None:
        """Hands the turn on from an antenna that has just moved, in the episodes `where` (B,)."""
        self._turns = (self._turns + (where & self._carriages.last_moves.any(axis=1))) % len(self._antennas)

    def moves(self, where: Mask, all_at_once: bool) -> Indices:
        """Moves (B, N) in the episodes `where` (B,). An antenna whose way is blocked turns round."""
        down, up = self._carriages.motion.free_ports(self._carriages.ports)
        self._directions[np.where(self._directions > 0, up, down) == 0] *= -1
        is_stuck = (down + up == 0)[np.arange(len(where)), self._turns]
        self._turns = (self._turns + is_stuck) % len(self._antennas)
        is_moving = where[:, None] & (np.reshape(all_at_once, (-1, 1)) | (self._antennas == self._turns[:, None]))
        return np.where(is_moving, self._stride * self._directions, 0)


def _at_each_hop(carriages: Carriages, moves: Controller) -> Controller:
    return lambda pilots: moves(pilots) if carriages.can_choose else np.zeros_like(carriages.ports)


def _measured(scenario: Scenario, pilots: Complexes) -> tuple[Floats, Floats]:
    """The sum-rate (B,) that `pilots` promise, and what it loses to interference; both for each receiver."""
    _, users, count = pilots.shape
    channels = np.ascontiguousarray(pilots * np.sqrt(scenario.power_w / users / scenario.noise_w))
    rate = placement_rates(channels, np.arange(count)[None, None])[:, 0] / users
    return rate, np.log2(1 + (abs(channels) ** 2).sum(axis=-1)).mean(axis=-1) - rate
