"""The settings of a training, and their defaults for each algorithm and kind of problem. Needs no Ray."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from algorithms.classical.registry import method_name
from algorithms.memory import check_memory
from algorithms.recipes import choose_recipe, recipe_named, recipe_of_options
from algorithms.registry import ALGORITHMS, AlgorithmEntry
from fas_env.envs.options import EnvOptions
from fas_env.envs.registry import make_task, problem_of
from fas_env.envs.task import Task
from fas_env.errors import InputError, suggest
from fas_env.extensions import plain_name
from fas_env.inputs.schema import Count, Model, Number, lower_case
from fas_env.scenario import Scenario


def _known_algorithm(name: str) -> str:
    if method := method_name(name):
        raise ValueError(f"{method} is a classical method and needs no training; run `fas solve --method {method}`")
    if name not in ALGORITHMS:
        raise ValueError(f"unknown algorithm '{name[:40]}'; {suggest(name[:40], ALGORITHMS)}")
    return name


_Positive = Annotated[Number, Field(gt=0)]
_NonNegative = Annotated[Number, Field(ge=0)]
_AtLeastOne = Annotated[Count, Field(ge=1)]
_Workers = Annotated[Count, Field(ge=0, le=1000)]


def _only_a_name(text: str) -> str:
    """RLlib's `model_config` imports a `module:name`, which no file may make it do."""
    if ":" in text:
        raise ValueError(f"'{text[:40]}' is not a name; register your code, and add --import FILE")
    return plain_name(text)


_Name = Annotated[str, AfterValidator(_only_a_name)]


class Judging(Model):
    """How the result of a training or a classical method is judged, where receivers or channels are drawn."""

    draws: Annotated[Count, Field(ge=2, le=100_000)] | None = None
    """The held-out draws behind it. The default is the task's."""
    outage_below: Number | None = None
    """With it, the result has `outage`: the share of those draws whose value is below this."""


class Learning(Model):
    """What is trained and how. These defaults hold where a recipe has none, and in runs from before a setting."""

    algo: Annotated[str, lower_case, AfterValidator(_known_algorithm)] = "grpo"
    recipe: _Name | None = None
    """The bundle of defaults. Under a named one, any other setting changes only itself."""
    task: _Name | None = None
    """What an episode is. The recipe sets it."""
    network: _Name | None = None
    """A registered network, in place of the task's own."""
    seed: Annotated[Count, Field(ge=0, lt=2**31)] = 0

    iterations: _AtLeastOne = 300
    group_size: _AtLeastOne = 6000
    """G: episodes that start from one state."""
    groups: _AtLeastOne = 1
    """Groups in an iteration."""
    init_steps: Annotated[Count, Field(ge=0)] = 25_000
    """Env steps of GRPO's PPO start. PPO and A2C train that much longer, so the budgets are equal."""
    updates: _AtLeastOne = 1
    """μ: passes over each iteration's batch."""
    minibatch_size: _AtLeastOne | None = None
    """Steps in a gradient step. The default is the whole batch."""
    learning_rate: _Positive = 3e-4
    final_lr_ratio: Annotated[_Positive, Field(le=1)] = 1.0
    """The learning rate falls geometrically to this share of itself."""
    std_lr_ratio: _NonNegative = 1.0
    """The Gaussians' deviations learn at this share of `learning_rate`. It does not fall, so they keep narrowing."""
    momentum: Annotated[_NonNegative, Field(lt=1)] = 0.9
    """Adam's β₁."""
    restart_interval: _AtLeastOne | None = None
    """The iterations of a round. Each round restarts the policy, and the best round's policy is the result."""
    patience: _AtLeastOne | None = None
    """Training ends early after so many rounds without a gain."""
    clip: _Positive = 0.1
    kl_coeff: _NonNegative = 1e-4
    """η: GRPO's pull towards its reference policy."""
    entropy_coeff: _NonNegative = 0.1
    """The entropy bonus at the start. It falls to 0 at nine tenths of the run."""
    sharpness: Annotated[_NonNegative, Field(le=100)] = 6.0
    """How strongly advantages favour a batch's best episodes. 0 is the paper's advantage."""
    advantage: Annotated[Literal["episode", "step"], lower_case] = "episode"
    """Whether GRPO compares whole episodes within a group, or each step's reward-to-go."""
    discount: Annotated[_NonNegative, Field(le=1)] = 1.0
    """γ, for each step that a reward lies ahead."""
    gae_lambda: Annotated[_NonNegative, Field(le=1)] = 0.95
    """λ of the advantages that a critic estimates."""
    hidden: Annotated[tuple[Annotated[_AtLeastOne, Field(le=4096)], ...], Field(max_length=8)] = (256, 256)
    initial_std: Annotated[_Positive, Field(le=2)] = 0.2
    """The Gaussian actions' deviation at the start; the actions span [-1, 1]."""

    validation_episodes: Annotated[Count, Field(ge=1, le=10_000)] | None = None
    """The draws behind each point of the training curve. The default is the task's."""
    reference_draws: Annotated[Count, Field(ge=2)] | None = None
    """GRPO's reference policy is judged on only the first so many held-out draws. The default is all."""
    summary_draws: Annotated[Count, Field(ge=2)] | None = None
    """The comparison after a training has at most so many. That of `fas evaluate` has all."""


