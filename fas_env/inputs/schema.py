"""What all validated input shares: field types, readable errors and `KEY=VALUE` overrides."""

import copy
import reprlib
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from fas_env.errors import InputError, check_format_version, suggest
from fas_env.inputs.textfile import parse_yaml

MAX_COORDINATE_M = 1e7
_MAX_PROBLEMS_SHOWN = 4


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, got {str(value).lower()}")
    return value


def _pair(value: Any) -> Any:
    if isinstance(value, str | Mapping) or not hasattr(value, "__len__") or len(value) != 2:
        raise ValueError(f"expected a point [x, y] in metres with a dot as decimal mark, got {reprlib.repr(value)}")
    return tuple(value)


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_boolean)]
Count = Annotated[int, BeforeValidator(_not_boolean)]
_Coordinate = Annotated[Number, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
Point = Annotated[tuple[_Coordinate, _Coordinate], BeforeValidator(_pair)]
# For `Annotated[Literal[...], ...]`: accept a name in any case.
lower_case = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
upper_case = BeforeValidator(lambda value: value.strip().upper() if isinstance(value, str) else value)


class Model(BaseModel):
    """An immutable record that refuses keys it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            for key in data:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key {reprlib.repr(key)}; {suggest(str(key), cls.model_fields)}")
        return data

    @classmethod
    def from_dict(cls, data: Any, source: str | None = None, context: Mapping[str, Any] | None = None) -> Self:
        """Validates plain data. The `InputError` names `source` and each bad field."""
        try:
            return cls.model_validate(data, context=context)
        except ValidationError as error:
            found = error.errors()
            causes = [problem for problem in found if not _follows_from_another(problem, found)]
            problems = dict.fromkeys(_describe(problem) for problem in causes[:_MAX_PROBLEMS_SHOWN])
            raise InputError((f"{source}: " if source else "") + "\n".join(problems)) from None

    def to_dict(self) -> dict[str, Any]:
        """Plain data that `from_dict` turns back into an equal record."""
        return self.model_dump(mode="json", exclude_none=True)


class StoredModel(Model):
    """A record with a `format_version`. A later version is refused before any of its keys is."""

    newest_version: ClassVar[int]
    stored_name: ClassVar[str]
    """What a message calls it."""

    @model_validator(mode="before")
    @classmethod
    def _readable_version(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and "format_version" in data:
            check_format_version(data, cls.newest_version, cls.stored_name)
        return data


class StoredArrays(StoredModel):
    """A stored record whose arrays are text fields, which cached properties decode."""

    @abstractmethod
    def _content(self) -> tuple[object, ...]:
        """What makes two of them equal. Pydantic's own comparison would meet the decoded arrays."""

    def __eq__(self, other: object) -> bool:
        return self._content() == other._content() if isinstance(other, type(self)) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._content())

    def __deepcopy__(self, memo: dict[int, object] | None = None) -> Self:
        # Nothing in it can change, and a deep copy of an array would be writable.
        return copy.copy(self)

    def __getstate__(self) -> dict[str, object]:
        without_decoded_arrays = {key: getattr(self, key) for key in type(self).model_fields}
        return super().__getstate__() | {"__dict__": without_decoded_arrays}


def _follows_from_another(problem: Mapping[str, Any], problems: Iterable[Mapping[str, Any]]) -> bool:
    """A list counts as too short when its bad items have been dropped."""
    place = problem["loc"]
    return problem["type"] == "too_short" and any(other["loc"][:-1] == place for other in problems)


def _describe(problem: Mapping[str, Any]) -> str:
    # A union's branches carry tags in angle brackets, which are no part of the user's key.
    parts = [part for part in problem["loc"] if not str(part).startswith("<")]
    field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts).lstrip(".")
    if problem["type"] == "value_error":
        message = str(problem["ctx"]["error"])
    elif problem["type"] == "missing":
        message = "missing; add it"
    else:
        expected = {"model_type": "should be `key: value` pairs", "tuple_type": "should be a list"}.get(
            problem["type"], problem["msg"].removeprefix("Input ").replace("Tuple", "the list")
        )
        message = f"{expected}, got {reprlib.repr(problem['input'])}"
    return f"{field}: {message}" if field else message


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Turns `KEY=VALUE` strings into a mapping. Values are YAML."""
    values = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not (key and equals and value):
            raise InputError(f"--set {assignment}: write KEY=VALUE, as in --set antennas.count=4")
        values[key] = parse_yaml(value, f"--set {key}")
    return values


def with_overrides(data: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `data` with values set at dotted keys, such as `antennas.count` or `receivers.0`."""
    result = copy.deepcopy(dict(data))
    for key, value in overrides.items():
        *parents, last = key.split(".")
        node: Any = result
        for part in parents:
            slot = _slot(node, part, key)
            if isinstance(node, dict) and node.get(slot) is None:
                node[slot] = {}
            node = node[slot]
        node[_slot(node, last, key)] = copy.deepcopy(value)
    return result


def _slot(node: Any, part: str, key: str) -> str | int:
    if isinstance(node, dict):
        return part
    if not isinstance(node, list):
        raise InputError(f"{key}: there is no '{part}' inside the plain value {reprlib.repr(node)}")
    if not (part.isdecimal() and int(part) < len(node)):
        raise InputError(f"{key}: '{part}' must be an index from 0 to {len(node) - 1}")
    return int(part)
