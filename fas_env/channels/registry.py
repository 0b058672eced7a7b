"""The sources that a scenario's `channel` can name. Without that section, the room is traced."""

import pkgutil
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, SerializeAsAny, ValidationInfo

from fas_env.channels.own import OWN_SOURCES, OwnSourceKeys
from fas_env.channels.source import ChannelSource, SourceKeys
from fas_env.errors import suggest
from fas_env.extensions import plain_name

# A section is told by a key that it has, or by the value of its `model`.
SOURCES = {
    "table": "fas_env.channels.tables.source:TableSourceKeys",
    "rays": "fas_env.channels.rays.source:RaySourceKeys",
}
MODELS = {
    "field-response": "fas_env.channels.field_response:FieldResponse",
    "jakes": "fas_env.channels.jakes:Jakes",
}


def _section(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, SourceKeys):
        return value
    if isinstance(value, ChannelSource):
        return OwnSourceKeys.of(value)
    if isinstance(value, str | Path):
        raise ValueError(f"write a file as {{table: {value}}}, and a model as {{model: NAME}}")
    if not isinstance(value, Mapping):
        raise ValueError(f"expected {{table: FILE}}, {{model: NAME}} or a ChannelSource, got {reprlib.repr(value)}")
    if "source" in value:
        return OwnSourceKeys.of_section(value, bool(info.context and info.context.get("is_stored")))
    if "model" in value:
        if (name := plain_name(value["model"])) in OWN_SOURCES.own:
            raise ValueError(f"{name} is a source of your own; write `channel: {{source: {name}}}`")
        if name not in MODELS:
            own = "For a source of your own, write {source: NAME} and add --import FILE"
            raise ValueError(f"unknown model {reprlib.repr(value['model'])}; {suggest(name, MODELS)}. {own}")
        return pkgutil.resolve_name(MODELS[name]).model_validate({**value, "model": name}, context=info.context)
    for key, section in SOURCES.items():
        if key in value:
            return pkgutil.resolve_name(section).model_validate(value, context=info.context)
    given = reprlib.repr(list(value))
    raise ValueError(f"give `table` or `model`, `rays` for a ray list, or `source` for your own, got the keys {given}")


ChannelSection = Annotated[SerializeAsAny[SourceKeys], BeforeValidator(_section)]
