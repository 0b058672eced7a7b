"""Sets scenario keys from the command line or a sweep, and drops what they replace."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fas_env.apertures.registry import APERTURES
from fas_env.channels.tracing.keys import AntennaKeys, TracingKeys
from fas_env.inputs.schema import with_overrides

FILE_KEYS = {"room", "room.plan", "room.plan.file", "channel", "channel.table", "channel.rays"}
"""The keys whose values may name a file."""

_SOURCES_WITH_ROWS = ("table", "rays")
_APERTURE_KEYS = [f"antennas.{key}" for key in APERTURES]
_ROOM_KEYS = [
    "room",
    "uncertainty",
    *TracingKeys.model_fields,
    *(f"antennas.{key}" for key in AntennaKeys.model_fields),
]
# Setting one of these replaces what the scenario says under the others.
_REPLACES = {
    "room.material": ["room.permittivity", "room.conductivity"],
    "room.permittivity": ["room.material"],
    "room.plan": ["room.corners"],
    "room.corners": ["room.plan"],
    "room": ["channel"],
    "channel": _ROOM_KEYS,
    "channel.model": _ROOM_KEYS,
    "channel.table": _ROOM_KEYS + _APERTURE_KEYS,
    "channel.rays": [*_ROOM_KEYS, "frequency_ghz"],
} | dict.fromkeys(_APERTURE_KEYS, _APERTURE_KEYS)


def apply_overrides(data: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a scenario's `data` with `overrides` set at dotted keys."""
    result = with_overrides(data, {})
    keys = {key for key, value in overrides.items() if value is not None}
    if isinstance(overrides.get("channel"), Mapping):
        keys |= {f"channel.{key}" for key in overrides["channel"]}
    for key in keys & _REPLACES.keys():
        for replaced in _REPLACES[key]:
            section, _, name = replaced.rpartition(".")
            if isinstance(node := result.get(section) if section else result, dict):
                node.pop(name, None)
    if keys & {"channel", "channel.model", "channel.table", "channel.rays"}:
        _leave_old_source(result, next((kind for kind in _SOURCES_WITH_ROWS if f"channel.{kind}" in keys), "model"))
    # `objective.weights` may follow a plain name, in the file or among the overrides.
    if "objective" in overrides:
        result["objective"] = overrides["objective"]
    if isinstance(result.get("objective"), str):
        result["objective"] = {"name": result["objective"]}
    if result.get("objective", "") is None:
        del result["objective"]
    return with_overrides(result, {key: value for key, value in overrides.items() if key != "objective"})


def _leave_old_source(data: dict[str, Any], kind: str) -> None:
    """Keeps of `channel` and `receivers` only what a new source of this `kind` can use."""
    old = data.get("channel")
    if not (isinstance(old, Mapping) and isinstance(old.get(kind), str | Path)):
        data.pop("channel", None)
    receivers = data.get("receivers")
    if isinstance(receivers, list | tuple):
        has_region = any(isinstance(receiver, Mapping) and "region" in receiver for receiver in receivers)
        if has_region or kind not in _SOURCES_WITH_ROWS:
            data["receivers"] = len(receivers)
