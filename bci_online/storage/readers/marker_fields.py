"""Finds the labels in markers that have several parts.

A marker may be a row of several channels, a JSON object or a set of state variables. Each part is
treated as a column with one text for each marker. Some columns hold the cues, and others hold times
or trial numbers, which are of no use as labels.
"""

import json
import math
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations, pairwise

from bci_online.storage.trigger_codes import format_code

_MAX_RISING_LABELS = 6
"""Up to this many distinct numbers may come in rising order and still be class labels."""
_MAX_JSON_DEPTH = 4


def _number_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _may_hold_labels(column: Sequence[str]) -> bool:
    """Return whether values repeat, unlike times, and do not only rise, unlike trial numbers."""
    filled = [value for value in column if value]
    n_distinct = len(set(filled))
    if not 0 < n_distinct <= max(2, len(filled) / 2):
        return False
    numbers = [_number_or_nan(value) for value in filled]
    return n_distinct <= _MAX_RISING_LABELS or not all(a <= b for a, b in pairwise(numbers))


def _choose_columns(
    columns: Mapping[str, Sequence[str]], wanted: Collection[str], always: Collection[str]
) -> list[str]:
    """Return the names of the wanted columns, or else of those that look like labels."""
    wanted_names = {name.casefold() for name in wanted}
    named = [name for name in columns if name.casefold() in wanted_names]
    if named:
        return named
    candidates = [name for name in columns if name in always or _may_hold_labels(columns[name])]
    # A constant column is used only if there is nothing better.
    varying = [name for name in candidates if name in always or len(set(columns[name])) > 1]
    return varying if varying else candidates


def select_label_columns(
    columns: Mapping[str, Sequence[str]], wanted: Collection[str], *, always: Collection[str] = ()
) -> dict[str, list[tuple[str, str]]]:
    """Choose the columns that may hold cues, and give each of their values an unambiguous label.

    Parameters
    ----------
    columns : mapping of str to sequence of str
        Each column's text for every marker, which is empty where the marker has none.
    wanted : collection of str
        The columns that the user named, in any letter case. If any of them is here, only they are
        chosen.
    always : collection of str
        Columns that are chosen without being judged, and whose labels are never changed.

    Returns
    -------
    dict of str to list of (str, str)
        For each chosen column, the label and the alias of every marker. These are normally its
        value and ``column:value``. In columns that share a value with another, ``column:value`` is
        the label and there is no alias.
    """
    names = _choose_columns(columns, wanted, always)
    values = {name: set(columns[name]) - {""} for name in names}
    ambiguous: set[str] = set()
    for first, second in combinations(names, 2):
        if values[first] & values[second]:
            ambiguous |= {first, second}
    ambiguous -= set(always)
    return {
        name: [
            (f"{name}:{value}", "") if value and name in ambiguous else (value, f"{name}:{value}")
            for value in columns[name]
        ]
        for name in names
    }


def _flatten_json(value: object, path: str = "", depth: int = 0) -> dict[str, str]:
    """Return the text of each number and string in a JSON value, by its dotted path."""
    if value is None:
        return {}
    if isinstance(value, list):
        value = {str(number): item for number, item in enumerate(value, start=1)}
    if not isinstance(value, dict):
        text = format_code(value) if isinstance(value, float) else str(value)
        return {path: text.strip()}
    fields: dict[str, str] = {}
    if depth < _MAX_JSON_DEPTH:
        for key, item in value.items():
            fields |= _flatten_json(item, f"{path}.{key}" if path else key, depth + 1)
    return fields


def json_fields(text: str) -> dict[str, str]:
    """Split a marker that is a JSON object or array into its fields.

    Parameters
    ----------
    text : str
        The marker.

    Returns
    -------
    dict of str to str
        The text of each field by its path, such as ``cue.side``. The items of an array are numbered
        from 1. It is empty for any other marker.
    """
    if not text.startswith(("{", "[")):
        return {}
    try:
        return _flatten_json(json.loads(text))
    except (ValueError, RecursionError):
        return {}
