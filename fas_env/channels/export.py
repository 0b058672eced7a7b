"""Any scenario's channels as a table."""

import math

import numpy as np

from fas_env.channels.tables.checks import MAX_ENTRIES, MAX_LINES
from fas_env.channels.tables.source import TableSource
from fas_env.channels.tables.table import ChannelTable
from fas_env.channels.tracing.heights import default_heights, standing_at
from fas_env.errors import InputError
from fas_env.scenario import Scenario

DEFAULT_ROWS = 500


def channel_table(scenario: Scenario, ports: int | None = None, rows: int | None = None, seed: int = 0) -> ChannelTable:
    """Samples a scenario's channels at its ports.

    Args:
        scenario: With fixed receivers, each is a row. Otherwise worlds are drawn, and each gives K rows.
        ports: How many, as with the setting of this name.
        rows: How many to draw. The default is `DEFAULT_ROWS`.
        seed: Seeds the draws.

    Returns:
        The table, with the subcarriers of any band. Draws from a table with samples stay whole samples. In a room
        with heights, its ports and users have a z.
    """
    source, points, users = scenario.source, scenario.aperture.ports(ports).points, len(scenario.receivers)
    if rows is not None and not source.is_random:
        raise InputError("rows: this scenario's receivers are fixed, and each is one row; give them a region to draw")
    own = source.table if isinstance(source, TableSource) else None
    per_sample = users if own and own.users_per_sample and source.is_random else None
    width = (scenario.band_size or 1) * len(points)
    if not source.is_random:
        rows = users
    elif per_sample and rows and rows % users:
        raise InputError(f"rows: each sample gives {users} rows, so ask for a multiple of that")
    elif not rows:
        rows = max(min(DEFAULT_ROWS, MAX_LINES // width) // (per_sample or 1), 1) * (per_sample or 1)
    if rows * width > MAX_ENTRIES:
        raise InputError(f"{rows:,} rows of {width:,} values are over a table's limit of {MAX_ENTRIES:,} values")
    rng = np.random.default_rng(seed)
    worlds = [source.draw(rng) for _ in range(math.ceil(rows / users))]
    places = [world.receivers for world in worlds if world.receivers is not None]
    antenna_height, receiver_height = default_heights(scenario)
    return ChannelTable.from_arrays(
        np.concatenate([np.moveaxis(world.channels(points), -2, 0) for world in worlds])[:rows],
        standing_at(points, antenna_height),
        frequency_ghz=scenario.frequency_ghz or (scenario.channel.default_frequency_ghz if scenario.channel else None),
        users=standing_at(np.concatenate(places)[:rows], receiver_height) if places else None,
        users_per_sample=per_sample,
        bandwidth_mhz=scenario.bandwidth_mhz or (own.bandwidth_mhz if own else None),
    )
