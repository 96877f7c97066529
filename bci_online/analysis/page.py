"""A self-contained HTML page of sections, with its tables also as CSV files."""

import csv
import io
import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2

from bci_online.analysis.drawing import Picture
from bci_online.storage.files import make_folder, write_anyhow
from bci_online.text import inert
from bci_online.version import __version__

_UNITS = {"s": "s", "ms": "ms", "uv": "µV", "db": "dB", "hz": "Hz", "percent": "%"}
_WORDS = {
    "kappa": "κ",
    "erd": "ERD",
    "fdr": "FDR",
    "dfa": "DFA",
    "arfima": "ARFIMA",
    "friedman": "Friedman",
    "wilcoxon": "Wilcoxon",
}
_HEADINGS = {
    "kappa_norm": "normalised κ",
    "command_s": "time to command (s)",
    "bits_per_min": "bits per minute",
}
Row = Mapping[str, Any]


@dataclass(frozen=True)
class Table:
    """Rows with equal keys. ``name`` is its CSV file's; two views of one table share it."""

    name: str
    rows: Sequence[Row]
    caption: str = ""
    shown: bool = True
    """Long tidy tables are only linked."""
    headings: Mapping[str, str] = field(default_factory=dict)
    formats: Mapping[str, Callable[[float], str]] = field(default_factory=dict)
    """By column, where its name does not give the right heading or digits."""
    hidden: Collection[str] = ()
    """Columns that only the CSV file has. So have those that are empty throughout."""
    first: Sequence[str] = ()
    """Columns that the page puts before the others, in this order."""


@dataclass
class Section:
    """Text, tables and pictures under a heading."""

    title: str
    items: list[str | Table | Picture] = field(default_factory=list)


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def as_percent(share: float) -> str:
    """A share as whole percent."""
    return f"{100 * share:z.0f}%"


def as_kappa(kappa: float) -> str:
    """Two decimals."""
    return f"{kappa:z.2f}"


def as_tenths(value: float) -> str:
    """One decimal."""
    return f"{value:z.1f}"


def as_p(p: float) -> str:
    """Two significant figures."""
    return f"{p:#.2g}" if p >= 1e-4 else f"{p:.1e}"


def _as_number(value: float) -> str:
    return f"{value:.1e}" if 0 < abs(value) < 5e-4 else f"{value:.{3 if abs(value) < 10 else 1}f}"


_FORMATS = (
    # The first match wins, so that the p of a κ is a p.
    (r"(.*_)?p(_value)?", as_p),
    (r"(.*_)?kappa(_.*)?", as_kappa),
    (r"(.*_)?(accuracy|share|chance)(_low|_high)?|with_timeouts|bar_dynamics", as_percent),
    (r".*_(s|uv|db|percent|per_min)|minutes", as_tenths),
)


def _cell(value: Any, key: str, table: Table) -> str:
    if _is_blank(value):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        by_name = (form for pattern, form in _FORMATS if re.fullmatch(pattern, key))
        return (table.formats.get(key) or next(by_name, _as_number))(value)
    return str(value)


def _heading(key: str, table: Table) -> str:
    if heading := table.headings.get(key, _HEADINGS.get(key)):
        return heading
    *words, last = (_WORDS.get(word, word) for word in key.split("_"))
    return " ".join([*words, f"({_UNITS[last]})" if words and last in _UNITS else last])


def _columns(table: Table) -> list[str]:
    return [
        key
        for key in dict.fromkeys((*table.first, *table.rows[0]))
        if key in table.rows[0]
        and key not in table.hidden
        and not all(_is_blank(row[key]) or row[key] == "" for row in table.rows)
    ]


def _csv(rows: Sequence[Row], simulated: bool) -> bytes:
    """With a byte-order mark, without which Excel misreads accents."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*map(inert, rows[0]), *["simulated"] * simulated])
    for row in rows:
        cells = (
            inert(x) if isinstance(x, str) else "" if _is_blank(x) else x for x in row.values()
        )
        writer.writerow([*cells, *[True] * simulated])
    return text.getvalue().encode("utf-8-sig", errors="replace")


def write_page(
    path: Path, title: str, sections: Sequence[Section], *, simulated: bool
) -> list[Path]:
    """Write the page, and each table beside it as ``STEM_NAME.csv``. Returns every path."""
    make_folder(path.parent)
    written: dict[str, Path] = {}
    for item in (item for section in sections for item in section.items):
        if isinstance(item, Table) and item.rows:
            name = f"{path.stem}_{item.name}.csv"
            if name not in written:
                written[name] = write_anyhow(path.with_name(name), _csv(item.rows, simulated))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"cell": _cell, "heading": _heading, "columns": _columns}
    html = environment.get_template("page.html").render(
        title=title, sections=sections, simulated=simulated, stem=path.stem, version=__version__
    )
    for name, actual in written.items():
        html = html.replace(name, actual.name) if actual.name != name else html
    return [write_anyhow(path, html.encode(errors="replace")), *written.values()]
