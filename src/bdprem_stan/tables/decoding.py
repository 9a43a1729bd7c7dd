"""Turn the bytes of a text file into text."""

from __future__ import annotations

import codecs
import io
import re

from ..errors import BdpremError
from .options import Options, option

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gb18030"]


def decode(content: bytes, options: Options) -> str:
    """The text, with every line ending as a line feed."""
    encoding = _known_encoding(content, options) or _guess(content, options)
    try:
        text = content.decode(encoding)
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        line = content.count(b"\n", 0, start) + 1
        raise BdpremError(
            f"Line {line} is not {encoding} text, near {content[max(start - 8, 0) : start + 8]!r}. "
            f"Save the file as CSV UTF-8, or name its encoding, as in "
            f"{option('encoding', 'cp1252')}."
        ) from error
    # Fixed-width exports pad text with NULs, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        text = re.sub(r'\0+(?=[,;\t|"\r\n])', "", text)
    if "\0" in text:
        raise BdpremError(
            "It is not text, nor an Excel, Stata, SPSS, SAS or Parquet file. Save the table as CSV."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def stream(content: bytes, options: Options) -> io.TextIOWrapper:
    """The lines one at a time, decoded just well enough to be counted."""
    encoding = _known_encoding(content, options) or "utf-8"
    return io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace")


def _known_encoding(content: bytes, options: Options) -> str | None:
    """By the byte order mark, else by the user's word, else by the NULs of unmarked UTF-16."""
    marked = (name for bom, name in _BYTE_ORDER_MARKS.items() if content.startswith(bom))
    if stated := next(marked, options.encoding):
        return stated
    start = content[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess(content: bytes, options: Options) -> str:
    if content.isascii() or _decodes(content, "utf-8"):
        return "utf-8"
    if re.search(rb"\0[\x01-\x08\x80-\xff]", content[:4096]):
        return "latin-1"  # Binary: any byte decodes, and the caller then refuses it.

    lines = [(n, line) for n, line in enumerate(content.splitlines(), 1) if not line.isascii()]
    if sum(_decodes(line, "utf-8") for _, line in lines) >= len(lines) / 2:
        return "utf-8"  # Mostly UTF-8: a code page would garble those lines, so name the others.
    encoding = _code_page(b"\n".join(dict.fromkeys(line for _, line in lines)))
    number, line = lines[0]
    cells = re.split(r"[,;\t|]", line.decode(encoding, "replace"))
    example = next((cell for cell in cells if not cell.isascii()), cells[0])
    options.doubts.append(
        f"It is not UTF-8 and does not say what it is. It was read as {encoding}, which makes "
        f"line {number} say {example[:60]!r}. Confirm or change that with "
        f"{option('encoding', encoding)}."
    )
    return encoding


def _code_page(sample: bytes) -> str:
    """Western Windows if accents stand among plain letters, else the statistically likeliest."""
    if _decodes(sample, "cp1252") and not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True
