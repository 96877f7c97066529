"""The one place where files that people type or save become text."""

import codecs
import difflib
import locale
import logging
import re
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path

from bci_online.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"[#%]\s*(?:en)?coding[:=]\s*([-\w]+)", re.IGNORECASE)
_BLOCK = 1 << 20
_log = logging.getLogger("bci_online")


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a file shows or declares, if it does."""
    if marked := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return marked
    head = data[:400]
    for zeros, name in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return name
    declared = _DECLARED.search(b"\n".join(head.splitlines()[:2]))
    return declared[1].decode() if declared else None


def _legacy(data: bytes, path: Path, at: int) -> str:
    """Text in a code page, which no file names. The guess is shown, never made silently."""
    page = locale.getencoding() if sys.platform == "win32" else "cp1252"
    # UTF-8 with a stray byte still has more good multi-byte characters than bad bytes.
    nearly = data.decode(errors="replace")
    if 2 * nearly.count("\ufffd") < len(re.findall(r"[^\x00-\x7f]", nearly)) / 2:
        page = "utf-8"
    text = data.decode(page, errors="replace")
    number = len(data[: at + 1].splitlines())
    line = re.split("\r\n?|\n", text)[number - 1].strip()[:60]
    _log.warning(
        f"{path} is not valid UTF-8; it is read as {page}; line {number} then says {line!r}. "
        "If that "
        "is wrong, save it as UTF-8 or start it with a line such as '# encoding: cp1251'."
    )
    return text


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, with ``\\n`` line ends and accents in composed form."""
    try:
        if path.stat().st_size > max_bytes:
            raise InputError(f"{path} is larger than the limit of {max_bytes:,} bytes.")
        with path.open("rb") as file:
            # One read of the limit would set that much memory aside, however small the file.
            blocks = islice(iter(lambda: file.read(_BLOCK), b""), max_bytes // _BLOCK + 1)
            data = b"".join(blocks)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError as error:
        raise InputError(f"{path} declares the unknown encoding '{encoding}'.") from error
    except UnicodeError as error:
        if encoding is not None or b"\0" in data:
            raise InputError(f"{path} is not {encoding or 'plain'} text.") from error
        text = _legacy(data, path, getattr(error, "start", 0))
    # Ctrl-Z ends some DOS files, and joined files keep their byte-order marks.
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
    return unicodedata.normalize("NFC", text)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence naming the likeliest choice, or all of them if none is close."""
    by_key = {choice.casefold(): choice for choice in choices}
    if close := difflib.get_close_matches(word.casefold(), by_key, n=1):
        return f"Did you mean '{by_key[close[0]]}'?"
    return f"Choose from: {', '.join(by_key.values())}."


def listed(names: Sequence[str], most: int = 6) -> str:
    """The first few names, and how many more there are."""
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def inert(cell: str) -> str:
    """Text that a spreadsheet will show, not run as a formula."""
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
