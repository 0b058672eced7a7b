"""What the driver sends to the nodes. Whatever else workers need is added in `with_our_code`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import algorithms
import fas_env
import fas_lab
import tune_configs

CODE_FOLDERS = [Path(package.__path__[0]) for package in (fas_env, algorithms, fas_lab, tune_configs)]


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
