"""`fas plan`: imports a floor plan, and previews it or starts a scenario from it."""

import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fas_env.errors import InputError
from fas_lab.cli.common import JsonOption, SetOption, print_json, split_assignments, stderr, stdout
from fas_lab.figures.files import PICTURES, output_suffix, save_figure
from fas_lab.storage.output import write_bytes

if TYPE_CHECKING:
    from fas_env.plans import FloorPlan
    from fas_env.plans.options import PlanOptions
    from fas_env.plans.read import Imported

_SCENARIOS = (".yaml", ".yml")
_MAX_NAMED = 20


def command(
    file: Annotated[Path, typer.Argument(help="DXF, GeoJSON, WKT, or corners in JSON or CSV.", readable=False)],
    layer: Annotated[
        list[str] | None, typer.Option(help="A layer that holds walls, or a pattern with *. May be repeated.")
    ] = None,
    units: Annotated[str | None, typer.Option(help="m, cm, mm, in, ft, or deg for longitude and latitude.")] = None,
    level: Annotated[str | None, typer.Option(help="The storey to read from a map.")] = None,
    tolerance: Annotated[
        float | None, typer.Option(help="How far walls may lie from the drawing, in metres.  [default: 0.02]")
    ] = None,
    crop: Annotated[
        str | None, typer.Option(help="The part to keep: LEFT,BOTTOM,RIGHT,TOP in metres, as on the preview's axes.")
    ] = None,
    scale: Annotated[
        str | None, typer.Option(metavar="N", help="For a drawing at 1:N, how many times larger the building is.")
    ] = None,
    material: Annotated[
        list[str] | None,
        typer.Option(help="LAYER=NAME for a layer's material, or NAME for all others. May be repeated."),
    ] = None,
    thickness: Annotated[
        list[str] | None,
        typer.Option(help="LAYER=METRES for a layer's walls, or METRES for all others. May be repeated."),
    ] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(help="A preview (.png, .svg, .pdf) or a new scenario (.yaml). May be repeated."),
    ] = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Import a floor plan, and preview it or start a scenario from it."""
    from fas_env.inputs.schema import with_overrides
    from fas_env.inputs.textfile import parse_yaml
    from fas_env.plans.options import PlanOptions

    outputs = out or []
    for path in outputs:
        _check_output(path)
    overrides, settings = _sorted_assignments(assignments or [])
    flags = {"layer": layer, "units": units, "level": level, "tolerance_m": tolerance, "crop": crop, "scale": scale}
    given = with_overrides({}, settings) | {key: value for key, value in flags.items() if value is not None}
    for key, texts in (("material", material), ("thickness_m", thickness)):
        for text in texts or []:
            name, _, value = (part.strip() for part in text.rpartition("="))
            if not name:
                overrides[f"room.{key}"] = parse_yaml(value, f"room.{key}")
            elif isinstance(given.setdefault(key, {}), dict):
                given[key][name] = value
    if overrides and not any(path.suffix.lower() in _SCENARIOS for path in outputs):
        raise InputError(f"{next(iter(overrides))} is a scenario key; add --out NAME.yaml to write a scenario")
    options = PlanOptions.from_dict(given)
    imported = _import(file, options)
    _print_notes(imported, options)

    for path in outputs:
        if path.suffix.lower() in PICTURES:
            from fas_lab.figures.plan import plan_figure

            save_figure(plan_figure(imported.plan, file.name, imported.left_out()), path)
        else:
            write_bytes(path, _scenario_text(file, options, imported, overrides, path).encode())
    if as_json:
        print_json(_summary(imported) | {"out": [str(path) for path in outputs]})
        return
    _print_summary(file, options, imported)
    for path in outputs:
        stdout.print(f"Wrote {path}")
    if not outputs:
        stdout.print("Add --out NAME.png for a preview, or --out NAME.yaml for a scenario to start from.")


def _sorted_assignments(assignments: list[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Sorts `--set` values into scenario keys and the plan's options, which may start with `room.plan.`."""
    from fas_env.plans.options import PlanOptions

    texts = [text.strip().removeprefix("room.plan.") for text in assignments]
    by_layer = [text.partition("=")[0].strip() for text in texts if text.startswith(("material.", "thickness_m."))]
    return split_assignments(texts, [*PlanOptions.model_fields, *by_layer])


def _import(file: Path, options: "PlanOptions") -> "Imported":
    from fas_env.plans.choice import ChoiceNeeded
    from fas_env.plans.read import import_plan

    try:
        return import_plan(file, options)
    except ChoiceNeeded as error:
        flags = " ".join(f"--{error.option} {shlex.quote(value)}" for value in error.example)
        raise InputError(error.worded(flags)) from None


