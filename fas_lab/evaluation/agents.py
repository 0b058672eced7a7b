"""Sets anyone's agent beside our baselines."""

import contextlib
import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from algorithms.policies.assignment import Assignment
from algorithms.policies.policy import Policy
from algorithms.settings import Settings, refuse_judging
from fas_env.envs.single_env import FASEnv
from fas_env.errors import InputError
from fas_env.seeds import EVALUATION
from fas_lab.evaluation.base import Evaluation
from fas_lab.evaluation.comparison import Row
from fas_lab.evaluation.display import as_text
from fas_lab.evaluation.draws import DrawsEvaluation
from fas_lab.evaluation.fixed import DesignEvaluation
from fas_lab.evaluation.registry import evaluation_of
from fas_lab.evaluation.statistics import timed

Agent = Callable[[Any], Any] | Policy
_RANDOM_ACTIONS = "random actions"


class Comparison(dict[str, Any]):
    """A record like that of `fas evaluate --json`. Printing it gives the table."""

    def __init__(self, record: Mapping[str, Any], text: str) -> None:
        super().__init__(record)
        self._text = text

    def __str__(self) -> str:
        return self._text


def compare(
    agent: Agent | Mapping[str, Agent],
    env: gym.Env[Any, Any],
    draws: int | None = None,
    outage_below: float | None = None,
) -> Comparison:
    """Sets any policy beside the baselines of `fas evaluate`, on the same held-out draws.

    Args:
        agent: A function from one observation of `env` to one action, or a `Policy`. A mapping of names to several
            compares the first with all the others.
        env: One of our envs from `gymnasium.make`, in any wrappers. Its scenario and options say what is compared.
            It is reset, and plays draw i from the seed i, so train on other seeds.
        draws: How many held-out draws. The default is 500, or 1,000 with probes.
        outage_below: Adds each method's `outage`, the share of draws whose value is below this.

    Returns:
        A dict with the agent's `objective`, `value`, `interval`, `gap_closed` and each draw's `values`. Under
        `baselines` each other method has the same, and `policy_lead`: the 95 % interval of the agent's lead over it,
        draw by draw. Random actions stand for the untrained agent. For fixed receivers, `baselines` has plain values.
        Printing the result gives the table.
    """
    if not isinstance(core := getattr(env, "unwrapped", None), FASEnv):
        raise InputError(f"env: expected one of our envs from gymnasium.make, not a vector env; got {env!r}")
    agents = {str(name): each for name, each in agent.items()} if isinstance(agent, Mapping) else {"agent": agent}
    if not agents or not all(callable(each) or isinstance(each, Policy) for each in agents.values()):
        raise InputError("agent: give a function from an observation to an action, such as a model's predict")
    settings = Settings.from_dict(core.task.options.to_dict() | {"draws": draws, "outage_below": outage_below})
    evaluation = evaluation_of(Assignment(core.task.scenario, settings, core.task_name))
    if evaluation.draws is None:
        refuse_judging(settings)
    actions = copy.deepcopy(env.action_space)
    actions.seed(0)
    with _on_held_out_draws(core, evaluation.assignment):
        everyone = agents | {_RANDOM_ACTIONS: lambda _: actions.sample()}
        rows = {name: _row(name, each, env, evaluation) for name, each in everyone.items()}
    name = next(iter(agents))
    if isinstance(evaluation, DrawsEvaluation):
        baselines = evaluation.baselines(evaluation.draws)
        if taken := rows.keys() & {*baselines.rows, *evaluation.labels.values()}:
            raise InputError(f"agent: '{min(taken)}' is the name of a baseline; choose another")
        record = evaluation.record(rows.pop(name), rows, baselines) | {"name": name}
        return Comparison(record, as_text(evaluation.comparison_blocks(record)))
    assert isinstance(evaluation, DesignEvaluation)
    values = {other: float(row.values[0]) for other, row in rows.items()} | evaluation.classical_values()
    text, objective = as_text([evaluation.table(values)]), evaluation.objective
    own = {"name": name, "objective": objective.name, "unit": objective.unit, "value": values.pop(name)}
    return Comparison(own | {"baselines": values}, text)


@contextlib.contextmanager
def _on_held_out_draws(core: FASEnv, assignment: Assignment) -> Iterator[None]:
    """An env on a table draws its training rows. Afterwards it goes on with its own random numbers."""
    before, rng = core.task, core.np_random
    core.task = assignment.task()
    try:
        yield
    finally:
        core.task, core.np_random = before, rng


def _row(name: str, agent: Agent, env: gym.Env[Any, Any], evaluation: Evaluation) -> Row:
    if isinstance(agent, Policy):
        policy = agent if agent.scenario == evaluation.scenario else agent.on(evaluation.scenario)
        own = evaluation_of(policy)
        if isinstance(own, DrawsEvaluation):
            return own.rows_of([policy], evaluation.draws or own.draws)[0]
        return Row(np.array([policy.design().value]))

    def episode(seed: int) -> tuple[float, float | None]:
        (observation, info), is_over = env.reset(seed=seed), False
        while not is_over:
            observation, _, terminated, truncated, info = env.step(agent(observation))
            is_over = terminated or truncated
        if "value" not in info:
            raise InputError(f"an episode of {name} ended with no `value` in its info; a wrapper must not cut it short")
        return info["value"], info.get("sum_rate")

    pairs, seconds = timed(episode, EVALUATION[: evaluation.draws or 1])
    return replace(Row.of_pairs(pairs), extras={"episode_s": seconds})
