"""The tracer's speed, and with the `sionna` extra its speed and accuracy beside Sionna RT's. Use a quiet machine.

Run: .venv/bin/python scripts/benchmark_tracer.py [map walls speed accuracy]
"""

import itertools
import sys
from functools import partial

import numpy as np
from measuring import header, median_seconds, row

from fas_env import Scenario, Tracer, load_scenario, radio_map
from fas_env.arrays import Floats
from fas_lab.reproduction.parts import LAYOUTS
from fas_lab.reproduction.sionna_room import SionnaRoom, why_unavailable
from fas_lab.reproduction.sionna_table import accuracy_rows, layout, receivers_in

# Sionna's time goes with receivers × rays. Its default of a million rays is a hundred times slower than these.
SIONNA_BATCHES, SIONNA_RAYS = (200, 1000, 4000), (300, 3000)
OUR_BATCH = 500_000


def one_centimetre_map() -> None:
    header("reflections", "1 cm map of a 10 m room (s)")
    for reflections in (1, 3):
        room = load_scenario(
            "paper", {"room.corners": [[0, 0], [0, 10], [10, 10], [10, 0]], "reflections": reflections}
        )
        row(reflections, f"{median_seconds(partial(radio_map, room, [3.7, 0.5], 0.01), repeats=3)[0]:.2f}")


def hall(walls: int, reflections: int) -> Scenario:
    """A 60 m hall with square pillars. The more there are, the more of the others each one hides."""
    side = int(np.ceil(np.sqrt(walls / 4 - 1)))
    rng, square = np.random.default_rng(0), 0.2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    cells = np.array(list(itertools.product(range(side), repeat=2)))[: walls // 4 - 1]
    centres = 5 + (cells + rng.uniform(0.25, 0.75, cells.shape)) * 54 / side
    room = {"corners": [[0, 0], [0, 60], [60, 60], [60, 0]], "obstacles": (centres[:, None] + square).tolist()}
    return load_scenario("paper", {"room": room, "reflections": reflections})


def growth_with_walls() -> None:
    header("reflections", "walls", "20 cm map (s)", "ratio to the row above")
    for reflections in (1, 2, 3):
        halls = [hall(walls, reflections) for walls in (40, 400, 4000)]
        seconds = median_seconds(*(partial(radio_map, each, [4, 30], 0.2) for each in halls), repeats=1)
        for index, scenario in enumerate(halls):
            ratio = f"{seconds[index] / seconds[index - 1]:.1f}" if index else ""
            row(reflections, len(scenario.room.walls), f"{seconds[index]:.2f}", ratio)


def speed() -> None:
    header("room", "reflections", "links/s", "Sionna's best", "at receivers, rays", "ratio")
    for name in LAYOUTS:
        scenario, tx = layout(name, 5)
        room, points, theirs = SionnaRoom(scenario, tx), receivers_in(scenario, OUR_BATCH), {}
        for batch in SIONNA_BATCHES:
            room.place(points[:batch])
            for depth, rays in itertools.product((1, 3), SIONNA_RAYS):
                theirs[depth, batch, rays] = batch / median_seconds(partial(room.links, depth, 0, rays), repeats=3)[0]
        for depth in (1, 3):
            case = scenario.updated({"reflections": depth})
            ours = len(points) / median_seconds(partial(fresh_links, case, tx, points), repeats=5)[0]
            best = max((key for key in theirs if key[0] == depth), key=theirs.__getitem__)
            row(name, depth, f"{ours:,.0f}", f"{theirs[best]:,.0f}", best[1:], f"{ours / theirs[best]:,.0f}")


def fresh_links(scenario: Scenario, tx: Floats, points: Floats) -> None:
    """With a new tracer, so that nothing is kept from the call before."""
    Tracer(scenario).links(tx, points)


def accuracy() -> None:
    rows = accuracy_rows(200)
    header(*rows[0])
    for values in rows:
        row(*(f"{value:.4g}" if isinstance(value, float) else value for value in values.values()))


if __name__ == "__main__":
    benchmarks = {"map": one_centimetre_map, "walls": growth_with_walls, "speed": speed, "accuracy": accuracy}
    for chosen in sys.argv[1:] or benchmarks:
        if chosen in ("speed", "accuracy") and (reason := why_unavailable()):
            print(f"Skipped {chosen}: {reason}")
        else:
            benchmarks[chosen]()
