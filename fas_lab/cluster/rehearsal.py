"""Tries a user's code once before the work, here and on each node."""

from collections.abc import Sequence

import numpy as np

from algorithms.own_code import used_code
from algorithms.rllib.parcel import Parcel
from algorithms.settings import Settings
from fas_env.envs.task import Actions, Observations
from fas_env.errors import InputError
from fas_env.origins import CodeError, blaming
from fas_env.scenario import Scenario
from fas_lab.cluster.nodes import call_on_nodes, live_nodes

Work = tuple[Scenario, Settings | None]
"""A scenario, with the settings of any training in it."""


def rehearse(scenario: Scenario, settings: Settings | None) -> None:
    """Raises what the user's code would raise at its first use. With none, it does nothing."""
    kinds = {label.partition(" ")[0] for label in used_code(scenario, settings)}
    if kinds & {"source", "objective"}:
        rng, objective = np.random.default_rng(0), scenario.objective
        positions = scenario.aperture.random_positions(rng, 2, scenario.antennas.count)
        channels = scenario.source.draw(rng).channels(positions)
        if "objective" in kinds:
            objective.values(objective.scaled(channels), positions)
    if settings and kinds & {"task", "network"}:
        _play(scenario, settings)


def require_working_on_nodes(works: Sequence[Work]) -> None:
    """Refuses code that works here, and not on a node. Code that fails here too is left to fail its own work."""
    own = [(work, Parcel.of(code, work)) for work in works if (code := used_code(*work))]
    if not own:
        return
    nodes = live_nodes("CPU")
    answers = call_on_nodes(_faults, nodes, [parcel for _, parcel in own])
    for node, faults in zip(nodes, answers, strict=True):
        for (work, _), fault in zip(own, faults or [], strict=False):
            if fault and _works_here(work):
                raise CodeError(
                    f"your code works here, but not on the node {node['NodeManagerAddress']}: {fault}. Workers get "
                    "the modules and data that it loads as it is imported, so load them at the top of its file. "
                    "Otherwise each node needs those libraries, and those files at the same paths"
                )


def _faults(parcels: Sequence[Parcel]) -> list[str | None]:
    faults: list[str | None] = []
    for parcel in parcels:
        try:
            rehearse(*parcel.open())
            faults.append(None)
        except InputError as error:
            faults.append(str(error))
    return faults


def _works_here(work: Work) -> bool:
    try:
        rehearse(*work)
    except InputError:
        return False
    return True


def _play(scenario: Scenario, settings: Settings) -> None:
    """Two episodes of an untrained policy, and one gradient."""
    import torch

    from algorithms.policies.policy import architecture_of

    task = settings.make_task(scenario)
    who = f"the network {settings.network or task.network}"
    with torch.random.fork_rng(devices=[]), blaming(f"{who}, on the task {settings.task_name(scenario)},"):
        actor = architecture_of(task, settings).actor()
    observations, outcome = task.reset([0, 1]), None
    with torch.enable_grad(), blaming(f"the gradient of {who}"):
        actor(torch.from_numpy(observations)).sum().backward()
        if all(each.grad is None for name, each in actor.named_parameters() if name != "spread"):
            raise CodeError(f"the output of {who} has no gradient; compute it from its parameters, in torch alone")

    def act(observations: Observations) -> Actions:
        return actor.layout.to_env(actor.likeliest(observations), task.action_space)

    while outcome is None:
        observations, _, outcome = task.step(act(observations))
    task.assessed(outcome)
    task.play(act, [0, 1])
