"""The training step that the three algorithms share: sample groups, weigh them, update."""

import contextlib
import copy
import logging
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any, TypeVar

import numpy as np
import ray
from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.callbacks.utils import make_callback
from ray.rllib.core import ALL_MODULES, COMPONENT_EVAL_ENV_RUNNER
from ray.rllib.utils import force_list
from ray.rllib.utils.debug import update_global_seed_if_necessary
from ray.rllib.utils.metrics import (
    ENV_RUNNER_RESULTS,
    LEARNER_RESULTS,
    NUM_ENV_STEPS_SAMPLED_LIFETIME,
    NUM_ENV_STEPS_TRAINED_LIFETIME,
)
from ray.rllib.utils.typing import ResultDict, StateDict
from ray.tune import Trainable

from algorithms.errors import TrainingError
from algorithms.logs import log_level
from algorithms.loopback import on_loopback
from algorithms.policies.networks import Actor, Weights, load_weights, weights_of
from algorithms.rllib import evaluation, groups
from algorithms.rllib.isolation import Isolation, isolated, may_seed_globals
from algorithms.rllib.learner import alive_rows, learner_threads, sampled_columns, training_data
from algorithms.rllib.module import actor_of
from algorithms.rllib.restarts import Restarts
from algorithms.rllib.results import BatchReport, iteration_results, merged
from algorithms.rllib.rollout import Rollout
from algorithms.rllib.runner import Components
from algorithms.rllib.sampling import BatchSeeds, sample_at_least, sample_episodes
from algorithms.rllib.share import Episodes
from algorithms.rllib.user_code import runs_user_code
from algorithms.rllib.workers import surviving_losses
from fas_env.seeds import VALIDATION

_Result = TypeVar("_Result")


@dataclass
class Progress:
    """What an algorithm remembers beside its learner's state."""

    iteration: int = 0
    """The batches learned from in this phase."""
    env_steps: int = 0
    best_return: float | None = None
    best_info: dict[str, np.ndarray] = field(default_factory=dict)
    """The env's last info in the episode that had `best_return`."""
    return_scale: list[float] | None = None
    """The centre and the spread of the returns, in whose units a critic works."""


