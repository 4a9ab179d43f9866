"""The one decoder for text that people save or type: scenarios, tables, records and XML."""

import codecs
import contextlib
import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from urbansim.errors import InputError

_BLOCK = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SHIFT_JIS = {"shiftjis", "sjis", "932", "ms932", "windows31j", "xsjis", "ansi932"}
_DASHES = str.maketrans(dict.fromkeys("−‐‑–", "-"))


def codec_name(label: str) -> str | None:
    """Python's name for an encoding, or None. Files labelled Shift_JIS are CP932 in practice."""
    if re.sub(r"[-_ ]", "", label.lower()) in _SHIFT_JIS:
        return "cp932"
    try:
        return codecs.lookup(label).name if b"".decode(label) == "" else None
    except (LookupError, ValueError):
        return None


def _first_bad_line(path: Path, encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    with path.open("rb") as file:
        try:
            while block := file.read(_BLOCK):
                line += decoder.decode(block).count("\n")
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            return line + error.object[: error.start].count(b"\n")
        except UnicodeError:
            return line
    return None


def detect_encoding(path: Path, stated: str | None = None) -> str:
    """A byte-order mark decides; then the encoding that the user or the file states; then UTF-8, EUC-JP or CP932.

    Valid UTF-8 overrules a declaration inside the file, which editors leave behind when they convert it.
    """
    with path.open("rb") as file:
        head = file.read(4096)
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        candidates = [marked]
    elif stated:
        candidates = [stated]
    elif 4 * head[1::2].count(0) > len(head):
        candidates = ["utf-16-le"]
    elif 4 * head[::2].count(0) > len(head):
        candidates = ["utf-16-be"]
    else:
        declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", head)
        # CP932 comes last because most EUC-JP passes for it, as half-width nonsense.
        candidates = ["utf-8", (codec_name(declared[1].decode()) if declared else None) or "euc_jp", "euc_jp", "cp932"]
    lines = {}
    for encoding in dict.fromkeys(candidates):
        if (line := _first_bad_line(path, encoding)) is None:
            return encoding
        lines[encoding] = line
    raise InputError(
        f"this is not {' or '.join(lines)} text", "Save the file as UTF-8.", path, f"line {max(lines.values())}"
    )


@contextlib.contextmanager
def open_text(path: Path, encoding: str | None = None) -> Iterator[TextIO]:
    """The decoded file, with every kind of line end read as a newline."""
    try:
        detected = detect_encoding(path, encoding)
        file = io.TextIOWrapper(path.open("rb"), detected)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", "Check the path and permissions.", path) from None
    with file:
        yield file


def read_text(path: Path, encoding: str | None = None) -> str:
    """The whole file, less the end-of-file mark that DOS programs append."""
    with open_text(path, encoding) as file:
        return file.read().rstrip("\x1a")


def plain(text: str) -> str:
    """Trimmed, with full-width characters and typographic minus signs in their ASCII forms."""
    return (text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_DASHES)).strip()


def name_key(name: str) -> str:
    """A name without its case, width, spacing and punctuation, for comparison."""
    return re.sub(r"[\W_]", "", plain(name).casefold())
