"""Sets anyone's agent beside our baselines."""

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from algorithms.policies.assignment import Assignment
from algorithms.policies.policy import Policy
from algorithms.settings import Settings, refuse_judging
from fas_env.channels.tables.source import TableSource
from fas_env.envs.registry import task_class
from fas_env.envs.single_env import FASEnv
from fas_env.errors import InputError
from fas_env.seeds import EVALUATION
from fas_lab.evaluation.base import Evaluation
from fas_lab.evaluation.borrowing import borrowed
from fas_lab.evaluation.comparison import Row
from fas_lab.evaluation.display import as_text
from fas_lab.evaluation.draws import DrawsEvaluation
from fas_lab.evaluation.fixed import DesignEvaluation
from fas_lab.evaluation.registry import evaluation_of
from fas_lab.evaluation.statistics import timed

Agent = Callable[[Any], Any] | Policy
_RANDOM_ACTIONS = "random actions"
_FIXED_EPISODES = 20  # Fixed receivers have one draw, on which an agent that explores has many results.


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
        agent: A function from one observation of `env` to one action, or a `Policy`. If it has a method `reset`,
            that is called before each episode. A mapping of names to several compares the first with all the others.
        env: One of our envs from `gymnasium.make`, in any wrappers. Its scenario and options say what is compared.
            It plays draw i from the seed i, so train on other seeds. Afterwards it and its wrappers are as before.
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
    _refuse_names(agents, [_RANDOM_ACTIONS])
    actions = copy.deepcopy(env.action_space)
    actions.seed(0)
    everyone = agents | {_RANDOM_ACTIONS: lambda _: actions.sample()}
    rows = {
        name: _policy_row(name, each, evaluation) if isinstance(each, Policy) else _row(name, each, env, evaluation)
        for name, each in everyone.items()
    }
    name = next(iter(agents))
    if isinstance(evaluation, DrawsEvaluation):
        baselines = evaluation.baselines(evaluation.draws)
        _refuse_names(agents, [*baselines.rows, *(evaluation.labels.get(key, key) for key in baselines.rows)])
        record = evaluation.record(rows.pop(name), rows, baselines) | {"name": name}
        return Comparison(record, as_text(evaluation.comparison_blocks(record)))
    assert isinstance(evaluation, DesignEvaluation)
    classical = evaluation.classical_values()
    _refuse_names(agents, classical)
    values = {other: float(row.values.mean()) for other, row in rows.items()} | classical
    text, objective = as_text([evaluation.table(values)]), evaluation.objective
    own = {"name": name, "objective": objective.name, "unit": objective.unit, "value": values.pop(name)}
    return Comparison(own | {"baselines": values}, text)


def _refuse_names(agents: Mapping[str, Agent], baselines: Iterable[str]) -> None:
    if taken := agents.keys() & set(baselines):
        raise InputError(f"agent: '{min(taken)}' is the name of a baseline; choose another")


def _row(name: str, agent: Callable[[Any], Any], env: gym.Env[Any, Any], evaluation: Evaluation) -> Row:
    with borrowed(env, evaluation.assignment.task()) as episodes:

        def episode(seed: int) -> tuple[float, float | None]:
            try:
                return episodes.play(agent, seed)
            except Exception as error:
                cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
                raise InputError(f"'{name}' failed on draw {seed}: {cause}") from error

        pairs, seconds = timed(episode, EVALUATION[: evaluation.draws or _FIXED_EPISODES])
    return replace(Row.of_pairs(pairs), extras={"episode_s": seconds})


def _policy_row(name: str, policy: Policy, evaluation: Evaluation) -> Row:
    """It keeps its own passes and starts. What it may know, and how long a walk lasts, are the env's to say."""
    settings, scenario = evaluation.assignment.settings, evaluation.scenario
    shared = {"ports", "channel_error_db", *(["trajectory_length"] if scenario.walks else [])}
    options = {key: getattr(settings, key) for key in shared & task_class(policy.task_name).changeable_options}
    if "ports" in options:
        options["ports"] = settings.ports or scenario.aperture.default_port_count()
    policy = policy.on(scenario, **options)
    own = evaluation_of(policy)
    if not (isinstance(own, DrawsEvaluation) and isinstance(evaluation, DrawsEvaluation)):
        return Row(np.array([policy.design().value]))
    unseen, held_out = own.task.source, evaluation.task.source
    if isinstance(unseen, TableSource) and isinstance(held_out, TableSource):
        if not np.isin(held_out.rows, unseen.rows).all():
            raise InputError(f"'{name}' was trained on rows that this env holds out; give both the same `held_out`")
        own.task.source = held_out
    return own.rows_of([policy], evaluation.draws)[0]