class OnPolicyAlgorithm(Algorithm):
    """A subclass gives `learner_columns`: what its loss needs beside observations, actions and their log density."""

    config: Any
    evaluation_config: Any
    env_runner: Any
    env_runner_group: Any
    eval_env_runner_group: Any
    learner_group: Any
    phase: str
    """The name under which iterations are reported."""

    planned_env_steps = math.inf
    """Remote learners sample a batch ahead, unless the training has reached this."""

    def __init__(
        self,
        config: AlgorithmConfig | dict | None = None,
        env: str | type | None = None,
        *,
        guest_of: "OnPolicyAlgorithm | None" = None,
        **kwargs: object,
    ) -> None:
        """As a `guest_of` an algorithm with remote learners, it learns in their processes."""
        self._host_workers = guest_of.learner_group.workers if guest_of and guest_of.config.num_learners else None
        # `log_level` applies from `setup` on. The notices before it advise on API stacks that cannot be chosen here.
        with (
            log_level("ray.rllib", logging.ERROR),
            log_level("ray._common.deprecation", logging.ERROR),  # RLlib warns of its own calls.
            contextlib.ExitStack() as self._before_setup,
        ):
            if not ray.is_initialized():
                self._before_setup.enter_context(on_loopback())  # Tune's base class notes the machine's address.
            super().__init__(self.get_default_config() if config is None else config, env, **kwargs)

    def setup(self, config: AlgorithmConfig) -> None:
        self._before_setup.close()
        self.progress, self.restarts = Progress(), Restarts()
        self._reports: list[BatchReport] = []
        self._entropy = np.random.SeedSequence(self.config.seed).entropy
        threads = 1 if self.config.num_learners else learner_threads(self.config)
        self._isolation = Isolation(threads, runs_user_code(self.config))
        with self._isolation.active(), log_level("ray.rllib", self.config.log_level or logging.ERROR):
            self.config.adopt_network_of_env()
            self._build_parts()
            self._config_dict = self.config.to_dict()
            if self.config.restart_interval:
                self._require_restartable_actor()
            arguments = {"algorithm": self, "metrics_logger": self.metrics}
            make_callback(
                "on_algorithm_init", self.callbacks, self.config.callbacks_on_algorithm_init, kwargs=arguments
            )

    def _build_parts(self) -> None:
        """In place of RLlib's `setup`, which seeds the whole process and needs a running Ray even with no workers."""
        config = self.config
        if may_seed_globals():
            update_global_seed_if_necessary(config.framework_str, config.seed)
        self.callbacks = [kind() for kind in force_list(config.callbacks_class)]
        # RLlib looks for these parts, which the configuration refuses.
        self.env_to_module_connector = self.module_to_env_connector = self._aggregator_actor_manager = None
        self.offline_data = self.evaluation_dataset = None
        self.reward_estimators: dict[str, Any] = {}

        self.env_runner_group = groups.RunnerGroup(self, config)
        self.evaluation_config = config.get_evaluation_config_object()
        self.evaluation_config.validate()
        self.evaluation_config.freeze()
        if self._should_create_evaluation_env_runners(self.evaluation_config):
            self.eval_env_runner_group = groups.RunnerGroup(self, self.evaluation_config)
        self.spaces = self.env_runner_group.get_spaces()
        # A user's own columns may be made from observations, which learners that sample keep to themselves.
        samples = not config.num_env_runners and self.learner_columns.__module__.startswith("algorithms.")
        self.learner_group = groups.learner_group(config, self.spaces, samples, self._host_workers)
        if self.learner_group.is_local:
            self.env_runner.module = self.on_learners(lambda learner: learner.policy)
        self._pull_weights()
        self._set_up_metrics()

    def _require_restartable_actor(self) -> None:
        if getattr(type(actor_of(self.env_runner.module)), "restart_weights", None) in (None, Actor.restart_weights):
            self.cleanup()
            raise ValueError('restart_interval needs an actor with restart_weights; use the network "table"')

    def get_auto_filled_metrics(self, *args: Any, **kwargs: Any) -> ResultDict:
        # Algorithm's own copies the whole configuration each time, which takes as long as an iteration.
        return Trainable.get_auto_filled_metrics(self, *args, **kwargs) | {"config": self._config_dict}

    def _setup_logdir(self) -> None:
        # Outside Tune, the default would leave an empty folder in the user's home for every run.
        if self._storage:
            super()._setup_logdir()
        else:
            self._logdir: Any = "."

    def learner_columns(self, rollout: Rollout) -> dict[str, np.ndarray]:
        """Arrays (B, T) for the loss, among them `Columns.ADVANTAGES`. A group's episodes lie side by side."""
        raise NotImplementedError

    @isolated
    def step(self) -> ResultDict:
        self._reports.clear()
        with self._log_level():
            logged = super().step()
        return merged(logged, iteration_results(self._reports, self.progress.env_steps))

    def _log_level(self) -> contextlib.AbstractContextManager[None]:
        # Once an algorithm is built, RLlib logs only about its remote env runners.
        config = self.config
        if (config.num_env_runners or config.evaluation_num_env_runners) and config.log_level:
            return log_level("ray.rllib", config.log_level)
        return contextlib.nullcontext()

    @isolated
    def training_step(self) -> None:
        """Learns from one batch, or with restarts from those of a whole round."""
        reports = [self.learn_from_batch()]
        while self._is_in_round:
            reports.append(self.learn_from_batch())
        self._reports += reports
        # RLlib repeats this step until these two counters reach the configured minimum for an iteration.
        steps = sum(int(report.lengths.sum()) for report in reports)
        if self.config.min_sample_timesteps_per_iteration:
            self.metrics.log_value((ENV_RUNNER_RESULTS, NUM_ENV_STEPS_SAMPLED_LIFETIME), steps, reduce="lifetime_sum")
        if self.config.min_train_timesteps_per_iteration:
            key = (LEARNER_RESULTS, ALL_MODULES, NUM_ENV_STEPS_TRAINED_LIFETIME)
            self.metrics.log_value(key, steps, reduce="lifetime_sum")

    def learn_from_batch(self) -> BatchReport:
        """Samples one batch, updates the policy on it, and advances `progress`."""
        config, progress = self.config, self.progress
        if self.restarts.best and not self._is_in_round:
            actor: Any = actor_of(self.env_runner.module)
            rng = np.random.default_rng(BatchSeeds(self._entropy, progress.env_steps).restart)
            self._restart_from(self.restarts.next_start(actor, rng))
        rollout, learner_results, validation = surviving_losses(self._sample_and_update)
        self._pull_weights()

        returns, lengths = rollout.returns, rollout.lengths
        progress.iteration += 1
        progress.env_steps += int(lengths.sum())
        best = int(returns.argmax())
        if progress.best_return is None or returns[best] > progress.best_return:
            progress.best_return = float(returns[best])
            progress.best_info = {key: np.array(value[best]) for key, value in rollout.info.items()}
        if config.restart_interval and not self._is_in_round:
            self._end_round()
        is_due = progress.iteration % config.deterministic_interval == 0 and not self._is_in_round
        deterministic = (_deterministic(validation) if validation else self.deterministic_results()) if is_due else {}
        by_group = returns.reshape(-1, config.episodes_per_group)
        return BatchReport(self.phase, by_group, lengths, learner_results, deterministic)

    @property
    def is_settled(self) -> bool:
        """Whether `patience` rounds have passed without a gain, so that training may stop."""
        return bool(self.config.patience) and self.restarts.idle_rounds >= self.config.patience

    @property
    def _is_in_round(self) -> bool:
        """Whether a round has begun and not ended. The last scheduled iteration ends one too."""
        interval, iteration = self.config.restart_interval, self.progress.iteration
        return bool(interval and iteration % interval) and iteration != self.config.schedule_iterations

    def _end_round(self) -> None:
        """Leaves the best policy so far in place, so that this is what is evaluated and saved between rounds."""
        self.restarts.end_round(self.actor_weights(), self.deterministic_return())
        assert self.restarts.best is not None
        self._restart_from(self.restarts.best)

    def _restart_from(self, actor: Weights) -> None:
        self.on_learners(lambda learner: learner.restart_from(actor))
        self._pull_weights()

    def _sample_and_update(self) -> tuple[Rollout, dict[str, float], Rollout | None]:
        """The batch, the learners' measures, and the validation episodes if the learners have played them."""
        config, progress, learners = self.config, self.progress, self.learner_group
        seeds = BatchSeeds(self._entropy, progress.env_steps)

        def sample_groups(count: int) -> Rollout:
            if self._learners_sample:
                return learners.sample(seeds.episodes(count, config.episodes_per_group))
            env_seeds = seeds.env_seeds(count, config.episodes_per_group)
            return sample_episodes(self.env_runner_group, env_seeds, seeds.actions)

        rollout = sample_at_least(config.total_train_batch_size, sample_groups, config.groups)
        if not np.isfinite(rollout.rewards).all():
            raise TrainingError(f"the env gave a non-finite reward in iteration {progress.iteration + 1}")
        columns, rows = alive_rows(self.learner_columns(rollout), rollout), int(rollout.lengths.sum())
        if rows < config.num_learners:
            raise TrainingError(f"{rows} env steps cannot feed {config.num_learners} learners; raise groups")
        schedules = config.schedules(progress.iteration, progress.env_steps, self.restarts.is_refining)
        plan: Any = schedules | {"rows": np.arange(rows), "total_rows": rows, "seed": seeds.shuffling}
        if learners.is_remote:
            measures, validation = learners.learn(rollout, columns, plan, *self._episodes_after(rows))
        else:
            data, validation = training_data(sampled_columns(rollout) | columns), None
            (measures,) = learners.update(training_data=data, timesteps=plan)
        if not math.isfinite(measures["total_loss"]):
            raise TrainingError(
                f"the loss or its gradient became non-finite in {self.phase} iteration {progress.iteration + 1}; "
                f"lower the learning rate ({schedules['learning_rate']:g})"
            )
        rates = {
            "default_optimizer_learning_rate": plan["learning_rate"],
            "curr_entropy_coeff": plan["entropy_coeff"],
        }
        return rollout, measures | rates, validation

    def _episodes_after(self, rows: int) -> tuple[Episodes | None, Episodes | None]:
        """What the weights that come of this batch of `rows` will play: validation episodes, and the next batch."""
        config, iteration, env_steps = self.config, self.progress.iteration + 1, self.progress.env_steps + rows
        validates = not (config.restart_interval or iteration % config.deterministic_interval)
        ends_round = config.restart_interval and not iteration % config.restart_interval
        is_last = ends_round or iteration == config.schedule_iterations or env_steps >= self.planned_env_steps
        following = BatchSeeds(self._entropy, env_steps).episodes(config.groups, config.episodes_per_group)
        return self._validation if validates else None, None if is_last else following

    def deterministic_return(self) -> float:
        """The mean return of the likeliest actions, from starts that training never draws."""
        return self.deterministic_results()["deterministic_return"]

    @isolated
    def deterministic_results(self) -> ResultDict:
        """That return, and as `deterministic_info` the mean of each number in the env's last info."""
        if self._learners_sample:
            return _deterministic(self.learner_group.validate(self._validation))
        return _deterministic(self.env_runner.sample(env_seeds=list(self._validation.env_seeds)))

    @property
    def _validation(self) -> Episodes:
        return Episodes(tuple(VALIDATION[: self.config.deterministic_episodes]))

    @property
    def _learners_sample(self) -> bool:
        return self.learner_group.is_remote and self.learner_group.samples

    @isolated
    def evaluate(self, parallel_train_future: None = None) -> ResultDict:
        """Plays whole episodes as `config.evaluation()` says, each time from the same unseen starts.

        Returns:
            The episodes' returns and lengths under `env_runners`, or what a `custom_evaluation_function` gave.
        """
        if self.eval_env_runner_group is None:
            self.eval_env_runner_group = groups.RunnerGroup(self, self.evaluation_config)
        return evaluation.evaluate(self, np.random.SeedSequence(self._entropy))

    def actor_weights(self) -> Weights:
        """A copy of the policy's weights, without the critic's."""
        return weights_of(actor_of(self.env_runner.module))

    def set_weights(self, weights: dict[str, Weights]) -> None:
        """Takes what `get_weights` gives."""
        self.learner_group.set_weights(weights)
        self._pull_weights()

    def _pull_weights(self) -> None:
        if self.learner_group.is_remote:
            load_weights(self.env_runner.module, self.learner_group.policy_weights())

    def on_learners(self, call: Callable[..., _Result]) -> _Result:
        """Runs `call(learner)` on every learner, and returns what the first one gave."""
        group = self.learner_group
        return group.call(call) if group.is_remote else next(iter(group.foreach_learner(call))).get()

    def load_actor(self, actor: Weights) -> None:
        """Takes what `actor_weights` gives."""
        self.on_learners(lambda learner: load_weights(actor_of(learner.policy), actor))
        self._pull_weights()

    def snapshot(self) -> StateDict:
        """All that training needs to go on exactly, as nested dicts of arrays and plain values."""
        learner_state = self.on_learners(lambda learner: learner.snapshot())
        return {"progress": asdict(self.progress), "restarts": asdict(self.restarts), "learner": learner_state}

    def load_snapshot(self, snapshot: StateDict) -> None:
        """Goes back to what `snapshot()` gave."""
        self.progress = Progress(**copy.deepcopy(snapshot["progress"]))
        self.restarts = Restarts(**copy.deepcopy(snapshot.get("restarts", {})))
        learner_state = snapshot["learner"]
        self.on_learners(lambda learner: learner.load_snapshot(learner_state))
        self._pull_weights()

    def get_state(
        self, components: Components = None, *, not_components: Components = None, **kwargs: object
    ) -> StateDict:
        state = super().get_state(components, not_components=not_components, **kwargs)
        state.pop(COMPONENT_EVAL_ENV_RUNNER, None)
        if self._check_component("snapshot", components, not_components):
            state["snapshot"] = self.snapshot()
        return state

    def set_state(self, state: StateDict) -> None:
        super().set_state(state)
        if "snapshot" in state:
            self.load_snapshot(state["snapshot"])

    def get_checkpointable_components(self) -> list:
        # The evaluation runner holds nothing of its own, and exists only once it has been used.
        components = super().get_checkpointable_components()
        return [(name, component) for name, component in components if name != COMPONENT_EVAL_ENV_RUNNER]

    @isolated
    def cleanup(self) -> None:
        with self._log_level():
            super().cleanup()


def _deterministic(validation: Rollout) -> ResultDict:
    info = {key: float(values.mean()) for key, values in validation.info.items() if values.ndim == 1}
    return {"deterministic_return": float(validation.returns.mean()), "deterministic_info": info}
