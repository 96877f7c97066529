"""The markers that a run writes, and how the event labels of other programs are recognised.

A marker has a name and a numeric code. The codes are those of the GDF event table wherever it has
one, as in the Graz data sets and OpenViBE: 769 is the cue for the left hand, for example.
"""

import re
from functools import lru_cache
from typing import NamedTuple

END_OFFSET = 32768
"""Added to an event's code to give the code of its end."""
END_SUFFIX = "_end"
"""Added to an event's name to give the name of its end."""

CLASS_CODES = {"left": 769, "right": 770, "feet": 771, "tongue": 772, "hands": 773, "rest": 783}
"""The codes of the cues of the standard classes."""
EVENT_CODES = {
    "feedback": 781,
    "fixation": 786,
    "hit": 897,
    "miss": 898,
    "timeout": 899,
    "void": 1023,
    "eog": 1024,
    "muscle": 1027,
    # The GDF table has no code for these three.
    "bad_signal": 1040,
    "pause": 1041,
    "cue_drawn": 1042,
}
"""The codes of the events of a run other than cues."""
REST_CODES = {"eyes_open": 276, "eyes_closed": 277}
"""The codes of a recording at rest."""
COMMAND_PREFIX = "command_"
"""Put before a class's name to give the name of its command in self-paced control."""
COMMAND_OFFSET = 2000
"""Added to a class's code to give the code of that command."""
PROMPT_PREFIX = "prompt_"
"""Put before a class's name to give the name of its prompt, which has the code of its cue."""
SHAM_CODES = {
    "sham_hit": 1051,
    "sham_miss": 1052,
    "sham_timeout": 1053,
    "decoded_hit": 1054,
    "decoded_miss": 1055,
}
"""The codes of the shown and the decoded outcomes under sham feedback.

Such a run has no plain ``hit``, ``miss`` or ``timeout``, so no reader can take it for a true one.
"""
OWN_CLASS_CODES = range(801, 807)
"""The codes of the cues of other classes, by their index among the run's classes."""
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
"""The codes of OpenViBE's stimulations, by their names in lower case and without ``OVTK_``."""
_NUMBER = re.compile(r"[-+]?\d{1,15}(\.\d*)?(e[-+]?\d{1,2})?")
_BRAINVISION_STIMULUS = re.compile(r"stimulus/s ?(\d+)|s (\d+)")
"""Matches BrainVision's ``Stimulus/S  1`` and ``S  1``, in lower case and with single spaces."""


@lru_cache(4096)
def label_key(label: str) -> str:
    """Normalise an event label, so that different spellings of one event compare equal.

    Parameters
    ----------
    label : str
        The label as a file, a stream or the user gives it.

    Returns
    -------
    str
        The label in lower case with single spaces, or its number if it stands for one. "769",
        "769.0" and "OVTK_GDF_Left" all give "769".
    """
    key = " ".join(label.casefold().split())
    stimulus = _BRAINVISION_STIMULUS.fullmatch(key)
    if stimulus:
        key = stimulus[1] or stimulus[2]
    key = str(_OPENVIBE_CODES.get(key.removeprefix("ovtk_"), key))
    return f"{float(key):.15g}" if _NUMBER.fullmatch(key) else key


class Marker(NamedTuple):
    """An event in a run, such as the start of a cue."""

    sample: int
    """The index of the first sample after the event."""
    name: str
    """What happened, such as ``fixation`` or the name of the cued class."""
    code: int
    """The number that stands for the name."""

    def ended(self, sample: int) -> "Marker":
        """Make the marker for the end of this event.

        Parameters
        ----------
        sample : int
            The index of the first sample after the end.

        Returns
        -------
        Marker
            A marker with ``END_SUFFIX`` added to the name and ``END_OFFSET`` to the code.
        """
        return Marker(sample, self.name + END_SUFFIX, self.code + END_OFFSET)


def event_marker(sample: int, name: str) -> Marker:
    """Make the marker of an event other than a cue.

    Parameters
    ----------
    sample : int
        The index of the first sample after the event.
    name : str
        A name from ``EVENT_CODES`` or ``SHAM_CODES``.

    Returns
    -------
    Marker
        The marker, with the code of that name.
    """
    code = EVENT_CODES[name] if name in EVENT_CODES else SHAM_CODES[name]
    return Marker(sample, name, code)


def class_key(name: str) -> str:
    """Normalise a class name, so that different names of one class compare equal.

    Parameters
    ----------
    name : str
        The name as the user gives it.

    Returns
    -------
    str
        The name in lower case, or the standard name if it is a synonym: "Fists" gives "hands".
    """
    return _CLASS_ALIASES.get(name.casefold(), name.casefold())


def class_code(name: str, index: int) -> int:
    """Look up the event code of a class's cue.

    Parameters
    ----------
    name : str
        The name of the class.
    index : int
        Its index among the run's classes, from 0 to 5.

    Returns
    -------
    int
        The code from ``CLASS_CODES`` for a standard class, and otherwise 801 + ``index``.
    """
    return CLASS_CODES.get(class_key(name), OWN_CLASS_CODES[index])
