"""What a person runs: the `fas` command, runs, sweeps, figures and reports. Each name loads on first use."""

from typing import TYPE_CHECKING

from fas_env.lazy import lazy_names
from fas_lab.process.state import python_generator_kept

with python_generator_kept():
    import rich.style  # noqa: F401 (it draws from `random`, which later could be in the midst of another thread's draws)

if TYPE_CHECKING:
    from fas_lab.cluster.launcher import ray_session
    from fas_lab.evaluation.agents import compare
    from fas_lab.reports.training import write_report
    from fas_lab.runs.train import train
    from fas_lab.sweeps.results import read_curves, read_trials
    from fas_lab.sweeps.run import run_sweep

__all__ = ["compare", "ray_session", "read_curves", "read_trials", "run_sweep", "train", "write_report"]
__getattr__ = lazy_names(
    __name__,
    {
        "cluster.launcher": ["ray_session"],
        "evaluation.agents": ["compare"],
        "reports.training": ["write_report"],
        "runs.train": ["train"],
        "sweeps.results": ["read_curves", "read_trials"],
        "sweeps.run": ["run_sweep"],
    },
)
