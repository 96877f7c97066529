"""Delimited text as spreadsheets and recorders save it."""

import csv
import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from bci_online.channels import guess_role, unit_to_uv
from bci_online.errors import InputError
from bci_online.text import read_text

MAX_BYTES = 1_000_000_000
MAX_COLUMNS = 2048
_DELIMITERS = ("\t", ";", "|", ",", " ")
_SNIFFED_LINES = 60
_MISSING = ("", "n/a", "na", "#n/a", "null", "none")
# A spreadsheet's #VALUE! or #N/A starts a damaged row, not a comment.
_COMMENT = re.compile(r'[" ]*(%|#(?![A-Z/0]+[!?]|N/A))')
_NUMBER = re.compile(
    r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf|infinity)", re.IGNORECASE | re.ASCII
)
# A mark that could be a thousands separator has one to three digits before it and three after.
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_TIDY = str.maketrans({"−": "-", "–": "-", **dict.fromkeys(" \u00a0\u202f\u2009\u200b'’")})
_log = logging.getLogger("bci_online")


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def _clean(cell: str) -> str:
    return cell.strip().strip("\u200b").strip()


def _bare(cell: str) -> str:
    """A cell without what spreadsheets put in and around a number."""
    return cell.removeprefix("=").strip('"').translate(_TIDY).strip()


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_bare(cell)))


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


@dataclass(frozen=True)
class Table:
    """Rows are kept as lines, and only the columns asked for are parsed."""

    path: Path
    delimiter: str
    preamble: tuple[str, ...]
    header: tuple[str, ...] | None
    n_columns: int
    lines: Sequence[str]
    line_numbers: Sequence[int]

    def place(self, row: int) -> str:
        """Where a row stands, for error messages."""
        return f"{self.path}, line {self.line_numbers[row]}"

    def find(self, name: str) -> int | None:
        """The column with this heading, in any letter case and spacing."""
        keys = [_key(heading) for heading in self.header or ()]
        return keys.index(_key(name)) if _key(name) in keys else None

    def _cells(self, columns: Sequence[int], stop: int | None = None) -> Iterator[list[str]]:
        for line in self.lines[:stop]:
            cells = _split(line, self.delimiter)
            yield [cells[i] if i < len(cells) else "" for i in columns]

    def texts(self, column: int) -> list[str]:
        """A column as it was typed."""
        return [_clean(cell) for (cell,) in self._cells([column])]

    def numeric_columns(self) -> list[int]:
        """The columns whose first cells are mostly numbers."""
        columns = zip(*self._cells(range(self.n_columns), _SNIFFED_LINES), strict=True)
        filled = [[c for c in column if _clean(c).casefold() not in _MISSING] for column in columns]
        return [i for i, cells in enumerate(filled) if 2 * sum(map(_is_number, cells)) > len(cells)]

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """``(n_rows, len(columns))`` values, NaN where a cell is empty."""
        if not self.lines:
            return np.empty((0, len(columns)))
        if not any('"' in line for line in self.lines):
            try:
                delimiter = None if self.delimiter == " " else self.delimiter
                return np.loadtxt(
                    self.lines, delimiter=delimiter, usecols=columns, comments=None, ndmin=2
                )
            except ValueError:
                pass  # not plain; every cell is looked at below
        decimal = self._decimal_mark(columns)
        grouping = "," if decimal == "." else "."
        out = np.full((len(self.lines), len(columns)), np.nan)
        for row, cells in enumerate(self._cells(columns)):
            for i, cell in enumerate(cells):
                if (text := _bare(cell)).casefold() in _MISSING:
                    continue
                whole = text.partition(decimal)[0]
                try:
                    if not _NUMBER.fullmatch(text) or (
                        grouping in text and not _GROUPED[grouping].fullmatch(whole)
                    ):
                        raise ValueError
                    out[row, i] = float(text.replace(grouping, "").replace(decimal, "."))
                except ValueError:
                    raise InputError(
                        f"{self.place(row)}, column {columns[i] + 1}: '{cell.strip()[:30]}' "
                        "is not a "
                        f"number with '{decimal}' as its decimal mark. Correct or delete it."
                    ) from None
        return out

    def _decimal_mark(self, columns: Sequence[int]) -> str:
        """The last mark of the first number in which it cannot be a thousands separator."""
        doubtful = None
        for row, cells in enumerate(self._cells(columns)):
            for text in filter(_NUMBER.fullmatch, map(_bare, cells)):
                if marks := re.findall("[.,]", text):
                    if not _GROUPED[marks[-1]].fullmatch(text):
                        return marks[-1]
                    doubtful = doubtful or ((row, text) if marks[-1] == "," else None)
        if doubtful is not None:
            raise InputError(
                f"{self.place(doubtful[0])}: the comma in '{doubtful[1]}' may be a decimal mark or "
                "a thousands separator. Save the file with decimal points and no separators."
            )
        return "."


