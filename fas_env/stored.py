"""Opens a stored scenario with the meaning that it had when it was stored."""

import warnings
from typing import Any

from fas_env.errors import StoredDataNote


def opened(data: dict[str, Any]) -> dict[str, Any]:
    """Stored data with the meaning that it had. TM without a `tm_sign` was traced with the paper's sign."""
    if not isinstance(data, dict) or data.get("polarization") != "TM" or "tm_sign" in data:
        return data
    warnings.warn(
        "this TM scenario was stored with the paper's sign of reflections, so it opens with `tm_sign: paper`; "
        "new scenarios use ITU's sign, which is the physical one",
        StoredDataNote,
        stacklevel=2,
    )
    return data | {"tm_sign": "paper"}
