"""Measures the classical methods: their rates, their times, and ratios to plain ways of doing the same.

Run it with `.venv/bin/python scripts/benchmark_solvers.py`. Times are processor seconds after compiling.
"""

import argparse
import itertools
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from measuring import header, row

from algorithms.classical import search, wmmse_fp, wmmse_gs
from algorithms.classical.grid_walk import grid_combinations
from algorithms.classical.two_ray import TwoRay
from fas_env.channels.tracing.tracer import Tracer
from fas_env.link.wmmse import wmmse_beams, wmmse_shares
from fas_env.scenario import Scenario, load_scenario

Result = TypeVar("Result")

SIXTY_GHZ = {"frequency_ghz": 60, "antennas.min_spacing_m": None}
L_ROOM = {
    "room.corners": [[0, 0], [7, 0], [7, 3], [4, 3], [4, 6], [0, 6]],
    "antennas.track": [[1, 0.6], [2.2, 1.1]],
}
# Name, antennas, receivers and changes to the preset. Receivers are drawn anywhere with y ≥ 1.2 m.
DRAWN: list[tuple[str, int, int, dict[str, Any]]] = [
    ("paper", 2, 2, {}),
    ("paper", 4, 3, {}),
    ("paper", 8, 6, {}),
    ("paper", 16, 8, {}),
    ("paper, noise -35 dBm", 4, 3, {"noise_dbm": -35}),
    ("60 GHz", 2, 2, SIXTY_GHZ),
    ("60 GHz", 3, 3, SIXTY_GHZ),
    ("L room, oblique track", 4, 3, L_ROOM),
]


def timed(function: Callable[..., Result], *arguments: Any) -> tuple[Result, float]:
    started = time.process_time()
    return function(*arguments), time.process_time() - started


def every_combination(scenario: Scenario) -> float:
    """wmmse-gs without its bounds."""
    track = scenario.track
    points = track.points(track.spacing * np.arange(track.capacity))
    channels = Tracer(scenario).matrix(points, scenario.receiver_points)
    every = np.array(list(itertools.combinations(range(track.capacity), scenario.antennas.count)))
    return float(wmmse_shares(channels[:, every].swapaxes(0, 1), scenario.power_w, scenario.noise_w)[1].max())


def paper_scenario() -> None:
    header("N", "wmmse-fp", "wmmse-gs", "search", "search (s)", "wmmse-gs speed-up from its bounds")
    for count in 2, 3, 4:
        scenario = load_scenario("paper", {"antennas.count": count})
        best, search_s = timed(search, scenario)
        on_grid, grid_s = timed(wmmse_gs, scenario)
        unpruned, unpruned_s = timed(every_combination, scenario)
        if abs(unpruned - on_grid.value) > 1e-6:
            raise SystemExit(f"wmmse-gs gave {on_grid.value}, but the best combination has {unpruned}")
        rates = (f"{rate:.3f}" for rate in (wmmse_fp(scenario), on_grid.value, best.value))
        row(count, *rates, f"{search_s:.3f}", f"{unpruned_s / grid_s:.1f}")


def drawn_receivers(draws: int) -> None:
    header("room", "N, K", "combinations", "wmmse-gs (s)", "search (s)", "least lead", "most missed")
    anywhere = {"region": [[0, 1.2], [7, 1.2], [7, 6], [0, 6]]}
    for name, count, users, changes in DRAWN:
        mobile = load_scenario("paper", {"antennas.count": count, "receivers": [anywhere] * users, **changes})
        results = []
        for receivers in mobile.draw_receivers(np.random.default_rng(0), max(draws * 4 // max(count, 4), 1)):
            scenario = mobile.updated({"receivers": receivers.tolist()})
            on_grid, grid_s = timed(wmmse_gs, scenario)
            best, search_s = timed(search, scenario)
            harder = search(scenario, seed=1, effort=4).value
            results.append((grid_s, search_s, best.value - on_grid.value, harder - best.value))
        grid_times, search_times, leads, gains = np.transpose(results)
        figures = (f"{x:.3f}" for x in (grid_times.mean(), search_times.mean(), leads.min(), max(0, *gains)))
        row(name, f"{count}, {users}", f"{grid_combinations(mobile):,}", *figures)


def beam_times() -> None:
    snrs_db, rng = (0, 20, 40, 80), np.random.default_rng(0)
    header("N, K", *(f"{snr_db} dB (µs)" for snr_db in snrs_db))
    for count, users in (2, 2), (4, 3), (8, 6):
        channels = rng.normal(size=(1000, users, count, 2)) @ [1, 1j] / np.sqrt(2 * count)
        seconds = [timed(wmmse_beams, channels, 1.0, 10 ** (-snr_db / 10))[1] for snr_db in snrs_db]
        row(f"{count}, {users}", *(f"{1e6 * s / len(channels):.0f}" for s in seconds))


def closed_form_losses() -> None:
    header("wavelength (m)", "mode", "median loss (bps/Hz)", "largest loss")
    for wavelength, mode in itertools.product((0.06, 0.005), ("TE", "TM")):
        rng, losses = np.random.default_rng(0), []
        for _ in range(100):
            depth, height = rng.uniform(1, 5, 2)
            model = TwoRay(depth, height, wavelength, rng.uniform(2, 9), "TE" if mode == "TE" else "TM")
            wall = np.arctan(height / depth)
            low, high = np.sort(rng.uniform(wall, np.pi - wall, 2))
            exhaustive = model.gain(np.linspace(low, high, 100_000)).max()
            losses.append(max(np.log2(exhaustive / model.gain(model.best_theta(low, high))), 0))
        row(wavelength, mode, f"{np.median(losses):.4f}", f"{max(losses):.4f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=12, help="receiver draws a row; fewer above 4 antennas")
    draws = parser.parse_args().draws
    search(load_scenario())  # Compiles.
    paper_scenario()
    drawn_receivers(draws)
    beam_times()
    closed_form_losses()


if __name__ == "__main__":
    main()
