"""Builds an algorithm's env runners and learners. Those that stay in its own process need no running Ray."""

from typing import Any

import ray
from ray.exceptions import RayActorError
from ray.rllib.core import COMPONENT_RL_MODULE
from ray.rllib.core.learner.learner_group import LearnerGroup
from ray.rllib.env.env_runner_group import EnvRunnerGroup
from ray.rllib.utils.actor_manager import FaultTolerantActorManager

from algorithms.rllib.isolation import seeded
from algorithms.rllib.parcel import Parcel, SelfOpening
from algorithms.rllib.remote_learners import RemoteLearners
from algorithms.rllib.user_code import own_code
from algorithms.rllib.workers import Workers


class RunnerGroup(EnvRunnerGroup):
    """RLlib's own group puts its config and its weights into Ray's object store, even with no remote runner."""

    def __init__(self, algorithm: Any, config: Any) -> None:
        """The runners of the algorithm's `config` or its `evaluation_config`."""
        self._remote_config = self._remote_config_obj_ref = config
        if config.num_env_runners and (code := own_code(config)):
            self._remote_config_obj_ref = SelfOpening(Parcel.of(code, config))
        self._remote_args = {
            "num_cpus": config.num_cpus_per_env_runner,
            "num_gpus": config.num_gpus_per_env_runner,
            "resources": config.custom_resources_per_env_runner,
            "max_restarts": config.max_num_env_runner_restarts if config.restart_failed_env_runners else 0,
        }
        _, self._env_creator = algorithm._get_env_id_and_creator(config.env, config)
        self._policy_class, self.env_runner_cls = None, config.env_runner_cls
        self._tune_trial_id, self._logdir = algorithm.trial_id, algorithm.logdir
        self._pg_offset = algorithm.config.num_env_runners if config.in_evaluation else 0
        self._ignore_ray_errors_on_env_runners = config.ignore_env_runner_failures or config.restart_failed_env_runners
        self._num_env_runners_dropped_lifetime = 0
        self._worker_manager = FaultTolerantActorManager(
            max_remote_requests_in_flight_per_actor=config.max_requests_in_flight_per_env_runner, init_id=1
        )
        try:
            self._setup(config=config, num_env_runners=config.num_env_runners)
        except RayActorError as error:
            if error.actor_init_failed:
                raise error.args[0].args[2] from None  # What the runner's constructor raised.
            raise

    def sync_weights(
        self, policies: Any = None, from_worker_or_learner_group: Any = None, *args: Any, **options: Any
    ) -> None:
        source = from_worker_or_learner_group
        if ray.is_initialized():
            super().sync_weights(policies, source, *args, **options)
        elif isinstance(source, LearnerGroup):
            self.local_env_runner.set_state({COMPONENT_RL_MODULE: source.get_weights()})
        elif source is not None:
            self.local_env_runner.set_state(source.get_state())


def learner_group(config: Any, spaces: dict[str, Any], samples: bool, guest_of: Workers | None) -> LearnerGroup:
    """See `RemoteLearners` for the arguments."""
    spec = config.get_multi_rl_module_spec(spaces=spaces, inference_only=False)
    if config.num_learners or guest_of:
        return RemoteLearners(config=config, module_spec=spec, samples=samples, guest_of=guest_of)
    with seeded(config) as given:
        group = given.build_learner_group(rl_module_spec=spec)
    group.config.seed = group._learner.config.seed = config.seed
    return group
