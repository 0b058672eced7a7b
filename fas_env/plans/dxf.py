"""Reads the model space of a DXF file."""

import io
import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import ezdxf.path
import numpy as np
import shapely
from ezdxf import recover
from ezdxf.document import Drawing as Document
from ezdxf.entities import Arc, DXFGraphic, Hatch, MLine, Polyline
from ezdxf.filemanagement import read, readfile
from ezdxf.lldxf.encoding import decode_dxf_unicode

from fas_env.arrays import Floats
from fas_env.errors import InputError
from fas_env.inputs.textfile import decode_legacy, read_bytes, read_text
from fas_env.plans.drawing import Drawing, Shapes
from fas_env.plans.dxf_blocks import INHERITED, BlockInserts, too_many
from fas_env.plans.names import Role, count_known_words, folded, role_of

MAX_DXF_BYTES = 100_000_000
MAX_SHAPES = 500_000
MAX_POINTS = 5_000_000

_LINEWORK = {"LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "SOLID", "TRACE", "3DFACE"}
# By the value of $INSUNITS.
_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 7: "km", 10: "yd", 14: "dm", 21: "ft", 22: "in"}
_MIN_DOORS = 2
# A block with a door's name and more entities than this is a whole drawing.
_MAX_DOOR_ENTITIES = 100

# A path in a block's own coordinates, and the matrices (n, 4, 4) of the places where it is drawn.
_Placed = tuple[ezdxf.path.Path, Floats]


def read_dxf(path: Path) -> Drawing:
    with _damage_reported():
        document = _load(path)
        return _Reader(document).drawing()


@contextmanager
def _damage_reported() -> Iterator[None]:
    """On a damaged file ezdxf raises errors of many types, and logs to stderr."""
    logger = logging.getLogger("ezdxf")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:150] or type(error).__name__
        raise InputError(f"not a readable DXF file ({cause}); export it again") from error
    finally:
        logger.setLevel(level)


def _load(path: Path) -> Document:
    content = read_bytes(path, MAX_DXF_BYTES)
    if content.startswith(b"AutoCAD Binary DXF"):
        return readfile(path)
    if b"EOF" not in content[-10_000:].replace(b"\0", b""):
        raise InputError("not a whole DXF file, as it does not end in EOF; export or copy it again")
    if content.startswith(b"\xef\xbb\xbf") or 0 in content[:4] or b"\n" not in content:
        return read(io.StringIO(read_text(path, MAX_DXF_BYTES, count_known_words).lstrip("\n")))
    if not re.search(rb"SECTION[ \t]", content[:1000]):
        with suppress(OSError, ezdxf.DXFError):
            return readfile(path)
    unpadded = b"\n".join(line.rstrip(b" \t\r") for line in content.lstrip(b"\r\n").split(b"\n"))
    return recover.read(io.BytesIO(unpadded))[0]


