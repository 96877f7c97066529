"""Parses delimited text, as spreadsheets and recording programs save it.

The delimiter, the header row and the decimal mark are inferred. Titles, comments, blank rows and a
row of units are allowed. Whatever could be read in two ways is refused with its line number.
"""

import csv
import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bci_online.channels import guess_role, unit_to_uv
from bci_online.errors import InputError
from bci_online.notices.files import table_cut_short
from bci_online.storage.readers.table_cells import (
    is_missing,
    is_number,
    last_mark,
    number_text,
    parse_number,
    trim,
)
from bci_online.text import read_text

MAX_BYTES = 1_000_000_000
MAX_COLUMNS = 2048
_DELIMITERS = ("\t", ";", "|", ",", " ")
"""In the order in which they are tried. Decimal commas also split a line, so commas come late."""
_INSPECTED_LINES = 60
"""How many lines are looked at to infer the layout."""
_COMMENT = re.compile(r'[" ]*(%|#(?![A-Z/0]+[!?]|N/A))')
"""The start of a comment line. A spreadsheet's #VALUE! or #N/A starts a damaged row instead."""
_log = logging.getLogger("bci_online")


class _Line(NamedTuple):
    """A line of the file, with its number counted from 1."""

    number: int
    text: str


def _split(line: str, delimiter: str) -> list[str]:
    """Split a line into cells, and respect quotes. The delimiter " " stands for any white space."""
    if delimiter == " ":
        return line.split()
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def _heading_key(heading: str) -> str:
    """Return a key that ignores a heading's letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", heading.casefold())


@dataclass(frozen=True)
class Table:
    """A text table whose rows are kept as lines, so that only the columns asked for are parsed.

    Attributes
    ----------
    path : Path
        The file, for messages.
    delimiter : str
        What separates the cells. A space stands for any white space.
    preamble : tuple of str
        The comments near the start of the file, and the lines above the header.
    header : tuple of str, or None
        The headings, if there are any. A unit from a row of its own is appended, as in ``C3 (mV)``.
    n_columns : int
        The number of headings, or without a header the width of the first rows.
    lines : sequence of str
        The text of each data row.
    line_numbers : sequence of int
        Where each data row stands in the file, counted from 1.
    joins : tuple of int
        The data rows that follow a repeat of the header, where files were joined end to end.
    """

    path: Path
    delimiter: str
    preamble: tuple[str, ...]
    header: tuple[str, ...] | None
    n_columns: int
    lines: Sequence[str]
    line_numbers: Sequence[int]
    joins: tuple[int, ...] = ()

    def locate(self, row: int) -> str:
        """Return the file and line of the data row with this index, for an error message."""
        return f"{self.path}, line {self.line_numbers[row]}"

    def find(self, heading: str) -> int | None:
        """Find a column by its heading.

        Parameters
        ----------
        heading : str
            Letter case, spaces and punctuation do not matter.

        Returns
        -------
        int or None
            The index of the first such column, or None if there is none.
        """
        if self.header is None:
            return None
        keys = [_heading_key(name) for name in self.header]
        key = _heading_key(heading)
        return keys.index(key) if key in keys else None

    def _iter_rows(self, columns: Sequence[int], stop: int | None = None) -> Iterator[list[str]]:
        """Yield these columns' cells for each row before ``stop``. Absent cells are empty."""
        for line in self.lines[:stop]:
            cells = _split(line, self.delimiter)
            yield [cells[i] if i < len(cells) else "" for i in columns]

    def texts(self, column: int) -> list[str]:
        """Read a column as text.

        Parameters
        ----------
        column : int
            Its index, counted from 0.

        Returns
        -------
        list of str, length n_rows
            The cells without surrounding white space.
        """
        return [trim(cell) for (cell,) in self._iter_rows([column])]

    def texts_under(self, heading: str) -> list[str]:
        """Read an optional column as text.

        Parameters
        ----------
        heading : str
            Letter case, spaces and punctuation do not matter.

        Returns
        -------
        list of str, length n_rows
            The cells. All are empty if the table has no such column.
        """
        column = self.find(heading)
        return [""] * len(self.lines) if column is None else self.texts(column)

    def numeric_columns(self) -> list[int]:
        """Return the indices of the columns whose first filled cells are mostly numbers."""
        first_rows = self._iter_rows(range(self.n_columns), _INSPECTED_LINES)
        numeric = []
        for i, cells in enumerate(zip(*first_rows, strict=True)):
            filled = [cell for cell in cells if not is_missing(cell)]
            if sum(map(is_number, filled)) > len(filled) / 2:
                numeric.append(i)
        return numeric

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """Read columns as numbers.

        Parameters
        ----------
        columns : sequence of int
            Their indices, counted from 0.

        Returns
        -------
        ndarray, shape (n_rows, len(columns))
            The values, with NaN for empty cells.

        Raises
        ------
        InputError
            If a cell is not a number, or the decimal mark cannot be told.
        """
        if not self.lines:
            return np.empty((0, len(columns)))
        if not any('"' in line for line in self.lines):
            # Most tables hold plain numbers, which NumPy reads far faster than the loop below.
            delimiter = None if self.delimiter == " " else self.delimiter
            try:
                return np.loadtxt(
                    self.lines, delimiter=delimiter, usecols=columns, comments=None, ndmin=2
                )
            except ValueError:
                pass
        decimal_mark = self._decimal_mark(columns)
        values = np.empty((len(self.lines), len(columns)))
        for row, cells in enumerate(self._iter_rows(columns)):
            for i, cell in enumerate(cells):
                try:
                    values[row, i] = parse_number(cell, decimal_mark)
                except ValueError:
                    raise InputError(
                        f"{self.locate(row)}, column {columns[i] + 1}: '{cell.strip()[:30]}' is "
                        f"not a number with '{decimal_mark}' as its decimal mark. Correct or "
                        "delete it."
                    ) from None
        return values

    def _decimal_mark(self, columns: Sequence[int]) -> str:
        """Infer the decimal mark from the first number that leaves no doubt about it."""
        first_doubtful_comma = None
        for row, cells in enumerate(self._iter_rows(columns)):
            for cell in cells:
                found = last_mark(cell)
                if found is None:
                    continue
                mark, is_certain = found
                if is_certain:
                    return mark
                if mark == "," and first_doubtful_comma is None:
                    first_doubtful_comma = (row, number_text(cell))
        if first_doubtful_comma is not None:
            row, text = first_doubtful_comma
            raise InputError(
                f"{self.locate(row)}: the comma in '{text}' may be a decimal mark or a thousands "
                "separator. Save the file with decimal points and no separators."
            )
        return "."


