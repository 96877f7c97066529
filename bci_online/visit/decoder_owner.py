"""Whose decoder it is."""

import re

from bci_online.decoding.decoder import Decoder
from bci_online.text import listed

_SUBJECT = re.compile(r"sub-([A-Za-z0-9]+)_")


def borrowed(decoder: Decoder, label: str) -> str:
    """A warning if a decoder was not trained on the subject with this label; else nothing."""
    owners = {match[1] if (match := _SUBJECT.match(n)) else "" for n in decoder.trained_on}
    if label in owners or decoder.model.cold:
        return ""
    if named := sorted(owners - {""}):
        origin = f"This decoder is {listed(named)}'s, NOT {label}'s"
    else:
        files = listed(decoder.trained_on, 2)
        origin = f"This decoder was NOT trained in a visit of {label}, but on {files}"
    return f"{origin}. Its held-out scores come from those recordings, and promise nothing here."
