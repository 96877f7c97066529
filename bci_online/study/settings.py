"""Compares settings key by key, and tells those of the condition from those of the equipment."""

import json
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

_NO_PART_OF_THE_CONDITION = (
    "description",
    "source",
    "seed",
    "outlets",
    "lsl",
    "brainflow",
    "simulator",
    "triggers",
    "record",
    "participant.fields",
    "display.fullscreen",
    "display.monitor",
    "display.width",
    "display.height",
    "display.font",
    "display.operator",
    "rig.stream",
    "rig.markers",
    "rig.board",
    "rig.labels",
    "rig.roles",
    "rig.units",
    "rig.sfreq",
)
"""Where the signal comes from, where markers go, and where the windows stand. Any other setting,
such as one that a later release adds, counts as part of the condition."""


def is_part_of_condition(key: str) -> bool:
    """Return whether the setting with this dotted key changes what a participant gets."""
    return not any(key == free or key.startswith(f"{free}.") for free in _NO_PART_OF_THE_CONDITION)


def by_key(model: BaseModel, *, given_only: bool = False) -> dict[str, Any]:
    """Flatten settings.

    Parameters
    ----------
    model : BaseModel
        The settings, which may have sections.
    given_only : bool
        Whether to leave out those that were not set, and so have their defaults.

    Returns
    -------
    dict
        JSON values by dotted key, such as ``protocol.trials``.
    """
    flat = {}
    for name, value in model.model_dump(mode="json", exclude_unset=given_only).items():
        section = getattr(model, name)
        if isinstance(section, BaseModel):
            inner = by_key(section, given_only=given_only)
            flat.update({f"{name}.{key}": item for key, item in inner.items()})
        else:
            flat[name] = value
    return flat


def _in_words(value: Any) -> str:
    if value is None:
        return "not set"
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return ", ".join(value) if value else "none"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def describe_change(name: str, before: Any, now: Any) -> str:
    """Word a change, as in "protocol.trials: 20 → 10"."""
    return f"{name}: {_in_words(before)} → {_in_words(now)}"


def describe_changes(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """Return a line for each key whose value differs."""
    return [
        describe_change(key, before.get(key), now.get(key))
        for key in {**before, **now}
        if before.get(key) != now.get(key)
    ]
