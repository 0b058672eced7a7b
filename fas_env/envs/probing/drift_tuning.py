"""What the methods that do not learn may try where the phase is new in each round."""

from dataclasses import replace

import numpy as np

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.estimators.drift import Aligned, Drift, DriftingMixture, StrongestWave
from fas_env.channels.estimators.estimator import Estimator
from fas_env.channels.estimators.gaussian_process import diffuse_kernel
from fas_env.channels.estimators.magnitudes import magnitude_noise, rayleigh_process
from fas_env.channels.estimators.mixture import GaussianMixture
from fas_env.channels.estimators.pursuit import plane_waves
from fas_env.envs.probing.rules import AdaptiveRule, FixedPattern, in_rounds, kept_apart, with_reference
from fas_env.envs.probing.task import ProbingTask
from fas_env.envs.probing.tuning import Tuner

_REFERENCE_WEIGHT = 8.0
"""With it, an adaptive rule nearly always leaves an antenna in place. Lower weights did worse."""
_REFITS = 2


def tuner_for(task: ProbingTask, draws: int, is_quick: bool = False) -> Tuner:
    """The `Tuner` for the task's radio."""
    drift = task.setup.drift
    kind = Tuner if drift is None else _MagnitudeTuner if drift.leaves_only_magnitudes else _DriftTuner
    return kind(task, draws, is_quick)


class _DriftTuner(Tuner):
    """Every estimator ties the rounds' phases together, and every pattern may leave an antenna in place to help it."""

    @property
    def _drift(self) -> Drift:
        assert self._setup.drift
        return self._setup.drift

    def _process(self, kernel: Floats, noise: float) -> GaussianMixture:
        return DriftingMixture(super()._process(kernel, noise), self._drift)

    def _processes(self) -> list[FixedPattern]:
        processes = super()._processes()
        return processes + [
            replace(own, pattern=with_reference(self._setup, own.pattern[None])[0]) for own in processes
        ]

    def _probed_only(self) -> Estimator:
        return Aligned(super()._probed_only(), self._diffuse_process(), self._drift)

    def _pursuits(self, waves: Complexes) -> list[FixedPattern]:
        guides = {"gaussian process": self._diffuse_process(), "strongest wave": StrongestWave(waves, self._drift)}
        return [
            replace(
                pursuit,
                estimator=Aligned(pursuit.estimator, guide, self._drift, _REFITS),
                settings={**pursuit.settings, "first_phases": name},
            )
            for pursuit in super()._pursuits(waves)
            for name, guide in guides.items()
        ]

    def _best_rule(self, rules: list[AdaptiveRule]) -> AdaptiveRule:
        """Rules with a reference are tuned apart from those without, since they need other openings and criteria."""
        referenced = [
            replace(own, pattern=with_reference(self._setup, own.pattern[None])[0], reference_weight=_REFERENCE_WEIGHT)
            for own in rules
        ]
        best = super()._best_rule(referenced)
        return best if self._is_quick else self._race([best, super()._best_rule(rules)])[0]

    def _diffuse_process(self) -> GaussianMixture:
        return self._process(diffuse_kernel(self._setup.ports.points, self._setup.wavelength), self._noise)

    def _even_pattern(self) -> Indices:
        return with_reference(self._setup, super()._even_pattern()[None])[0]

    def _arranged(self, patterns: Indices) -> Indices:
        """In turn: each round next to the one before, each with a reference, and spread as for a steady radio."""
        setup, kinds = self._setup, np.arange(len(patterns))[:, None] % 3
        chained, referenced = kept_apart(setup, np.sort(patterns)), with_reference(setup, patterns)
        return np.select([kinds == 0, kinds == 1], [chained, referenced], in_rounds(setup, patterns))

    def _moved(self, parents: Indices, wanted: Indices) -> Indices:
        """A reference moves in all of its rounds, and the rounds stay as they are."""
        followed = wanted.copy()
        for row, turn in np.argwhere(wanted != parents):
            followed[row, parents[row] == parents[row, turn]] = wanted[row, turn]
        return kept_apart(self._setup, followed)


class _MagnitudeTuner(Tuner):
    """One antenna hears magnitudes alone, so the estimators model those."""

    def _process(self, kernel: Floats, noise: float) -> GaussianMixture:
        assert self._setup.drift
        return rayleigh_process(kernel, magnitude_noise(noise, self._setup.drift))

    def _waves(self) -> Complexes:
        """Two waves beat at up to twice their own spatial frequency."""
        return plane_waves(self._setup.ports.points, self._setup.wavelength / 2)
