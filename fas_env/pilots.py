"""The `pilots` section of a scenario: what antennas hear where they stand."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fas_env.inputs.schema import Count, Model, Number, lower_case

_Seconds = Annotated[Number, Field(gt=0, le=1e6)]


class Frame(Model):
    """The time for which the channel holds. Pilots and moves come first, and what is left carries data."""

    coherence_s: _Seconds
    pilot_s: _Seconds
    """What one round of probes takes, and so does the last pilot, from which the beams are made."""
    speed_m_s: Annotated[Number, Field(gt=0)] | None = None
    """Of an antenna between two ports. Without it, ports are switched in no time."""

    @model_validator(mode="after")
    def _leaves_time_for_data(self) -> Self:
        if self.pilot_s >= self.coherence_s:
            raise ValueError("pilot_s must be less than coherence_s, or no time is left for data; both are in seconds")
        return self


class Pilots(Model):
    probes: Annotated[Count, Field(ge=1)] | None = None
    """Ports heard in all, N at a time."""
    slot_s: Annotated[Number, Field(gt=0, le=3600)] | None = None
    """Seconds from one pilot to the next, for receivers who walk."""
    snr_db: Annotated[Number, Field(ge=-30, le=200)] | None = None
    """Of one pilot, relative to each receiver's mean gain. Without it and without a `frame`, pilots are exact."""
    phase: Annotated[Literal["constant", "per-round"], lower_case] | None = None
    """Whether a receiver's unknown common phase stays, which is the default, or is new in each round of probes."""
    gain_error_db: Annotated[Number, Field(ge=0, le=20)] | None = None
    """With `per-round`, the standard deviation of a receiver's gain in each round."""
    frame: Frame | None = None
    """With it, all pilots are sent at full power and meet the noise that the data meets, and they cost time."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.probes is not None and self.slot_s is not None:
            raise ValueError("`probes` is for receivers who stand and `slot_s` for those who walk; give one of them")
        if self.probes is None and self.slot_s is None:
            raise ValueError("add `probes` (ports heard in all) or, for receivers who walk, `slot_s`")
        if self.probes is None and self.phase == "constant":
            raise ValueError("phase: for receivers who walk, the phase is new in every slot; leave it out")
        for key in ("gain_error_db", "frame"):
            if self.probes is None and getattr(self, key) is not None:
                raise ValueError(f"`{key}` applies only to `probes`; leave it out")
        if self.gain_error_db is not None and self.phase != "per-round":
            raise ValueError("gain_error_db is drawn for each round; add `phase: per-round`")
        if self.frame and self.snr_db is not None:
            raise ValueError("with a `frame`, pilots meet the same noise as the data; leave out snr_db")
        return self
