"""Methods that need no training. Imports neither Ray nor torch, and each name loads on first use."""

from typing import TYPE_CHECKING

from fas_env.lazy import lazy_names

if TYPE_CHECKING:
    from algorithms.classical.baselines import wmmse_fp, wmmse_gs
    from algorithms.classical.multistart import search
    from algorithms.classical.single_link import closed_form
    from algorithms.classical.solving import solve

__all__ = ["closed_form", "search", "solve", "wmmse_fp", "wmmse_gs"]
__getattr__ = lazy_names(
    __name__,
    {
        "baselines": ["wmmse_fp", "wmmse_gs"],
        "solving": ["solve"],
        "multistart": ["search"],
        "single_link": ["closed_form"],
    },
)
