"""The error for a plan that only the user can settle."""

from collections.abc import Sequence

from fas_env.errors import InputError

_MAX_CHOICES_SHOWN = 60


class ChoiceNeeded(InputError):
    """`option` must be given, as `example` for one. Each caller words that as a flag, a key or an argument."""

    def __init__(self, problem: str, option: str, example: str, choices: Sequence[str] = ()) -> None:
        super().__init__(problem, option, example, choices)
        self.problem, self.option, self.example, self.choices = problem, option, example, choices

    def worded(self, mend: str) -> str:
        lines = [f"  {choice}" for choice in self.choices[:_MAX_CHOICES_SHOWN]]
        if len(self.choices) > _MAX_CHOICES_SHOWN:
            lines.append(f"  and {len(self.choices) - _MAX_CHOICES_SHOWN} more")
        return "\n".join([self.problem, *lines, f"Choose the {self.option}, as in {mend}"])

    def __str__(self) -> str:
        return self.worded(f"{self.option}={self.example!r}")