def _print_notes(imported: "Imported", options: "PlanOptions") -> None:
    for note in imported.plan.notes:
        stderr.print(note)
    if left_out := sorted(imported.sheet.drawing.layers.keys() - imported.layers.keys()):
        more = f" and {len(left_out) - _MAX_NAMED} more" if len(left_out) > _MAX_NAMED else ""
        stderr.print(f"Left out: {', '.join(left_out[:_MAX_NAMED])}{more}.")
    if imported.plan.notes and not (options.layer and options.units):
        stderr.print("To choose otherwise, give --layer, --units, --crop or --tolerance.")


def _summary(imported: "Imported") -> dict[str, object]:
    plan, drawing = imported.plan, imported.sheet.drawing
    return {
        "walls": len(plan.segments),
        "size_m": plan.size_m,
        "floor_m2": round(plan.floor.area, 3),
        "units": imported.sheet.unit,
        "layers": {name: name in imported.layers for name in sorted(drawing.layers)},
        "materials": {name: own.material for name, own in imported.layers.items() if own.material},
        "levels": drawing.levels,
        "notes": plan.notes,
    }


def _print_summary(file: Path, options: "PlanOptions", imported: "Imported") -> None:
    from fas_env.inputs.textfile import flow_yaml
    from fas_env.plans.field import plan_value
    from fas_env.plans.layers import describe_layers

    plan, drawing = imported.plan, imported.sheet.drawing
    size = "{:.2f} × {:.2f} m".format(*plan.size_m)
    stdout.print(f"{len(plan.segments):,} walls, {size}, {plan.floor.area:,.1f} m² of floor", style="bold")
    if len(drawing.layers) > 1:
        stdout.print("\nLayers, with sizes in the file's units (* is used):")
        for name, line in zip(sorted(drawing.layers), describe_layers(drawing), strict=True):
            stdout.print(f"{'*' if name in imported.layers else ' '} {line}")
    stdout.print(f"\nIn a scenario file:\n\nroom:\n  plan: {flow_yaml(plan_value(file, options))}\n")


def _check_output(path: Path) -> None:
    if output_suffix(path, *_SCENARIOS) in _SCENARIOS and os.path.lexists(path):
        raise InputError(f"--out {path} exists and may hold your edits; remove it or choose another name")


def _scenario_text(
    file: Path, options: "PlanOptions", imported: "Imported", overrides: dict[str, Any], destination: Path
) -> str:
    """A checked starter scenario as YAML. It names the materials that the layers' names suggest."""
    from fas_env.inputs.textfile import flow_yaml
    from fas_env.plans.field import plan_value
    from fas_env.plans.surfaces import named_material

    named = {name: named_material(name) for name, own in imported.layers.items() if not own.material}
    if suggested := {name: material for name, material in named.items() if material}:
        options = options.model_copy(update={"material": (options.material or {}) | suggested})
        imported = _import(file, options)
        for name, material in suggested.items():
            stderr.print(f"In the scenario, the layer {name} is {material}.")
    data = _valid_starter(imported.plan, overrides)
    if data["room"].get("plan") == imported.plan:
        source = file if file.is_absolute() else os.path.relpath(file.resolve(), destination.resolve().parent)
        data["room"]["plan"] = plan_value(source, options)
    lines = ["# Positions are in metres, as on the axes of the plan's preview."]
    if "transmissions" in data:
        lines.append("# Heights, materials and thicknesses are those of an ordinary building; enter your own.")
    for key, value in data.items():
        if isinstance(value, dict):
            lines += [f"{key}:", *(f"  {inner}: {flow_yaml(item)}" for inner, item in value.items())]
        else:
            lines.append(f"{key}: {flow_yaml(value)}")
    return "\n".join(lines) + "\n"


def _valid_starter(plan: "FloorPlan", overrides: dict[str, Any]) -> dict[str, Any]:
    """The fullest starter that fits `overrides`. Brick is not known from 40 to 100 GHz, but concrete is."""
    from fas_env.plans.starter import starter_scenario
    from fas_env.scenario import load_scenario

    problems: list[InputError] = []
    for material in ("brick", "concrete", None):
        data = starter_scenario(plan, overrides, material)
        try:
            load_scenario(data)
        except InputError as error:
            problems.append(error)
            continue
        if material is None:
            stderr.print(f"The scenario has no heights or passages, as they do not fit what you set: {problems[0]}")
        return data
    raise problems[0]
