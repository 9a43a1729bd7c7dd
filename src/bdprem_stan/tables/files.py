"""Get a file's bytes within the size limits, and the optional libraries that parse them."""

from __future__ import annotations

import gzip
import importlib
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import IO

from .. import limits
from ..errors import BdpremError
from .options import Options

_CHUNK = 1 << 20
# A file is known by how it begins: its name is often wrong.
_SIGNATURES = {
    "excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1[\x00-\x08\x15-\x1f]",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]",
    "por": rb".{40}ASCII SPSS PORT FILE",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "r": rb"RD[XA][23]\n|X\n\x00\x00\x00",
    "packed": rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!\x1a|\x1f\x8b",
}


def load(path: Path) -> tuple[str, bytes]:
    """The kind of a file and its content, unpacked if it is gzipped."""
    if re.match(r"[A-Za-z][A-Za-z0-9+]+:[/\\]", str(path)) and not path.exists():
        raise BdpremError("Only files on this computer are read. Download it and give its path.")
    try:
        if path.expanduser().is_dir():  # to open one is a PermissionError on Windows
            raise BdpremError("It is a folder. Give the path of the table itself.")
        with path.expanduser().open("rb") as file:
            if not file.seekable():
                raise BdpremError("It is a stream. Save the table as a file and give its path.")
            packed = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            stream = gzip.GzipFile(fileobj=file) if packed else file
            kind, size = _measure(stream)
            stream.seek(0)
            return kind, stream.read(size)
    except FileNotFoundError:
        raise BdpremError(f"There is no such file. Looked for {path.absolute()}.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise BdpremError(f"The gzip file is damaged ({error}). Copy it again.") from error
    except BdpremError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise BdpremError(f"It cannot be opened ({error}).") from error


def _measure(stream: IO[bytes] | gzip.GzipFile) -> tuple[str, int]:
    """The kind and size, found without keeping anything, so that a refusal needs no memory."""
    start = stream.read(100)
    kind = next((k for k, sign in _SIGNATURES.items() if re.match(sign, start, re.DOTALL)), "text")
    stream.seek(0)
    size = lines = cells = 0
    for chunk in chunks(stream):
        size += len(chunk)
        require_size(size)
        if kind == "text":
            ends, delimiters = _commonest(chunk, b"\n\r"), _commonest(chunk, b",;\t|")
            lines += ends
            # With no delimiter in sight, cells are parted by spaces.
            spaced = not delimiters and b" " in chunk
            cells += len(chunk.split()) if spaced else ends + delimiters
            require_shape(lines, max(1, round(cells / max(lines, 1))), cells)
    return kind, size


def _commonest(chunk: bytes, signs: bytes) -> int:
    return max((chunk.count(sign) for sign in signs if sign in chunk), default=0)


def chunks(stream: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    while chunk := stream.read(_CHUNK):
        yield chunk


def require_size(size: int) -> None:
    if size > limits.MAX_UNPACKED_BYTES:
        raise BdpremError(
            f"It unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES // 10**6:,} MB. "
            "Save only the rows and columns that you need, or load it yourself and pass the frame."
        )


def require_shape(rows: int, columns: int, cells: int | None = None) -> None:
    """Refuse a table that would be far larger in memory than it is on disk."""
    cells = rows * columns if cells is None else cells
    if rows > limits.MAX_FILE_ROWS or cells > limits.MAX_FILE_CELLS:
        raise BdpremError(
            f"It spans at least {rows:,} rows and {columns:,} columns; the limits are "
            f"{limits.MAX_FILE_ROWS:,} rows and {limits.MAX_FILE_CELLS:,} cells. Delete what lies "
            "outside the table that you need, or load it yourself and pass the frame."
        )


def require_rows(rows: int, options: Options) -> None:
    """Refuse more rows of data than the model for which they are read can take."""
    if options.most_rows is not None and rows > options.most_rows:
        raise BdpremError(
            f"It has more than {options.most_rows:,} rows, which is the limit for a model. Save "
            "only the rows that you need."
        )


def library(module: str, package: str, kind: str) -> ModuleType:
    """Import one of the readers in the `formats` extra."""
    top = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except (ImportError, OSError) as error:
        absent = isinstance(error, ModuleNotFoundError) and error.name in (module, top)
        if not absent:
            raise BdpremError(
                f"Reading {kind} files needs {package}, which is installed but does not load "
                f"({error}). Repair or replace that installation, or save the table as CSV."
            ) from error
        raise BdpremError(
            f"Reading {kind} files needs {package}. Run `pip install {package}`, or "
            '`pip install ".[formats]"` in your clone of bdprem-stan for every format.'
        ) from error


@contextmanager
def blaming_the_file(kind: str) -> Iterator[None]:
    """Report whatever another library raises on a bad file as a `BdpremError`."""
    try:
        yield
    except (BdpremError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in a Rust library is not an Exception.
        raise BdpremError(
            f"It is not a readable {kind} file ({str(error).strip() or type(error).__name__}). "
            "Export it again, without a password, or save it as CSV."
        ) from error
