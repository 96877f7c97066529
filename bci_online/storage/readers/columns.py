"""Events from markers that have several parts: columns, JSON fields or state variables."""

import json
import math
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations, pairwise

from bci_online.storage.events import number_label

_FEW = 6
_DEEPEST = 4


def _number(label: str) -> float:
    try:
        return float(label)
    except ValueError:
        return math.nan


def _may_be_labels(values: Sequence[str]) -> bool:
    """Times and trial numbers are not: the first never repeat, the second only rise."""
    filled = [value for value in values if value]
    n_distinct, numbers = len(set(filled)), [_number(value) for value in filled]
    rising = n_distinct > _FEW and all(a <= b for a, b in pairwise(numbers))
    return 0 < n_distinct <= max(2, len(filled) / 2) and not rising


def label_columns(
    columns: Mapping[str, Sequence[str]], wanted: Collection[str], *, keep: Collection[str] = ()
) -> dict[str, list[tuple[str, str]]]:
    """The label and alias of each marker, for the columns that may hold cues.

    Columns in ``wanted`` are the only ones, if there are any; those in ``keep`` stay as they are.
    A value that stands in two columns would be ambiguous, and is then called ``column:value``.
    """
    asked = {name.casefold() for name in wanted}
    names = [name for name in columns if name.casefold() in asked]
    if not names:
        names = [name for name in columns if name in keep or _may_be_labels(columns[name])]
        varying = [name for name in names if name in keep or len(set(columns[name])) > 1]
        names = varying or names
    values = {name: set(columns[name]) - {""} for name in names}
    clashing = {n for a, b in combinations(names, 2) if values[a] & values[b] for n in (a, b)}
    return {
        name: [
            (f"{name}:{x}", "") if x and name in clashing - set(keep) else (x, f"{name}:{x}")
            for x in columns[name]
        ]
        for name in names
    }


def _flat(value: object, path: str, depth: int = 0) -> dict[str, str]:
    if isinstance(value, list):
        value = {str(number): item for number, item in enumerate(value, start=1)}
    if not isinstance(value, dict):
        text = number_label(value) if isinstance(value, float) else str(value)
        return {} if value is None else {path: text.strip()}
    fields: dict[str, str] = {}
    for key, item in value.items() if depth < _DEEPEST else ():
        fields |= _flat(item, f"{path}.{key}" if path else key, depth + 1)
    return fields


def json_fields(texts: Sequence[str]) -> list[dict[str, str]]:
    """The fields of each text that is a JSON object or array; none for other texts."""
    rows = []
    for text in texts:
        try:
            rows.append(_flat(json.loads(text), "") if text.startswith(("{", "[")) else {})
        except (ValueError, RecursionError):
            rows.append({})
    return rows
