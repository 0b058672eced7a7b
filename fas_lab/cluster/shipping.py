"""What the driver sends to the nodes. A user's code goes with each piece of work, as a `Parcel`."""

import importlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fas_env.origins import PACKAGES

CODE_FOLDERS = [Path(importlib.import_module(name).__path__[0]) for name in PACKAGES]


def with_our_code(runtime_env: Mapping[str, Any], is_local: bool) -> dict[str, Any]:
    """The runtime env of a job or a caller, with what the workers need of ours.

    Args:
        runtime_env: Ray's keys, such as `py_modules` and `env_vars`. All of them are kept.
        is_local: Whether the workers run on a Ray of our own, and so import the driver's installation.
    """
    # Other nodes get this very code, whatever they have installed. It comes first, so that no module shadows it.
    ours = [] if is_local else [str(folder) for folder in CODE_FOLDERS]
    modules = [*ours, *(runtime_env.get("py_modules") or [])]
    return {**runtime_env, "py_modules": modules} if modules else dict(runtime_env)
