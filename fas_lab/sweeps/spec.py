"""The keys of a sweep file."""

import math
import random
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

import tune_configs
from algorithms.classical.registry import setting_owners
from algorithms.settings import Settings
from fas_env.errors import InputError, suggest
from fas_env.inputs.home import user_path
from fas_env.inputs.schema import Count, Model, Number, with_overrides
from fas_env.inputs.textfile import read_mapping
from fas_env.scenario import Scenario, is_preset

SHIPPED = Path(tune_configs.__file__).parent
FILE_NAME_KEYS = ("room.plan", "room.plan.file", "channel.table", "channel.rays")
"""The keys beside `scenario` whose value may be a file's name."""
_SECTIONS = ("room", "antennas", "uncertainty", "pilots")


def _values(value: Any) -> Any:
    if not isinstance(value, list | tuple | range) or not value:
        raise ValueError(f"should be a list of one or more values, as in [1, 2], got {reprlib.repr(value)}")
    seen = set()
    for text in map(repr, value):
        if text in seen:
            raise ValueError(f"{text[:50]} is listed twice; remove one")
        seen.add(text)
    return list(value)


def _dotted(value: Any) -> Any:
    """Turns `antennas: {count: 4}` into `antennas.count: 4`, so that it leaves the section's other keys alone."""
    if not isinstance(value, Mapping):
        raise ValueError(f"should be `key: value` pairs, got {reprlib.repr(value)}")
    flat: dict[str, Any] = {}
    for key, item in value.items():
        nested = key in _SECTIONS and isinstance(item, Mapping) and not item.keys() & Range.model_fields
        pairs = {f"{key}.{part}": inner for part, inner in item.items()} if nested else {str(key): item}
        if twice := pairs.keys() & flat.keys():
            raise ValueError(f"{min(twice)} is given twice; remove one")
        flat.update(pairs)
    for key in flat:
        check_key(key)
    return flat


def is_setting(key: str) -> bool:
    """Whether it is a setting of a training or of a classical method."""
    if key == "scenario" or key.partition(".")[0] in Scenario.model_fields:
        return False
    return key in Settings.model_fields or key in setting_owners()


def check_key(key: str) -> None:
    """Refuses what is neither a setting nor a scenario key. The scenario itself checks the part after a dot."""
    section = key.partition(".")[0]
    if key != "scenario" and section not in Scenario.model_fields and not is_setting(key):
        hint = suggest(section, ["scenario", *Settings.model_fields, *setting_owners(), *Scenario.model_fields])
        raise InputError(f"unknown key {reprlib.repr(key)}; {hint}")


_Values = Annotated[list[Any], BeforeValidator(_values)]
_Changes = Annotated[dict[str, Any], BeforeValidator(_dotted)]
_Positive = Annotated[Number, Field(gt=0)]


class Range(Model):
    """Where a sampled key's values come from. Both ends are included."""

    uniform: tuple[Number, Number] | None = None
    loguniform: tuple[_Positive, _Positive] | None = None
    randint: tuple[Count, Count] | None = None
    choice: _Values | None = None

    @model_validator(mode="after")
    def _one_rising_range(self) -> Self:
        if len(self.to_dict()) != 1:
            raise ValueError("give one of uniform, loguniform, randint and choice, as in {uniform: [0, 1]}")
        if (ends := self.uniform or self.loguniform or self.randint) and ends[0] >= ends[1]:
            raise ValueError(f"write the range as [low, high], got {list(ends)}")
        return self

    def draw(self, rng: random.Random) -> Any:
        share = rng.random()  # The one method whose stream Python promises to keep.
        if self.choice:
            return self.choice[int(share * len(self.choice))]
        if self.randint:
            return self.randint[0] + int(share * (self.randint[1] - self.randint[0] + 1))
        low, high = self.uniform or self.loguniform or (0, 0)
        value = low + share * (high - low) if self.uniform else low * math.exp(share * math.log(high / low))
        # Four digits are enough to type a good value again, unless the range is narrower than that.
        return short if low < (short := float(f"{value:.4g}")) < high else value


class Asha(Model):
    grace: Annotated[Number, Field(ge=0.001, lt=1)] = 0.1
    """The share of its iterations that every trial gets."""
    reduction_factor: Annotated[Number, Field(ge=1.1, le=100)] = 3.0
    """One in this many trials passes a rung, and each rung is this many times as far as the last."""

    @property
    def rungs(self) -> list[float]:
        """The shares of a trial's iterations at which it is judged."""
        count = math.ceil(math.log(1 / self.grace, self.reduction_factor) - 1e-9)
        return [self.grace * self.reduction_factor**rung for rung in range(count)]


