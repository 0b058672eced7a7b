"""Corner lists, WKT and GeoJSON, in the forms in which people save them."""

import json

import numpy as np
import pytest
import shapely

from fas_env import InputError, Scenario, Tracer, load_scenario
from fas_env.plans import read_plan

CORNERS = [[0, 0], [0, 5.5], [5, 5.5], [5, 8], [10.25, 8], [10.25, 0]]
ROOM = shapely.Polygon(CORNERS)
ROWS = "".join(f"{x},{y}\n" for x, y in CORNERS)
GERMAN = ROWS.replace(",", ";").replace(".", ",")
FORMS = {
    "plain.csv": ROWS,
    "headed.csv": "X (m),Y (m)\n" + ROWS,
    "closed.csv": ROWS + "0,0\n\n",
    "titled.csv": "Büro 2, Erdgeschoss;\n\nx;y\n" + GERMAN,
    "excel.csv": "sep=;\nx;y\n" + GERMAN,
    "tabs.txt": ROWS.replace(",", "\t"),
    "millimetres.csv": "id,y_mm,x_mm\n" + "".join(f"{i},{1000 * y},{1000 * x}\n" for i, (x, y) in enumerate(CORNERS)),
    "walls.csv": "x1,y1,x2,y2\n" + "".join("{},{},{},{}\n".format(*CORNERS[i - 1], *CORNERS[i]) for i in range(6)),
    "list.json": json.dumps(CORNERS[::-1]),
    "keyed.json": json.dumps({"id": "a", "verts": [{"x": x, "y": y} for x, y in CORNERS]}),
    "room.wkt": f"SRID=0;{ROOM.segmentize(0.5).wkt}",
    "collection.wkt": f"GEOMETRYCOLLECTION ({ROOM.wkt}, POINT (1 1))",
    "room.geojson": shapely.to_geojson(ROOM),
}


def written(folder, name, text, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def feature(shape, **properties):
    return {"type": "Feature", "properties": properties, "geometry": json.loads(shapely.to_geojson(shape))}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_room(tmp_path, name, encoding):
    plan = read_plan(written(tmp_path, f"é {name}", FORMS[name].replace("\n", "\r\n"), encoding))
    assert len(plan.walls) == 6 and plan.floor.equals(ROOM)


def test_a_plan_gives_the_channel_of_its_corners_and_needs_its_file_only_once(tmp_path):
    plan = written(tmp_path, "room.wkt", ROOM.wkt)
    typed = load_scenario("paper", {"room.corners": CORNERS, "reflections": 2})
    imported = load_scenario(written(tmp_path, "s.json", json.dumps(typed.to_dict() | {"room": {"plan": "room.wkt"}})))
    plan.unlink()
    stored = Scenario.from_dict(json.loads(json.dumps(imported.to_dict())))
    assert stored == imported
    assert Tracer(stored).links([1, 2], [8, 7.3]) == pytest.approx(Tracer(typed).links([1, 2], [8, 7.3]))


@pytest.mark.parametrize("tolerance", [0.02, 0.05])
def test_raster_steps_become_one_wall_within_the_tolerance(tmp_path, tolerance):
    steps = [[(i + 1) // 2 * 0.01, 5 - i // 2 * 0.01] for i in range(1001)]
    drawn = shapely.Polygon([[0, 0], *steps])
    plan = read_plan(written(tmp_path, "steps.wkt", drawn.wkt), tolerance_m=tolerance)
    assert len(plan.walls) <= 4
    assert shapely.hausdorff_distance(drawn.boundary, shapely.multilinestrings(plan.walls), densify=0.1) <= tolerance


def test_longitude_and_latitude_become_metres_and_a_level_must_be_chosen(tmp_path):
    # At 60° north, a degree is 55,800 m east and 111,412 m north on WGS 84.
    on_earth = shapely.transform(ROOM, lambda points: points / [55_800, 111_412] + [10, 60])
    features = [feature(on_earth, level=1, indoor="room"), feature(on_earth.envelope, level="2", indoor="room")]
    file = written(tmp_path, "map.geojson", json.dumps({"type": "FeatureCollection", "features": features}))
    with pytest.raises(InputError, match="several levels"):
        read_plan(file)
    first, second = read_plan(file, level=1), read_plan(file, level="2")
    assert first.size_m == pytest.approx((10.25, 8), abs=0.002)
    assert (len(first.walls), len(second.walls)) == (6, 4)


def test_holes_and_wall_bodies_are_no_floor(tmp_path):
    pillar, body = shapely.box(7, 2, 8, 3), shapely.box(3, 0, 3.2, 4)
    features = [feature(ROOM - pillar, type="outline"), feature(body, type="wall"), feature(pillar, type="stairs")]
    plan = read_plan(written(tmp_path, "a.geojson", json.dumps({"type": "FeatureCollection", "features": features})))
    assert plan.floor.area == pytest.approx(ROOM.area - 1 - 0.8)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.csv", "", "is empty"),
        ("a.csv", "x,y\n0,0\n0,five\n5,5\n", "line 3"),
        ("a.csv", "x,y\n0,0\n0,nan\n5,5\n", "line 3"),
        ("a.csv", "0,0\n5,5\n0,5\n5,0\n", "walking order"),
        ("a.csv", "0,0\n0,5000\n5000,5000\n", "units='mm'"),
        ("a.json", "[[NaN, 0], [0, 5], [5, 5]]", "finite numbers"),
        ("a.csv", "x,y\n#DIV/0!,0\n0,5\n5,5\n5,0\n", "line 2"),
        ("a.json", '{"corners": [], "corners": []}', "duplicate"),
        ("a.json", "[" * 100_000, "nested deeper"),
        ("a.wkt", "POLYGON ((0 0, 0 5, 5 5", "never closed"),
        ("a.wkt", "GEOMETRYCOLLECTION (" * 5000, "nested deeper"),
        ("a.dwg", "AC1032", "export the plan as DXF"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, name, text, words):
    with pytest.raises(InputError, match=words) as error:
        read_plan(written(tmp_path, name, text))
    assert name in str(error.value)


def test_a_tangle_of_lines_is_refused(tmp_path):
    lines = shapely.multilinestrings(np.random.default_rng(0).uniform(0, 30, (3000, 2, 2)))
    with pytest.raises(InputError, match="limit is 50,000"):
        read_plan(written(tmp_path, "tangle.wkt", lines.wkt))
