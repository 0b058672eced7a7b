"""The keys that say what to read of a ray list's file or folder."""

from typing import Annotated

from pydantic import Field

from fas_env.inputs.schema import Count, Model


class FolderKeys(Model):
    """Those that only a DeepMIMO folder gives a meaning."""

    transmitter: Annotated[Count, Field(ge=0)] | None = None
    """Counted from 0 through all its sets of transmitters."""
    receiver_set: Annotated[Count, Field(ge=0)] | None = None
    add_carrier_phase: bool | None = None
    """Turns each ray by exp(-j 2π f · delay), for a folder whose phases lack that."""


class RayReadingKeys(FolderKeys):
    row_step: Annotated[Count, Field(ge=1)] | None = None
    """Keeps one row in so many, from the first."""
