"""Short names for trials, and short text for the values that tell them apart."""

import json
import re
from collections.abc import Mapping
from typing import Any

_PREFIXES = {
    "group_size": "G",
    "trajectory_length": "O",
    "power_w": "P",
    "antennas.count": "N",
    "init_steps": "init",
    "learning_rate": "lr",
    "iterations": "it",
    "frequency_ghz": "GHz",
}
_LONGEST_LABEL = 32
_LONGEST_TEXT = 40


def trial_name(number: str, values: Mapping[str, Any], seed: int) -> str:
    """As in `03-G50-O5-s0`. The configuration's number keeps it unique, whatever is left out."""
    label = ""
    for key, value in values.items():
        if isinstance(value, str):
            part = re.sub(r"[^A-Za-z0-9_]+", "_", value.partition(".")[0])[:12].strip("_")
        elif isinstance(value, int | float):
            prefix = _PREFIXES.get(key) or re.split(r"[^a-z]", key.rpartition(".")[2].removeprefix("num_"))[0]
            part = f"{prefix}{value:.3g}" if isinstance(value, float) else f"{prefix}{value}"
        else:
            continue
        if part and len(label) + len(part) < _LONGEST_LABEL:
            label += f"-{part.replace('+', '')}"
    return f"{number}{label}-s{seed}"


def value_text(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:g}"
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"


def describe(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value_text(value)}" for key, value in values.items() if value is not None)
