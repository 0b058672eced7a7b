"""What is known before the first probe: a plan, the training rows of a table or a ray list, or a model to draw from."""

import math
from collections import deque
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fas_env.apertures.ports import Ports
from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.estimators.components import Prior, component_count
from fas_env.channels.estimators.drift import Drift, DriftingMixture
from fas_env.channels.own import OwnSourceKeys
from fas_env.channels.rays.source import RaySource
from fas_env.channels.source import ChannelSource
from fas_env.channels.tables.source import TableSource
from fas_env.envs.probing.probing_setup import drift_of
from fas_env.errors import InputError
from fas_env.scenario import Scenario
from fas_env.seeds import PRIOR, TUNING

_SAME_PORT_M = 1e-3
_EXAMPLES = 3000
_MOST_STRETCH = 1.3
"""Waves that arrive at a slant look longer than they are, by up to about this factor."""

_recent_priors: deque[tuple[object, Prior]] = deque(maxlen=2)
"""A training or an evaluation makes several tasks for one scenario, and a prior takes seconds to build."""


class PriorKnowledge:
    """Making one is cheap. The prior is built when it is first needed.

    Attributes:
        scenario: The one that the prior describes. A table is taken as the truth and tells nothing beforehand, so
            for a table it is the training's scenario.
    """

    def __init__(self, scenario: Scenario, trained_on: Scenario, points: Floats, probes: int, noise: float) -> None:
        """`points` (P, D) are the ports of `scenario`, and `noise` is a probe's over the receiver's mean gain."""
        self.scenario = known = trained_on if is_table(scenario) else scenario
        self._receivers, self._probes, self._noise = len(scenario.receivers), probes, noise
        self._drift = drift_of(scenario)
        self._components = component_count(len(points), probes)
        self._points = points if known is scenario else _in_terms_of(known, points)
        self._budget_ratio = (known.power_w / known.noise_w) / (scenario.power_w / scenario.noise_w)
        self._source = _without_fixed_rows(known.source)
        self._is_carried_over = bool(known.room and not scenario.room)

    def __getstate__(self) -> dict[str, Any]:
        """Without the prior, which may take hundreds of megabytes and is built alike every time."""
        return {name: value for name, value in vars(self).items() if name != "prior"}

    @cached_property
    def wavelength(self) -> float:
        """In metres. Where a table names no frequency, the antennas' spacing is taken for half of it.

        Few rows lean on this length, so they correct it if their correlations belie it.
        """
        known, source = self.scenario, self._source
        if known.frequency_ghz or (known.channel and known.channel.default_frequency_ghz):
            return known.wavelength
        from fas_env.channels.estimators.shrinkage import apparent_wavelength, are_few  # It loads SciPy.

        guess = 2 * known.aperture.spacing
        if not isinstance(source, TableSource) or not are_few(source.keys.groups[rows := _example_rows(source)]):
            return guess
        apparent = apparent_wavelength(source.table.h[rows], source.table.ports)
        return guess if apparent is None or guess <= apparent <= _MOST_STRETCH * guess else apparent

    @property
    def snr(self) -> float:
        """Of a typical receiver at one antenna, with an equal share of the power."""
        return self.prior.gain * self.scenario.power_w / self._receivers / self.scenario.noise_w

    @cached_property
    def prior(self) -> Prior:
        channel = self.scenario.channel
        # Scenarios compare equal whichever object their own source is.
        own_source = id(channel.instance()) if isinstance(channel, OwnSourceKeys) else None
        key = (
            self.scenario,
            own_source,
            self._points.tobytes(),
            self._components,
            self._probes,
            self._noise,
            self._drift,
        )
        prior = next((prior for other, prior in _recent_priors if other == key), None)
        if prior is None:
            prior = self._build_prior() if self._drift is None else self._build_drifting_prior(self._drift)
            _recent_priors.append((key, prior))
        if self._is_carried_over:  # A table's rows do not say which of the plan's receivers they are.
            return replace(prior, mixture=prior.mixture.for_any_receiver())
        return prior

    def channels(self, count: int) -> Complexes:
        """Channels (count, K, P) to tune on, at the SNR of the scenario that is known. No evaluation draws them."""
        rows = self._drawn_rows(count * self._receivers, TUNING) * math.sqrt(self._budget_ratio)
        return rows.reshape(count, self._receivers, -1)

    def _build_prior(self) -> Prior:
        from fas_env.channels.estimators.layout import layout_prior  # These load SciPy and numba.
        from fas_env.channels.traced import TracedSource

        source = self._source
        if isinstance(source, TracedSource):
            return layout_prior(source, self._points, self._components, self._noise)
        from fas_env.channels.estimators.fitted import fitted_prior

        settings = self.wavelength, self._components, self._probes, self._noise
        if not isinstance(source, TableSource):
            return fitted_prior(self._drawn_rows(_EXAMPLES, PRIOR), self._points, *settings)
        rows = _example_rows(source)
        receivers = source.keys.groups[rows]
        if isinstance(source, RaySource):
            return fitted_prior(source.rays.waves(rows), self._points - source.rays.origin[:2], *settings, receivers)
        examples = source.table.h[rows][:, Ports(source.table.ports, 0).nearest(self._points)[0]]
        return fitted_prior(examples, self._points, *settings, receivers)

    def _build_drifting_prior(self, drift: Drift) -> Prior:
        if not drift.leaves_only_magnitudes:
            steady = self._build_prior()
            return replace(steady, mixture=DriftingMixture(steady.mixture, drift))
        from fas_env.channels.estimators.magnitudes import magnitude_noise, magnitude_prior  # It loads SciPy.

        # A table's few rows are drawn many times, and must count once.
        examples = np.unique(self._drawn_rows(_EXAMPLES, PRIOR), axis=0)
        return magnitude_prior(examples, self._points, magnitude_noise(self._noise, drift))

    def _drawn_rows(self, count: int, seeds: range) -> Complexes:
        seeds = seeds[: math.ceil(count / len(self.scenario.receivers))]
        worlds = (self._source.draw(np.random.default_rng(seed)) for seed in seeds)
        return np.concatenate([world.channels(self._points) for world in worlds])[:count]


