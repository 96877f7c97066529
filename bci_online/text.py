"""Reads text files in whatever encoding they were saved, and formats text for people.

Every file that a person may have typed or exported goes through ``read_text``. The other
functions word spelling suggestions and lists of names, and escape cells for spreadsheets.
"""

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

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
"""UTF-32 comes first, because its little-endian mark begins with that of UTF-16."""
_ENCODING_COMMENT = re.compile(rb"[#%]\s*(?:en)?coding[:=]\s*([-\w]+)", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_BLOCK_BYTES = 1 << 20
_log = logging.getLogger("bci_online")


def _evident_encoding(data: bytes) -> str | None:
    """Return the encoding shown by a byte-order mark, by zero bytes or by a comment, if any."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    opening = data[:400]
    # In UTF-16, every other byte of Latin text is zero.
    for high_bytes, encoding in ((opening[1::2], "utf-16-le"), (opening[::2], "utf-16-be")):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    comment = _ENCODING_COMMENT.search(b"\n".join(opening.splitlines()[:2]))
    return comment[1].decode() if comment else None


def _decode_by_guessing(data: bytes, path: Path, first_bad_byte: int) -> str:
    """Decode text that is not valid UTF-8, and log the guessed encoding with a line to check."""
    encoding = locale.getencoding() if sys.platform == "win32" else "cp1252"
    # UTF-8 with a stray byte still has far more good multi-byte characters than bad bytes.
    as_utf8 = data.decode(errors="replace")
    n_non_ascii = len(re.findall(r"[^\x00-\x7f]", as_utf8))
    if as_utf8.count("\ufffd") < n_non_ascii / 4:
        encoding = "utf-8"
    text = data.decode(encoding, errors="replace")
    line_number = len(data[: first_bad_byte + 1].splitlines())
    line = re.split("\r\n?|\n", text)[line_number - 1].strip()[:60]
    _log.warning(
        f"{path} is not valid UTF-8; it is read as {encoding}; line {line_number} then says "
        f"{line!r}. If that is wrong, save it as UTF-8 or start it with a line such as "
        "'# encoding: cp1251'."
    )
    return text


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    """Return the file's content, unless it is unreadable or larger than ``max_bytes``."""
    try:
        if path.stat().st_size > max_bytes:
            raise InputError(f"{path} is larger than the limit of {max_bytes:,} bytes.")
        with path.open("rb") as file:
            # A single read of max_bytes would allocate that much, however small the file.
            blocks = iter(lambda: file.read(_BLOCK_BYTES), b"")
            return b"".join(islice(blocks, max_bytes // _BLOCK_BYTES + 1))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def read_text(path: Path, max_bytes: int) -> str:
    r"""Read a text file, detecting its encoding.

    A byte-order mark or a comment such as ``# encoding: cp1251`` in the first two lines decides.
    Otherwise the file is taken as UTF-8. If that fails, a code page is guessed and a warning is
    logged.

    Parameters
    ----------
    path : Path
        The file.
    max_bytes : int
        The size above which the file is refused.

    Returns
    -------
    str
        The text, with ``\n`` line ends and accents in composed form (NFC).

    Raises
    ------
    InputError
        If the file is unreadable, too large or binary, or its declared encoding is unknown or
        does not fit.
    """
    data = _read_bytes(path, max_bytes)
    encoding = _evident_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError as error:
        raise InputError(f"{path} declares the unknown encoding '{encoding}'.") from error
    except UnicodeError as error:
        if encoding is not None or b"\0" in data:
            raise InputError(f"{path} is not {encoding or 'plain'} text.") from error
        text = _decode_by_guessing(data, path, getattr(error, "start", 0))
    # Ctrl-Z ends some DOS files, and concatenated files keep their byte-order marks.
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
    return unicodedata.normalize("NFC", text)


def closest_spelling(word: str, choices: Iterable[str], min_similarity: float = 0.6) -> str:
    """Find the name that a mistyped word was most likely meant to be.

    Parameters
    ----------
    word : str
        What the user typed. Letter case is ignored.
    choices : iterable of str
        The valid names.
    min_similarity : float
        How alike the two must be, as the ratio from 0 to 1 that ``difflib`` computes.

    Returns
    -------
    str
        The closest choice, or an empty string if none is close enough.
    """
    by_key = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), by_key, n=1, cutoff=min_similarity)
    return by_key[close[0]] if close else ""


def suggest_spelling(word: str, choices: Iterable[str]) -> str:
    """Word a hint for a name that was not recognised.

    Parameters
    ----------
    word : str
        What the user typed. Letter case is ignored.
    choices : iterable of str
        The valid names.

    Returns
    -------
    str
        "Did you mean ...?" with the closest choice, or a list of all choices if none is close.
    """
    by_key = {choice.casefold(): choice for choice in choices}
    if closest := closest_spelling(word, by_key.values()):
        return f"Did you mean '{closest}'?"
    return f"Choose from: {', '.join(by_key.values())}."


def join_names(names: Sequence[str], most: int = 6) -> str:
    """Join names for a message, shortening a long list.

    Parameters
    ----------
    names : sequence of str
        The names, in the order in which they are to appear.
    most : int
        How many are spelt out. The others are only counted.

    Returns
    -------
    str
        For example "C3, Cz and 20 more".
    """
    shown = ", ".join(names[:most])
    if len(names) > most:
        return f"{shown} and {len(names) - most} more"
    return shown


def is_number(text: str) -> bool:
    """Return whether text is a plain decimal number, such as ``-80`` or ``1.5e-3``."""
    return _NUMBER.fullmatch(text) is not None


def escape_formula(cell: str) -> str:
    """Escape a table cell, so that a spreadsheet shows it and does not run it as a formula.

    Parameters
    ----------
    cell : str
        Text that may come from a recording or from the user.

    Returns
    -------
    str
        The text, with an apostrophe in front if it starts with =, +, - or @ and is no number.
    """
    if is_number(cell.strip(" ")):
        return cell
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
