"""What a person runs: the `fas` command, runs, sweeps, figures and reports. Each name loads on first use."""

from typing import TYPE_CHECKING

from fas_env.lazy import lazy_names

if TYPE_CHECKING:
    from fas_lab.launcher import ray_session
    from fas_lab.runs.train import train

__all__ = ["ray_session", "train"]
__getattr__ = lazy_names(__name__, {"launcher": ["ray_session"], "runs.train": ["train"]})
