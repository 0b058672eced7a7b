"""Saves figures."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from fas_env.errors import InputError
from fas_env.quiet import ignoring_warnings
from fas_lab.storage.output import write_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURES = (".png", ".svg", ".pdf")


def output_suffix(path: Path, *others: str) -> str:
    """The suffix of an `--out` file, which must be a picture's or one of `others`."""
    if path.suffix.lower() not in (*PICTURES, *others):
        raise InputError(f"--out {path}: unknown type of file; end its name in {', '.join((*PICTURES, *others))}")
    return path.suffix.lower()


def save_figure(figure: "Figure", path: Path) -> None:
    write_bytes(path, rendered(figure, path.suffix.lower()))


def rendered(figure: "Figure", suffix: str = ".png") -> bytes:
    content = io.BytesIO()
    import matplotlib

    # A user's name may be in another script. Publishers refuse the Type 3 fonts that matplotlib embeds by default.
    with ignoring_warnings("Glyph .* missing"), matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(content, format=suffix[1:])
    return content.getvalue()
