"""A trained policy that runs with no Ray."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Self, TypeVar

from numpy.typing import ArrayLike

from algorithms import storage
from algorithms.own_code import Hashes, hashes_of, registered_code, stored_hashes, used_code, warn_if_changed
from algorithms.policies.assignment import Assignment
from algorithms.policies.distribution import ActionLayout
from algorithms.policies.networks import Actor, Architecture, Weights, load_weights, weights_of
from algorithms.policies.seeding import OwnGenerator
from algorithms.settings import Settings
from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.source import World
from fas_env.envs.drawn.task import DrawnTask
from fas_env.envs.probing.task import Measure, ProbingTask
from fas_env.envs.registry import TASKS, problem_of, task_class
from fas_env.envs.task import Actions, Observations, Outcome, Task
from fas_env.envs.walking.follower import Follower
from fas_env.envs.walking.task import WalkingTask
from fas_env.errors import InputError
from fas_env.inputs.home import user_path
from fas_env.link.design import Design
from fas_env.scenario import Scenario
from fas_env.scoring import score_in

POLICY_FILE = "policy.safetensors"
_Task = TypeVar("_Task", bound=Task)


def architecture_of(task: Task, settings: Settings) -> Architecture:
    """The networks that a training with these settings builds for this task."""
    layout = ActionLayout.of(task.action_space, task.choices)
    network = settings.network or task.network
    return Architecture(network, task.observation_space.shape, layout, settings.hidden, settings.initial_std)


class Policy(Assignment):
    """An actor's weights, with what they were trained on. It acts deterministically.

    Attributes:
        scenario: Where it acts: the training's scenario, unless `on` gave it another.
        settings: The training's settings.
        task_name: What it was trained to do: fixed, drawn, neural, probing, walking, or a task of your own.
        trained_on: The training's scenario.
    """

    def __init__(
        self,
        scenario: Scenario,
        settings: Settings,
        weights: Weights,
        task: str | None = None,
        trained_on: Scenario | None = None,
    ) -> None:
        super().__init__(scenario, settings, task, trained_on)
        self._weights = weights
        self._code: Hashes | None = None
        """The hashes of the user's code at its training, if that was before this policy was loaded."""

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Reads a policy file, or the policy of a run folder. No code in the file is run.

        Import any code of your own that it was trained with first. It warns if that has changed.
        """
        file = user_path(path)
        stored = storage.load(file / POLICY_FILE if file.is_dir() else file, "policy")
        # Format 1 had two tasks, and said which with a flag.
        task = stored["task"] if "task" in stored else {False: "fixed", True: "drawn"}[stored["mobile"]]
        trained_on = Scenario.from_stored(stored["trained_on"]) if "trained_on" in stored else None
        scenario, settings = Scenario.from_stored(stored["scenario"]), Settings.from_dict(stored["settings"])
        registered_code(task=task, network=settings.network)
        policy = cls(scenario, settings, stored["weights"], task, trained_on)
        policy._code = stored_hashes(stored, file)
        warn_if_changed(policy._code)
        return policy

    def to_bytes(self) -> bytes:
        """The content of a policy file."""
        content = {"scenario": self.scenario.to_dict(), "settings": self.settings.to_dict(), "task": self.task_name}
        if self.trained_on != self.scenario:
            content["trained_on"] = self.trained_on.to_dict()
        if code := hashes_of(used_code(self.trained_on, self.settings)) if self._code is None else self._code:
            content["code"] = code
        return storage.to_bytes("policy", content | {"weights": self._weights})

    def on(self, scenario: Scenario, **options: float | None) -> "Policy":
        """The same weights in another scenario.

        Args:
            scenario: Other receivers, another room or another channel source.
            **options: Env settings to change, such as `channel_error_db` or `ports`.

        Raises:
            InputError: The weights have no meaning there; the message says why.
        """
        kind, selected = task_class(self.task_name), problem_of(scenario)
        if TASKS[self.task_name].problem not in (None, selected) and (scenario.pilots or scenario.walks):
            raise InputError(
                f"this scenario's `pilots` or speeds are for the {selected} task, and a policy of the "
                f"{self.task_name} task would ignore them; leave them out, or train on this scenario"
            )
        for name in options.keys() - kind.changeable_options:
            allowed = ", ".join(sorted(kind.changeable_options)) or "none of its settings"
            raise InputError(f"{name}: a trained policy of the {self.task_name} task can change {allowed}")
        changes = kind.carried_over(self.scenario, self.settings.env_options, scenario) | options
        settings = Settings.from_dict(self.settings.to_dict() | changes)
        policy = Policy(scenario, settings, self._weights, self.task_name, self.trained_on)
        policy._code = self._code
        _ = policy._own_task  # Refuses options that do not fit, now and not at the first use.
        return policy

    def untrained(self) -> "Policy":
        """A new network of the same shape, from the training's seed: what the policy would be with no learning."""
        with OwnGenerator(self.settings.seed):
            weights = weights_of(architecture_of(self._own_task, self.settings).actor())
        return Policy(self.scenario, self.settings, weights, self.task_name, self.trained_on)

    def design(self) -> Design:
        """Where the policy puts the antennas, with their beams and rates. The scenario's receivers must be fixed."""
        if self.scenario.is_drawn:
            raise InputError("a design is for fixed receivers; give the policy some with `on(scenario)`")
        return self.first_design()[0]

    def first_design(self) -> tuple[Design, World]:
        """Its design on the first held-out draw, and that draw's world."""
        task = self.task()
        outcome, world = self.roll_out(task, [0]), task.worlds[0]
        beams = None if outcome.beams is None else outcome.beams[0]
        return score_in(self.scenario, world, outcome.positions[0], beams), world

    def place(self, port_channels: ArrayLike) -> tuple[Floats, Complexes | None]:
        """Places the antennas from the channel at every port. It needs a policy for drawn receivers.

        Args:
            port_channels: Complex gains (K, P), or (F, K, P) on a band, from `ports` to the scenario's receivers.
                With the plain sum-rate there may be any number of them up to N.

        Returns:
            The positions (N, 2 or 3) in metres, and the beams (K, N) in √W, or None if the objective has none.
        """
        return self._task_for("place", DrawnTask).place(self.act, port_channels)

    def follow(self) -> Follower:
        """Starts to follow receivers who walk. It needs a policy that was trained on walks.

        Returns:
            A follower. Its `ports` are where the antennas start, as N indices of this policy's `ports`, and its
            `step(measured)` takes the channel (K, N) there and gives the ports for the next slot.
        """
        return self._task_for("follow", WalkingTask).follower(self.act)

    def probe(self, measure: Measure) -> Indices:
        """Probes a few ports and places the antennas. It needs a policy that was trained with `pilots.probes`.

        Args:
            measure: Is called for each round with up to N ascending indices of `ports`, and returns the complex
                channel (K, len(indices)) there. Its unit, and each receiver's common phase, may be anything that
                stays the same from round to round. With `pilots.phase: per-round` the phase may be new in each
                call, an index may come again, and one antenna needs only magnitudes.

        Returns:
            The antennas' places, as N ascending indices of `ports`.
        """
        return self._task_for("probe", ProbingTask).probe(self.act, measure)

    def roll_out(self, task: Task, seeds: Sequence[int]) -> Outcome:
        """One episode of `task` for each seed."""
        return task.assessed(task.play(self.act, seeds))

    def act(self, observations: Observations) -> Actions:
        """The env's likeliest actions for a batch of its observations."""
        return self._actor.layout.to_env(self._actor.likeliest(observations), self._own_task.action_space)

    def __getstate__(self) -> dict[str, object]:
        """Without the task and the network, which are built again and may hold a large prior."""
        return {name: value for name, value in vars(self).items() if name not in ("_own_task", "_actor")}

    def _task_for(self, method: str, kind: type[_Task]) -> _Task:
        if not isinstance(task := self._own_task, kind) or task.policy_method != method:
            needed = next(TASKS[name].preset for name in TASKS if task_class(name) is kind)
            raise InputError(
                f"`{method}` needs a policy that was trained as in the preset `{needed}`, but this one is of the "
                f"{self.task_name} task; use `{task.policy_method}`"
            )
        return task

    @cached_property
    def _own_task(self) -> Task:
        return self.task()

    @cached_property
    def _actor(self) -> Actor:
        with OwnGenerator():  # Building a network leaves the caller's random numbers alone.
            actor = architecture_of(self._own_task, self.settings).actor().requires_grad_(False)
        try:
            load_weights(actor, self._weights)
        except RuntimeError as error:
            network, cause = self.settings.network or self._own_task.network, str(error).splitlines()[-1].strip()
            raise InputError(
                f"the policy's weights do not fit the network {network} on this task and scenario ({cause}); "
                "use the code and the sizes that it was trained with"
            ) from None
        return actor
