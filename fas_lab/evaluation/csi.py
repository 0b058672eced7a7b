"""What the beams know of the channel, in the results of the tasks with pilots."""

from collections.abc import Mapping
from typing import Any

from fas_env.arrays import Floats
from fas_env.envs.task import Task
from fas_env.link.noisy_csi import csi_name
from fas_lab.evaluation.display import Block, Table, Text
from fas_lab.evaluation.statistics import mean_interval


def csi_record(task: Task) -> dict[str, Any]:
    """The noise behind `sum_rate`, where None is perfect CSI, and the SNR behind `noisy_sum_rate`."""
    assert task.scenario.pilots
    return {"channel_error_db": task.options.channel_error_db, "pilot_snr_db": task.scenario.pilots.snr_db}


def noisy_statistics(rates: Floats, policy_rates: Floats | None = None) -> dict[str, Any]:
    """A method's keys for its `rates` (draws, ...) with beams from a noisy pilot, and the policy's lead over it."""
    per_draw = rates.reshape(len(rates), -1).mean(axis=1)
    lead = {} if policy_rates is None else {"noisy_policy_lead": list(mean_interval(policy_rates - per_draw))}
    return {"noisy_sum_rate": float(per_draw.mean()), "noisy_interval": list(mean_interval(per_draw))} | lead


def csi_note(compared: Mapping[str, Any]) -> Text:
    """Says which beams the headline is for, and what is left with beams from the scenario's own pilots."""
    error_db, snr_db = compared.get("channel_error_db"), compared.get("pilot_snr_db")
    beams = "perfect CSI where the antennas stand" if error_db is None else f"beams from a {csi_name(error_db)}"
    note = f"That rate and the next table are for {beams}."
    if snr_db is not None:
        note += (
            f" With beams from the scenario's {snr_db:g} dB pilots, the policy has {compared['noisy_sum_rate']:.3f} "
            f"bps/Hz on the {compared['draws']:,} draws below."
        )
    return Text(note)


def noisy_table(compared: Mapping[str, Any], names: Mapping[str, str]) -> list[Block]:
    """Each method's mean sum-rate with both kinds of beams. Exact pilots need no such table."""
    if (snr_db := compared.get("pilot_snr_db")) is None:
        return []
    rows = [
        [
            names.get(name, name),
            f"{row['sum_rate']:.3f}",
            f"{row['noisy_sum_rate']:.3f}",
            "{:+.2f} to {:+.2f}".format(*row["noisy_policy_lead"]) if "noisy_policy_lead" in row else "",
        ]
        for name, row in {"policy": compared, **compared["baselines"]}.items()
        if "noisy_sum_rate" in row
    ]
    return [
        Table(["beams from", csi_name(compared["channel_error_db"]), csi_name(-snr_db), "policy's lead then"], rows)
    ]
