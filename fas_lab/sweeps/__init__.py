"""Many trainings on Ray Tune, kept in one folder that can be resumed and read at any time."""

from fas_lab.sweeps.results import read_curves, read_trials
from fas_lab.sweeps.run import run_sweep

__all__ = ["read_curves", "read_trials", "run_sweep"]
