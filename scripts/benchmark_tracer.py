"""The tracer's speed, and with the `sionna` extra its speed and accuracy beside Sionna RT's. Use a quiet machine.

Run: .venv/bin/python scripts/benchmark_tracer.py [map walls band speed speed-3d accuracy accuracy-3d]

The first run of a speed part takes some minutes longer, as Sionna compiles and caches a kernel for each receiver.
"""

import itertools
import statistics
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from measuring import header, median_seconds, row

from fas_env import Scenario, Tracer, load_scenario, radio_map
from fas_env.arrays import Floats
from fas_lab.reproduction import sionna_table
from fas_lab.reproduction.parts import LAYOUTS
from fas_lab.reproduction.sionna_room import SionnaRoom, why_unavailable

BATCH, SUBCARRIERS = 4000, 64
# Sionna's time grows with the rays that it shoots. It gets the fewest that find this share of what the most find.
RAYS, FOUND_SHARE = [round(10 * 2 ** (step / 2)) for step in range(25)], 0.99
JUDGED_RECEIVERS = 50
# Sionna drops the paths that collide in its hash table: at its default size, a fifth of them in three dimensions.
SLOTS_PER_PATH = 40
OUR_CALLS = 20
ACCURACY_RECEIVERS = 100


def one_centimetre_map() -> None:
    header("room", "reflections", "1 cm map of a 10 m room (s)")
    for (name, changes), reflections in itertools.product(
        {"plane": {}, "3D": sionna_table.WITH_HEIGHTS}.items(), (1, 3)
    ):
        size = {"room.corners": [[0, 0], [0, 10], [10, 10], [10, 0]], "reflections": reflections}
        call = partial(radio_map, load_scenario("paper", changes | size), [3.7, 0.5], 0.01)
        row(name, reflections, f"{median_seconds(call, repeats=3)[0]:.2f}")


