"""The rates that an estimate of the channel predicts for placements."""

import numpy as np

from fas_env.apertures.ports import UNPLACED
from fas_env.arrays import Floats, Indices
from fas_env.channels.estimators.estimator import Estimate
from fas_env.envs.probing.probing_setup import ProbingSetup

EXPECTED = 0.2
"""The optimism with which a placement's predicted rate is nearest to its expected rate."""
QUICK_STARTS = 4
_LARGEST_SHORTFALL = 20.0
_SNR_RANGE = (1e-6, 1e10)


class PredictedRates:
    """An estimate in units that do not depend on those of the probes.

    The probes give the receivers' gains relative to each other, and the setup's `snr` gives their level.

    Attributes:
        power: Each receiver's expected mean gain (B, K, 1) in the estimate's units, or 1 if it hears nothing.
        gain: The mean's squared magnitude over `power`, (B, K, P).
        variance: The estimate's, over `power`.
        best: The best placement (B, N) that the last call of `shortfalls` found.
    """

    def __init__(self, setup: ProbingSetup, estimate: Estimate, levels: Floats) -> None:
        """`estimate` is for probes that were divided by `levels` (B, K, 1)."""
        gain = abs(estimate.mean) ** 2
        power = (gain + estimate.variance).mean(axis=-1, keepdims=True)
        is_heard = (levels > 0) & (power > 0)
        self.power = np.where(is_heard, power, 1)
        self.gain, self.variance = gain / self.power, estimate.variance / self.power
        logs = np.log(self.power, dtype=float) + 2 * np.log(np.where(is_heard, levels, 1))
        typical = (logs * is_heard).sum(axis=1, keepdims=True) / np.maximum(is_heard.sum(axis=1, keepdims=True), 1)
        self._snr = is_heard * np.exp(np.clip(np.log(setup.snr) + logs - typical, *np.log(_SNR_RANGE)))
        scaled = estimate.mean * np.sqrt(self._snr / self.power)
        self._setup, self._parts = setup, np.ascontiguousarray(np.stack([scaled.real, scaled.imag], axis=1))
        self.best: Indices = np.full((len(gain), setup.antennas), UNPLACED)

    def shortfalls(self, standing: Indices, optimism: float, starts: int) -> Floats:
        """How far the best placement with each port in it falls short of the best of all, (B, P).

        Args:
            standing: Ports (B, S) that every placement must include.
            optimism: The share of the estimate's variance that counts as signal.
            starts: Of the search.

        Returns:
            Shortfalls in bps/Hz for each receiver.
        """
        from fas_env.envs.probing.kernels import rate_completions  # numba loads only for those who probe.

        hoped_sinr, standing = np.ascontiguousarray(optimism * self._snr * self.variance), np.array(standing, order="C")
        scores = rate_completions(self._parts, hoped_sinr, self._setup.too_close, standing, starts, self.best)
        bits = np.log2(scores + 1e-300) / self.gain.shape[1]
        return np.minimum(bits.max(axis=1, keepdims=True) - bits, _LARGEST_SHORTFALL)
