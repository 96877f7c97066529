"""Reads notices back from recordings and decoder files."""

from collections.abc import Mapping
from typing import Any

from bci_online.notices import runs, wiring
from bci_online.notices.notice import Notice, Severity

_RELEASED_OPENINGS = {
    "Left and right look SWAPPED": wiring.sides_swapped,
    "The signal has changed": runs.signal_changed,
}
"""Releases up to 0.2.0 stored only the sentence. These are the openings that they wrote for the
kinds that a report looks for. They describe old files, so they stay when the wording changes."""


def restore_notice(text: str, details: Mapping[str, Any] | None) -> Notice:
    """Rebuild a notice from a file.

    Parameters
    ----------
    text : str
        The sentence as it was stored. It is never worded anew.
    details : mapping or None
        What ``Notice.details`` gave, or None if the file holds only the sentence.

    Returns
    -------
    Notice
        The notice. It has no facts if the file holds only the sentence.
    """
    if details is not None:
        return Notice(text, details["kind"], Severity(details["severity"]), details["facts"])
    for opening, wording in _RELEASED_OPENINGS.items():
        if text.startswith(opening):
            return Notice(text, wording.__name__, Severity.WARNING)
    return Notice(text)
