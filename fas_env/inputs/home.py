"""Reads the paths that users type."""

import os
import re
from pathlib import Path

from fas_env.errors import InputError

# `Path` makes s3:/bucket of s3://bucket. A scheme of one letter is a Windows drive.
_URI = re.compile(r"([a-z][a-z0-9+.-]+):[/\\]/?(.*)", re.IGNORECASE | re.DOTALL)


def user_path(path: str | os.PathLike[str]) -> Path:
    """`path` with a leading `~` or `~user` replaced by that home folder. A name such as `~$plan.dxf` stays.

    Raises:
        InputError: If it is a URI.
    """
    require_local(path)
    return Path(os.path.expanduser(path))  # noqa: PTH111 (`Path.expanduser` raises for an unknown user)


def require_local(path: str | os.PathLike[str]) -> None:
    """Refuses a URI, which would otherwise name a local folder such as `s3:`."""
    if uri := _URI.fullmatch(os.fspath(path)):
        raise InputError(
            f"{uri[1]}://{uri[2]} is a URI, and only a path on a local or mounted disk works here; "
            "use such a path, and copy the files from or to the URI"
        )
