"""A user's own `ChannelSource` in a scenario. Files keep its name and its plain fields, never its code."""

import contextlib
import copy
import dataclasses
import inspect
import json
import reprlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import Field, PrivateAttr

from fas_env.arrays import Complexes, Floats
from fas_env.channels.source import ChannelSource, SourceKeys, World
from fas_env.code_hash import code_hash
from fas_env.errors import InputError, suggest
from fas_env.extensions import IMPORT_ADVICE, Registry, UnknownName, plain_name
from fas_env.origins import CodeError, blaming
from fas_env.receivers import require_count
from fas_env.setting import Setting

OWN_SOURCES: Registry[type[ChannelSource]] = Registry("source", {})

_Class = TypeVar("_Class", bound=type[ChannelSource])


def register_channel_source(name: str) -> Callable[[_Class], _Class]:
    """A decorator for a subclass of `ChannelSource`, which a scenario then selects with `channel: {source: NAME}`.

    The section's other keys are the arguments of its constructor, such as a dataclass's fields.

    Args:
        name: Letters, digits and dashes. Registering it again replaces the class.
    """
    name = OWN_SOURCES.checked_name(name)

    def register(kind: _Class) -> _Class:
        if not (isinstance(kind, type) and issubclass(kind, ChannelSource)) or inspect.isabstract(kind):
            raise InputError(f"the source {name} must be a subclass of ChannelSource with a method draw(self, rng)")
        OWN_SOURCES.add(name, kind, kind)
        return kind

    return register


def source_class(name: str) -> type[ChannelSource] | None:
    """The registered class, or else the user's latest one with this name. No module is imported for it."""
    named = [kind for kind in _descendants(ChannelSource) if kind.__name__ == name]
    own = [kind for kind in named if not kind.__module__.startswith("fas_env.")]
    return OWN_SOURCES.own.get(plain_name(name), own[-1] if own else None)


@dataclasses.dataclass
class _Objects:
    """They take no part in comparing scenarios."""

    given: ChannelSource | None = dataclasses.field(default=None, compare=False)
    made: ChannelSource | None = dataclasses.field(default=None, compare=False)

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _Objects, (self.given,)  # Another process makes its own, which may open files.


class OwnSourceKeys(SourceKeys):
    source: str
    """The registered name, or the class's."""
    arguments: dict[str, Any] | None = Field(None)
    """What makes it again. None for an object that is no dataclass of plain values, and has attributes."""
    is_random: bool = True
    _objects: _Objects = PrivateAttr(default_factory=_Objects)

    @classmethod
    def of(cls, source: ChannelSource) -> Self:
        arguments: dict[str, Any] | None = None if getattr(source, "__dict__", None) else {}
        if dataclasses.is_dataclass(source):
            values = {field.name: getattr(source, field.name) for field in dataclasses.fields(source) if field.init}
            with contextlib.suppress(TypeError, ValueError):
                arguments = _plain(values)
        keys = cls(source=type(source).__name__, arguments=arguments, is_random=source.is_random)
        keys._objects.given = source
        code_hash(type(source))  # As at a registration.
        return keys

    @classmethod
    def of_section(cls, section: Mapping[str, Any], is_stored: bool) -> Self:
        """From a file's keys, in which the arguments may stand beside `source`."""
        keys = cls.model_validate({key: value for key, value in section.items() if key in cls.model_fields})
        beside = {str(key): value for key, value in section.items() if key not in cls.model_fields}
        # What `to_dict` wrote is whole, and opens without the code.
        if is_stored or ("is_random" in section and not beside):
            return keys
        try:
            arguments = _plain((keys.arguments or {}) | beside)
        except (TypeError, ValueError):
            raise ValueError("a source's keys must be finite numbers, text or lists of them") from None
        name = plain_name(keys.source) if plain_name(keys.source) in OWN_SOURCES.own else keys.source
        keys = cls(source=name, arguments=arguments)
        return keys.model_copy(update={"is_random": bool(keys.instance().is_random)})

    def build(self, scenario: Setting) -> ChannelSource:
        require_count(scenario.receivers, "your own channel source")
        return _Checked(self, (*filter(None, [scenario.band_size]), len(scenario.receivers)))

    @property
    def kind(self) -> type[ChannelSource]:
        """The user's class, or an `UnknownName`."""
        if self._objects.given is not None:
            return type(self._objects.given)
        if self.arguments is None:
            raise UnknownName(
                f"this scenario's source is a Python object of the class {self.source}, which is not stored; "
                "in Python, pass the object again as `channel`"
            )
        if kind := source_class(self.source):
            return kind
        hint = f" ({suggest(plain_name(self.source), OWN_SOURCES)})" if OWN_SOURCES.own else ""
        raise UnknownName(f"unknown source {reprlib.repr(self.source)}{hint}; {IMPORT_ADVICE}")

    def instance(self) -> ChannelSource:
        """The user's object, or one of `kind`."""
        objects = self._objects
        if objects.given is not None:
            return objects.given
        kind = OWN_SOURCES.own.get(self.source) or self.kind
        if objects.made is None or type(objects.made) is not kind:
            arguments = copy.deepcopy(self.arguments or {})
            self._check_arguments(inspect.signature(self.kind), arguments)
            with blaming(f"the source {self.source}"):
                objects.made = kind(**arguments)
        return objects.made

    def _check_arguments(self, signature: inspect.Signature, arguments: Mapping[str, Any]) -> None:
        try:
            signature.bind(**arguments)
        except TypeError as error:
            if not (unknown := [key for key in arguments if key not in signature.parameters]):
                raise InputError(f"the source {self.source} is {error}; add that key") from None
            hint = suggest(unknown[0], ["source", *signature.parameters])
            raise InputError(f"the source {self.source} takes no {reprlib.repr(unknown[0])}; {hint}") from None


class _Checked(ChannelSource):
    """Names a mistake in a user's source where it is made, and not deep inside a kernel."""

    def __init__(self, keys: OwnSourceKeys, shape: tuple[int, ...]) -> None:
        """`shape` is that of the gains at one point."""
        self._keys, self._shape, self.is_random = keys, shape, keys.is_random

    def draw(self, rng: np.random.Generator) -> World:
        who = f"the source {self._keys.source}"
        with blaming(who):
            world = self._keys.instance().draw(rng)
        if not isinstance(world, World):
            raise CodeError(f"{who}: draw must return a World, got a {type(world).__name__}")

        def gains(points: Floats) -> Complexes:
            given, wanted = np.array(points), (*self._shape, len(points))
            with blaming(who):
                values = np.array(world.gains(given), dtype=complex)
            if not np.array_equal(given, points):
                raise CodeError(f"{who} changed its input; work on a copy, as in points = points.copy()")
            if values.shape != wanted:
                axes = "receivers, points" if len(wanted) == 2 else "subcarriers, receivers, points"
                raise CodeError(f"{who} must give gains ({axes}) = {wanted}, got {values.shape}")
            if not np.isfinite(values).all():
                raise CodeError(f"{who} gave a gain that is NaN or infinite")
            return values

        return World(gains, world.receivers)


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    return json.loads(json.dumps(values, allow_nan=False))


def _descendants(kind: Any) -> Iterator[Any]:
    for child in kind.__subclasses__():
        yield child
        yield from _descendants(child)
