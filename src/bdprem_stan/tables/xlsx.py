"""The zip archive of an xlsx workbook: measure it before a library unpacks it, and mend it."""

from __future__ import annotations

import io
import re
import shutil
import zipfile
from collections.abc import Iterator
from typing import IO

import numpy as np
from numpy.typing import NDArray

from ..errors import BdpremError
from . import files
from .options import Options

# The address of a cell that has content; one that is only formatted closes itself.
_ADDRESS = re.compile(rb"""\sr=["']([A-Za-z]+)(\d+)["'][^<>]{0,150}(?<!/)>""")
_NO_VALUE = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>|<v>#(?:DIV/0!|VALUE!|REF!|NAME\?|NUM!)</v>")
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si[\s>/]")
_SHARED_CELL = re.compile(rb"""\st=["']s["'][^<>]{0,150}>\s*<(?:\w+:)?v>(\d{1,9})<""")
_CELL_END = re.compile(rb"(?s:.*)</(?:\w+:)?(?:c|si)>")


def inspect(content: bytes, options: Options) -> None:
    """Refuse a workbook past the limits, and point out formulas that have no value."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise BdpremError(
                "It is a zip archive but not an xlsx workbook. Unzip it, or save the table as "
                "xlsx or CSV."
            )
        files.require_size(sum(member.file_size for member in archive.infolist()))
        size = text = valueless = 0
        lengths = np.zeros(1, dtype=np.int64)
        for member in sorted(archive.infolist(), key=lambda each: not _is_shared(each)):
            member.file_size = 2**62  # Read what is really there, whatever size is declared.
            height, width, starts = 0, 0, []
            with archive.open(member) as stream:
                for piece in _pieces(stream):
                    if _is_shared(member):
                        found = (size + each.start() for each in _SHARED_TEXT.finditer(piece))
                        starts.append(np.fromiter(found, np.int64))
                    size += len(piece)
                    text += _shared_size(piece, lengths)
                    files.require_size(max(size, text))
                    valueless += bool(_NO_VALUE.search(piece))
                    if addresses := _ADDRESS.findall(piece):
                        letters, digits = map(set, zip(*addresses, strict=True))
                        height = max(height, *map(int, digits))
                        width = max(width, *map(_column_number, letters))
                        files.require_shape(height, width)
            if starts:
                lengths = np.diff(np.concatenate([*starts, [size, size]]))
    if valueless:
        options.doubts.append(
            "The workbook has formulas that failed (such as #DIV/0!) or were never calculated. "
            "Such cells are read as missing. Open it in Excel, check them and save it."
        )


def _is_shared(member: zipfile.ZipInfo) -> bool:
    return member.filename.lower().endswith("sharedstrings.xml")


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    """The XML in pieces, cut between cells where one ends near the cut."""
    rest = b""
    for chunk in files.chunks(stream):
        piece = rest + chunk
        last = _CELL_END.match(piece, max(len(piece) - 20_000, 0))
        end = last.end() if last else len(piece)
        yield piece[:end]
        rest = piece[end:]
    yield rest


def _shared_size(piece: bytes, lengths: NDArray[np.int64]) -> int:
    """A workbook stores a repeated text once, but every cell gets its own copy when it is read."""
    used = np.array(list(map(int, _SHARED_CELL.findall(piece))), dtype=np.int64)
    return int(lengths.take(used, mode="clip").sum())


def _column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**power for power, code in enumerate(letters.upper()[::-1]))


def repacked(content: bytes) -> bytes:
    """The same members without their timestamps and other extras, which some programs get wrong."""
    out = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as source,
        zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in dict.fromkeys(source.namelist()):
            with source.open(name) as old, target.open(name, "w") as new:
                shutil.copyfileobj(old, new)
    return out.getvalue()