def _delimiter(lines: Sequence[str]) -> str:
    """The first that splits most lines alike. Decimal commas would, so the comma comes late."""
    for delimiter in _DELIMITERS:
        widths = [len(_split(line, delimiter)) for line in lines]
        if 2 * sum(width > 1 for width in widths) > len(widths):
            return delimiter
    return ";"


def _width(cells: Sequence[str]) -> int:
    """The number of cells up to the last filled one."""
    return next((i + 1 for i in range(len(cells) - 1, -1, -1) if _clean(cells[i])), 0)


def _with_units(names: Sequence[str], cells: Sequence[str]) -> list[str] | None:
    """The headings, if ``cells`` is a row of units under a row of names."""
    units = [_clean(cell).strip("()[] ") for cell in cells]
    filled = list(filter(None, units))
    # Names do not repeat, as units that we do not know would.
    alike = len(set(filled)) < len(filled) and _width(names) >= len(filled)
    if any(map(_is_number, filled)) or not (alike or any(map(unit_to_uv, units))):
        return None
    return [
        f"{name} ({unit})" if unit_to_uv(unit) or guess_role("", "", unit) == "other" else name
        for name, unit in zip_longest(names, units, fillvalue="")
    ]


def read_table(path: Path, header_with: str | None = None) -> Table:
    """Find the delimiter, the header and the rows, stepping over titles, comments and blanks.

    The header is the row holding ``header_with``, or else the last row of text before the numbers.
    """
    text = read_text(path, MAX_BYTES)
    if "\0" in text:
        raise InputError(f"{path} is not a text table.")
    numbered = [
        (n, line) for n, line in enumerate(text.split("\n"), start=1) if line.strip(' \t;,|"\u00a0')
    ]
    comments = [line for _, line in numbered[:_SNIFFED_LINES] if _COMMENT.match(line)]
    rows = [
        (n, line)
        for n, line in numbered
        if not _COMMENT.match(line) and not line.lower().startswith("sep=")
    ]
    if not rows:
        raise InputError(f"{path} holds no rows.")
    delimiter = _delimiter([line for _, line in rows[-_SNIFFED_LINES:]])
    head = [_split(line, delimiter) for _, line in rows[:_SNIFFED_LINES]]
    if max(map(len, head)) > MAX_COLUMNS:
        raise InputError(
            f"{path} has more than {MAX_COLUMNS} columns. Each row must be one sample."
        )
    usual = Counter(map(_width, head[len(head) // 2 :])).most_common(1)[0][0]
    if header_with is not None:
        first = next(
            (i + 1 for i, cells in enumerate(head) if _key(header_with) in map(_key, cells)), 0
        )
    else:
        numeric = (2 * sum(map(_is_number, cells)) >= max(usual, _width(cells)) for cells in head)
        first = next((i for i, found in enumerate(numeric) if found), -1)
        if first < 0:
            raise InputError(f"{path} has no row of numbers among its first {_SNIFFED_LINES}.")
    header = None
    if header_with is None and first > 1:
        head[first - 1] = _with_units(head[first - 2], head[first - 1]) or head[first - 1]
    if first and (header_with or 2 * _width(head[first - 1]) > usual):
        header = tuple(map(_clean, head[first - 1][: _width(head[first - 1])]))
    preamble = (*comments, *(line for _, line in rows[: first - bool(header)]))
    body = [(n, line) for n, line in rows[first:] if not first or line != rows[first - 1][1]]
    n_columns = len(header) if header else max(map(_width, head[first:]), default=0)
    body = _whole_rows(
        path,
        body,
        delimiter,
        n_columns,
        ragged=header_with is not None,
        cut=not text.endswith("\n"),
    )
    return Table(
        path,
        delimiter,
        preamble,
        header,
        n_columns,
        [line for _, line in body],
        [n for n, _ in body],
    )


def _whole_rows(
    path: Path,
    rows: list[tuple[int, str]],
    delimiter: str,
    n_columns: int,
    *,
    ragged: bool,
    cut: bool,
) -> list[tuple[int, str]]:
    """Refuse rows whose cells would land in the wrong columns; drop a last one that was cut off."""
    for index, (number, line) in enumerate(rows):
        if line.count(delimiter) + 1 == n_columns and '"' not in line and delimiter != " ":
            continue
        cells = _split(line, delimiter)
        # An empty last column, such as a marker's, is often left off.
        if _width(cells) <= n_columns and (ragged or len(cells) >= n_columns - 1):
            continue
        if cut and index == len(rows) - 1 and len(cells) < n_columns:
            _log.warning(f"{path} is cut short; its last line is left out.")
            return rows[:-1]
        raise InputError(
            f"{path}, line {number}: {len(cells)} cells where there should be {n_columns}. "
            "Correct or delete the line; with decimal commas, cells must be separated by "
            "semicolons."
        )
    return rows
