"""The channel source of a scenario with a room."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from fas_env.arrays import Complexes, Floats
from fas_env.channels.bands import BandWorld, exponential_delays
from fas_env.channels.plane_waves import PlaneWaves, horizontal_waves
from fas_env.channels.source import ChannelSource, World
from fas_env.channels.tracing.tracer import Tracer
from fas_env.channels.uncertainty import Uncertainty
from fas_env.receivers import Region
from fas_env.setting import Setting
from fas_env.siting import draw_receivers

CLUTTER_RAYS = 16
_GAIN_SAMPLES = 48
_REDRAWS = 20
_CHECKED_PORTS, _CHECKED_DRAWS = 1000, 40
_WARNED_SHARE = 0.1


class TracedSource(ChannelSource):
    """Draws the receivers that have a region and, under `uncertainty`, a real room around the plan; then traces it.

    Attributes:
        tracer: The plan's.
    """

    def __init__(self, scenario: Setting, uncertainty: Uncertainty | None, tracer: Tracer | None = None) -> None:
        self.scenario, self.uncertainty, self.tracer = scenario, uncertainty, tracer or Tracer(scenario)
        self.is_random = scenario.is_mobile or uncertainty is not None

    def draw(self, rng: np.random.Generator) -> World:
        return self.world_of(draw_receivers(self.scenario, rng, 1)[0], rng)

    def planned(self) -> "TracedSource":
        return self.under(None)

    def under(self, uncertainty: Uncertainty | None) -> "TracedSource":
        """The same plan with another uncertainty."""
        return TracedSource(self.scenario, uncertainty, self.tracer)

    def world_of(self, receivers: Floats, rng: np.random.Generator) -> World:
        """A world whose receivers are planned at these points (K, 2 or 3)."""
        if self.uncertainty is None:
            return self._world(self.tracer, receivers)
        # A wall that is drawn past a receiver shuts it out, and no real receiver stands in a wall.
        for attempt in range(_REDRAWS):
            tracer, real = self.real_room(rng), self._displaced(receivers, self.uncertainty.receivers_m, rng)
            mean_gains = np.mean(abs(tracer.matrix(self._samples, real)) ** 2, axis=-1)
            if mean_gains.all() or (attempt == 0 and not self._reaches(receivers[mean_gains == 0])):
                break
        if self.uncertainty.clutter_db is None:
            return self._world(tracer, real)
        powers = mean_gains * 10 ** (self.uncertainty.clutter_db / 10)
        clutter = horizontal_waves(rng, powers, CLUTTER_RAYS, self.scenario.wavelength)
        if self.scenario.band_size:
            clutter = replace(clutter, delays_s=self._clutter_delays(real, rng))
        return self._world(tracer, real, clutter)

    def real_room(self, rng: np.random.Generator) -> Tracer:
        """The tracer of a room whose walls and materials are drawn around the plan's."""
        if self.uncertainty is None or not (self.uncertainty.walls_m or self.uncertainty.permittivity):
            return self.tracer
        return self.tracer.perturbed(rng, self.uncertainty.walls_m, self.uncertainty.permittivity)

    def warnings(self) -> list[str]:
        """A line for each receiver that no ray reaches; for a moving one, in much of its region."""
        scenario = self.scenario
        draws = draw_receivers(scenario, np.random.default_rng(0), _CHECKED_DRAWS if scenario.is_mobile else 1)
        gains = self.tracer.matrix(scenario.aperture.ports(_CHECKED_PORTS).points, draws)
        lines = []
        for index, (receiver, share) in enumerate(zip(scenario.receivers, 1 - gains.any(-1).mean(0), strict=True)):
            where = f"in about {share:.0%} of its region" if isinstance(receiver, Region) else f"at {list(receiver)}"
            if share >= _WARNED_SHARE:
                lines.append(
                    f"no ray reaches receivers[{index}] {where}, so its rate there is 0; "
                    "move it, raise `reflections`, or let rays pass walls with `transmissions`"
                )
        return lines

    def _world(self, tracer: Tracer, receivers: Floats, clutter: PlaneWaves | None = None) -> World:
        carrier = _with_waves(partial(tracer.matrix, receivers=receivers), clutter)
        if (offsets_hz := self.scenario.subcarrier_offsets_hz) is None:
            return World(carrier, receivers)
        band = _with_waves(partial(tracer.band, receivers=receivers), clutter.on_band(offsets_hz) if clutter else None)
        return BandWorld(band, receivers, carrier=carrier)

    def _clutter_delays(self, receivers: Floats, rng: np.random.Generator) -> Floats:
        """(K, L) in seconds. A ray is longer than the straight line, on average by the root of the floor's area."""
        speed, floor = self.scenario.speed_of_light, self.scenario.require_room("uncertainty").layout.floor
        straight_m = np.linalg.norm(receivers[:, :2] - self._samples.mean(axis=0), axis=1, keepdims=True)
        spreads_s = np.full((len(receivers), CLUTTER_RAYS), math.sqrt(floor.area) / speed)
        return straight_m / speed + exponential_delays(rng, spreads_s)

    def _displaced(self, receivers: Floats, deviation_m: float, rng: np.random.Generator) -> Floats:
        """`receivers` with each fixed one moved at random, but not off the floor."""
        moved = receivers.copy()
        for index in self._fixed if deviation_m else ():
            tries = receivers[index, :2] + deviation_m * rng.standard_normal((_REDRAWS, 2))
            on_floor = tries[self.scenario.require_room("uncertainty").layout.covers(tries)]
            if len(on_floor):
                moved[index, :2] = on_floor[0]
        return moved

    def _reaches(self, receivers: Floats) -> bool:
        return bool(self.tracer.matrix(self._samples, receivers).any())

    @cached_property
    def _fixed(self) -> list[int]:
        return [index for index, receiver in enumerate(self.scenario.receivers) if not isinstance(receiver, Region)]

    @cached_property
    def _samples(self) -> Floats:
        """The points over which a receiver's mean gain is taken."""
        return self.scenario.aperture.ports(_GAIN_SAMPLES).points


def _with_waves(traced: Callable[[Floats], Complexes], waves: PlaneWaves | None) -> Callable[[Floats], Complexes]:
    return traced if waves is None else lambda points: traced(points) + waves.gains(points)
