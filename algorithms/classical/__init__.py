"""Methods that need no training. Imports neither Ray nor torch."""

from algorithms.classical.baselines import wmmse_fp, wmmse_gs
from algorithms.classical.multistart import search
from algorithms.classical.single_link import closed_form

__all__ = ["closed_form", "search", "wmmse_fp", "wmmse_gs"]
