"""A user's function as an objective. Its mistakes are named where they are made."""

import copy
import inspect
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field, JsonValue, model_serializer

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.errors import InputError, suggest
from fas_env.extensions import Registry
from fas_env.objectives.objective import Link, Objective
from fas_env.origins import CodeError, blaming

_FROM_THE_SCENARIO = ("wavelength", "power_w", "noise_w")
_VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Function:
    """What `register_objective` was given."""

    call: Callable[..., Any]
    unit: str


OBJECTIVES: Registry[type[Objective] | Function] = Registry(
    "objective",
    {
        "sum-rate": "fas_env.objectives.built_in:SumRate",
        "max-min": "fas_env.objectives.built_in:MaxMin",
        "secrecy": "fas_env.objectives.built_in:Secrecy",
        "energy-efficiency": "fas_env.objectives.built_in:EnergyEfficiency",
        "capacity": "fas_env.objectives.built_in:Capacity",
        "fama": "fas_env.objectives.built_in:Fama",
    },
)


class OwnObjective(Objective):
    """It looks its function up at each use, so a stored scenario opens where that is not registered."""

    options: dict[str, JsonValue] = Field({})
    """The section's other keys, which the function gets as keyword arguments."""

    @property
    def unit(self) -> str:
        return self._function.unit if self.name in OBJECTIVES.own else ""

    def _values(self, h: Complexes, positions: Floats) -> Floats:
        size = max(_VALUES_AT_ONCE // (h.shape[1] * h.shape[2]), 1)
        parts = [self._checked(h[at : at + size], positions[at : at + size]) for at in range(0, len(h), size)]
        return np.concatenate(parts) if parts else np.empty(0)

    def check(self, link: Link) -> None:
        if self.name not in OBJECTIVES.own:
            return
        parameters = self._parameters
        keys = [name for name, each in parameters.items() if each.kind is not each.VAR_KEYWORD]
        for key in self.options:
            if key in _FROM_THE_SCENARIO:
                raise InputError(f"objective.{key}: the scenario gives it to the function; leave it out")
            if key not in keys and len(keys) == len(parameters):
                hint = suggest(key, ["name", *(set(keys) - set(_FROM_THE_SCENARIO))])
                raise InputError(f"objective: the function of {self.name} takes no {reprlib.repr(key)}; {hint}")
        if "wavelength" in keys and link.wavelength is None:
            raise InputError(f"frequency_ghz: missing; add it, since the objective {self.name} takes the wavelength")
        for key in keys:
            if parameters[key].default is inspect.Parameter.empty and key not in (*self.options, *_FROM_THE_SCENARIO):
                raise InputError(f"objective.{key}: missing; add it, since the function of {self.name} has no default")

    def roles(self, h: Complexes, positions: Floats) -> Indices:
        """Two receivers have one role if swapping their channels changes no value."""
        values, roles = self.values(h, positions), np.arange(h.shape[-2])
        for later in range(1, len(roles)):
            for first in np.unique(roles[:later]):
                order = np.arange(len(roles))
                order[[first, later]] = later, first
                if abs(self.values(h[..., order, :], positions) - values).max() <= 1e-3 * values.std():
                    roles[later] = first
                    break
        return np.unique(roles, return_inverse=True)[1]

    @model_serializer
    def _as_written(self) -> dict[str, Any]:
        return {"name": self.name, **self.options}

    @property
    def _function(self) -> Function:
        function = OBJECTIVES[self.name]
        assert isinstance(function, Function)
        return function

    @property
    def _parameters(self) -> dict[str, inspect.Parameter]:
        """Those after `h` and `positions`."""
        later = list(inspect.signature(self._function.call).parameters.values())[2:]
        return {each.name: each for each in later if each.kind is not each.VAR_POSITIONAL}

    def _checked(self, h: Complexes, positions: Floats) -> Floats:
        call, given = self._function.call, (np.array(h, complex), np.array(positions, float))
        numbers = {name: getattr(self.link, name) for name in self._parameters if name in _FROM_THE_SCENARIO}
        who = f"the objective {self.name} (the function {getattr(call, '__name__', call)})"
        with blaming(who), np.errstate(all="ignore"):
            result = call(*given, **numbers, **copy.deepcopy(self.options))
        for name, before, after in zip(("h", "positions"), (h, positions), given, strict=True):
            if not np.array_equal(before, after):
                raise CodeError(f"{who} changed its input `{name}`; work on a copy, as in {name} = {name}.copy()")
        values = _as_array(result)
        if values is None or values.shape != (len(h),):
            got = reprlib.repr(result) if values is None else f"the shape {values.shape}"
            raise CodeError(f"{who} must return real numbers of shape ({len(h)},) for h of shape {h.shape}, got {got}")
        if not np.isfinite(values).all():
            first = np.flatnonzero(~np.isfinite(values))[0]
            cause = "NaN" if np.isnan(values[first]) else "an infinite value"
            raise CodeError(f"{who} returned {cause} for antennas at {positions[first].round(4).tolist()}")
        return values


def _as_array(result: Any) -> Floats | None:
    """None unless it holds real numbers. A masked entry is NaN."""
    try:
        array = np.ma.asarray(result.detach().cpu().numpy() if hasattr(result, "detach") else result)
    except (TypeError, ValueError):
        return None
    return np.array(np.ma.filled(array.astype(float), np.nan)) if array.dtype.kind in "biuf" else None
