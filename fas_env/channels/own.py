"""A user's own `ChannelSource` in a scenario. Files keep its name and its plain fields, never its code."""

import contextlib
import dataclasses
import json
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from pydantic import Field, PrivateAttr

from fas_env.arrays import Complexes, Floats
from fas_env.channels.source import ChannelSource, SourceKeys, World
from fas_env.errors import InputError
from fas_env.receivers import require_count
from fas_env.setting import Setting


@dataclasses.dataclass(frozen=True)
class _Given:
    """The object that the user passed. It takes no part in comparing scenarios."""

    source: ChannelSource | None = dataclasses.field(default=None, compare=False)

    def __deepcopy__(self, memo: Any) -> Self:
        return self


class OwnSourceKeys(SourceKeys):
    source: str
    """The class's name."""
    arguments: dict[str, Any] | None = Field(None)
    """What makes it again. None unless it is a dataclass of plain values, or has no attributes."""
    is_random: bool = True
    _given: _Given = PrivateAttr(_Given())

    @classmethod
    def of(cls, source: ChannelSource) -> Self:
        arguments: dict[str, Any] | None = None if getattr(source, "__dict__", None) else {}
        if dataclasses.is_dataclass(source):
            values = {field.name: getattr(source, field.name) for field in dataclasses.fields(source) if field.init}
            with contextlib.suppress(TypeError, ValueError):
                arguments = json.loads(json.dumps(values, allow_nan=False))
        keys = cls(source=type(source).__name__, arguments=arguments, is_random=source.is_random)
        keys._given = _Given(source)
        return keys

    def build(self, scenario: Setting) -> ChannelSource:
        require_count(scenario.receivers, "your own channel source")
        return _Checked(self, len(scenario.receivers))

    def instance(self) -> ChannelSource:
        """The user's object, or a new one of the latest class with its name. No module is imported for it."""
        if self._given.source is not None:
            return self._given.source
        classes = [kind for kind in _descendants(ChannelSource) if kind.__name__ == self.source]
        if not classes or self.arguments is None:
            raise InputError(
                f"channel: this scenario's source is a Python object of the class {self.source}, whose code is not "
                "stored; in Python, define that class first, or pass the object again as `channel`"
            )
        try:
            return classes[-1](**self.arguments)
        except TypeError as error:
            raise InputError(f"channel.arguments: {error}") from None


class _Checked(ChannelSource):
    """Names a mistake in a user's source where it is made, and not deep inside a kernel."""

    def __init__(self, keys: OwnSourceKeys, receivers: int) -> None:
        self._keys, self._receivers, self.is_random = keys, receivers, keys.is_random

    def draw(self, rng: np.random.Generator) -> World:
        name, world = self._keys.source, self._keys.instance().draw(rng)
        if not isinstance(world, World):
            raise InputError(f"{name}.draw must return a World, got a {type(world).__name__}")

        def gains(points: Floats) -> Complexes:
            values, wanted = np.asarray(world.gains(points), dtype=complex), (self._receivers, len(points))
            if values.shape != wanted:
                raise InputError(f"{name} must give gains (receivers, points) = {wanted}, got {values.shape}")
            if not np.isfinite(values).all():
                raise InputError(f"{name} gave a gain that is NaN or infinite")
            return values

        return World(gains, world.receivers)


def _descendants(kind: Any) -> Iterator[Any]:
    for child in kind.__subclasses__():
        yield child
        yield from _descendants(child)
