"""Writes numbers and column headings for people to read on a page.

A table's column names follow conventions, from which its headings and digits are derived: a name
ends in its unit (``command_s``, ``mains_uv``), and holds ``kappa``, ``accuracy`` or ``p`` if it is
such a value. CSV files are not formatted; they keep the names and the full precision.
"""

import re
from collections.abc import Sequence

_UNIT_SYMBOLS = {"s": "s", "ms": "ms", "uv": "µV", "db": "dB", "hz": "Hz", "percent": "%"}
_SPELLINGS = {
    "kappa": "κ",
    "erd": "ERD",
    "fdr": "FDR",
    "dfa": "DFA",
    "arfima": "ARFIMA",
    "friedman": "Friedman",
    "wilcoxon": "Wilcoxon",
}
"""Words of a column's name that a heading writes differently."""
_WHOLE_HEADINGS = {
    "kappa_norm": "normalised κ",
    "command_s": "time to command (s)",
    "bits_per_min": "bits per minute",
}
"""Columns whose headings cannot be put together word by word."""


def as_percent(share: float) -> str:
    """Format a share from 0 to 1 as a whole percentage."""
    return f"{100 * share:z.0f}%"


def as_kappa(kappa: float) -> str:
    """Format Cohen's κ with two decimals."""
    return f"{kappa:z.2f}"


def as_tenths(value: float) -> str:
    """Format a number with one decimal."""
    return f"{value:z.1f}"


def as_significant(value: float) -> str:
    """Format a number with three significant figures."""
    return f"{value:z.3g}"


def as_p(p: float) -> str:
    """Format a p-value with two significant figures."""
    return f"{p:#.2g}" if p >= 1e-4 else f"{p:.1e}"


def _as_number(value: float) -> str:
    """Format a number of unknown meaning, so that a small one does not look like zero."""
    if 0 < abs(value) < 5e-4:
        return f"{value:.1e}"
    return f"{value:.3f}" if abs(value) < 10 else f"{value:.1f}"


_FORMAT_BY_COLUMN_NAME = (
    # The first match wins, so that a column like "kappa_p" is formatted as a p-value.
    (r"(.*_)?p(_value)?", as_p),
    (r"(.*_)?kappa(_.*)?", as_kappa),
    (r"(.*_)?(accuracy|share|chance)(_low|_high)?|with_timeouts|bar_dynamics", as_percent),
    (r".*_(s|uv|db|percent|per_min)|minutes", as_tenths),
)


def format_for_column(value: float, column: str) -> str:
    """Format a number with the digits that suit its column.

    Parameters
    ----------
    value : float
        The number, which is not NaN.
    column : str
        The column's name, such as ``early_kappa`` or ``command_s``.

    Returns
    -------
    str
        The rounded number. Accuracies and other shares become percentages.
    """
    for pattern, formatter in _FORMAT_BY_COLUMN_NAME:
        if re.fullmatch(pattern, column):
            return formatter(value)
    return _as_number(value)


def heading_for_column(column: str) -> str:
    """Turn a column's name into a heading.

    Parameters
    ----------
    column : str
        Words joined by underscores, of which the last may be a unit, such as ``erd_percent``.

    Returns
    -------
    str
        The heading with its unit in brackets, such as "ERD (%)".
    """
    if column in _WHOLE_HEADINGS:
        return _WHOLE_HEADINGS[column]
    words = [_SPELLINGS.get(word, word) for word in column.split("_")]
    if len(words) > 1 and words[-1] in _UNIT_SYMBOLS:
        words[-1] = f"({_UNIT_SYMBOLS[words[-1]]})"
    return " ".join(words)


def counted(n: int, noun: str) -> str:
    """Put a count before a noun with a regular plural, as in "1 run" and "2 runs"."""
    return f"1 {noun}" if n == 1 else f"{n} {noun}s"


def listed(names: Sequence[str]) -> str:
    """Join one or more names as a sentence does, as in "C3, Cz and C4"."""
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
