"""The channel between points of a room."""

import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fas_env.arrays import Complexes, Floats
from fas_env.channels.tracing.fields import add_fields_of_rays, list_fields_of_rays
from fas_env.channels.tracing.gains import add_rays, add_rays_of_each, list_rays, number_rays
from fas_env.channels.tracing.heights import check_height, standing_at
from fas_env.channels.tracing.rays import Ray, lifted, ray_in_plane
from fas_env.channels.tracing.scene import scene_of
from fas_env.channels.tracing.subcarriers import sum_on_subcarriers
from fas_env.channels.tracing.threads import in_threads
from fas_env.channels.tracing.tiles import MAX_TARGETS
from fas_env.channels.tracing.visibility import MAX_CELLS, MAX_WALL_TESTS, illuminate
from fas_env.channels.tracing.walls import Records
from fas_env.errors import InputError
from fas_env.setting import Setting

if TYPE_CHECKING:
    from fas_env.channels.tracing.perturbing import Perturber

_KEPT_SOURCES = 64
# Below this many links of one reflection, or sources, for each thread, starting it costs more than it saves.
_LINKS_PER_THREAD, _SOURCES_PER_THREAD = 12_000, 256
_COST_OF_HEIGHTS = 5
# On a band the rays of this many targets are listed at a time, at first with room for this many in all.
_BAND_TARGETS, _LISTED_RAYS = 512, 65_536
# A ray straight up or down has no direction in the plane, so its receiver is moved this far along x.
_OFF_PLUMB_M = 1e-9
_CLEAR_OF_LEVELS_M = 1e-3
_Lit = tuple[Records, Records]


