"""Interprets the label, type and unit that a device or file gives for a channel.

Vendors spell one electrode in many ways ("Fc5.", "EEG FC5", "FC5-REF"), and many declare every
channel as EEG. A *site* is a standard electrode position of the 10-20, 10-10 or 10-05 system. A
channel's *role* says how it is used: as EEG, as EOG, or neither.
"""

import re
from functools import lru_cache
from typing import Literal

Role = Literal["eeg", "eog", "other"]

PAPER_CHANNELS = (
    *("F7", "F3", "Fz", "F4", "F8", "FC5", "FC1", "FC2", "FC6", "C3", "Cz", "C4"),
    *("CP5", "CP1", "CP2", "CP6", "P7", "P3", "Pz", "P4", "P8", "POz"),
)
"""The 22 electrodes of Racz et al. (2024), the paper that the main decoder follows."""

_RENAMED_SITES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
"""The 10-20 names that the 10-10 system replaced."""
_SITE_10_10 = re.compile(r"(FP|AF|FC|FT|CP|TP|PO|[FCTPOIN])(Z|10|[1-9])")
_SITE_10_05 = re.compile(r"(AF[FP]?|F[FCT]?[CT]?|FP|C[CP]?P?|T[TP]?P?|P[PO]?O?|OI?)(Z|10|[1-9])H?")
_PREFIX_OR_REFERENCE = re.compile(r"^EEG[ :._-]+|[ :_-](REF|LE|AVG|CAR|[AM][12])$")
"""What vendors add to the name of a site: "EEG " before it, or the reference after it."""
_VOLTAGE_SUFFIX = re.compile(r"[ _,]*[(\[]([UΜMN]?V|(MICRO|MILLI)?VOLTS?)[)\]]$|[ _/,]+[UΜM]V$")
_PREFIX = (
    r"(?!POL T[12]$)"  # Nihon Kohden's extra temporal inputs, which are no 10-10 sites
    r"(?:(?:EEG|EXG|POL|RAW)[ :._/(-]*)?"
    r"(?:(?:CH(?:AN(?:NEL)?)?[ _]?|[ABDE])?\d+[ :._(-]+(?:EEG[ :._-]*)?)?"
)
"""The kind of signal, then the number of the channel or of its pin. No pin bank is a site's."""
_EAR = r"[AM][12]"
_REFERENCE = (
    rf"V?REF\d?|RF|C?LE|LER|LM|AVG?|AVE|AVR|AVERAGE|AR|CAR|CMS|COM|GND|G[12]|EEG|RAW|[AM]12"
    rf"|\(?{_EAR}(?:[+/,_]?{_EAR})?\)?(?:/2)?"
)
"""The names of references that are not on the scalp."""
_SITE = r"[A-Z]{1,3}?(?:Z|10|[1-9])H?"
_VENDOR_LABEL = re.compile(rf"{_PREFIX}({_SITE})\)?\.*(?:[ :_/(-]*(?:{_REFERENCE})\)?)?")
_DERIVATION = re.compile(rf"{_PREFIX}({_SITE}) *[:_/–-] *(?:EEG )?({_SITE})(?:-\d)?")
_NON_EEG_LABEL = re.compile(
    r"^(TRIG|TRG|STI|STATUS|EVENT|ACC|GYR|MAG|BAT|CNT|VALID|GSR|EDA|RESP|BIP|PPG|PLET|PULSE.|TEMP)"
    r"|^(SAMPLE|INDEX|T$|UNNAMED|POL |SAO2|SPO2|NOT USED|OTHER|ANALOG|DIGITAL|EPOCH|SECONDS)"
    r"|^(PACK(ET|AGE)|SEQ|SYNC|PHOTO|AUDIO|MISC|ERG\d|HSI|RSSI|FW|(CQ|EQ|POW|MOT|PM)[._ ]|[XYZ]$)"
    r"|COUNT|MARKER|TIME|AUX|ECG|EKG|EMG|INTERPOLAT|QUALITY|IMPEDANCE|RAWCQ|HEADBAND"
)
_TRIGGER_TYPES = (
    *("trigger", "triggers", "trig", "marker", "markers", "event", "events"),
    *("stim", "digital", "digitalios"),
)
_NON_EEG_TYPE = re.compile(
    r"e[cmk]g|misc|aux|other|resp|gsr|eda|ppg|bio|temp|audio|eye|pupil|gaze|sys|acc|gyr|mag|meg"
    r"|.*count|sync|batt|.*quality|valid|imped"
)
_NON_VOLTAGE_UNIT = re.compile(
    r"%|bpm|deg.*|°.*|celsius|m?g|m/s.*|[umμ]?s|k?ohms?|mmhg|hz|boolean|samples"
)
_TRIGGER_LABEL = re.compile(
    r"(HARDWARE[ _]?)?(TRIG(GER)?|TRG|STI(M|MULUS)?|STATUS|MARKER|EVENT|LABEL|CLASS|CUE)"
    r"(S|[ _]?(CHANNEL|\d+|ID|CODE|VALUE(INT)?|HARDWARE))?"
)
_MICROVOLTS_PER_UNIT = {
    **dict.fromkeys(("microvolts", "microvolt", "uv", "μv", "-6"), 1.0),
    **dict.fromkeys(("millivolts", "millivolt", "mv", "-3"), 1e3),
    **dict.fromkeys(("volts", "volt", "v", "0"), 1e6),
    **dict.fromkeys(("nanovolts", "nanovolt", "nv", "-9"), 1e-3),
}
"""A bare number is a power of ten of volts. The first name of each unit is the one we write."""