def hall(walls: int, reflections: int, transmissions: int) -> Scenario:
    """A 60 m hall with square pillars. The more there are, the more of the others each one hides."""
    side = int(np.ceil(np.sqrt(walls / 4 - 1)))
    rng, square = np.random.default_rng(0), 0.2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    cells = np.array(list(itertools.product(range(side), repeat=2)))[: walls // 4 - 1]
    centres = 5 + (cells + rng.uniform(0.25, 0.75, cells.shape)) * 54 / side
    room = {"corners": [[0, 0], [0, 60], [60, 60], [60, 0]], "obstacles": (centres[:, None] + square).tolist()}
    depth = {"reflections": reflections, "transmissions": transmissions}
    return load_scenario("paper", {"room": room | {"thickness_m": 0.4}} | depth)


def growth_with_walls() -> None:
    counts = (40, 400, 4000)
    header("reflections", "passages", *(f"{count:,} walls" for count in counts))
    for depth in ((1, 0), (3, 0), (1, 2), (1, 8)):
        cells = []
        for count in counts:
            call = partial(radio_map, hall(count, *depth), [4, 30], 0.2)
            channel = call().channel
            lit = (channel[np.isfinite(channel)] != 0).mean()
            cells.append(f"{median_seconds(call, repeats=1)[0]:.2f} s, {100 * lit:.0f} % lit")
        row(*depth, *cells)


def cost_of_a_band() -> None:
    """The rooms and receivers are those of `speed`. A ratio is the median over rounds in which the two take turns."""
    header("room", "model", "one frequency (CPU ms)", f"{SUBCARRIERS} subcarriers (CPU ms)", "ratio")
    for (model, changes), name in itertools.product({"plane": {}, "3D": sionna_table.WITH_HEIGHTS}.items(), LAYOUTS):
        scenario, tx = sionna_table.layout(name, 5)
        narrow = scenario.updated(changes | {"reflections": 3})
        wide = narrow.updated({"bandwidth_mhz": 320, "subcarriers": SUBCARRIERS})
        points = sionna_table.receivers_in(narrow, BATCH)
        calls = partial(fresh_links, narrow, tx, points), partial(fresh_bands, wide, tx, points)
        _, *rounds = ([cpu_seconds(call) / OUR_CALLS for call in calls] for _ in range(6))
        times = (f"{1e3 * seconds:.2f}" for seconds in np.median(rounds, axis=0))
        row(name, model, *times, f"{statistics.median(band / one for one, band in rounds):.1f}")


def cpu_seconds(call: Callable[[], None]) -> float:
    started = time.process_time()
    call()
    return time.process_time() - started


def fresh_bands(scenario: Scenario, tx: Floats, points: Floats) -> None:
    for _ in range(OUR_CALLS):
        Tracer(scenario).band([tx], points)


def speed(changes: Mapping[str, object], depths: tuple[int, ...]) -> None:
    """A ray is one path to one receiver. Each tool's wall time is divided by the rays that it finds."""
    columns = "ours (ms)", "Sionna (ms)", "ratio", "ours (ns a ray)", "Sionna (ns a ray)", "our cores at work"
    header("room", "reflections", "rays", *columns, "rays that Sionna finds", "and shoots")
    for depth, name in itertools.product(depths, LAYOUTS):
        scenario, tx = sionna_table.layout(name, 5)
        scenario = scenario.updated({**changes, "reflections": depth})
        room, points = SionnaRoom(scenario, tx), sionna_table.receivers_in(scenario, BATCH)
        shot = enough_rays(room, depth, points[:JUDGED_RECEIVERS])
        room.place(points)
        rays = int(np.count_nonzero(Tracer(scenario).ray_gains(points, tx)))
        ours = partial(fresh_links, scenario, tx, points)
        theirs = partial(room.ray_gains, depth, 0, shot, SLOTS_PER_PATH * rays)
        found = np.count_nonzero(theirs())
        our_seconds, their_seconds = median_seconds(ours, theirs, repeats=5)
        our_seconds /= OUR_CALLS
        times = f"{1e3 * our_seconds:.2f}", f"{1e3 * their_seconds:,.0f}", f"{their_seconds / our_seconds:,.0f}"
        each = f"{1e9 * our_seconds / rays:.1f}", f"{1e9 * their_seconds / found:,.0f}"
        cores = f"{cpu_seconds(ours) / OUR_CALLS / our_seconds:.1f}"
        row(name, depth, f"{rays:,}", *times, *each, cores, f"{100 * found / rays:.0f} %", f"{shot:,}")


def enough_rays(room: SionnaRoom, depth: int, points: Floats) -> int:
    room.place(points)
    wanted = FOUND_SHARE * np.count_nonzero(room.ray_gains(depth, 0, RAYS[-1]))
    return next(rays for rays in RAYS if np.count_nonzero(room.ray_gains(depth, 0, rays)) >= wanted)


def fresh_links(scenario: Scenario, tx: Floats, points: Floats) -> None:
    """Each call has a new tracer, so that nothing is kept from the one before."""
    for _ in range(OUR_CALLS):
        Tracer(scenario).links(tx, points)


def accuracy(cases: Mapping[str, sionna_table.Case]) -> None:
    """Each error is the largest among the rooms and frequencies, and the dark receivers are their sum."""
    groups = defaultdict(list)
    for each in sionna_table.accuracy_rows(cases, ACCURACY_RECEIVERS):
        groups[each["case"], each["reflections"], each["sionna_reflections"]].append(each)
    header(
        "case", "our reflections", "Sionna's", "median (dB)", "RMSE (dB)", "pruned RMSE (dB)", "one dark", "both dark"
    )
    for labels, rooms in groups.items():
        errors = [f"{max(each[key] for each in rooms):.3f}" for key in ("median_db", "rmse_db", "pruned_rmse_db")]
        row(*labels, *errors, *(sum(each[key] for each in rooms) for key in ("one_dark", "both_dark")))


if __name__ == "__main__":
    alone = {"map": one_centimetre_map, "walls": growth_with_walls, "band": cost_of_a_band}
    with_sionna: dict[str, Callable[[], None]] = {
        "speed": partial(speed, {}, (1, 3)),
        "speed-3d": partial(speed, sionna_table.WITH_HEIGHTS, (3,)),
        "accuracy": partial(accuracy, sionna_table.IN_THE_PLANE),
        "accuracy-3d": partial(accuracy, sionna_table.IN_THREE_DIMENSIONS),
    }
    for chosen in sys.argv[1:] or [*alone, *with_sionna]:
        if chosen in with_sionna and (reason := why_unavailable()):
            print(f"Skipped {chosen}: {reason}")
        else:
            (alone | with_sionna)[chosen]()
