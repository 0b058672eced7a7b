"""The result of `train()`, under RLlib's usual keys and a few short ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from ray.rllib.core import ALL_MODULES, DEFAULT_MODULE_ID
from ray.rllib.utils import metrics
from ray.rllib.utils.typing import ResultDict

from algorithms.rllib.rollout import Floats

_SHORT_KEYS = {"loss": "total_loss", "entropy": "entropy", "kl": "mean_kl_loss", "clip_fraction": "clip_fraction"}


@dataclass(frozen=True)
class BatchReport:
    """What came of sampling one batch and learning from it."""

    phase: str
    returns: Floats
    """Each episode's, (groups, G)."""
    lengths: NDArray[np.int64]
    """Each episode's, (groups × G,)."""
    learner: dict[str, float]
    deterministic: ResultDict
    """The likeliest actions' results, if they were due."""


def episode_results(returns: Floats, lengths: NDArray[np.int64]) -> ResultDict:
    """What RLlib reports under `env_runners`, from each episode's return and length."""
    return {
        metrics.EPISODE_RETURN_MEAN: float(returns.mean()),
        metrics.EPISODE_RETURN_MIN: float(returns.min()),
        metrics.EPISODE_RETURN_MAX: float(returns.max()),
        metrics.EPISODE_LEN_MEAN: float(lengths.mean()),
        metrics.EPISODE_LEN_MIN: int(lengths.min()),
        metrics.EPISODE_LEN_MAX: int(lengths.max()),
        metrics.NUM_EPISODES: len(returns),
        metrics.NUM_ENV_STEPS_SAMPLED: int(lengths.sum()),
    }


def iteration_results(reports: Sequence[BatchReport], env_steps: int) -> ResultDict:
    """The episodes of all of an iteration's batches, and the losses of its last.

    Args:
        reports: One for each batch.
        env_steps: The steps sampled since training began.
    """
    last = reports[-1]
    episodes = episode_results(
        np.concatenate([report.returns.ravel() for report in reports]),
        np.concatenate([report.lengths for report in reports]),
    )
    trained = {
        metrics.NUM_ENV_STEPS_TRAINED: episodes[metrics.NUM_ENV_STEPS_SAMPLED],
        metrics.NUM_ENV_STEPS_TRAINED_LIFETIME: env_steps,
    }
    results = {short: last.learner[name] for short, name in _SHORT_KEYS.items()} | {
        "phase": last.phase,
        "reward_mean": episodes[metrics.EPISODE_RETURN_MEAN],
        "reward_max": float(np.concatenate([report.returns.max(axis=1) for report in reports]).mean()),
        "timesteps_total": env_steps,
        metrics.NUM_ENV_STEPS_SAMPLED_LIFETIME: env_steps,
        metrics.ENV_RUNNER_RESULTS: episodes | {metrics.NUM_ENV_STEPS_SAMPLED_LIFETIME: env_steps},
        metrics.LEARNER_RESULTS: {DEFAULT_MODULE_ID: last.learner, ALL_MODULES: trained},
    }
    for report in reports:
        results |= report.deterministic
    return results


def merged(logged: ResultDict, results: ResultDict) -> ResultDict:
    """`results` on top of what callbacks and RLlib logged, at every depth."""
    nested = {
        key: merged(logged[key], value)
        for key, value in results.items()
        if isinstance(value, dict) and isinstance(logged.get(key), dict)
    }
    return logged | results | nested
