"""Converts the engine's inputs and adaptation state to JSON values and back.

A recording's *journal* is a stream of JSON objects, called entries, that holds what an exact replay
needs besides the samples. JSON as Python writes it keeps every bit of a float.
"""

import typing
from dataclasses import asdict
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from bci_online.decoding.recentering import Adaptation
from bci_online.paradigm.following import Experience
from bci_online.paradigm.inputs import Input
from bci_online.storage.recording import JournalEntry

_INPUT_TYPES: dict[str, TypeAdapter[Input]] = {
    kind.__name__: TypeAdapter(kind) for kind in typing.get_args(Input)
}
_EXPERIENCE: TypeAdapter[Experience | None] = TypeAdapter(Experience | None)


def _as_lists(arrays: dict[str, np.ndarray] | None) -> dict[str, Any] | None:
    if arrays is None:
        return None
    return {name: array.tolist() for name, array in arrays.items()}


def _as_arrays(lists: dict[str, Any] | None) -> dict[str, np.ndarray] | None:
    if lists is None:
        return None
    return {name: np.array(values) for name, values in lists.items()}


def adaptation_entry(adaptation: Adaptation | None) -> dict[str, Any] | None:
    """Convert what a decoder has learnt online to JSON values.

    Parameters
    ----------
    adaptation : Adaptation or None
        The recentering references and any further adaptive state.

    Returns
    -------
    dict or None
        Its fields, with arrays as nested lists. None if ``adaptation`` is None.
    """
    if adaptation is None:
        return None
    return {
        "references": [matrix.tolist() for matrix in adaptation.references],
        "n_windows": adaptation.n_windows,
        "classifier": _as_lists(adaptation.classifier),
        "tracking": _as_lists(adaptation.tracking),
        "experience": _EXPERIENCE.dump_python(adaptation.experience, mode="json"),
    }


def adaptation_from(entry: dict[str, Any] | None) -> Adaptation | None:
    """Rebuild an adaptation state from a journal.

    Parameters
    ----------
    entry : dict or None
        What ``adaptation_entry`` returned. ``tracking`` and ``experience`` may be absent.

    Returns
    -------
    Adaptation or None
        The state, bit for bit. None if ``entry`` is None.
    """
    if entry is None:
        return None
    return Adaptation(
        tuple(np.array(matrix, dtype=float) for matrix in entry["references"]),
        int(entry["n_windows"]),
        _as_arrays(entry["classifier"]),
        _as_arrays(entry.get("tracking")),
        _EXPERIENCE.validate_python(entry.get("experience")),
    )


def input_entry(message: Input) -> JournalEntry:
    """Convert an input of the engine to JSON values.

    Parameters
    ----------
    message : Input
        A pause, a gap, a change of thresholds or the like.

    Returns
    -------
    dict
        Its fields, and the name of its class as ``type``.
    """
    return {"type": type(message).__name__, **asdict(message)}


def input_from(entry: JournalEntry) -> Input:
    """Rebuild an input of the engine from a journal.

    Parameters
    ----------
    entry : dict
        What ``input_entry`` returned. Further keys are ignored.

    Returns
    -------
    Input
        The input.

    Raises
    ------
    KeyError
        If its ``type`` is missing or unknown.
    ValueError
        If one of its fields is missing or malformed.
    """
    return _INPUT_TYPES[entry["type"]].validate_python(entry)