def _has_site_form(name: str) -> bool:
    return bool(_SITE_10_10.fullmatch(name) or _SITE_10_05.fullmatch(name))


def _without_unit(label: str) -> str:
    """Return the label in upper case, without quotes, padding or a unit of voltage."""
    return _VOLTAGE_SUFFIX.sub("", label.upper().strip().strip("'\"\0")).strip(". ")


@lru_cache(maxsize=4096)
def _bare_label(label: str) -> str:
    """Return the label in upper case, without a vendor's prefix, reference, unit or padding."""
    match = _VENDOR_LABEL.fullmatch(_without_unit(label))
    if match and _has_site_form(match[1]):
        return match[1]
    return _PREFIX_OR_REFERENCE.sub("", label.strip().upper()).strip(". ")


def channel_key(label: str) -> str:
    """Return a key that is equal for all spellings of one electrode.

    Parameters
    ----------
    label : str
        A channel's label. "Fc5." and "EEG FC5" give the same key, and so do "T3" and "T7".

    Returns
    -------
    str
        An upper-case key, meant for comparing and not for display.
    """
    bare = _bare_label(label)
    return _RENAMED_SITES.get(bare, bare)


def is_site(label: str) -> bool:
    """Return whether a label has the form of a 10-05 site's name, in any spelling."""
    return _has_site_form(_bare_label(label))


def derivation(label: str) -> tuple[str, str] | None:
    """Return the two scalp sites of a label such as "EEG C3-Pz", or None for any other label."""
    match = _DERIVATION.fullmatch(_without_unit(label))
    if match and _has_site_form(match[1]) and _has_site_form(match[2]):
        return standard_name(match[1]), standard_name(match[2])
    return None


def standard_name(label: str) -> str:
    """Return the name under which a channel is shown and stored.

    Parameters
    ----------
    label : str
        The label as the source gives it, such as "EEG FPZ-REF".

    Returns
    -------
    str
        The standard spelling of a site, such as "Fpz". Any other label is only stripped of spaces.
    """
    if not is_site(label):
        return label.strip()
    return _bare_label(label).replace("FP", "Fp").replace("Z", "z").replace("H", "h")


def guess_role(label: str, declared_type: str = "", unit: str = "") -> Role:
    """Decide from its metadata whether a channel is EEG, EOG or something else.

    Either the label or the type is enough to rule EEG out, because many programs declare all
    their channels as EEG.

    Parameters
    ----------
    label : str
        The channel's label, in any spelling.
    declared_type : str
        The channel type in the source's metadata, or "" if it gives none.
    unit : str
        The declared unit. One that is known not to be a voltage rules EEG out, unless the label
        is a 10-10 site.

    Returns
    -------
    {"eeg", "eog", "other"}
        The role.
    """
    name, kind = label.strip().upper(), declared_type.strip().lower()
    if "EOG" in name or "eog" in kind:
        return "eog"
    bare = _bare_label(label)
    if _NON_EEG_LABEL.search(bare) or is_trigger(name, kind) or _NON_EEG_TYPE.match(kind):
        return "other"
    if _SITE_10_10.fullmatch(bare):
        return "eeg"
    if kind in ("", "eeg", "exg") and not _NON_VOLTAGE_UNIT.fullmatch(unit.strip().casefold()):
        return "eeg"
    return "other"


def is_trigger(label: str, declared_type: str = "") -> bool:
    """Return whether a channel holds event codes rather than a signal.

    Parameters
    ----------
    label : str
        The channel's label, such as "STI 014" or "Status".
    declared_type : str
        The channel type in the source's metadata, or "" if it gives none.

    Returns
    -------
    bool
        True if either of the two is usual for a trigger channel.
    """
    kind = declared_type.strip().lower()
    return kind in _TRIGGER_TYPES or bool(_TRIGGER_LABEL.fullmatch(_bare_label(label)))


def unit_to_uv(unit: str) -> float | None:
    """Return the factor that converts values in a unit to microvolts.

    Parameters
    ----------
    unit : str
        A name or symbol in any letter case, such as "millivolts" or "mV".

    Returns
    -------
    float or None
        Microvolts per unit, or None if the text names no voltage.
    """
    return _MICROVOLTS_PER_UNIT.get(unit.strip().casefold())


def unit_name(to_uv: float) -> str:
    """Return the name that XDF and LSL use for a unit.

    Parameters
    ----------
    to_uv : float
        Microvolts per unit.

    Returns
    -------
    str
        A name such as "millivolts", or "" if no named unit has that size.
    """
    return next((name for name, scale in _MICROVOLTS_PER_UNIT.items() if scale == to_uv), "")
