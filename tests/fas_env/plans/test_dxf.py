"""DXF files, through `read_plan` and `fas plan`."""

import ezdxf
import numpy as np
import pytest
import shapely

from fas_env import InputError, load_scenario
from fas_env.plans import read_plan

MILLIMETRES, METRES = 4, 6


def drawing(units=METRES, layer="A-WALL", scale=1):
    """An 8 × 6 m room, with furniture and text on other layers."""
    document = ezdxf.new(units=units)
    space = document.modelspace()
    space.add_lwpolyline(scale * np.array([(0, 0), (8, 0), (8, 6), (0, 6)]), close=True, dxfattribs={"layer": layer})
    space.add_circle((scale, scale), 0.4 * scale, dxfattribs={"layer": "Furniture"})
    space.add_text("Office", dxfattribs={"layer": layer})
    return document, space


def saved(document, folder, **options):
    document.saveas(folder / "plan.dxf", **options)
    return folder / "plan.dxf"


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_lines_polylines_arcs_and_bulges(tmp_path, form):
    document = ezdxf.new(units=MILLIMETRES)
    space = document.modelspace()
    space.add_line((0, 0), (3000, 0))
    space.add_line((2500, 0), (6000, 0))
    space.add_arc((6000, 2000), 2000, -90, 90)
    space.add_polyline2d([(6000, 4000), (3000, 4000), (0, 4000)])
    space.add_lwpolyline([(0, 4000, 1), (0, 0, 0)], format="xyb")
    plan = read_plan(saved(document, tmp_path, fmt=form))
    truth = shapely.LineString([(0, 2), (6, 2)]).buffer(2, quad_segs=200)
    assert shapely.hausdorff_distance(truth.boundary, plan.floor.boundary, densify=0.2) <= 0.02
    assert (np.hypot(*np.diff(plan.walls, axis=1)[:, 0].T) > 5.99).sum() == 2


def test_nested_turned_and_mirrored_blocks_take_their_inserts_layer(tmp_path):
    document, space = drawing()
    document.blocks.new("stub").add_line((0, 0), (1, 0))
    document.blocks.new("pair").add_blockref("stub", (1, 0), {"rotation": 90, "xscale": 2})
    space.add_blockref("pair", (4, 1), {"layer": "A-WALL", "xscale": -1})
    space.add_blockref("pair", (5, 1), {"layer": "Furniture"})
    walls = read_plan(saved(document, tmp_path)).walls.tolist()
    assert len(walls) == 5 and [[3, 1], [3, 3]] in walls


def test_double_lines_with_a_door_gap_enclose_a_floor(tmp_path):
    document = ezdxf.new(units=METRES)
    for inset in (0, 0.2):
        low, right, top = inset, 8 - inset, 6 - inset
        document.modelspace().add_lwpolyline([(4, low), (right, low), (right, top), (low, top), (low, low), (3, low)])
    plan = read_plan(saved(document, tmp_path))
    assert plan.floor.area == pytest.approx(7.6 * 5.6, abs=0.3) and "bridges gaps" in " ".join(plan.notes)


def test_an_implausible_unit_names_the_flag_that_settles_it(fas, tmp_path):
    document, space = drawing(MILLIMETRES, scale=1 / 0.0254)
    for x in (50, 150):
        space.add_arc((x, 0), 32, 0, 90, dxfattribs={"layer": "A-DOOR"})
    file = saved(document, tmp_path)
    done = fas("plan", file)
    assert done.returncode == 2 and "implausible" in done.stderr and "--units in" in done.stderr
    assert fas("plan", file, "--units", "inches", "--json").json["size_m"] == pytest.approx([8, 6])
    with pytest.raises(InputError, match=r"units: in\}"):
        load_scenario("paper", {"room.plan": str(file)})


def test_layers_that_say_nothing_are_listed(fas, tmp_path):
    document, space = drawing(layer="[bold]L1")
    space.add_lwpolyline([(0, 0), (3, 0), (3, 3)], close=True, dxfattribs={"layer": "L2"})
    file = saved(document, tmp_path)
    done = fas("plan", file)
    assert done.returncode == 2 and all(word in done.stderr for word in ("[bold]L1", "L2", "--layer"))
    assert fas("plan", file, "--layer", "l2", "--json").json["walls"] == 3


def test_a_plan_gives_a_preview_and_a_scenario_that_maps_and_solves(fas, tmp_path):
    file, scenario = saved(drawing()[0], tmp_path), tmp_path / "new" / "office.yaml"
    summary = fas("plan", file, "--out", tmp_path / "plan.png", "--out", scenario, "--json").json
    assert (summary["walls"], summary["size_m"], summary["layers"]) == (4, [8, 6], {"A-WALL": True, "Furniture": False})
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
    assert fas("map", scenario, "--step", 0.5, "--out", tmp_path / "m.parquet", "--json").json["reached"] == 192
    assert min(fas("solve", scenario, "--json").json["rates"]) > 15
    assert "may hold your edits" in fas("plan", file, "--out", scenario).stderr
    assert "fas plan" in fas("map", file).stderr


def test_cut_looping_and_exploding_files_are_refused(tmp_path):
    document, space = drawing()
    file = saved(document, tmp_path)
    file.write_bytes(file.read_bytes()[:9000])
    with pytest.raises(InputError, match="not a whole DXF"):
        read_plan(file)
    document.blocks.new("b0").add_line((0, 0), (1, 1))
    for level in range(1, 12):
        block = document.blocks.new(f"b{level}")
        for copy in range(10):
            block.add_blockref(f"b{level - 1}", (copy, 0))
    space.add_blockref("b11", (0, 0))
    with pytest.raises(InputError, match="limit of 500,000"):
        read_plan(saved(document, tmp_path))
    document.blocks["b0"].add_blockref("b11", (0, 0))
    with pytest.raises(InputError, match="contains itself"):
        read_plan(saved(document, tmp_path))
