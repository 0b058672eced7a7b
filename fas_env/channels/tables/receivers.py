"""Tells which rows of a table are one receiver."""

import numpy as np
from numpy.typing import NDArray

from fas_env.arrays import Complexes, Floats, Indices
from fas_env.channels.tables.blocks import blocks

# Receivers that were drawn at random come closer than a millimetre now and then, but hardly this close.
_ONE_PLACE_M = 1e-4
_ALIKE, _MIN_PORTS_COMPARED = 0.95, 8
ROWS_SAMPLED, ROWS_SEARCHED = 100, 5000


def receiver_of_rows(h: Complexes, users: Floats | None, ids: Indices | None) -> Indices:
    """Each row's receiver (rows,), numbered as they first appear. Rows with one id, place or channel are one."""
    rows = np.arange(len(h))
    copies = _first_equal(np.array([hash(row.tobytes()) for block in blocks(h) for row in block.astype(np.complex64)]))
    # Receivers that hear nothing have equal channels, but are not one.
    links = [(rows, np.where(h.any(axis=1), copies, rows))]
    if ids is not None:
        links.append((rows, _first_equal(ids)))
    if users is not None:
        from scipy.spatial import KDTree

        same = _first_equal(users.round(5))
        distinct = np.unique(same)
        near = distinct[KDTree(users[distinct]).query_pairs(_ONE_PLACE_M, output_type="ndarray")]
        links += [(rows, same), (near[:, 0], near[:, 1])]
    starts, ends = np.concatenate(links, axis=1)
    if np.array_equal(starts, ends):
        return rows
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(starts)), (starts, ends)), shape=(len(h), len(h)))
    return np.unique(_first_equal(csgraph.connected_components(graph, directed=False)[1]), return_inverse=True)[1]


def look_like_snapshots(h: Complexes, others: Complexes) -> bool:
    """Whether most rows of `h` (rows, P) nearly repeat one of `others`, up to a common gain and phase."""

    def shapes(rows: Complexes) -> Complexes:
        centred = rows - rows.mean(axis=1, keepdims=True, dtype=np.complex128)
        return np.asarray(centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300))

    if h.shape[1] < _MIN_PORTS_COMPARED:
        return False
    likeness = abs(shapes(h) @ shapes(others).conj().T).max(axis=1)
    return bool(np.median(likeness) > _ALIKE)


def _first_equal(values: NDArray[np.generic]) -> Indices:
    """For each entry, the index of the first that equals it."""
    _, first, which = np.unique(values, axis=0 if values.ndim > 1 else None, return_index=True, return_inverse=True)
    return first[which.ravel()]
