"""Reads and writes the tables and JSON files of a BIDS dataset, which a lab may have edited."""

import csv
import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from bci_online.errors import InputError
from bci_online.notices.files import description_cut_short, lines_above_header
from bci_online.notices.notice import Notice
from bci_online.storage.files import replace_or_write_beside
from bci_online.text import escape_formula, read_text

MISSING = "n/a"
_MAX_BYTES = 10_000_000


def tsv_cell(text: str) -> str:
    """Make any text fit into one cell of a TSV file.

    Parameters
    ----------
    text : str
        Text from a user or from another program.

    Returns
    -------
    str
        The text without tabs, line breaks or double quotes, and escaped if a spreadsheet would run
        it as a formula. Empty text becomes ``n/a``.
    """
    cell = escape_formula(" ".join(text.replace('"', "'").split()))
    return cell if cell else MISSING


def _split_cells(text: str, delimiter: str) -> list[list[str]]:
    """Split text into rows of trimmed cells, and leave out empty rows."""
    try:
        rows = list(csv.reader(io.StringIO(text), delimiter=delimiter, strict=True))
    except csv.Error:  # a quotation mark that was typed, and encloses no cell
        rows = [line.split(delimiter) for line in text.split("\n")]
    trimmed = [[" ".join(cell.split()) for cell in row] for row in rows]
    return [row for row in trimmed if any(row)]


def _column_key(name: str) -> str:
    return name.casefold().replace(" ", "_")


def _find_header(path: Path, text: str, key: str) -> tuple[list[list[str]], int]:
    """Return the rows as split by the delimiter that gives a column ``key``, and the header's."""
    for delimiter in "\t;,|":
        rows = _split_cells(text, delimiter)
        for index, row in enumerate(rows):
            if key in map(_column_key, row):
                return rows, index
    raise InputError(f"{path} has no column {key}. Restore it, and save as tab-separated text.")


@dataclass
class Table:
    """A TSV file in which the first column identifies each row.

    Attributes
    ----------
    path : Path
        The file, which need not exist yet.
    columns : list of str
        The headings, in order.
    rows : list of dict
        The cells by heading. Empty ones may be absent.
    """

    path: Path
    columns: list[str]
    rows: list[dict[str, str]]

    @classmethod
    def read(cls, path: Path, key: str, notify: Callable[[Notice], None]) -> Self:
        """Read a table, also as a spreadsheet saves it.

        Parameters
        ----------
        path : Path
            The file. If it is missing or empty, the table has no rows.
        key : str
            The heading of the column that identifies the rows.
        notify : callable
            Is told of lines above the header, which BIDS does not allow.

        Returns
        -------
        Table
            Its rows and columns. A column that has cells but no heading is given one.

        Raises
        ------
        InputError
            If a heading repeats, or the column ``key`` is missing or has an empty cell.
        """
        text = read_text(path, _MAX_BYTES) if path.is_file() else ""
        if key.startswith(text.strip()):
            return cls(path, [key], [])
        lines, at = _find_header(path, text, key)
        if at:
            notify(lines_above_header(str(path), " ".join(" ".join(x) for x in lines[:at]).strip()))
        header, *body = lines[at:]
        header += [""] * (max(map(len, lines[at:])) - len(header))
        names = [
            key if _column_key(name) == key else name or f"column{i + 1}"
            for i, name in enumerate(header)
        ]
        rows = [{n: cell for n, cell in zip(names, line, strict=False) if cell} for line in body]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"{path} has two columns called '{name}'. Rename one.")
        for row in rows:
            if key not in row:
                cells = ", ".join(row.values())
                raise InputError(
                    f"{path}: the row '{cells}' has no {key}. Add it, or remove the row."
                )
        used = [name for name in names if name in header or any(name in row for row in rows)]
        return cls(path, list(dict.fromkeys([key, *used])), rows)

    def add_column(self, name: str) -> str:
        """Add a column unless it is there, in whatever letter case, and return its heading."""
        for column in self.columns:
            if _column_key(column) == _column_key(name):
                return column
        self.columns.append(name)
        return name

    def add_row(self, identifier: str) -> dict[str, str]:
        """Return the row whose first cell is ``identifier``, which is added if need be."""
        for row in self.rows:
            if row[self.columns[0]] == identifier:
                return row
        self.rows.append({self.columns[0]: identifier})
        return self.rows[-1]

    def to_bytes(self) -> bytes:
        """Return the table as BIDS requires it: in UTF-8, with tabs."""
        lines = [self.columns, *([row.get(c, MISSING) for c in self.columns] for row in self.rows)]
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        writer.writerows([escape_formula(cell) for cell in line] for line in lines)
        return text.getvalue().encode()

    def write(self) -> Path:
        """Save the table, and return where: beside ``path`` if that is in use."""
        return _write_if_changed(self.path, self.to_bytes())


def _write_if_changed(path: Path, content: bytes) -> Path:
    if path.is_file() and path.read_bytes() == content:
        return path
    return replace_or_write_beside(path, content)


def read_json(path: Path, notify: Callable[[Notice], None]) -> dict[str, Any]:
    """Read a JSON file that describes a dataset or a table.

    Parameters
    ----------
    path : Path
        The file.
    notify : callable
        Is told if it was cut short. Its text is then kept in a hidden file beside it.

    Returns
    -------
    dict
        Its content, which is empty if the file is missing, empty or cut short.

    Raises
    ------
    InputError
        If it holds any other mistake.
    """
    text = read_text(path, _MAX_BYTES).strip() if path.is_file() else ""
    try:
        content = json.loads(text or "{}")
    except json.JSONDecodeError as error:
        if text.count("{") <= text.count("}"):
            raise InputError(f"{path} is not valid JSON: {error}. Correct it.") from error
        kept = replace_or_write_beside(path.with_name(f".{path.name}.cut-short"), text.encode())
        notify(description_cut_short(str(path), kept.name))
        return {}
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold a JSON object, in curly brackets.")
    return content


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write ``content`` to the JSON file ``path`` atomically."""
    _write_if_changed(path, (json.dumps(content, indent=2, ensure_ascii=False) + "\n").encode())
