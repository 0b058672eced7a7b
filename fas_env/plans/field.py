"""The value of a scenario's `room.plan`."""

import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo

from fas_env.plans.floor_plan import FloorPlan
from fas_env.plans.options import PlanOptions
from fas_env.plans.read import read_plan


class _PlanFile(PlanOptions):
    file: Path


def _load(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, FloorPlan) or (isinstance(value, Mapping) and "segments" in value):
        return value
    if not isinstance(value, str | Path | Mapping):
        raise ValueError(f"expected a file name or {{file: NAME, layer: ...}}, got {reprlib.repr(value)}")
    source = _PlanFile.from_dict(value if isinstance(value, Mapping) else {"file": value})
    folder = Path((info.context or {}).get("folder", ""))
    return read_plan(folder / source.file, source.layer, source.units, source.level, source.tolerance_m)


# A path, a mapping {file, layer, units, level, tolerance_m}, or a stored plan.
PlanField = Annotated[FloorPlan, BeforeValidator(_load)]
