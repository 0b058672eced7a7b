"""Finds where a DXF file's blocks are drawn, as matrices, so that no entity is ever copied."""

from collections import defaultdict

import numpy as np
from ezdxf.document import Drawing as Document
from ezdxf.entities import Insert

from fas_env.arrays import Floats
from fas_env.errors import InputError

MAX_INSERTS = 500_000
MAX_BLOCK_DEPTH = 32
# What is on this layer inside a block takes the layer of the block's insert.
INHERITED = "0"

# Matrices (n, 4, 4) that act on row vectors, by block name and inherited layer.
_Places = dict[tuple[str, str], Floats]


def too_many(limit: str) -> InputError:
    return InputError(f"it expands to more than the limit of {limit}; export only the walls of one storey")


class BlockInserts:
    def __init__(self, document: Document) -> None:
        self.document = document
        # Blocks that are inserted but not defined, or that lie in another file.
        self.missing: set[str] = set()
        self._known: dict[str, _Places] = {}
        self._held = 0

    def of_model(self) -> _Places:
        """Every block that the model space draws, itself included."""
        return self._inside(self.document.modelspace().block_record.dxf.name, ())

    def _inside(self, name: str, parents: tuple[str, ...]) -> _Places:
        if name in parents:
            raise InputError(f"the block {name} contains itself; mend it with AUDIT in CAD")
        if len(parents) > MAX_BLOCK_DEPTH:
            raise InputError(f"its blocks are nested deeper than the limit of {MAX_BLOCK_DEPTH} levels")
        if name not in self._known:
            self._known[name] = self._gather(name, parents)
        return self._known[name]

    def _gather(self, name: str, parents: tuple[str, ...]) -> _Places:
        places = defaultdict(list, {(name, INHERITED): [np.eye(4)[None]]})
        count = 0
        for insert in self.document.blocks[name]:
            if not isinstance(insert, Insert) or insert.dxf.invisible:
                continue
            block = insert.block()
            if block is None or (block.block_record.is_xref and not len(block)):
                self.missing.add(insert.dxf.name)
                continue
            inner = self._inside(block.name, (*parents, name))
            added = max(insert.mcount, 1) * sum(map(len, inner.values()))
            count, self._held = count + added, self._held + added
            if count > MAX_INSERTS or self._held > 4 * MAX_INSERTS:
                raise too_many(f"{MAX_INSERTS:,} inserted blocks")
            outer = _matrices(insert)
            for (child, layer), matrices in inner.items():
                key = (child, insert.dxf.layer if layer == INHERITED else layer)
                places[key].append((matrices[:, None] @ outer).reshape(-1, 4, 4))
        return {key: np.concatenate(parts) for key, parts in places.items()}


def _matrices(insert: Insert) -> Floats:
    """One matrix for each cell of the insert's array. The array turns with the insert, but is not scaled."""
    dxf = insert.dxf
    columns = np.arange(max(dxf.column_count, 1) if dxf.column_spacing else 1) * dxf.column_spacing
    rows = np.arange(max(dxf.row_count, 1) if dxf.row_spacing else 1) * dxf.row_spacing
    offsets = (columns[:, None] + 1j * rows).ravel() * np.exp(1j * np.radians(dxf.rotation))
    axes = insert.ocs()
    matrices = np.tile(np.array(list(insert.matrix44().rows())), (len(offsets), 1, 1))
    matrices[:, 3, :3] += np.outer(offsets.real, axes.ux.xyz) + np.outer(offsets.imag, axes.uy.xyz)
    return matrices
