"""Chooses the layers that hold the walls: by their names, checked against what the other layers enclose."""

from collections.abc import Sequence
from contextlib import suppress
from fnmatch import fnmatchcase

import shapely

from fas_env.arrays import Floats
from fas_env.building.wall_bodies import MAX_THICKNESS_M
from fas_env.inputs.textfile import CODE_PAGES
from fas_env.plans.choice import ChoiceNeeded
from fas_env.plans.drawing import Drawing, extent, without_outliers
from fas_env.plans.enclosure import held_area, is_frame, joined, largest_building, share_near
from fas_env.plans.names import PANES, Role, folded, mentions, of_one_storey, role_of, short_name
from fas_env.plans.sheet import Sheet
from fas_env.plans.units import likeliest_unit

# A layer that encloses this many times the chosen layers' floor may be the real building.
_RIVAL_FACTOR = 1.5
_SLIVER_FACTOR = 3
# Fewer lines than this may be a partition, so what stands around them may be the building and no frame.
_MIN_BUILDING_LINES = 12
# Rooms are walls too, unless this share of their edges runs along the walls that are drawn.
_ROOMS_WALLED = 0.8
# Wall layers that have this share of their lines in common are storeys drawn over each other.
_STACKED = 0.3
_MAX_LAYERS_JUDGED = 12


def describe_layers(drawing: Drawing) -> list[str]:
    """One line for each layer, with its count of shapes and its size in the file's units."""
    width = min(max(map(len, drawing.layers)), 50)
    return [
        f"{name:<{width}}  {len(shapes):>6,} shape{'s' if len(shapes) > 1 else ' '}  "
        + "{:.6g} × {:.6g}".format(*extent(shapes))
        + ("  (hidden)" if name in drawing.hidden else "")
        for name, shapes in sorted(drawing.layers.items())
    ]


def matching_layers(names: Sequence[str], pattern: str) -> list[str]:
    """The names that `pattern` stands for. It may be in any case, hold `*`, or list several with commas."""
    if pattern in names:
        return [pattern]
    spellings = [pattern]
    for code_page in CODE_PAGES:
        with suppress(UnicodeError):
            spellings.append(pattern.encode("cp1252").decode(code_page))
    for wanted in map(folded, spellings):
        for matches in (str.__eq__, fnmatchcase):
            if found := [n for n in names if matches(folded(n), wanted) or matches(folded(short_name(n)), wanted)]:
                return found
    parts = [matching_layers(names, part) for part in pattern.split(",")] if "," in pattern else []
    return [name for part in parts for name in part] if all(parts) else []


