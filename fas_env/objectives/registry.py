"""The `objective` section of a scenario, and how a user adds an objective."""

import inspect
import reprlib
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, SerializeAsAny, ValidationInfo

from fas_env.errors import InputError
from fas_env.extensions import plain_name
from fas_env.objectives.built_in import SumRate
from fas_env.objectives.objective import Objective
from fas_env.objectives.own import OBJECTIVES, Function, OwnObjective

SUM_RATE = SumRate(name="sum-rate")

_Call = TypeVar("_Call", bound=Callable[..., Any])


def register_objective(name: str, unit: str = "") -> Callable[[_Call], _Call]:
    """A decorator that makes a function an objective, which a scenario selects with `objective: NAME`.

    The function takes complex channels `h` (B, K, N), scaled so that |h|² is the SNR at full power, and the antennas'
    `positions` (B, N, D) in metres. It returns values (B,), of which higher is better. Further parameters named
    `wavelength` (in metres), `power_w` or `noise_w` get the scenario's, and any others are keys of `objective`.

    Args:
        name: Letters, digits and dashes. Registering it again replaces the function.
        unit: What tables and axes print after a value.
    """
    name = OBJECTIVES.checked_name(name)

    def register(function: _Call) -> _Call:
        try:
            inspect.signature(function).bind_partial("h", "positions")
        except TypeError:
            raise InputError(f"the objective {name} must be a function of (h, positions)") from None
        OBJECTIVES.add(name, Function(function, str(unit)), function)
        return function

    return register


def _section(value: Any, info: ValidationInfo) -> Objective:
    if isinstance(value, Objective):
        return value
    keys = {"name": value} if isinstance(value, str) else value
    if not isinstance(keys, Mapping):
        advice = "register a function with `register_objective`, and give its name" if callable(value) else ""
        raise ValueError(advice or f"expected a name or {{name: NAME, ...}}, got {reprlib.repr(value)}")
    options = {key: item for key, item in keys.items() if key != "name"}
    name = plain_name(keys.get("name", SUM_RATE.name))
    may_be_unknown = bool(info.context and info.context.get("is_stored")) and name not in OBJECTIVES.built_in
    if may_be_unknown or isinstance(kind := OBJECTIVES[name], Function):
        return OwnObjective(name=name, options=options)
    return kind.model_validate({"name": name, **options})


ObjectiveSection = Annotated[SerializeAsAny[Objective], BeforeValidator(_section)]