def is_table(scenario: Scenario) -> bool:
    return scenario.channel is not None and scenario.channel.port_points is not None


def require_same_ports(known: Floats, table: Floats) -> None:
    """Raises an `InputError` unless a table's ports are the `known` ones, in any order."""
    matches, distances = _nearest(known, table)
    if len(known) != len(table) or distances.max() > _SAME_PORT_M or len(set(matches.tolist())) < len(known):
        found = f"{len(table)} ports" if len(known) != len(table) else f"a port at {table[distances.argmax()].tolist()}"
        raise InputError(
            f"channel.table: the policy's prior is for {len(known)} ports from {known[0].round(4).tolist()} to "
            f"{known[-1].round(4).tolist()}, but the table has {found}; train with the table's ports, or on the table"
        )


def _nearest(known: Floats, points: Floats) -> tuple[Indices, Floats]:
    """As `Ports.nearest`, in the coordinates that both have: a plan in the plane has no heights."""
    shared = min(known.shape[1], points.shape[1])
    return Ports(known[:, :shared], 0).nearest(points[:, :shared])


def _in_terms_of(known: Scenario, points: Floats) -> Floats:
    """A table's ports (P, D) as points of the `known` scenario's aperture."""
    aperture = known.aperture
    if aperture.freedom:
        return np.ascontiguousarray(points[:, : aperture.dimensions])
    own = aperture.ports().points
    return own[_nearest(own, points)[0]]


def _example_rows(source: TableSource) -> Indices:
    return np.random.default_rng(0).permutation(source.rows)[:_EXAMPLES]


def _without_fixed_rows(source: ChannelSource) -> ChannelSource:
    """For receivers that are named rows, the other rows. The named ones are what the probes must find."""
    if not isinstance(source, TableSource) or source.is_random:
        return source
    others = source.rows_of_others
    if len(others) < len(source.rows):
        raise InputError(
            f"receivers: the prior is fitted to the rows that are not named, and {source.table.name} has only "
            f"{len(others)} of those; use a file with more rows"
        )
    return replace(source, rows=others, is_random=True)
