"""Prints a policy's result beside other methods'."""

from collections.abc import Mapping
from typing import Any

from fas_lab.cli.common import plain_table, stdout

_NAMES = {"fixed": "fixed array", "random": "random placement", "greedy": "greedy rule"}


def print_beside_baselines(algo: str, result: Mapping[str, Any], baselines: Mapping[str, float]) -> None:
    rates = {
        f"{algo.upper()} policy": result["sum_rate"],
        "best seen in training": result["best_seen"]["sum_rate"],
        **({"PPO Init.": result["reference_sum_rate"]} if "reference_sum_rate" in result else {}),
        **baselines,
    }
    table = plain_table("method", "bps/Hz", "of search")
    for name, rate in rates.items():
        table.add_row(name, f"{rate:.3f}", f"{rate / baselines['search']:.2%}" if baselines["search"] else "")
    stdout.print("", table, sep="\n")
    _note_missing_grid(baselines)


def print_statistics(result: Mapping[str, Any]) -> None:
    low, high = result["interval"]
    stdout.print(
        f"Mean sum-rate: {result['sum_rate']:.3f} bps/Hz on {result['draws']} unseen draws "
        f"(95 % interval {low:.3f} to {high:.3f})",
        style="bold",
    )


def print_comparison(compared: Mapping[str, Any]) -> None:
    table = plain_table(f"{compared['draws']} draws", "mean", "95 % interval", "5th pct.", "gap closed", "decision")
    for name, row in {"policy": compared, **compared["baselines"]}.items():
        table.add_row(
            _NAMES.get(name, name),
            f"{row['sum_rate']:.3f}",
            "{:.2f} to {:.2f}".format(*row["interval"]),
            f"{row['percentile_5']:.2f}",
            "" if row["gap_closed"] is None else f"{row['gap_closed']:.1%}",
            "" if row["decision_s"] is None else f"{1000 * row['decision_s']:,.2f} ms",
        )
    stdout.print("", table, "", sep="\n")
    low, high = compared["lead_over_greedy"]
    verdict = "The policy beats" if low > 0 else "The policy loses to" if high < 0 else "The policy is level with"
    stdout.print(f"{verdict} the greedy rule: {low:+.3f} to {high:+.3f} bps/Hz, draw by draw.")
    _note_missing_grid(compared["baselines"])


def _note_missing_grid(baselines: Mapping[str, Any]) -> None:
    if "wmmse-gs" not in baselines:
        stdout.print("wmmse-gs is left out: it has too many combinations to go through quickly.")
