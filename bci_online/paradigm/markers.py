"""Marker names and their GDF event codes."""

import re
from functools import lru_cache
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
REST_CODES = {"eyes_open": 276, "eyes_closed": 277}
COMMAND_PREFIX, COMMAND_OFFSET = "command_", 2000
SHAM_CODES = {
    "sham_hit": 1051,
    "sham_miss": 1052,
    "sham_timeout": 1053,
    "decoded_hit": 1054,
    "decoded_miss": 1055,
}
"""A run with sham feedback has these and no plain outcome, so that no reader takes one for it."""
OWN_CLASS_CODES = range(801, 807)
_CLASS_ALIASES = {"both_hands": "hands", "both hands": "hands", "fists": "hands", "foot": "feet"}
_OPENVIBE_CODES = {
    "gdf_start_of_trial": 768,
    "gdf_left": 769,
    "gdf_right": 770,
    "gdf_foot": 771,
    "gdf_tongue": 772,
    "gdf_class5": 773,
    "gdf_down": 774,
    "gdf_up": 780,
    "gdf_feedback_continuous": 781,
    "gdf_feedback_discrete": 782,
    "gdf_beep": 785,
    "gdf_cross_on_screen": 786,
    "gdf_end_of_trial": 800,
    "gdf_correct": 897,
    "gdf_incorrect": 898,
    "gdf_end_of_session": 1010,
    "stimulationid_baselinestart": 32775,
    "stimulationid_baselinestop": 32776,
    "stimulationid_reststart": 32777,
    "stimulationid_reststop": 32778,
    "stimulationid_target": 33285,
    "stimulationid_nontarget": 33286,
    **{f"stimulationid_label_{n:02x}": 0x8100 + n for n in range(32)},
    **{f"stimulationid_number_{n:02x}": n for n in range(32)},
}
_NUMBER = re.compile(r"[-+]?\d{1,15}(\.\d*)?(e[-+]?\d{1,2})?")
_BRAINVISION_STIMULUS = re.compile(r"stimulus/s ?(\d+)|s (\d+)")


@lru_cache(4096)
def label_key(label: str) -> str:
    """A key that is equal for two spellings of one event: "769", "769.0" and "OVTK_GDF_Left"."""
    key = " ".join(label.casefold().split())
    if stimulus := _BRAINVISION_STIMULUS.fullmatch(key):
        key = stimulus[1] or stimulus[2]
    key = str(_OPENVIBE_CODES.get(key.removeprefix("ovtk_"), key))
    return f"{float(key):.15g}" if _NUMBER.fullmatch(key) else key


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
    return Marker(sample, name, EVENT_CODES.get(name) or SHAM_CODES[name])


def class_key(name: str) -> str:
    """A key that is equal for two names of one class, such as "Fists" and "hands"."""
    return _CLASS_ALIASES.get(name.casefold(), name.casefold())


def class_code(name: str, index: int) -> int:
    """The field's code for a class, or one of ours from its place in the class list."""
    return CLASS_CODES.get(class_key(name), OWN_CLASS_CODES[index])
