"""The evaluation of the neural policy, whose decisions from many starts are dear."""

from collections.abc import Mapping
from typing import Any, ClassVar

from fas_lab.evaluation.display import Block, Text
from fas_lab.evaluation.drawn import DrawnEvaluation


class NeuralEvaluation(DrawnEvaluation):
    awaited_draws: ClassVar[int | None] = 200
    summary_draws: ClassVar[int] = 25

    def summary_blocks(self, record: Mapping[str, Any]) -> list[Block]:
        blocks = super().summary_blocks(record)
        if record["comparison"]["draws"] < self.compared_draws:
            blocks.append(Text(f"That is a first look. `fas evaluate` compares on {self.compared_draws:,} draws."))
        return blocks
