"""Words the error for a file of data that a reader does not take or finds damaged, and says what to do."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from fas_env.errors import InputError
from fas_env.inputs.textfile import read_start


class _Format(NamedTuple):
    name: str
    # How such a file starts. Of a zip file, the name of a member.
    mark: bytes
    advice: str


_SAVE = "and save its data as {}"
_SHEET = "save the sheet as CSV"
_UNPACK = "unpack it first"
_TORCH = f"load it with torch.load if you trust it, {_SAVE}"
_ZIPPED = (
    _Format("an Excel workbook (.xlsx)", rb"xl/workbook", _SHEET),
    _Format("an OpenDocument spreadsheet (.ods)", rb"content\.xml", _SHEET),
    _Format("a Numbers spreadsheet", rb"Index/Document\.iwa", _SHEET),
    _Format("a PyTorch file", rb"(.*/)?data\.pkl", _TORCH),
    _Format("a NumPy .npz file", rb".*\.npy$", f"open it with numpy.load, {_SAVE}"),
    _Format("a zip archive", rb"", _UNPACK),
)
_FORMATS = (
    _Format("an Excel workbook (.xls) or another Office file", rb"\xd0\xcf\x11\xe0", _SHEET),
    _Format("a PyTorch file", rb"\x80\x02\x8a\nl\xfc\x9cF", _TORCH),
    _Format("a Python pickle", rb"\x80[\x02-\x05]", f"load it yourself if you trust it, {_SAVE}"),
    _Format("a classic NetCDF file", rb"CDF[\x01\x02\x05]", f"open it with xarray, {_SAVE}"),
    _Format("a MATLAB file", rb"MATLAB \d\.\d MAT-file", f"load it in MATLAB, {_SAVE}"),
    _Format(
        "in Octave's own format",
        rb"# Created by Octave|Octave-1-[LB]|# name: \w+\r?\n# type: ",
        f"load it in Octave, {_SAVE}; `save -v7` writes a .mat file",
    ),
    _Format("an HDF5 file", rb"\x89HDF", f"open it with h5py, {_SAVE}"),
    _Format("a NumPy .npy file", rb"\x93NUMPY", f"open it with numpy.load, {_SAVE}"),
    _Format("a Parquet file", rb"PAR1", f"open it with pandas, {_SAVE}"),
    _Format("an Arrow or Feather file", rb"ARROW1|FEA1", f"open it with pandas, {_SAVE}"),
    _Format("a safetensors file", rb'(?s).{4}\0{4}\{"', f"open it with safetensors, {_SAVE}"),
    _Format("an SQLite database", rb"SQLite format 3", "export its table as CSV"),
    _Format("a LabVIEW TDMS file", rb"TDSm", f"open it with npTDMS, {_SAVE}"),
    _Format(
        "a Touchstone file", rb"(?i)(\s*[!\[].*\n)*\s*#\s*[kmg]?hz\s+[syzgh]\s", f"open it with scikit-rf, {_SAVE}"
    ),
    _Format("compressed with gzip", rb"\x1f\x8b", _UNPACK),
    _Format("a compressed archive", rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a", _UNPACK),
)


def other_format(path: Path, wanted: str) -> str | None:
    """For a file in a known format other than CSV: what it is, and how to save it in the `wanted` formats."""
    if not path.is_file():
        return None  # a pipe can be read only once
    marks, formats = [read_start(path, 2000)], list(_FORMATS)
    if marks[0].startswith(b"PK\x03\x04"):
        with suppress(zipfile.BadZipFile, ValueError, NotImplementedError), zipfile.ZipFile(path) as archive:
            marks, formats = [name.encode() for name in archive.namelist()], list(_ZIPPED)
    for known in formats:
        if any(re.match(known.mark, mark) for mark in marks):
            return f"it is {known.name}, which is not read; {known.advice.format(wanted)}"
    return None


@contextmanager
def errors_naming(path: Path) -> Iterator[None]:
    """Turns what reading `path` raises into an `InputError` that starts with its name."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None
    except ImportError:
        raise
    except Exception as error:  # The libraries answer a damaged file with errors of every type.
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path} is damaged or cut short ({cause}); save or copy it again") from error
