"""Tells from their names which layers hold walls."""

import re
import unicodedata
from collections.abc import Sequence
from enum import Enum
from fnmatch import fnmatchcase

import shapely

from fas_env.plans.choice import ChoiceNeeded
from fas_env.plans.drawing import Drawing, extent


class Role(Enum):
    """What a layer holds. Each value matches a whole word of the name, in lower case and without accents."""

    OTHER = (
        r"te?xte?s?|anno\w*|notes?|dim(ension)?s?|labels?|iden|tags?|grid|axis|axes|title\w*|defpoints|symb\w*"
        r"|patt|hatch\w*|fill|stem|f(ou)?nd\w*n|foot(er|ing)s?|demo\w*|above|below|roof|ceiling|clng|elev\w*"
        r"|furn\w*|fixtures?|case\w*|lights?|lighting|elec\w*|plumb\w*|stairs?|exits?|journeys?|waypoints?"
        r"|distributions?"
    )
    DOOR = r"doors?|openings?|swing|tue?r(en)?|portes?|puertas?|portas?|deur(en)?"
    WINDOW = r"windows?|glaz\w*|fenster|fenetres?|ventanas?"
    OBSTACLE = r"obstacles?|holes?|col(umn)?s?|pillars?|stue?tzen?|poteaux?"
    WALL = (
        r"\w*walls?|partitions?|(aussen|innen|trenn)?wae?nde?n?|mauern?|mur([si]|os?)?|cloisons?|pared(es?)?"
        r"|paret[ei]|muur|muren|scian[ay]|sten[ay]|стен[аы]?|\w*[墙牆壁벽]\w*"
    )
    OUTLINE = r"walkable\w*|outline|boundary|perimeter|shell|corners|vert(s|ices)|polygon"
    ROOM = r"rooms?|units?|spaces?|areas?|corridors?|hall(way)?s?|walkways?|offices?|(rest|bath|class)rooms?"
    FOOTPRINT = r"footprint|level|building"
    UNKNOWN = ""


# Words in which two wall layers of one storey may differ.
_QUALIFIER = re.compile(
    r"[ais]|ar|arch\w*|ext\w*|int\w*|inner|outer|inside|outside|aussen|innen|full|prht|part|new|exi?st\w*|fire"
    r"|load|bearing|struct\w*|concrete|brick|glass|curtain|masonry|stud|main|jps"
)


def short_name(layer: str) -> str:
    """The name without the prefix of the external drawing that it came from."""
    return re.split(r"\$\d+\$|\|", layer)[-1]


def role_of(layer: str) -> Role:
    words = _words(layer)
    return next((role for role in Role if any(re.fullmatch(role.value, w) for w in words)), Role.UNKNOWN)


def describe_layers(drawing: Drawing) -> list[str]:
    """One line for each layer, with its count of shapes and its size in the file's units."""
    width = min(max(map(len, drawing.layers)), 50)
    return [
        f"{name:<{width}}  {len(shapes):>6,} shape{'s' if len(shapes) > 1 else ' '}  "
        + "{:.6g} × {:.6g}".format(*extent(shapes))
        + "  (hidden)" * (name in drawing.hidden)
        for name, shapes in sorted(drawing.layers.items())
    ]


def choose_layers(drawing: Drawing, patterns: Sequence[str] | None) -> tuple[list[str], list[str]]:
    """The layers that match `patterns`, or else those that clearly hold the walls; and a note on a guess."""
    if patterns:
        return sorted({name for pattern in patterns for name in _matching(drawing, pattern)}), []
    if len(drawing.layers) == 1:
        return list(drawing.layers), []
    chosen = _guess(drawing)
    left_out = len(drawing.layers) - len(chosen)
    return chosen, [f"Walls: layer{'s' * (len(chosen) > 1)} {', '.join(chosen)}; {left_out} left out."]


def _guess(drawing: Drawing) -> list[str]:
    visible = sorted(drawing.layers.keys() - drawing.hidden or drawing.layers)
    roles = {name: role_of(name) for name in visible}

    def having(*wanted: Role) -> list[str]:
        return [name for name in visible if roles[name] in wanted]

    walls = having(Role.WALL)
    if not _one_storey(walls):
        raise _ask(drawing, f"several layers may hold the walls: {', '.join(walls[:8])}", walls[0])
    # As areas, windows fill the gaps between walls. As CAD symbols they are a clutter of frames and sills.
    panes = [name for name in having(Role.WINDOW) if shapely.area(drawing.layers[name]).all()]
    outlines = having(Role.OUTLINE)
    if walls:
        # A CAD layer called "outline" is as often the sheet's frame or the plot as the building.
        outlines = [n for n in outlines if "walkable" in n.lower() or shapely.area(drawing.layers[n]).all()]
        return sorted(walls + panes + outlines + having(Role.OBSTACLE))
    if outlines or having(Role.ROOM):
        return sorted(outlines + having(Role.ROOM, Role.OBSTACLE))
    rest = having(Role.UNKNOWN) or having(Role.FOOTPRINT)
    if len(rest) == 1:
        return sorted(rest + having(Role.OBSTACLE))
    raise _ask(drawing, "no layer's name says that it holds the walls", _fullest(drawing, rest or visible))


def _one_storey(walls: list[str]) -> bool:
    """Whether the names differ only as `A-WALL-EXT` and `A-WALL-INT` do, unlike `WALL-1` and `WALL-2`."""
    if len({name.removesuffix(short_name(name)) for name in walls} - {""}) > 1:
        return False
    words = [set(_words(name)) for name in walls]
    differing = {word for own in words for word in own if not all(word in other for other in words)}
    return all(_QUALIFIER.fullmatch(word) or re.fullmatch(Role.WALL.value, word) for word in differing)


def _matching(drawing: Drawing, pattern: str) -> list[str]:
    if pattern in drawing.layers:
        return [pattern]
    wanted = _folded(pattern)
    for matches in (str.__eq__, fnmatchcase):
        if found := [
            name
            for name in drawing.layers
            if matches(_folded(name), wanted) or matches(_folded(short_name(name)), wanted)
        ]:
            return found
    if "," in pattern:
        return [name for part in pattern.split(",") for name in _matching(drawing, part)]
    walls = [name for name in drawing.layers if role_of(name) is Role.WALL]
    example = _fullest(drawing, walls or list(drawing.layers))
    raise _ask(drawing, f"it has no layer '{pattern}' with lines or polygons", example)


def _fullest(drawing: Drawing, names: list[str]) -> str:
    return max(names, key=lambda name: len(drawing.layers[name]))


def _ask(drawing: Drawing, problem: str, example: str) -> ChoiceNeeded:
    namesakes = [name for name in drawing.layers if short_name(name) == short_name(example)]
    example = short_name(example) if len(namesakes) == 1 else example
    return ChoiceNeeded(
        f"{problem}. Its layers, of which you may name several:", "layer", example, describe_layers(drawing)
    )


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip().casefold())


def _words(layer: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", short_name(layer))
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFD", spaced))
    return re.findall(r"[^\W\d_]+|\d+", _folded(plain))