def _separate_comments(text: str) -> tuple[list[str], list[_Line]]:
    """Return the comments near the start of a file, and all lines that are rows of the table."""
    filled = [
        _Line(number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(' \t;,|"\u00a0')
    ]
    comments = [line.text for line in filled[:_INSPECTED_LINES] if _COMMENT.match(line.text)]
    # Excel can be told the delimiter by a line such as "sep=;".
    rows = [
        line
        for line in filled
        if not _COMMENT.match(line.text) and not line.text.lower().startswith("sep=")
    ]
    return comments, rows


def _infer_delimiter(lines: Sequence[_Line]) -> str:
    """Return the first delimiter that splits most lines. For a single column, that is ";"."""
    for delimiter in _DELIMITERS:
        n_split = sum(len(_split(line.text, delimiter)) > 1 for line in lines)
        if n_split > len(lines) / 2:
            return delimiter
    return ";"


def _filled_width(cells: Sequence[str]) -> int:
    """Count the cells up to the last one that is not empty."""
    width = len(cells)
    while width and not trim(cells[width - 1]):
        width -= 1
    return width


def _join_names_and_units(names: Sequence[str], below: Sequence[str]) -> list[str] | None:
    """Return headings such as ``C3 (mV)`` if ``below`` is a row of units, and otherwise None."""
    units = [trim(cell).strip("()[] ") for cell in below]
    filled = [unit for unit in units if unit]
    if any(map(is_number, filled)):
        return None
    # Units that we do not know still give themselves away by repeating, which names do not.
    repeats = len(set(filled)) < len(filled) and _filled_width(names) >= len(filled)
    if not repeats and not any(map(unit_to_uv, units)):
        return None
    # A unit is kept if it is a voltage, or if it shows that the channel is not EEG.
    return [
        f"{name} ({unit})" if unit_to_uv(unit) or guess_role("", "", unit) == "other" else name
        for name, unit in zip_longest(names, units, fillvalue="")
    ]


def _as_header(cells: Sequence[str]) -> tuple[str, ...]:
    return tuple(trim(cell) for cell in cells[: _filled_width(cells)])


def _find_header_by_heading(
    first_rows: list[list[str]], heading: str
) -> tuple[tuple[str, ...] | None, int]:
    """Return the first row that holds ``heading``, if any, and the index of the first data row."""
    for i, cells in enumerate(first_rows):
        if _heading_key(heading) in map(_heading_key, cells):
            return _as_header(cells), i + 1
    return None, 0


def _find_header_above_numbers(
    path: Path, first_rows: list[list[str]]
) -> tuple[tuple[str, ...] | None, int]:
    """Return the headings above the first row of numbers, if any, and the index of that row."""
    later_widths = Counter(map(_filled_width, first_rows[len(first_rows) // 2 :]))
    usual_width = later_widths.most_common(1)[0][0]
    is_numeric = [
        sum(map(is_number, cells)) >= max(usual_width, _filled_width(cells)) / 2
        for cells in first_rows
    ]
    if not any(is_numeric):
        raise InputError(f"{path} has no row of numbers among its first {_INSPECTED_LINES}.")
    data_start = is_numeric.index(True)
    if data_start == 0:
        return None, 0
    headings = first_rows[data_start - 1]
    if data_start > 1:
        with_units = _join_names_and_units(first_rows[data_start - 2], headings)
        if with_units:
            headings = with_units
    if _filled_width(headings) <= usual_width / 2:
        return None, data_start  # so short a row is a title
    return _as_header(headings), data_start


def _check_row_widths(
    path: Path,
    rows: list[_Line],
    delimiter: str,
    n_columns: int,
    *,
    allow_short_rows: bool,
    may_be_cut_short: bool,
) -> list[_Line]:
    """Refuse rows whose cells would land in the wrong columns. Drop a last row that was cut off."""
    for index, (number, line) in enumerate(rows):
        if line.count(delimiter) + 1 == n_columns and '"' not in line and delimiter != " ":
            continue
        cells = _split(line, delimiter)
        # An empty last column, such as that of the markers, is often left off.
        long_enough = allow_short_rows or len(cells) >= n_columns - 1
        if long_enough and _filled_width(cells) <= n_columns:
            continue
        if may_be_cut_short and index == len(rows) - 1 and len(cells) < n_columns:
            _log.warning(table_cut_short(str(path)))
            return rows[:-1]
        raise InputError(
            f"{path}, line {number}: {len(cells)} cells where there should be {n_columns}. "
            "Correct or delete the line; with decimal commas, cells must be separated by "
            "semicolons."
        )
    return rows


def read_table(path: Path, header_with: str | None = None) -> Table:
    """Read a text table, and find its delimiter, its header and its data rows.

    Parameters
    ----------
    path : Path
        The file, in any common text encoding.
    header_with : str or None
        A heading by which the header is recognised, for tables that may be mostly text. Their rows
        may be short. If None, the header is the row of text just above the first row of numbers.

    Returns
    -------
    Table
        The table, whose cells have not been parsed yet.

    Raises
    ------
    InputError
        If the file is no table, is too large, or has a row with the wrong number of cells.
    """
    text = read_text(path, MAX_BYTES)
    if "\0" in text:
        raise InputError(f"{path} is not a text table.")
    comments, rows = _separate_comments(text)
    if not rows:
        raise InputError(f"{path} holds no rows.")
    delimiter = _infer_delimiter(rows[-_INSPECTED_LINES:])
    first_rows = [_split(row.text, delimiter) for row in rows[:_INSPECTED_LINES]]
    if max(map(len, first_rows)) > MAX_COLUMNS:
        raise InputError(
            f"{path} has more than {MAX_COLUMNS} columns. Each row must be one sample."
        )

    if header_with is None:
        header, data_start = _find_header_above_numbers(path, first_rows)
    else:
        header, data_start = _find_header_by_heading(first_rows, header_with)
    if header:
        n_columns = len(header)
        titles = rows[: data_start - 1]
    else:
        n_columns = max(map(_filled_width, first_rows[data_start:]), default=0)
        titles = rows[:data_start]

    data_rows = rows[data_start:]
    joins = []
    if data_start > 0:
        # Files that were joined end to end repeat their header.
        header_line = rows[data_start - 1].text
        repeats = [i for i, row in enumerate(data_rows) if row.text == header_line]
        joins = [i - n_removed for n_removed, i in enumerate(repeats)]
        data_rows = [row for row in data_rows if row.text != header_line]
    data_rows = _check_row_widths(
        path,
        data_rows,
        delimiter,
        n_columns,
        allow_short_rows=header_with is not None,
        may_be_cut_short=not text.endswith("\n"),
    )
    return Table(
        path,
        delimiter,
        preamble=(*comments, *(title.text for title in titles)),
        header=header,
        n_columns=n_columns,
        lines=[row.text for row in data_rows],
        line_numbers=[row.number for row in data_rows],
        joins=tuple(row for row in joins if 0 < row < len(data_rows)),
    )
