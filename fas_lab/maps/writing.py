"""Writes a radio map strip by strip, so that memory does not grow with its size."""

import contextlib
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fas_env.arrays import Floats
from fas_env.channels.coverage import MapGrid, RadioMap
from fas_lab.figures.files import save_figure
from fas_lab.storage.output import replacing, require_writable
from fas_lab.storage.tables import stamped

SCHEMA = pa.schema([(name, pa.float64()) for name in ("x", "y", "path_loss_db", "snr_db", "rate", "h_re", "h_im")])
_MOST_PIXELS = 1500


def write_map(grid: MapGrid, out: Path, quantity: str, on_progress: Callable[[float], None]) -> dict[str, Any]:
    """Writes Parquet or a picture, by the suffix of `out`, and returns a summary. `on_progress` gets the share done."""
    is_table = out.suffix.lower() == ".parquet"
    shrink = 1 if is_table else math.ceil(max(len(grid.x), len(grid.y)) / _MOST_PIXELS)
    require_writable(out)
    started, totals, pixels, rows = time.perf_counter(), np.zeros(4), [], 0
    with contextlib.ExitStack() as opened:
        if is_table:
            facts = {"tx": grid.tx.tolist(), "step_m": grid.step_m, "local_mean": grid.is_local_mean}
            schema = stamped(SCHEMA, "map", **facts, scenario=grid.scenario.to_dict())
            scratch = opened.enter_context(replacing(out))
            writer = opened.enter_context(pq.ParquetWriter(scratch, schema, use_dictionary=["x", "y"]))
        for strip in grid.strips(shrink):
            losses = strip.path_loss_db[abs(strip.channel) > 0]
            totals += np.array([np.isfinite(strip.channel).sum(), len(losses), losses.sum(), np.nansum(strip.rate)])
            if is_table:
                writer.write_table(map_table(strip))
            else:
                pixels.append(_shrunk(strip, shrink))
            rows += len(strip.y)
            on_progress(rows / len(grid.y))
    seconds = time.perf_counter() - started
    if not is_table:
        _draw(grid, np.concatenate(pixels), shrink, quantity, out)
    cells, reached, loss, rate = totals.tolist()
    return {
        "out": str(out),
        "shape": [len(grid.y), len(grid.x)],
        "step_m": grid.step_m,
        "cells": int(cells),
        "reached": int(reached),
        "mean_path_loss_db": loss / reached if reached else None,
        "mean_rate": rate / cells if cells else None,
        "seconds": seconds,
    }


def map_table(radio: RadioMap) -> pa.Table:
    """A row for each cell on the floor. Path loss and SNR are null where no ray arrives, and h in a local mean."""
    row, column = cells = np.nonzero(np.isfinite(radio.channel))
    channel = radio.channel[cells]
    decibels = [pa.array(values[cells], mask=channel == 0) for values in (radio.path_loss_db, radio.snr_db)]
    parts = [pa.nulls(len(channel), pa.float64())] * 2 if radio.is_local_mean else [channel.real, channel.imag]
    return pa.table([radio.x[column], radio.y[row], *decibels, radio.rate[cells], *parts], SCHEMA)


def _shrunk(strip: RadioMap, factor: int) -> Floats:
    """The RMS gain over squares of `factor` cells; NaN where none of them is on the floor."""
    power = abs(strip.channel) ** 2
    power = np.pad(power, [(0, -size % factor) for size in power.shape], constant_values=np.nan)
    squares = power.reshape(len(power) // factor, factor, -1, factor)
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.nansum(squares, axis=(1, 3)) / np.isfinite(squares).sum(axis=(1, 3)))


def _draw(grid: MapGrid, gains: Floats, shrink: int, quantity: str, out: Path) -> None:
    from fas_lab.figures.radio_map import map_figure

    x, y = (centres[::shrink] + grid.step_m * (shrink - 1) / 2 for centres in (grid.x, grid.y))
    radio = RadioMap(grid.scenario, x, y, gains.astype(complex), grid.is_local_mean)
    save_figure(map_figure(radio, grid.tx, grid.step_m * shrink, quantity), out)
