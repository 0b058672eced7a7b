"""Methods that need no training. Imports neither Ray nor torch."""

from algorithms.classical.baselines import grid_combinations, wmmse_fp, wmmse_gs
from algorithms.classical.multistart import search

__all__ = ["grid_combinations", "search", "wmmse_fp", "wmmse_gs"]
