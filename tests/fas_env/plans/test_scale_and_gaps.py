"""Plans that are not at full size, that hide their walls under another name, or that lack an outline."""

import pytest
from shapely import LineString, box
from shapely.affinity import scale

from fas_env import InputError
from fas_env.plans import read_plan

OFFICES = [box(0, 0, 40, 12).exterior]
for x in range(0, 40, 5):
    OFFICES += [LineString([(x, 0), (x, 5), (x + 2, 5)]), LineString([(x + 2.9, 5), (x + 5, 5)])]


@pytest.mark.parametrize(
    ("factor", "units", "has_swings"), [(10, 0, True), (10, 6, True), (20, 0, False), (50, 4, True)]
)
def test_doors_give_a_scale_away(factor, units, has_swings, dxf, fas):
    size = (1000 if units == 4 else 1) / factor

    def finish(document):
        document.units = units
        for x in range(0, 40, 5) if has_swings else ():
            document.modelspace().add_arc(((x + 2) * size, 5 * size), 0.9 * size, 0, 90, dxfattribs={"layer": "Doors"})

    file = dxf({"Walls": [scale(line, size, size, origin=(0, 0)) for line in OFFICES]}, finish)
    asked = fas("plan", file)
    assert asked.returncode == 2 and f"--scale {factor}" in asked.stderr
    assert fas("plan", file, "--scale", f"1:{factor}", "--json").json["size_m"] == pytest.approx([40, 12])


@pytest.mark.parametrize("name", ["Fitout and doors", "Furniture"])
def test_a_sliver_beside_a_wider_layer_is_asked_about(name, dxf):
    room = LineString([(0, 4), (0, 0), (5, 0), (5, 4)])
    file = dxf({"Structure": [box(0, 4, 5, 4.8).exterior], name: [room]})
    with pytest.raises(InputError, match="hold no room") as asked:
        read_plan(file)
    assert f"'{name}', 'Structure'" in str(asked.value)


@pytest.mark.parametrize("end_room", [[], [box(-4, 0, 0, 10)]])
def test_rooms_without_an_outline_say_so(end_room, geojson):
    shapes = [box(x, y, x + 4, y + 4) for x in (0, 4, 8) for y in (0, 6)] + end_room
    rooms = [(shape, {"type": "office"}) for shape in shapes]
    assert "An outline is missing: about 24 m²" in " ".join(read_plan(geojson(rooms)).notes)
    for mend in (box(0, 4, 12, 6), {"type": "corridor"}), (box(-4 * len(end_room), 0, 12, 10), {"type": "level"}):
        plan = read_plan(geojson([*rooms, mend]))
        assert plan.floor.area == 120 + 40 * len(end_room) and "missing" not in " ".join(plan.notes)
