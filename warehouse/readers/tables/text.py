"""From a file's bytes to text, in whatever encoding it was saved."""

import codecs
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from pricemaker.warehouse.errors import PricemakerError
from pricemaker.warehouse.readers.tables import archives, ledger

# In bytes. A larger file is read in parts of this size.
PART = 16 * 1024**2
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> tuple[str, tuple[str, ...]]:
    """The file's text, and a note if its encoding had to be assumed."""
    encoding, notes = encoding_of(path)
    return "".join(_decoded(path, encoding)), notes


def encoding_of(path: Path) -> tuple[str, tuple[str, ...]]:
    """What the file marks, or else UTF-8 if it is valid as that, or else `--encoding`, or else Windows-1252."""
    with archives.stream(path) as file:
        start = file.read(200)
        if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
            return marked, ()
        if b"\0" in start:
            return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be", ()
        try:
            for _ in codecs.iterdecode(chain([start], archives.pieces(file, path.name, PART)), "utf-8"):
                pass
        except UnicodeDecodeError:
            if stated := ledger.current().encoding:
                return stated, ()
            return "cp1252", (
                f"{path.name} is not UTF-8 and was read as Windows-1252. If names look wrong, give --encoding.",
            )
    return "utf-8", ()


def parts(path: Path, encoding: str) -> Iterator[str]:
    return whole_rows(_decoded(path, encoding))


def whole_rows(pieces: Iterable[str]) -> Iterator[str]:
    """The text in parts that end with a row, outside quotes, and with \\n between lines."""
    rest, pieces = "", iter(pieces)
    piece = next(pieces, "")
    for following in pieces:
        text = rest + piece
        end = (text.rfind("\n") + 1) or (text.rfind("\r", 0, -1) + 1)
        # A quote that is still open is most likely closed in the next piece. If not, it was a stray one.
        if not end or (text.count('"', 0, end) % 2 and len(text) < 3 * PART):
            end = 0
        else:
            yield _with_newlines(text[:end])
        rest, piece = text[end:], following
    yield _with_newlines(rest + piece).rstrip("\x1a")


def _with_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decoded(path: Path, encoding: str) -> Iterator[str]:
    errors = "replace" if encoding == "cp1252" else "strict"
    try:
        with archives.stream(path) as file:
            for piece in codecs.iterdecode(archives.pieces(file, path.name, PART), encoding, errors):
                yield unicodedata.normalize("NFC", piece)
    except UnicodeError as error:
        raise PricemakerError(f"{path.name} is not readable as {encoding}. Save it as UTF-8.") from error
