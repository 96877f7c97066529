"""Writes a self-contained HTML page, and each of its tables as a CSV file beside it.

A page is a list of sections, and a section is a list of paragraphs, tables and pictures. The page
shows rounded numbers and may leave columns out. The CSV files have every column at full precision.
The HTML itself is in ``templates/page.html``.
"""

import contextlib
import csv
import io
import math
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Any, Self
from urllib.parse import quote

import jinja2

from bci_online.analysis.drawing import Picture
from bci_online.analysis.formatting import format_for_column, heading_for_column
from bci_online.storage.files import make_folder, replace_or_write_beside
from bci_online.text import escape_formula
from bci_online.version import __version__

Row = Mapping[str, Any]
"""One row of a table, by column name. None and NaN stand for a missing value."""


@dataclass(frozen=True)
class Table:
    """A table on a page, which is also written as a CSV file.

    Attributes
    ----------
    name : str
        The last part of the CSV file's name. Two tables that show different columns of the same
        rows have the same name, and share the file.
    rows : sequence of mapping
        The rows, all with the same columns in the same order. A table without rows is left out.
    caption : str
        The text below the table. A link to the CSV file follows it.
    shown : bool
        If False, the page has only the caption and the link, as suits a long table.
    headings : mapping of str to str
        Headings for the columns whose names do not make a good one.
    formats : mapping of str to callable
        Number formats for the columns whose names do not imply the right digits.
    hidden : collection of str
        Columns that only the CSV file has. Columns that are empty throughout are hidden too.
    first : sequence of str
        Columns that the page puts before the others, in this order.
    scrolls : bool
        Whether a long table scrolls within a box, and so does not lengthen the page.
    """

    name: str
    rows: Sequence[Row]
    caption: str = ""
    shown: bool = True
    headings: Mapping[str, str] = field(default_factory=dict)
    formats: Mapping[str, Callable[[float], str]] = field(default_factory=dict)
    hidden: Collection[str] = ()
    first: Sequence[str] = ()
    scrolls: bool = True


class Lead(str):
    """A paragraph that answers its section's question, which the page sets apart."""

    __slots__ = ()
    is_lead = True


class Link(str):
    """Text for a table's cell that the page links to another page. A CSV file has the text."""

    href: str

    def __new__(cls, text: str, target: PurePath) -> Self:
        """Link ``text`` to the file ``target``, which is relative to the page's folder."""
        link = super().__new__(cls, text)
        link.href = "/".join(quote(os.fsencode(part), safe="") for part in target.parts)
        return link


Item = str | Table | Picture
"""One part of a section. A string is a paragraph of plain text."""


@dataclass
class Section:
    """Paragraphs, tables and pictures under one heading.

    Attributes
    ----------
    title : str
        The heading, which is also a link in the page's table of contents.
    items : list of str, Table or Picture
        The content, from top to bottom. Text is escaped, so it cannot hold HTML.
    """

    title: str
    items: list[Item] = field(default_factory=list)


def _is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _page_cell(value: Any, column: str, table: Table) -> str:
    if _is_missing(value):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if column in table.formats:
        return table.formats[column](value)
    return format_for_column(value, column)


def _page_heading(column: str, table: Table) -> str:
    return table.headings.get(column, heading_for_column(column))


def _page_columns(table: Table) -> list[str]:
    """List the columns that the page shows, from left to right."""

    def is_empty(column: str) -> bool:
        return all(_is_missing(row[column]) or row[column] == "" for row in table.rows)

    present = table.rows[0]
    return [
        column
        for column in dict.fromkeys((*table.first, *present))
        if column in present and column not in table.hidden and not is_empty(column)
    ]


def _csv_cell(value: Any) -> Any:
    """Leave a missing value empty, and keep spreadsheets from running text as a formula."""
    if isinstance(value, str):
        return escape_formula(value)
    return "" if _is_missing(value) else value


def _csv_content(rows: Sequence[Row], simulated: bool) -> bytes:
    """Encode rows as UTF-8 with a byte-order mark, without which Excel misreads accents."""
    simulated_column = {"simulated": True} if simulated else {}
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*map(_csv_cell, rows[0]), *simulated_column])
    for row in rows:
        writer.writerow([*map(_csv_cell, row.values()), *simulated_column.values()])
    return text.getvalue().encode("utf-8-sig", errors="replace")


def _write_tables(page: Path, sections: Sequence[Section], simulated: bool) -> dict[str, Path]:
    """Write the CSV files, and map each one's intended name to where it was written."""
    written: dict[str, Path] = {}
    tables = [item for section in sections for item in section.items if isinstance(item, Table)]
    for table in tables:
        name = f"{page.stem}_{table.name}.csv"
        if table.rows and name not in written:
            written[name] = replace_or_write_beside(
                page.with_name(name), _csv_content(table.rows, simulated)
            )
    for name in {f"{page.stem}_{table.name}.csv" for table in tables} - written.keys():
        with contextlib.suppress(OSError):  # an earlier report's rows no longer hold
            page.with_name(name).unlink()
    return written


def write_page(
    path: Path, title: str, sections: Sequence[Section], *, simulated: bool
) -> list[Path]:
    """Write an HTML page, and each of its tables beside it as ``STEM_NAME.csv``.

    Existing files are replaced. If one is locked, as by Excel on Windows, the content is written
    under another name and the page links to that.

    Parameters
    ----------
    path : Path
        The HTML file. Its folder is created if need be.
    title : str
        The page's title and main heading.
    sections : sequence of Section
        The content, from top to bottom.
    simulated : bool
        Whether the data is simulated. The page then says so, and each CSV file gets a last column
        ``simulated``.

    Returns
    -------
    list of Path
        The files that were written, with the page first.
    """
    make_folder(path.parent)
    csv_files = _write_tables(path, sections, simulated)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"cell": _page_cell, "heading": _page_heading, "columns": _page_columns}
    html = environment.get_template("page.html").render(
        title=title, sections=sections, simulated=simulated, stem=path.stem, version=__version__
    )
    for intended_name, csv_file in csv_files.items():
        if csv_file.name != intended_name:
            html = html.replace(intended_name, csv_file.name)
    return [replace_or_write_beside(path, html.encode(errors="replace")), *csv_files.values()]
