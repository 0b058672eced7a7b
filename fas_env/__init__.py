"""The world: rooms, channels, beams and Gymnasium envs. Imports neither Ray nor torch.

Importing this package registers the envs. Its other names load on first use.
"""

from typing import TYPE_CHECKING

from fas_env.envs.registry import register_envs
from fas_env.errors import InputError
from fas_env.lazy import lazy_names

if TYPE_CHECKING:
    from fas_env.channels.coverage import radio_map
    from fas_env.channels.own import register_channel_source
    from fas_env.channels.source import ChannelSource, World
    from fas_env.channels.tracing.tracer import Tracer
    from fas_env.envs.drawn.task import DrawnTask
    from fas_env.envs.fixed.task import FixedTask
    from fas_env.envs.own import register_task
    from fas_env.envs.task import Outcome, Step, Task
    from fas_env.link.design import Design
    from fas_env.objectives.objective import Objective
    from fas_env.objectives.registry import register_objective
    from fas_env.scenario import Scenario, load_scenario
    from fas_env.scoring import score

__all__ = [
    "ChannelSource",
    "Design",
    "DrawnTask",
    "FixedTask",
    "InputError",
    "Objective",
    "Outcome",
    "Scenario",
    "Step",
    "Task",
    "Tracer",
    "World",
    "load_scenario",
    "radio_map",
    "register_channel_source",
    "register_objective",
    "register_task",
    "score",
]
__getattr__ = lazy_names(
    __name__,
    {
        "channels.tracing.tracer": ["Tracer"],
        "channels.coverage": ["radio_map"],
        "channels.source": ["ChannelSource", "World"],
        "channels.own": ["register_channel_source"],
        "envs.drawn.task": ["DrawnTask"],
        "envs.fixed.task": ["FixedTask"],
        "envs.own": ["register_task"],
        "envs.task": ["Outcome", "Step", "Task"],
        "link.design": ["Design"],
        "objectives.objective": ["Objective"],
        "objectives.registry": ["register_objective"],
        "scoring": ["score"],
        "scenario": ["Scenario", "load_scenario"],
    },
)

register_envs()
