"""RLlib's evaluation, on array env runners."""

from typing import Any

import numpy as np
from ray.rllib.callbacks.utils import make_callback
from ray.rllib.env.env_runner_group import EnvRunnerGroup
from ray.rllib.utils.metrics import ENV_RUNNER_RESULTS
from ray.rllib.utils.typing import ResultDict

from algorithms.rllib.results import episode_results
from algorithms.rllib.rollout import Rollout
from algorithms.rllib.sampling import sample_at_least, sample_episodes
from fas_env.seeds import VALIDATION


def evaluate(algorithm: Any, action_seed: np.random.SeedSequence) -> ResultDict:
    """What `OnPolicyAlgorithm.evaluate` gives. `action_seed` is used if the evaluation explores."""
    config = algorithm.config
    runners = algorithm.eval_env_runner_group
    runners.local_env_runner.set_state(algorithm.env_runner.get_state())
    arguments = {"algorithm": algorithm, "metrics_logger": algorithm.metrics}
    make_callback("on_evaluate_start", algorithm.callbacks, config.callbacks_on_evaluate_start, kwargs=arguments)
    if config.custom_evaluation_function:
        runners.sync_weights(timeout_seconds=None)
        results, _env_steps, _agent_steps = config.custom_evaluation_function(algorithm, runners)
    else:
        rollout = _episodes(runners, algorithm.evaluation_config, action_seed)
        results = {ENV_RUNNER_RESULTS: episode_results(rollout.returns, rollout.lengths)}
    arguments["evaluation_metrics"] = results
    make_callback("on_evaluate_end", algorithm.callbacks, config.callbacks_on_evaluate_end, kwargs=arguments)
    return results


def _episodes(runners: EnvRunnerGroup, config: Any, action_seed: np.random.SeedSequence) -> Rollout:
    env_seeds = iter(VALIDATION)

    def sample(count: int) -> Rollout:
        return sample_episodes(
            runners, np.fromiter(env_seeds, np.int64, count), action_seed if config.explore else None
        )

    if config.evaluation_duration_unit == "episodes":
        return sample(config.evaluation_duration)
    return sample_at_least(config.evaluation_duration, sample, first_count=1)
