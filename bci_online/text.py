"""The one place where files that people type or save become text."""

import codecs
import difflib
from collections.abc import Iterable
from pathlib import Path

from bci_online.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with ``\\n`` line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if len(data) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes:,} bytes.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not {encoding} text. Save it as UTF-8.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence naming the likeliest choice, or all of them if none is close."""
    by_key = {choice.casefold(): choice for choice in choices}
    if close := difflib.get_close_matches(word.casefold(), by_key, n=1):
        return f"Did you mean '{by_key[close[0]]}'?"
    return f"Choose from: {', '.join(by_key.values())}."
