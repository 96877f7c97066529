"""Makes text safe for the TSV files of a BIDS dataset, and fills in ``participants.tsv``."""

import csv
import io
import json
from collections.abc import Mapping
from pathlib import Path

from bci_online.config.study import Participant
from bci_online.storage.files import replace_or_write_beside
from bci_online.text import escape_formula, read_text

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
    return cell if cell else "n/a"


def _read_rows(path: Path) -> dict[str, dict[str, str]]:
    """Return the rows of ``participants.tsv`` by participant id, or none if it does not exist."""
    if not path.is_file():
        return {}
    rows = csv.DictReader(io.StringIO(read_text(path, _MAX_BYTES)), delimiter="\t", restval="n/a")
    return {row["participant_id"]: row for row in rows if row.get("participant_id")}


def _describe_columns(path: Path, columns: list[str]) -> None:
    """Add a description to ``participants.json`` for each column that has none."""
    descriptions = json.loads(read_text(path, _MAX_BYTES)) if path.is_file() else {}
    for column in columns:
        descriptions.setdefault(column, {"Description": "As given by the lab."})
    replace_or_write_beside(path, json.dumps(descriptions, indent=2).encode())


def write_participants(root: Path, participants: Mapping[str, Participant]) -> None:
    """Add each subject's group and free-form fields to the table that mne-bids has written.

    Parameters
    ----------
    root : Path
        The dataset's folder.
    participants : mapping of str to Participant
        What is known about each subject, by their label without ``sub-``. Subjects that have no row
        in the table get none.
    """
    path = root / "participants.tsv"
    rows = _read_rows(path)
    if not rows or not any(person.group or person.fields for person in participants.values()):
        return
    for label, person in participants.items():
        row = rows.get(f"sub-{label}")
        if row is None:
            continue
        fields = dict(person.fields)
        if person.group:
            fields["group"] = person.group
        for key, value in fields.items():
            row[tsv_cell(key).replace(" ", "_")] = tsv_cell(value)

    columns = list(dict.fromkeys(key for row in rows.values() for key in row if key))
    lines = ["\t".join(columns)]
    lines += ["\t".join(row.get(column) or "n/a" for column in columns) for row in rows.values()]
    replace_or_write_beside(path, ("\n".join(lines) + "\n").encode())
    _describe_columns(root / "participants.json", columns)