class _Reader:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.spellings, self.notes = _spellings(document)
        # Layer names ignore case. The layer table's spelling, or else the first met, stands for all.
        self.names: dict[str, str] = {}
        self.hidden = {
            name
            for layer in document.layers
            if (name := self._name(layer.dxf.name)) and (layer.is_off() or layer.is_frozen())
        }
        self.paths: dict[str, list[_Placed]] = defaultdict(list)
        self.door_widths: list[float] = []

    def drawing(self) -> Drawing:
        inserts = BlockInserts(self.document)
        fills: dict[str, list[_Placed]] = defaultdict(list)
        shapes = points = 0
        for (block, inherited), matrices in inserts.of_model().items():
            entities = self.document.blocks[block]
            is_door = role_of(block) is Role.DOOR and len(entities) <= _MAX_DOOR_ENTITIES
            for entity in entities:
                own = entity.dxf.get("layer", INHERITED) if isinstance(entity, DXFGraphic) else INHERITED
                layer = self._name(inherited if own == INHERITED else own)
                if is_door and role_of(layer) in (Role.WALL, Role.UNKNOWN):
                    layer += " (doors)"
                for path in _paths(entity):
                    (fills if isinstance(entity, Hatch) else self.paths)[layer].append((path, matrices))
                    shapes += len(matrices)
                    points += len(matrices) * (len(path) + 1)
                if shapes > MAX_SHAPES or points > MAX_POINTS:
                    raise too_many(f"{MAX_SHAPES:,} shapes or {MAX_POINTS:,} points")
                if isinstance(entity, Arc) and Role.DOOR in (role_of(layer), role_of(block)):
                    self._note_swing(entity, matrices)
        # A hatch repeats its outline, so it counts only on a layer that has no lines.
        self.paths = fills | self.paths
        doors = self.door_widths
        missing = [f"The block {name} is not in the file; bind it in CAD." for name in sorted(inserts.missing)]
        return Drawing(
            {layer: self.shapes(layer, np.inf) for layer in self.paths},
            unit=_UNITS.get(self.document.header.get("$INSUNITS", 0)),
            hidden=self.hidden,
            door_width=float(np.median(doors)) if len(doors) >= _MIN_DOORS else None,
            redraw=self.shapes,
            is_cad=True,
            notes=[*self.notes, *missing, *self._paper_space_notes()],
        )

    def shapes(self, layer: str, deviation: float) -> Shapes:
        """The layer's paths as line strings that stay within `deviation` of its curves."""
        shapes: Shapes = []
        count = 0
        for path, matrices in self.paths[layer]:
            vertices = path.control_vertices()
            if path.has_curves and np.isfinite(controls := np.array([v.xyz for v in vertices])).all():
                stretch = max(np.linalg.norm(matrices[:, :3, :2], axis=(1, 2)).max(), 1e-12)
                size = np.ptp(controls, axis=0).max()
                distance = np.clip(deviation / stretch, 1e-6 * size, size) + 1e-12 * abs(controls).max()
                vertices = list(path.flattening(distance + 1e-12, segments=2))
            count += len(vertices) * len(matrices)
            if count > MAX_POINTS:
                raise too_many(f"{MAX_POINTS:,} points on one layer")
            points = np.array([(*vertex.xyz, 1.0) for vertex in vertices])
            shapes.extend(shapely.linestrings(points @ matrices[:, :, :2]))
        return shapes

    def _name(self, layer: str) -> str:
        name = decode_dxf_unicode(self.spellings.get(layer, layer)).encode(errors="replace").decode()
        return self.names.setdefault(folded(name), unicodedata.normalize("NFC", name))

    def _paper_space_notes(self) -> list[str]:
        """Paper space has no scale that can be trusted, so it is never read."""
        has_walls = any(role_of(layer) is Role.WALL for layer in self.paths)
        for layout in self.document.layouts:
            drawn = [e for e in layout if e.dxftype() in {*_LINEWORK, "INSERT"}] if layout.is_any_paperspace else []
            walls = [entity for entity in drawn if role_of(self._name(entity.dxf.layer)) is Role.WALL]
            if (drawn and not self.paths) or (walls and not has_walls):
                return [
                    f"The layout {layout.name} has lines in paper space, which is not read; "
                    "move them to model space in CAD, with CHSPACE or EXPORTLAYOUT."
                ]
        return []

    def _note_swing(self, arc: Arc, matrices: Floats) -> None:
        if 60 <= (arc.dxf.end_angle - arc.dxf.start_angle) % 360 <= 100:
            self.door_widths.extend(arc.dxf.radius * np.linalg.norm(matrices[:, 0, :2], axis=1))


def _spellings(document: Document) -> tuple[dict[str, str], list[str]]:
    """Layer names that read better in another code page than the file declares, and a note on the doubt.

    Before DXF 2007, text is in the code page of the computer that wrote it, and many programs declare none.
    """
    names = {layer.dxf.name for layer in document.layers}
    names |= {e.dxf.layer for block in document.blocks for e in block if isinstance(e, DXFGraphic)}
    foreign = sorted(name for name in names if not name.isascii())
    as_read = "\n".join(foreign)
    if not foreign or count_known_words(as_read):
        return {}, []
    try:
        raw = as_read.encode(document.output_encoding, "surrogateescape")
    except UnicodeError:
        return {}, []
    if found := decode_legacy(raw, count_known_words):
        text, encoding = found
        notes = (
            [] if text == as_read else [f"Layer names were read in the code page {encoding}, in which they make sense."]
        )
        return dict(zip(foreign, text.split("\n"), strict=True)), notes
    looks_garbled = any(unicodedata.category(letter)[0] in "CPS" for letter in as_read if not letter.isascii())
    doubt = "Layer names may be garbled, as their code page is unknown; save the file as DXF 2007 or later."
    return {}, [doubt] if looks_garbled and document.output_encoding == "cp1252" else []


def _paths(entity: DXFGraphic) -> list[ezdxf.path.Path]:
    """The entity's outlines in its block's coordinates. Text, dimensions and images have none."""
    if not isinstance(entity, DXFGraphic) or entity.dxf.get("invisible"):
        return []
    if isinstance(entity, MLine) or (
        isinstance(entity, Polyline) and (entity.is_poly_face_mesh or entity.is_polygon_mesh)
    ):
        return [path for part in entity.virtual_entities() if not isinstance(part, Hatch) for path in _paths(part)]
    if isinstance(entity, Hatch):
        paths = list(ezdxf.path.from_hatch(entity))
    elif entity.dxftype() in _LINEWORK:
        paths = [ezdxf.path.make_path(entity, segments=8)]
    else:
        return []
    return [part for path in paths for part in path.sub_paths() if len(part)]
