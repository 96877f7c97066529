"""Interprets single cells of a text table, as spreadsheets in any locale write them.

A number may have a decimal point or a decimal comma, thousands separators, a typographic minus, or
quotes around it.
"""

import math
import re

_MISSING = ("", "n/a", "na", "#n/a", "null", "none")
_NUMBER = re.compile(
    r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf|infinity)", re.IGNORECASE | re.ASCII
)
_GROUPED_BY = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
"""Integers in which a mark separates thousands: one to three digits, and then groups of three."""
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", **dict.fromkeys(" \u00a0\u202f\u2009\u200b'’")})
"""Turns dashes into the minus sign, and deletes the spaces and apostrophes that group digits."""


def trim(cell: str) -> str:
    """Return a cell without the white space, including zero-width spaces, around it."""
    return cell.strip().strip("\u200b").strip()


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty or holds a word such as ``n/a``."""
    return trim(cell).casefold() in _MISSING


def number_text(cell: str) -> str:
    """Return a cell without what spreadsheets put in and around a number, except its marks."""
    return cell.removeprefix("=").strip('"').translate(_TYPOGRAPHY).strip()


def is_number(cell: str) -> bool:
    """Return whether a cell looks like a number, with either decimal mark."""
    return _NUMBER.fullmatch(number_text(cell)) is not None


def last_mark(cell: str) -> tuple[str, bool] | None:
    """Find the last point or comma in a number.

    Parameters
    ----------
    cell : str
        Any cell.

    Returns
    -------
    (str, bool) or None
        The mark, and whether it is certainly the decimal mark. In ``1,234`` it is not, since it may
        separate thousands. None if the cell is no number or has no mark.
    """
    text = number_text(cell)
    marks = re.findall("[.,]", text)
    if not marks or not _NUMBER.fullmatch(text):
        return None
    return marks[-1], _GROUPED_BY[marks[-1]].fullmatch(text) is None


def parse_number(cell: str, decimal_mark: str) -> float:
    """Convert a cell to a number.

    Parameters
    ----------
    cell : str
        The cell as it stands in the file.
    decimal_mark : {".", ","}
        The table's decimal mark. The other mark may only separate thousands.

    Returns
    -------
    float
        The number, or NaN if the cell is empty or holds a word such as ``n/a``.

    Raises
    ------
    ValueError
        If the cell is not a number with this decimal mark.
    """
    text = number_text(cell)
    if text.casefold() in _MISSING:
        return math.nan
    if not _NUMBER.fullmatch(text):
        raise ValueError("not a number")
    thousands_mark = "," if decimal_mark == "." else "."
    integer_part = text.partition(decimal_mark)[0]
    if thousands_mark in text and not _GROUPED_BY[thousands_mark].fullmatch(integer_part):
        raise ValueError("misplaced thousands separator")
    return float(text.replace(thousands_mark, "").replace(decimal_mark, "."))
