"""Fills in ``participants.tsv`` and its sidecar, and keeps what the lab has entered in them."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path

from bci_online.config.study import Participant
from bci_online.notices.files import number_ambiguous, participant_value_kept
from bci_online.notices.notice import Notice
from bci_online.storage.bids.tables import MISSING, Table, read_json, tsv_cell, write_json
from bci_online.storage.files import make_folder
from bci_online.text import is_number

_ID = "participant_id"
_EXPORTED_FIELDS = "exported_fields.json"
"""What the last export had for a subject. A cell that differs from it was edited by the lab."""
_AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")
_NUMBER_STYLES = (
    # The pattern, the separator of thousands and the decimal mark.
    (re.compile(r"[+-]?(\d+|\d{1,3}(\.\d{3})+),\d+([eE][+-]?\d+)?"), ".", ","),
    (re.compile(r"[+-]?\d{1,3}(,\d{3})+\.\d+"), ",", "."),
)


def _as_number(cell: str) -> str | None:
    """Spell a number as BIDS does. Text gives None, and so does a number with two readings."""
    text = cell.removeprefix("'").replace("\N{MINUS SIGN}", "-")
    if _AMBIGUOUS_NUMBER.fullmatch(text):
        return None
    for pattern, thousands, decimal in _NUMBER_STYLES:
        if pattern.fullmatch(text):
            return text.replace(thousands, "").replace(decimal, ".")
    return text if is_number(text) else None


def _normalised(cell: str) -> str:
    return _as_number(cell) or cell


def _is_same(cell: str, other: str) -> bool:
    """Compare cells as a spreadsheet leaves them, which saves ``1.50`` as ``1,5``."""
    first, second = _as_number(cell), _as_number(other)
    if first and second:
        return float(first) == float(second)
    return cell.removeprefix("'") == other.removeprefix("'")


def _enter_fields(
    table: Table,
    row: dict[str, str],
    fields: Mapping[str, str],
    earlier: Mapping[str, str],
    notify: Callable[[Notice], None],
) -> None:
    """Put a subject's fields into their row, except where the lab has entered something else."""
    for name, value in fields.items():
        column = table.add_column(name)
        present = row.get(column, MISSING)
        is_ours = _is_same(present, value) or _is_same(present, earlier.get(name, MISSING))
        if present == MISSING or is_ours:
            row[column] = value
        elif value != MISSING:
            notify(participant_value_kept(row[_ID], column, present, value))


def _normalise_numbers(table: Table, notify: Callable[[Notice], None]) -> None:
    """Respell the columns that hold only numbers, and tell of numbers that have two readings."""
    for column in table.columns:
        rows = [row for row in table.rows if row.get(column, MISSING) != MISSING]
        unclear = [r for r in rows if _AMBIGUOUS_NUMBER.fullmatch(r[column].removeprefix("'"))]
        for row in unclear:
            notify(number_ambiguous(row[_ID], column, row[column].removeprefix("'")))
        if all(_as_number(row[column]) or row in unclear for row in rows):
            for row in rows:
                row[column] = _normalised(row[column])


def write_participants(
    root: Path, participants: Mapping[str, Participant], notify: Callable[[Notice], None]
) -> None:
    """Give each exported subject a row, with their group and free-form fields.

    Parameters
    ----------
    root : Path
        The dataset's folder.
    participants : mapping of str to Participant
        What is known about each subject, by their label without ``sub-``. Subjects that have no
        folder in the dataset get no row.
    notify : callable
        Is told of ambiguous numbers, and of cells in which the lab's value differs from ours.

    Raises
    ------
    InputError
        If the table or its sidecar cannot be read without losing something.
    """
    table = Table.read(root / "participants.tsv", _ID, notify)
    descriptions = read_json(root / "participants.json", notify)
    exported = {}
    for folder in sorted(path for path in root.glob("sub-*") if path.is_dir()):
        row = table.add_row(folder.name)
        person = participants.get(folder.name.removeprefix("sub-"))
        if person is None or not (person.fields or person.group):
            continue
        given = {**person.fields, "group": person.group} if person.group else person.fields
        fields = {tsv_cell(k).replace(" ", "_"): _normalised(tsv_cell(v)) for k, v in given.items()}
        path = make_folder(root / "sourcedata" / folder.name) / _EXPORTED_FIELDS
        _enter_fields(table, row, fields, read_json(path, notify), notify)
        exported[path] = fields
    _normalise_numbers(table, notify)
    if table.write() == table.path:
        for path, fields in exported.items():
            write_json(path, fields)
    undescribed = [column for column in table.columns if column not in descriptions]
    if undescribed:
        added = {column: {"Description": "As given by the lab."} for column in undescribed}
        write_json(root / "participants.json", descriptions | added)