class Tracer:
    """Traces the links of one scenario: line of sight, reflections and, if asked for, passages through walls.

    Points are in metres, as (..., 2) or with their heights as (..., 3). Without one, a transmitter stands at
    `antennas.height_m` and a receiver at `receiver_height_m`.

    A ray that grazes a corner or meets a joint exactly is decided as if each of its ends were nudged by some tens
    of nanometres. So it counts once or not at all, and alike both ways. Points that coincide have no direct ray.
    """

    def __init__(self, scenario: Setting) -> None:
        self.scenario = scenario
        self._scene = scene_of(scenario)
        self._lit: dict[tuple[float, float], _Lit] = {}

    def links(self, tx: ArrayLike, rx: ArrayLike) -> Complexes:
        """The channel of each link.

        Args:
            tx: Transmitters, (..., 2 or 3).
            rx: Receivers, (..., 2 or 3). All but the last axis broadcast with those of `tx`.

        Returns:
            Complex amplitude gains (...), which are 0 where no ray arrives.
        """
        return self._sums(tx, rx, as_power=False)

    def powers(self, tx: ArrayLike, rx: ArrayLike) -> Floats:
        """The sum of the rays' power gains: the local mean of |h|², free of fast fading. Shapes are as in `links`."""
        return self._sums(tx, rx, as_power=True).real.copy()

    def matrix(self, positions: ArrayLike, receivers: ArrayLike) -> Complexes:
        """The channel from each antenna to each receiver.

        Args:
            positions: The antennas, (..., N, 2 or 3).
            receivers: (..., K, 2 or 3).

        Returns:
            Complex gains (..., K, N).
        """
        return self.links(np.asarray(positions)[..., None, :, :], np.asarray(receivers)[..., :, None, :])

    def band(self, positions: ArrayLike, receivers: ArrayLike) -> Complexes:
        """`matrix` on each subcarrier of the scenario's band. Rays keep the carrier's gain, and turn by their delay.

        Args:
            positions: The antennas, (N, 2 or 3).
            receivers: (K, 2 or 3).

        Returns:
            Complex gains (F, K, N). In a scenario without a band, F is 1.
        """
        tx, rx = self._ends(positions, receivers)
        if tx.ndim != 2 or rx.ndim != 2:
            shapes = f"{np.shape(positions)} and {np.shape(receivers)}"
            raise InputError(f"expected positions (N, 2) and receivers (K, 2), got {shapes}")
        if (offsets_hz := self.scenario.subcarrier_offsets_hz) is None:
            return self.matrix(positions, receivers)[None]
        from_tx = len(rx) > max(len(tx), _KEPT_SOURCES)
        sources, targets = (tx, rx) if from_tx else (rx, tx)
        gains = np.empty((len(sources), len(targets), len(offsets_hz)), complex)
        for source, own_gains in zip(sources, gains, strict=True):
            self._trace_band(source, _off_plumb(source, targets, from_tx), from_tx, offsets_hz, own_gains)
        return gains.transpose((2, 1, 0) if from_tx else (2, 0, 1))

    def correlation(self, positions: ArrayLike, receivers: ArrayLike) -> Complexes:
        """Spatial correlation (N, N): the normalised inner products of the columns of `matrix`."""
        channels = self.matrix(positions, receivers)
        norms = np.linalg.norm(channels, axis=-2, keepdims=True)
        channels /= np.where(norms > 0, norms, 1)
        return channels.swapaxes(-1, -2) @ channels.conj()

    def ray_gains(self, tx: ArrayLike, rx: ArrayLike) -> Complexes:
        """Each ray's gain along a row of ports. Rays from one image of the receiver count as one.

        Args:
            tx: The ports, (P, 2 or 3).
            rx: One receiver, (2 or 3,).

        Returns:
            Gains (R, P), which are 0 where a ray does not exist. Their sum over R is `links(tx, rx)`.
        """
        ports, source = self._ends(tx, rx)
        if ports.ndim != 2 or source.ndim != 1:
            raise InputError(f"expected ports (P, 2) and one receiver (2,), got {np.shape(tx)} and {np.shape(rx)}")
        ports, (wedges, cells) = _off_plumb(source, ports, from_tx=False), self._illuminate(source)
        cells, count = number_rays(wedges, cells, ports)
        gains = self._rows((wedges, cells), count, source, ports, from_tx=False)
        return gains[gains.any(axis=1)] if self._scene.bounces else gains

    def paths(self, tx: ArrayLike, rx: ArrayLike) -> list[Ray]:
        """The rays between one transmitter and one receiver, shortest first. Their gains add up to `links(tx, rx)`."""
        scene, (source, target) = self._scene, (end.reshape(end.shape[-1]) for end in self._ends(tx, rx))
        targets, (wedges, cells) = _off_plumb(source, target[None], from_tx=True), self._illuminated(source)
        cells = cells[(cells["sides"] @ [*targets[0, :2], 1] > 0).all(axis=1)]
        cells["row"] = np.arange(len(cells))
        gains = self._rows((wedges, cells), len(cells), source, targets, from_tx=True)
        has_heights = scene.heights != (None, None) or 3 in (np.shape(tx)[-1], np.shape(rx)[-1])
        rays = []
        for last, by_storey in zip(cells["wedge"], gains.reshape(-1, 2 * scene.bounces + 1).tolist(), strict=True):
            flat = ray_in_plane(scene, wedges, last, target[:2], by_storey[0])
            if not has_heights:
                rays.append(flat)
                continue
            spare = max(scene.bounces - sum(flat.reflected), 0)
            for storey in range(-spare, spare + 1):
                rays.append(lifted(scene, flat, source[2], target[2], storey, by_storey[scene.bounces + storey]))
        return sorted((ray for ray in rays if ray.length), key=lambda ray: ray.length)

    def perturbed(self, rng: np.random.Generator, walls_m: float, permittivity: float) -> "Tracer":
        """A real room, drawn around the plan.

        The pieces and the two faces of one wall move together, and joints stay closed. The floor and the ceiling
        move too, and a point that one of them passes is traced just inside it.

        Args:
            rng: The source of the draw.
            walls_m: The standard deviation of each surface's place along its normal, in metres.
            permittivity: Each material's permittivity is scaled uniformly within this share, and stays at least 1.

        Returns:
            The tracer of that room. Its `scenario` is still the plan.
        """
        scene = self._perturber.draw(rng, walls_m, permittivity)
        tracer = copy.copy(self)
        tracer._scene, tracer._lit = scene, {}
        return tracer

    @cached_property
    def _perturber(self) -> "Perturber":
        from fas_env.channels.tracing.perturbing import Perturber  # SciPy is slow to import.

        return Perturber(self._scene)

    def _ends(self, tx: ArrayLike, rx: ArrayLike) -> tuple[Floats, Floats]:
        """Both ends from the scene's origin: (..., 2) if the link lies in the plane, else (..., 3)."""
        scene, tx, rx = self._scene, _points(tx), _points(rx)
        if scene.heights != (None, None) or tx.shape[-1] == 3 or rx.shape[-1] == 3:
            tx = self._with_height(tx, scene.heights[0], "tx", "antennas.height_m")
            rx = self._with_height(rx, scene.heights[1], "rx", "receiver_height_m")
        elif scene.has_patterns:
            tx, rx = standing_at(tx, 0), standing_at(rx, 0)
        if any(scene.origin.tolist()):
            origin = np.append(scene.origin, 0)[: tx.shape[-1]]
            return tx - origin, rx - origin
        return tx, rx

    def _with_height(self, points: Floats, default: float | None, name: str, key: str) -> Floats:
        """The points (..., 3), between the floor and the ceiling even if those were drawn anew."""
        scene, points = self._scene, standing_at(points, default)
        if points.shape[-1] == 2:
            raise InputError(f"{name}: the link's other end has a height; give this one a z too, or set {key}")
        if scene.room_height and points.size:
            (floor, ceiling), lowest, highest = scene.levels["z"].tolist(), points[..., 2].min(), points[..., 2].max()
            check_height(lowest, scene.room_height, name)
            check_height(highest, scene.room_height, name)
            if lowest <= floor or highest >= ceiling:
                points = points.copy()
                points[..., 2] = np.where(points[..., 2] <= floor, floor + _CLEAR_OF_LEVELS_M, points[..., 2])
                points[..., 2] = np.where(points[..., 2] >= ceiling, ceiling - _CLEAR_OF_LEVELS_M, points[..., 2])
        return points

    def _sums(self, tx: ArrayLike, rx: ArrayLike, as_power: bool) -> Complexes:
        # The channel is reciprocal, so the end with fewer points is the source.
        tx, rx = self._ends(tx, rx)
        from_tx, width = tx.size <= rx.size, tx.shape[-1]
        sources, targets = (tx, rx) if from_tx else (rx, tx)
        if sources.ndim == 1:
            gains = np.zeros(targets.shape[:-1], complex)
            self._trace(sources[None], targets.reshape(1, -1, width), from_tx, as_power, gains.reshape(1, -1))
            return gains
        shape = np.broadcast(sources, targets).shape[:-1]
        # The axes along which the sources differ come first.
        extents = (1,) * (len(shape) + 1 - sources.ndim) + sources.shape[:-1]
        axes = sorted(range(len(shape)), key=lambda axis: extents[axis] == 1)
        gains = np.zeros([shape[axis] for axis in axes], complex)
        if gains.size:
            rows = sources.size // width
            spread = np.empty((*shape, width))
            spread[...] = targets
            spread = spread.transpose(*axes, -1).reshape(rows, -1, width)
            self._trace(sources.reshape(rows, width), spread, from_tx, as_power, gains.reshape(rows, -1))
        return _plain(gains.transpose([axes.index(axis) for axis in range(len(axes))]))

    def _trace(self, sources: Floats, targets: Floats, from_tx: bool, as_power: bool, gains: Complexes) -> None:
        """Fills `gains` (S, T) for `sources` (S, 2 or 3) and `targets` (S, T, 2 or 3)."""
        scene, targets = self._scene, _off_plumb(sources[:, None], targets, from_tx)
        cost = max(scene.reflections, 1) * (_COST_OF_HEIGHTS * scene.bounces or 1)
        least_links = _LINKS_PER_THREAD // cost + 1

        def trace_kept(row: int) -> None:
            source, lit = sources[row], self._illuminated(sources[row])
            in_threads(
                lambda part: self._add(lit, source, targets[row, part], from_tx, as_power, gains[row : row + 1, part]),
                gains.shape[1],
                least_links,
                efficient=MAX_TARGETS,  # Fewer leave the cells' batches half empty.
            )

        def trace_rows(rows: slice) -> None:
            if sources.shape[-1] == 3:
                for source, own_targets, own_gains in zip(sources[rows], targets[rows], gains[rows], strict=True):
                    self._add(self._illuminate(source), source, own_targets, from_tx, as_power, own_gains[None])
                return
            ends = _plain(sources[rows]), scene.reflections, scene.passages, targets[rows]
            if not add_rays_of_each(scene.walls, scene.wave, *ends, as_power, gains[rows]):
                raise self._past_the_limits()

        if len(sources) > _KEPT_SOURCES:
            in_threads(trace_rows, len(sources), min(_SOURCES_PER_THREAD, least_links // gains.shape[1] + 1))
        else:
            for row in range(len(sources)):
                trace_kept(row)

    def _trace_band(self, source: Floats, targets: Floats, from_tx: bool, offsets_hz: Floats, out: Complexes) -> None:
        """Fills `out` (T, F) for one `source` and its `targets` (T, 2 or 3)."""
        scene, lit = self._scene, self._illuminated(source)
        cycles_per_m = (offsets_hz[1] - offsets_hz[0]) / self.scenario.speed_of_light
        width = min(max(len(targets), 1), _BAND_TARGETS)
        rays = np.empty((_LISTED_RAYS // width, width, 3))
        for start in range(0, len(targets), _BAND_TARGETS):
            block = targets[start : start + _BAND_TARGETS]
            while True:
                found = np.zeros(len(block), np.int64)
                if len(source) == 2:
                    list_rays(scene.walls, scene.wave, *lit, block, rays, found)
                else:
                    room = scene.walls, scene.wave, scene.levels, scene.antennas
                    list_fields_of_rays(*room, *lit, source[2], block, from_tx, scene.bounces, rays, found)
                if found.max() <= len(rays):
                    break
                rays = np.empty((2 * found.max(), width, 3))
            sum_on_subcarriers(rays, found, cycles_per_m, out[start : start + _BAND_TARGETS])

    def _rows(self, lit: _Lit, count: int, source: Floats, targets: Floats, from_tx: bool) -> Complexes:
        """The gains (R, T) of the `count` rows that the cells name, each split by the storey of its image."""
        gains = np.zeros((count * (2 * self._scene.bounces + 1), len(targets)), complex)
        self._add(lit, source, targets, from_tx, False, gains, by_storey=True)
        return gains

    def _add(
        self,
        lit: _Lit,
        source: Floats,
        targets: Floats,
        from_tx: bool,
        as_power: bool,
        out: Complexes,
        by_storey: bool = False,
    ) -> None:
        scene = self._scene
        if len(source) == 2:
            add_rays(scene.walls, scene.wave, *lit, targets, as_power, out)
        else:
            room = scene.walls, scene.wave, scene.levels, scene.antennas
            add_fields_of_rays(*room, *lit, source[2], targets, from_tx, scene.bounces, as_power, by_storey, out)

    def _illuminated(self, source: Floats) -> _Lit:
        """A source's wedges and cells. They are kept, as a training asks for the same receivers at each step."""
        x, y, *_ = source.tolist()
        if (lit := self._lit.get((x, y))) is None:
            lit = self._illuminate(source)
            kept = list(self._lit.values())
            if len(kept) >= _KEPT_SOURCES or sum(len(cells) for _, cells in kept) > 2 * MAX_CELLS:
                self._lit.clear()
            self._lit[x, y] = lit
        return lit

    def _illuminate(self, source: Floats) -> _Lit:
        scene = self._scene
        wedges, cells = illuminate(scene.walls, source[0], source[1], scene.reflections, scene.passages)
        if not len(cells):
            raise self._past_the_limits()
        return wedges, cells

    def _past_the_limits(self) -> InputError:
        scene = self._scene
        return InputError(
            f"{scene.reflections} reflections and {scene.passages} transmissions among {len(scene.walls):,} walls are "
            f"past the limit of {MAX_CELLS:,} candidate paths or {MAX_WALL_TESTS:,} wall tests from one point; "
            "lower `reflections` or `transmissions`, or use fewer walls"
        )


def _points(points: ArrayLike) -> Floats:
    array = np.asarray(points, dtype=float)
    if array.shape[-1:] not in ((2,), (3,)):
        raise InputError(f"expected points of shape (..., 2) or (..., 3), got {array.shape}")
    if not np.isfinite(array).all():
        raise InputError("a point holds NaN or infinity")
    return array


def _off_plumb(sources: Floats, targets: Floats, from_tx: bool) -> Floats:
    """The targets as the kernels take them, with none right above or below its source."""
    if targets.shape[-1] == 3 and (has_same_x := abs(targets[..., 0] - sources[..., 0]) < _OFF_PLUMB_M / 2).any():
        is_plumb = has_same_x & (abs(targets[..., 1] - sources[..., 1]) < _OFF_PLUMB_M / 2)
        targets = targets.copy()
        targets[is_plumb, 0] += _OFF_PLUMB_M if from_tx else -_OFF_PLUMB_M
    return _plain(targets)


def _plain(array: NDArray[Any]) -> NDArray[Any]:
    """The kernels are compiled for contiguous, writable arrays alone."""
    return array if array.flags.c_contiguous and array.flags.writeable else array.copy()
