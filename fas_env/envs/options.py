"""The keyword arguments of the envs, beside `scenario`."""

from typing import Annotated, Literal

from pydantic import Field

from fas_env.apertures.aperture import MAX_PORTS
from fas_env.inputs.schema import Count, Model, Number, lower_case


class EnvOptions(Model):
    action: Annotated[Literal["shares", "ports", "joint"], lower_case] = "ports"
    """Beside positions: a share of the power for each user, two weights for each (`ports`), or raw beams."""
    trajectory_length: Annotated[Count, Field(ge=1, le=1000)] = 1
    """Steps in an episode; with drawn receivers, passes over the antennas; with walking ones, slots."""
    ports: Annotated[Count, Field(ge=2, le=MAX_PORTS)] | None = None
    """Evenly spaced places on the aperture. On a track the default is 12 per wavelength, and in a region 8."""
    training_ports: Annotated[Count, Field(ge=2, le=MAX_PORTS)] | None = None
    """With the neural policy: episodes have only about this many ports. A trained policy decides among all `ports`."""
    training_subcarriers: Annotated[Count, Field(ge=1)] | None = None
    """With the neural policy on a band: a training sees and is rewarded on only so many, evenly spread."""
    starts: Annotated[Count, Field(ge=1, le=64)] = 1
    """With drawn receivers: how many placements a trained policy makes and chooses from. An episode is one."""
    infeasible: Annotated[Literal["project", "penalize"], lower_case] = "project"
    """What a `joint` action that breaks a constraint gets: the projection's value, or `penalty`."""
    penalty: Annotated[Number, Field(le=0)] = -100.0
    channel_error_db: Annotated[Number, Field(ge=-200, le=30)] | None = None
    """Power of the noise on the observed channel, or after probing on the final pilot, relative to the channel's."""
    deep_starts: Annotated[Number, Field(ge=0, le=1)] = 0.0
    """With walkers: the share of training episodes whose antennas start anywhere on the track, as deep in a walk."""
    trend_features: bool = False
    """With walkers: the observation also says how the channel is changing, and how well it is known."""
