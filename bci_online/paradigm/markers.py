"""Marker names and their GDF event codes."""

from typing import NamedTuple

END_OFFSET = 32768
END_SUFFIX = "_end"

CLASS_CODES = {"left": 769, "right": 770, "feet": 771, "tongue": 772, "hands": 773, "rest": 783}
EVENT_CODES = {
    "feedback": 781,
    "fixation": 786,
    "hit": 897,
    "miss": 898,
    "timeout": 899,
    "void": 1023,
    "eog": 1024,
    # The GDF table has no code for these three.
    "bad_signal": 1040,
    "pause": 1041,
    "cue_drawn": 1042,
}
OWN_CLASS_CODES = range(801, 807)
_CLASS_ALIASES = {"both_hands": "hands", "both hands": "hands", "fists": "hands", "foot": "feet"}


class Marker(NamedTuple):
    """Something that happened just before the sample with this index."""

    sample: int
    name: str
    code: int

    def ended(self, sample: int) -> "Marker":
        """The marker that closes this one."""
        return Marker(sample, self.name + END_SUFFIX, self.code + END_OFFSET)


def event_marker(sample: int, name: str) -> Marker:
    """The marker of one of the protocol's own events."""
    return Marker(sample, name, EVENT_CODES[name])


def class_code(name: str, index: int) -> int:
    """The field's code for a class, or one of ours from its place in the class list."""
    key = name.casefold()
    return CLASS_CODES.get(_CLASS_ALIASES.get(key, key), OWN_CLASS_CODES[index])