class LayerChooser:
    """Chooses among a drawing's layers, or asks. `units` is what the user gave, if anything."""

    def __init__(self, drawing: Drawing, units: str | None) -> None:
        self.drawing = drawing
        self.visible = sorted(drawing.layers.keys() - drawing.hidden or drawing.layers)
        self.candidates = [name for name in self.visible if _may_hold_walls(name)] or self.visible
        named = self._having(Role.WALL, Role.OUTLINE, Role.ROOM) or self.candidates
        anchor = without_outliers([shape for name in named for shape in drawing.layers[name]])
        self.sheet = Sheet(drawing, anchor, likeliest_unit(drawing, anchor, units))

    def choose(self, patterns: Sequence[str] | None) -> tuple[list[str], list[str]]:
        """The layers that match `patterns`, or else those that clearly hold the walls; and notes on a guess."""
        if patterns:
            return sorted({name for pattern in patterns for name in self._matching(pattern)}), []
        if len(self.drawing.layers) == 1:
            return list(self.drawing.layers), []
        chosen = sorted(self._by_name())
        left_out = len(self.drawing.layers) - len(chosen)
        note = f"Walls: {'layers' if len(chosen) > 1 else 'layer'} {', '.join(chosen)}; {left_out} left out."
        return chosen, [note, *self._check_against_the_rest(chosen)]

    def question(self, problem: str, advice: Sequence[str] = ()) -> ChoiceNeeded:
        """The error that lists all layers, and advises `advice` or else those that enclose the most floor."""
        shorts = [short_name(name) for name in self.drawing.layers]
        advice = list(dict.fromkeys(advice or self._likeliest(self.candidates)))
        example = [short_name(name) if shorts.count(short_name(name)) == 1 else name for name in advice]
        problem = " ".join([f"{problem}.", *self.drawing.notes, "Its layers, of which you may name several:"])
        return ChoiceNeeded(problem, "layer", example, describe_layers(self.drawing))

    def _matching(self, pattern: str) -> list[str]:
        if found := matching_layers(list(self.drawing.layers), pattern):
            return found
        raise self.question(f"it has no layer '{pattern}' with lines or polygons")

    def _having(self, *roles: Role) -> list[str]:
        return [name for name in self.visible if role_of(name) in roles]

    def _are_areas(self, layer: str) -> bool:
        return bool(shapely.area(self.drawing.layers[layer]).any())

    def _by_name(self) -> list[str]:
        walls, outlines, rooms = self._having(Role.WALL), self._having(Role.OUTLINE), self._having(Role.ROOM)
        extras = self._having(Role.OBSTACLE, *PANES)
        # A storey's own outline holds the corridors that no room covers.
        storey = [name for name in self.visible if folded(name) == "level" and self._are_areas(name)]
        if not of_one_storey(walls):
            problem = f"several layers may hold the walls: {', '.join(walls[:8])}"
            raise self.question(problem, self._unstacked(walls) + extras)
        if walls:
            # A CAD layer called "outline" is as often the sheet's frame or the plot as the building.
            chosen = walls + extras + [n for n in outlines if "walkable" in n.lower() or self._are_areas(n)]
            rooms = [] if self.drawing.is_cad else rooms
            if rooms and share_near(self.sheet.rough_lines(rooms), self.sheet.rough_lines(chosen)) < _ROOMS_WALLED:
                return chosen + self._with_adjoining(rooms) + storey
            return chosen
        if outlines or rooms:
            return outlines + self._with_adjoining(rooms) + storey + extras
        rest = self._having(Role.UNKNOWN) or self._having(Role.FOOTPRINT)
        if len(rest) == 1:
            return rest + extras
        raise self.question("no layer's name says that it holds the walls")

    def _with_adjoining(self, rooms: list[str]) -> list[str]:
        """The layers of rooms, and the areas that join them like tiles, whatever they are called."""

        def area(layer: str) -> shapely.Geometry:
            return shapely.union_all(shapely.buffer(self.sheet.shapes(layer, None), 0))

        others = {name: area(name) for name in self._having(Role.UNKNOWN) if self._are_areas(name)}
        floor, taken = shapely.union_all([area(name) for name in rooms if others]), list(rooms)
        while tiles := [
            name
            for name, own in others.items()
            if name not in taken
            and own.dwithin(floor, MAX_THICKNESS_M)
            and own.intersection(floor).area < own.area / 10
        ]:
            floor, taken = shapely.union_all([floor, *(others[name] for name in tiles)]), taken + tiles
        return taken

    def _check_against_the_rest(self, chosen: list[str]) -> list[str]:
        """Asks if other layers enclose far more floor. Returns notes on those that were taken for a frame."""
        walls = self.sheet.rough_lines(chosen)
        self._refuse_sliver(chosen, walls)
        # Doors alone enclose no more than their walls do, so a layer of doors that does holds walls too.
        rivals = dict.fromkeys(self.candidates + self._having(Role.DOOR))
        rest = self._widest([name for name in rivals if name not in chosen])
        floor = held_area(walls) if rest else 0.0
        notes = []
        for layers in [[name] for name in rest] + ([list(rest)] if len(rest) > 1 else []):
            lines = self.sheet.rough_lines(layers)
            if joined(lines).convex_hull.area <= _RIVAL_FACTOR * floor:
                continue
            if len(walls) >= _MIN_BUILDING_LINES and (frame := is_frame(lines, joined(walls))).any():
                lines = lines[~frame]
                if len(layers) == 1:
                    notes.append(f"The layer {layers[0]} stands around the walls; it was left out as a frame.")
            if (other := largest_building(lines)) > _RIVAL_FACTOR * floor:
                problem = (
                    f"by name the walls are on {', '.join(chosen)}, but they enclose far less than "
                    f"{', '.join(layers)} (about {floor:,.0f} against {other:,.0f} m²)"
                )
                raise self.question(problem, (layers if len(layers) > 1 else self._likeliest(list(rest))) + chosen)
        return notes

    def _refuse_sliver(self, chosen: list[str], walls: Floats) -> None:
        """Asks if the chosen layers have no room inside, and another of any name spans far more."""
        span = joined(walls).convex_hull.area if len(walls) else 0.0
        others = self._widest([name for name in self.visible if name not in chosen])
        if not span or not others:
            return
        widest = next(iter(others))
        if (other := joined(others[widest]).convex_hull.area) > _SLIVER_FACTOR * span and not largest_building(walls):
            problem = (
                f"the walls seem to be on {', '.join(chosen)}, but they hold no room, and {widest} spans far more "
                f"(about {span:,.0f} against {other:,.0f} m²)"
            )
            raise self.question(problem, self._likeliest(list(others)) + chosen)

    def _widest(self, layers: list[str]) -> dict[str, Floats]:
        """The rough lines of the few layers that span the most area."""
        lines = {name: own for name in layers if len(own := self.sheet.rough_lines([name]))}
        by_span = sorted(lines, key=lambda name: -joined(lines[name]).convex_hull.area)
        return {name: lines[name] for name in by_span[:_MAX_LAYERS_JUDGED]}

    def _likeliest(self, candidates: list[str]) -> list[str]:
        """The candidate that encloses the most floor and is no frame, with the layers that go with it."""
        lines = self._widest(candidates)
        floors = {name: largest_building(own) for name, own in lines.items()}
        if not any(floors.values()):
            return candidates[:_MAX_LAYERS_JUDGED]
        detailed = max(lines, key=lambda name: len(lines[name]) * floors[name] ** 0.5)
        if len(lines[detailed]) >= _MIN_BUILDING_LINES:
            for name, own in lines.items():
                if floors[name] > floors[detailed] and (frame := is_frame(own, joined(lines[detailed]))).any():
                    floors[name] = largest_building(own[~frame])
        # A slab or a grid encloses as much as the walls do, with fewer lines.
        close = [name for name in floors if floors[name] >= max(floors.values()) / 3]
        best = max(close, key=lambda name: (role_of(name) is Role.WALL, len(lines[name])))
        walls = self._having(Role.WALL)
        companions = self._having(Role.OBSTACLE, *PANES) + (walls if of_one_storey(walls) else [])
        return list(dict.fromkeys([*self._with_adjoining([best]), *companions]))

    def _unstacked(self, layers: list[str]) -> list[str]:
        """The layer that holds the most floor, and those that do not repeat its walls."""
        lines = self._widest(layers)
        kept: list[str] = []
        for name in sorted(lines, key=lambda name: -held_area(lines[name])):
            if not kept or share_near(lines[name], self.sheet.rough_lines(kept), 0.1) < _STACKED:
                kept.append(name)
        return kept


def _may_hold_walls(layer: str) -> bool:
    return role_of(layer) not in (Role.OTHER, Role.DOOR) or mentions(layer, Role.WALL)
