"""What a user should hear about a table before work starts."""

import numpy as np

from fas_env.arrays import Indices
from fas_env.channels.tables.blocks import blocks
from fas_env.channels.tables.keys import TableKeys
from fas_env.channels.tables.receivers import ROWS_SAMPLED, ROWS_SEARCHED, look_like_snapshots
from fas_env.channels.tables.table import ChannelTable
from fas_env.setting import Setting

_LOUDEST_REAL_GAIN = 0.1  # A passive link's mean power gain is far below this.


def doubts_of_gains(keys: TableKeys, scenario: Setting, rows: Indices) -> list[str]:
    """A line for each sign that these rows are not what the scenario takes them for."""
    table = keys.table
    lines = [table.note] if table.note else []
    if table.frequency_ghz and abs(scenario.carrier_ghz / table.frequency_ghz - 1) > 0.01:
        lines.append(f"{table.name} is for {table.frequency_ghz:g} GHz, but frequency_ghz is {scenario.carrier_ghz:g}")
    if "row gains" not in table.memo:
        means = [np.mean(abs(block).astype(float) ** 2, axis=(1, 2)) for block in blocks(table.gains)]
        table.memo["row gains"] = np.concatenate(means)
    gain = table.memo["row gains"][rows]
    if keys.snr_db is not None:
        lines += [
            f"{key} changes no rate here, since channel.snr_db sets the SNR; change that instead"
            for key in ("power_w", "noise_dbm")
            if getattr(scenario, key) != Setting.model_fields[key].default
        ]
    elif gain.mean() > _LOUDEST_REAL_GAIN and scenario.noise_dbm < -60:
        snr_db = 10 * np.log10(gain.mean() * scenario.power_w / scenario.noise_w)
        lines.append(
            f"{table.name} seems normalised, which gives {snr_db:.0f} dB SNR; add `snr_db: 10` to channel, "
            "or set noise_dbm to suit it"
        )
    if not gain.all():
        lines.append(f"row {rows[gain.argmin()]} of {table.name} is 0 at every port, so its rate is 0")
    if not np.iscomplexobj(table.gains) and table.gains.min() < 0:
        lines.append(f"{table.name} is real and partly negative; if it is in dB, name its h `h_db`")
    return lines


def doubts_of_split(table: ChannelTable, held_out: Indices) -> list[str]:
    """A line if the `held_out` rows are not new to a training on the others."""
    if not len(held_out):
        return ["channel.held_out holds no rows, so a policy is evaluated on the rows that it trained on"]
    if leak := table.leak(held_out):
        return [leak]
    size = table.sample_size
    if not table.users_per_sample and (table.users is not None or table.user_ids is not None):
        return []
    parts = held_out[: size * ROWS_SAMPLED], np.delete(np.arange(table.shape[0]), held_out)[: size * ROWS_SEARCHED]
    if not look_like_snapshots(*(table.middle[rows].reshape(len(rows) // size, -1) for rows in parts)):
        return []
    if table.users_per_sample:
        return [
            f"most held-out samples of {table.name} nearly repeat a training sample; if they follow each other in "
            "time, list the last ones in channel.held_out"
        ]
    return [
        f"most held-out rows of {table.name} nearly repeat a training row; if they are snapshots of the same "
        "receivers, add `user_id` or `users` to the file and split by those, or list channel.held_out"
    ]