class Resources(Model):
    """Where and how fast a training runs. These may differ when it is resumed."""

    num_env_runners: _Workers = 0
    num_learners: _Workers = 0
    num_cpus_per_learner: _AtLeastOne = 1
    num_gpus_per_learner: Annotated[_NonNegative, Field(le=1)] = 0.0
    num_gpus_per_env_runner: Annotated[_NonNegative, Field(le=1)] = 0.0
    checkpoint_seconds: _NonNegative = 5.0
    memory_gb: _Positive = 4.0
    """A training whose batch and networks are estimated to need more is refused."""


class Settings(Resources, Learning, Judging, EnvOptions):
    """Everything about a training but its scenario. `resolve_settings` fills in the defaults.

    The four groups share one flat record, as `--set`, sweeps and stored runs name them. A task gets only `env_options`.
    """

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.group_size < (least := self.algorithm.least_group_size):
            raise ValueError(
                f"group_size: {self.algo.upper()} compares the episodes of a group, so it needs at least {least}"
            )
        if self.num_learners > self.episodes:
            raise ValueError(f"num_learners: {self.episodes} episodes cannot feed {self.num_learners}; lower it")
        if self.num_gpus_per_env_runner and not self.num_env_runners:
            raise ValueError("num_gpus_per_env_runner: there is no env runner to take it; set num_env_runners=1")
        return self

    @property
    def algorithm(self) -> AlgorithmEntry:
        return ALGORITHMS[self.algo]

    @property
    def episodes(self) -> int:
        """Episodes in an iteration."""
        return self.groups * self.group_size

    @property
    def env_options(self) -> EnvOptions:
        return EnvOptions(**{name: getattr(self, name) for name in EnvOptions.model_fields})

    def task_name(self, scenario: Scenario) -> str:
        """The task that a training on `scenario` plays. Early runs stored none, and have the scenario's."""
        return self.task or problem_of(scenario)

    def recipe_name(self, scenario: Scenario) -> str:
        """Likewise its recipe."""
        return self.recipe or recipe_of_options(self.task_name(scenario), self.env_options.to_dict())

    def make_task(self, scenario: Scenario) -> Task:
        return make_task(self.task_name(scenario), scenario, self.env_options)

    def total_iterations(self, horizon: int) -> int:
        """The algorithm's own iterations, for episodes of `horizon` steps."""
        if self.algorithm.has_reference:
            return self.iterations
        return self.iterations + math.ceil(self.init_steps / (self.episodes * horizon))


RESOURCE_SETTINGS = frozenset(Resources.model_fields)
_DRAW_SETTINGS = (*Judging.model_fields, "validation_episodes", "reference_draws", "summary_draws")
# These never change which recipe a call gets.
_NEUTRAL_SETTINGS = RESOURCE_SETTINGS.union(
    _DRAW_SETTINGS, {"algo", "seed", "recipe", "task", "momentum", "restart_interval", "patience"}
)


def resolve_settings(scenario: Scenario, given: Mapping[str, Any] | None = None) -> Settings:
    """Validates the `given` settings against the scenario, and fills in the recipe's defaults."""
    given = dict(given or {})
    asked = Settings.from_dict(given)
    learning = given.keys() - _NEUTRAL_SETTINGS
    name, _ = choose_recipe(scenario, given, learning)
    recipe = recipe_named(name)
    # Some defaults follow the number of ports, but under a named recipe a setting changes only itself.
    defaults = recipe.defaults(scenario, asked.algorithm, None if asked.recipe else asked.env_options)
    if scenario.aperture.freedom == 2 and (asked.recipe or not learning):
        defaults |= recipe.in_regions
    ports = asked.ports or defaults["ports"]
    settings = Settings.from_dict({**defaults, **given, "ports": ports, "recipe": name, "task": recipe.task})
    task = settings.make_task(scenario)
    if problem_of(scenario) == "fixed":
        refuse_judging(settings)
    _check_network(settings, settings.network or task.network)
    check_memory(task, settings.episodes, settings.hidden, settings.memory_gb)
    return settings


def recipe_notice(scenario: Scenario, given: Mapping[str, Any]) -> str:
    """A line that says which recipe these settings get, and why."""
    name, reason = choose_recipe(scenario, given, given.keys() - _NEUTRAL_SETTINGS)
    about = f"the network {given['network']}" if given.get("network") else recipe_named(name).about
    return f"Recipe: {name} ({about}). Why: {reason}."


def refuse_judging(settings: Judging) -> None:
    """For a scenario with one design, on which these would have no effect."""
    for name in _DRAW_SETTINGS:
        if dict(settings).get(name) is not None:
            raise InputError(f"{name} applies only where receivers or channels are drawn; leave it out")


def _check_network(settings: Settings, network: str) -> None:
    """Only the table has no layers, and only it can restart."""
    if network == "table":
        if settings.hidden:
            raise InputError("hidden: the table has no layers; leave `hidden` out, or choose the recipe `ports`")
        if settings.patience and not settings.restart_interval:
            raise InputError("patience counts rounds, so it needs restart_interval; set patience=null as well")
        return
    if not settings.hidden:
        raise InputError("hidden: give the width of at least one layer")
    for name in ("restart_interval", "patience"):
        if getattr(settings, name):
            raise InputError(
                f"{name} needs fixed receivers and action=shares; name the recipe `table`, or leave `{name}` out"
            )
