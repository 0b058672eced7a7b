"""Opens a stored scenario with the meaning that it had when it was stored, and finds any large table's file."""

import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from fas_env.channels.tables.bulk import Bulk, Opener
from fas_env.errors import InputError, StoredDataNote


def opened(data: dict[str, Any]) -> dict[str, Any]:
    """Stored data with the meaning that it had. A `StoredDataNote` says where that meaning misleads."""
    return _with_its_split(_with_its_tm_sign(data)) if isinstance(data, dict) else data


def look_for_tables(record: dict[str, Any], place: str, opener: Opener) -> dict[str, Any]:
    """Tells the large tables in a record's scenarios of a `place` that may hold their files. It returns the record."""
    for key in "scenario", "trained_on":
        table: Any = record
        for part in key, "channel", "table":
            table = table.get(part) if isinstance(table, dict) else None
        if isinstance(table, dict) and isinstance(table.get("sha256"), str):
            table["bulk"] = Bulk.of(table["sha256"])
            table["bulk"].places[place] = opener
    return record


def look_beside(record: dict[str, Any], file: Path) -> dict[str, Any]:
    """As `look_for_tables`, in the folder of the record's `file`, and for a trial in its sweep's shared/."""
    folder = file.resolve().parent
    for place in [folder, *([folder.parent.parent / "shared"] if folder.parent.name == "trials" else [])]:
        look_for_tables(record, str(place), lambda name, place=place: nullcontext(place / name))  # type: ignore[misc]
    return record


def _with_its_tm_sign(data: dict[str, Any]) -> dict[str, Any]:
    """TM without a `tm_sign` was traced with the paper's sign."""
    if data.get("polarization") != "TM" or "tm_sign" in data:
        return data
    _note(
        "this TM scenario was stored with the paper's sign of reflections, so it opens with `tm_sign: paper`; "
        "new scenarios use ITU's sign, which is the physical one"
    )
    return data | {"tm_sign": "paper"}


def _with_its_split(data: dict[str, Any]) -> dict[str, Any]:
    """A table without a `split` was split by rows, even where several rows are one receiver."""
    channel = data.get("channel")
    if not isinstance(channel, dict) or not isinstance(channel.get("table"), dict) or "split" in channel:
        return data
    if channel["table"].get("format_version", 1) != 1:
        return data
    from fas_env.channels.tables.keys import TableKeys

    try:
        keys = TableKeys.from_dict(channel | {"split": "rows"})
    except InputError:
        return data  # The scenario's own check names the fault.
    channel, receivers = channel | {"table": keys.table}, data.get("receivers")
    is_drawn = isinstance(receivers, int)
    if isinstance(receivers, int) and (leak := keys.table.leak(keys.held_out_rows(receivers))):
        _note(
            f"this scenario was stored with its table split by rows, and keeps that split: {leak}; "
            "to resume it, name no scenario or sweep file, or add `split: rows` to the scenario's channel"
        )
    # Listed rows are taken as they are under either split, but a prior for fixed ones is fitted to the others.
    if not isinstance(keys.held_out, tuple) and (is_drawn or "pilots" in data):
        channel["split"] = "rows"
    return data | {"channel": channel}


def _note(text: str) -> None:
    warnings.warn(text, StoredDataNote, stacklevel=4)
