"""Writes docs/reference.md from the docstrings of the public names."""

import functools
import importlib
import inspect
import re
import textwrap
from pathlib import Path
from typing import Any

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
PACKAGES = (
    "fas_env",
    "fas_env.plans",
    "fas_env.wrappers",
    "fas_env.channels.rays",
    "algorithms.classical",
    "algorithms",
    "fas_lab",
)
# A class's public members. Any other may change.
MEMBERS = {
    "ChannelSource": "draw",
    "Design": "sum_rate to_dict from_dict",
    "DrawnTask": "outcome",
    "FloorPlan": "walls floor size_m",
    "Objective": "unit values",
    "Policy": "load on ports design place probe follow untrained",
    "RayList": "from_arrays save",
    "Scenario": "wavelength noise_w track receiver_points source updated",
    "Task": "reset step draw_worlds assessed default_settings",
    "Tracer": "links matrix band correlation paths powers",
    "World": "channels",
}
_CONSTRUCTED = {"Outcome", "Tracer", "World"}
_HEAD = """# API reference

`scripts/api_reference.py` writes this page from the docstrings. [Python API](api.md) has examples. In shapes, K counts
the receivers, N the antennas, P the ports and D the coordinates of a point.
"""


def reference() -> str:
    parts = [_HEAD]
    for package in PACKAGES:
        module = importlib.import_module(package)
        parts.append(f"## `{package}`\n")
        for name in module.__all__:
            value = getattr(module, name)
            is_called = not inspect.isclass(value) or name in _CONSTRUCTED
            parts.append(_entry("###", name, value, is_called))
            for member in MEMBERS.get(name, "").split():
                attribute = inspect.getattr_static(value, member)
                is_method = not isinstance(attribute, property | functools.cached_property)
                parts.append(_entry("####", f"{name}.{member}", getattr(value, member), is_method))
    return "\n".join(parts)


def _entry(level: str, name: str, value: Any, is_called: bool) -> str:
    if not value.__doc__:
        raise SystemExit(f"{name} has no docstring")
    call = f"`{name.rpartition('.')[2]}{_signature(value)}`\n\n" if is_called else ""
    return f"{level} {name}\n\n{call}{_markdown(inspect.cleandoc(value.__doc__))}\n"


def _signature(function: Any) -> str:
    """Without annotations, whose text differs between versions of Python and NumPy."""
    parameters = inspect.signature(function).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return str(inspect.Signature(plain))


def _markdown(docstring: str) -> str:
    """Turns the sections of a Google-style docstring into lists."""

    def section(match: re.Match[str]) -> str:
        title, body = match[1], textwrap.dedent(match[2]).rstrip("\n")
        if title == "Returns":
            return f"*Returns:* {body}\n"
        items = re.sub(r"^(\*{0,2}\w+):", r"- `\1`:", body, flags=re.M).replace("\n    ", "\n  ")
        return f"*{title}:*\n\n{items}\n"

    return re.sub(r"^(Args|Attributes|Returns|Raises):\n((?:    .*\n?)+)", section, docstring, flags=re.M).rstrip()


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
