"""What the evaluations of the tasks with pilots share: each rate comes with perfect CSI and with a noisy pilot."""

from collections.abc import Mapping
from typing import Any

from fas_env.link.noisy_csi import csi_name
from fas_env.pilots import Frame
from fas_lab.evaluation.comparison import COLUMNS, Record, Row, comparison_table
from fas_lab.evaluation.display import Block, Text, number
from fas_lab.evaluation.draws import Baselines, DrawsEvaluation


class PilotsEvaluation(DrawsEvaluation):
    def record(self, own: Row, rivals: Mapping[str, Row], baselines: Baselines) -> Record:
        """It also has the noise behind `sum_rate`, and the SNR behind `noisy_sum_rate`.

        A noise of None is perfect CSI, unless the record has a `frame`.
        """
        assert self.scenario.pilots
        noise = {"channel_error_db": self.task.options.channel_error_db, "pilot_snr_db": self.scenario.pilots.snr_db}
        frame = {"frame": self.scenario.pilots.frame.to_dict()} if self.scenario.pilots.frame else {}
        return super().record(own, rivals, baselines) | noise | frame

    def baseline_blocks(self, compared: Mapping[str, Any]) -> list[Block]:
        assert self.scenario.pilots
        if frame := self.scenario.pilots.frame:
            return [_frame_note(frame), *super().baseline_blocks(compared)]
        error_db, snr_db = compared["channel_error_db"], compared["pilot_snr_db"]
        beams = "perfect CSI where the antennas stand" if error_db is None else f"beams from a {csi_name(error_db)}"
        note, blocks = f"That rate and the next table are for {beams}.", super().baseline_blocks(compared)
        if snr_db is None:
            return [Text(note), *blocks]
        if "noisy_sum_rate" in compared:
            note += (
                f" With beams from the scenario's {snr_db:g} dB pilots, the policy has "
                f"{compared['noisy_sum_rate']:.3f} bps/Hz on the {compared['draws']:,} draws below."
            )
        columns = {
            "value": (csi_name(error_db), number),
            "noisy_sum_rate": (csi_name(-snr_db), number),
            "noisy_policy_lead": ("policy's lead then", COLUMNS["policy_lead"][1]),
        }
        records = {label: record for label, record in self.labelled(compared).items() if "noisy_sum_rate" in record}
        return [Text(note), *blocks, comparison_table("beams from", records, columns)]


def _frame_note(frame: Frame) -> Text:
    costs = "pilots and moves" if frame.speed_m_s else "pilots"
    return Text(
        f"These are net rates: the beams come from a noisy pilot, and {costs} take their part of each "
        f"{frame.coherence_s:g} s. The fixed array and random placement pay for one pilot. Search pays nothing, and "
        "has perfect CSI."
    )