class SweepSpec(Model):
    """The trials are every combination of a case, a grid point, a sample and a seed."""

    scenario: Any = "paper"
    algo: Any = None
    recipe: Any = None
    draws: Any = None
    outage_below: Any = None
    seeds: Annotated[list[Annotated[Count, Field(ge=0, lt=2**31)]], BeforeValidator(_values)] = Field([0])
    set: _Changes = Field({})
    cases: list[_Changes] = Field([])
    grid: Annotated[dict[str, _Values], BeforeValidator(_dotted)] = Field({})
    sample: Annotated[dict[str, Range], BeforeValidator(_dotted)] = Field({})
    samples: Annotated[Count, Field(ge=1)] | None = None
    sample_seed: Annotated[Count, Field(ge=0)] = 0
    asha: Asha | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.sample) != bool(self.samples):
            raise ValueError("`sample` gives the ranges and `samples` the number of draws; give both or neither")
        cases = {key for case in self.cases for key in case}
        places = {"set": self.set, "cases": cases, "grid": self.grid, "sample": self.sample}
        for name, keys in places.items():
            if "seed" in keys:
                raise ValueError(f"{name}.seed: list the seeds at the top, as in `seeds: [0, 1, 2]`")
            for other in ("grid", "sample"):
                if name != other and (both := [key for key in places[other] if key in keys]):
                    raise ValueError(f"{both[0]} is in both `{name}` and `{other}`; remove it from one")
        return self

    @property
    def common(self) -> dict[str, Any]:
        """What holds for every trial that no case, grid point or sample gives another value."""
        given = self.model_dump(include={"algo", "recipe", "draws", "outage_below"}, exclude_none=True)
        return {"scenario": self.scenario} | given | self.set

    @property
    def axes(self) -> list[str]:
        """The keys that differ between trials, beside the seed."""
        return list(dict.fromkeys([*(key for case in self.cases for key in case), *self.grid, *self.sample]))


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.yaml"))


def load_spec(config: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> SweepSpec:
    """Reads a shipped sweep by name, a YAML or JSON file, or plain data."""
    if isinstance(config, Mapping):
        spec = _validated(config, None)
    else:
        path = _find(config)
        spec = _beside(_validated(read_mapping(path), str(config)), path.parent)
    return _overridden(spec, overrides) if overrides else spec


def _find(config: str | Path) -> Path:
    path = user_path(config)
    if path.is_file():
        return path
    name = str(config).removeprefix("tune_configs/").removesuffix(".yaml").replace("-", "_")
    if name in shipped_names():
        return SHIPPED / f"{name}.yaml"
    if path.is_dir():
        raise InputError(f"{config} is a folder; give a sweep file, and the folder as --out")
    raise InputError(f"sweep '{config}' is neither a file nor a shipped sweep; {suggest(name, shipped_names())}")


def _validated(data: Mapping[str, Any], source: str | None) -> SweepSpec:
    prefix = f"{source}: " if source else ""
    for key in data.keys() - SweepSpec.model_fields.keys() - {"seed"}:
        if key in Scenario.model_fields or is_setting(key):
            raise InputError(f"{prefix}{key} is no key of a sweep file; put it under `set:` or `grid:`")
    # A section whose lines are all commented out reads as null.
    given = {key: value for key, value in data.items() if value is not None or key not in SweepSpec.model_fields}
    if isinstance(given.get("asha"), bool):
        given["asha"] = {} if given["asha"] else None
    return SweepSpec.from_dict(given, source)


def _overridden(spec: SweepSpec, overrides: Mapping[str, Any]) -> SweepSpec:
    """Sets keys of the file itself, or pins a setting or scenario key to one value in every trial."""
    data = dict(spec) | spec.model_dump(include={"set", "cases", "grid", "sample", "asha"}, exclude_none=True)
    for key, value in overrides.items():
        section, _, inner = key.partition(".")
        if key == "seed":
            data["seeds"] = [value]
        elif section in ("set", "grid", "sample") and inner:
            _drop(data, inner)
            data[section][inner] = value
        elif section == "asha" and inner:
            data["asha"] = with_overrides(data["asha"] or {}, {inner: value})
        elif key in SweepSpec.model_fields:
            _drop(data, key)
            data[key] = value
        else:
            _drop(data, key)
            data["set"][key] = value
    if not data["sample"] and "samples" not in overrides:
        data["samples"] = None
    return _validated(data, "--set")


def _drop(data: dict[str, Any], key: str) -> None:
    cases = data["cases"] if isinstance(data["cases"], list) else []
    for place in (data["set"], data["grid"], data["sample"], *cases):
        if isinstance(place, dict):
            place.pop(key, None)


def _beside(spec: SweepSpec, folder: Path) -> SweepSpec:
    """Makes the scenario, plan and table files that a sweep file names relative to that file."""

    def locate(key: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            prefix = "" if key == "scenario" else f"{key}."
            return {part: locate(f"{prefix}{part}", inner) for part, inner in value.items()}
        is_file = key in FILE_NAME_KEYS or (key == "scenario" and not is_preset(value))
        return str(folder / user_path(value)) if is_file and isinstance(value, str) else value

    def each(key: str, values: list[Any] | None) -> list[Any] | None:
        return values and [locate(key, value) for value in values]

    return spec.model_copy(
        update={
            "scenario": locate("scenario", spec.scenario),
            "set": locate("scenario", spec.set),
            "cases": each("scenario", spec.cases),
            "grid": {key: each(key, values) for key, values in spec.grid.items()},
            "sample": {
                key: source.model_copy(update={"choice": each(key, source.choice)})
                for key, source in spec.sample.items()
            },
        }
    )
