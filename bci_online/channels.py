"""What a channel's label, type and unit mean, however they are spelt."""

import re
from typing import Literal

Role = Literal["eeg", "eog", "other"]

PAPER_CHANNELS = (
    *("F7", "F3", "Fz", "F4", "F8", "FC5", "FC1", "FC2", "FC6", "C3", "Cz", "C4"),
    *("CP5", "CP1", "CP2", "CP6", "P7", "P3", "Pz", "P4", "P8", "POz"),
)

_RENAMED_SITES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_SITE = re.compile(r"(FP|AF|FC|FT|CP|TP|PO|[FCTPOIN])(Z|10|[1-9])")
_BETWEEN_SITE = re.compile(
    r"(AF[FP]?|F[FCT]?[CT]?|FP|C[CP]?P?|T[TP]?P?|P[PO]?O?|OI?)(Z|10|[1-9])H?"
)
_DECORATION = re.compile(r"^EEG[ :._-]+|[ :_-](REF|LE|AVG|CAR|[AM][12])$")
_NOT_A_SIGNAL = re.compile(
    r"^(TRIG|TRG|STI|STATUS|EVENT|ACC|GYR|MAG|BAT|CNT|VALID|GSR|EDA|RESP|BIP|PPG|PLET|PULSE.|TEMP)"
    r"|^(SAMPLE|INDEX|T$|UNNAMED|POL |SAO2|SPO2|NOT USED|OTHER|ANALOG|DIGITAL|EPOCH|SECONDS)"
    r"|^(PACK(ET|AGE)|SEQ|SYNC|PHOTO|AUDIO|MISC|ERG\d|HSI|RSSI|FW|(CQ|EQ|POW|MOT|PM)[._ ]|[XYZ]$)"
    r"|COUNT|MARKER|TIME|AUX|ECG|EKG|EMG|INTERPOLAT|QUALITY|IMPEDANCE|RAWCQ|HEADBAND"
)
_TRIGGER_TYPES = (
    *("trigger", "triggers", "trig", "marker", "markers", "event", "events"),
    *("stim", "digital", "digitalios"),
)
_OTHER_TYPES = re.compile(
    r"e[cmk]g|misc|aux|other|resp|gsr|eda|ppg|bio|temp|audio|eye|pupil|gaze|sys|acc|gyr|mag|meg"
    r"|.*count|sync|batt|.*quality|valid|imped"
)
_NO_VOLTAGE = re.compile(
    r"%|bpm|deg.*|°.*|celsius|m?g|m/s.*|[umμ]?s|k?ohms?|mmhg|hz|boolean|samples"
)
_TRIGGER_NAME = re.compile(
    r"(HARDWARE[ _]?)?(TRIG(GER)?|TRG|STI(M|MULUS)?|STATUS|MARKER|EVENT|LABEL|CLASS|CUE)"
    r"(S|[ _]?(CHANNEL|\d+|ID|CODE|VALUE(INT)?|HARDWARE))?"
)
_TO_UV = {
    **dict.fromkeys(("microvolts", "microvolt", "uv", "μv", "-6"), 1.0),
    **dict.fromkeys(("millivolts", "millivolt", "mv", "-3"), 1e3),
    **dict.fromkeys(("volts", "volt", "v", "0"), 1e6),
    **dict.fromkeys(("nanovolts", "nanovolt", "nv", "-9"), 1e-3),
}


def _bare(label: str) -> str:
    return _DECORATION.sub("", label.strip().upper()).strip(". ")


def channel_key(label: str) -> str:
    """A key that is equal for two spellings of one electrode ("Fc5.", "EEG FC5"; T3, T7)."""
    bare = _bare(label)
    return _RENAMED_SITES.get(bare, bare)


def is_site(label: str) -> bool:
    """Whether a label names a place of the 10-05 system."""
    bare = _bare(label)
    return bool(_SITE.fullmatch(bare) or _BETWEEN_SITE.fullmatch(bare))


def tidy_name(label: str) -> str:
    """The usual spelling of a 10-10 site; any other label is only trimmed."""
    if not is_site(label):
        return label.strip()
    return _bare(label).replace("FP", "Fp").replace("Z", "z").replace("H", "h")


def guess_role(label: str, declared_type: str = "", unit: str = "") -> Role:
    """The role of a channel. Either label or type can rule EEG out: many apps type all as EEG."""
    name, kind = label.strip().upper(), declared_type.strip().lower()
    if "EOG" in name or "eog" in kind:
        return "eog"
    if _NOT_A_SIGNAL.search(_bare(name)) or is_trigger(name, kind) or _OTHER_TYPES.match(kind):
        return "other"
    plausible = kind in ("", "eeg", "exg") and not _NO_VOLTAGE.fullmatch(unit.strip().casefold())
    return "eeg" if plausible or _SITE.fullmatch(_bare(label)) else "other"


def is_trigger(label: str, declared_type: str = "") -> bool:
    """Whether a channel holds event codes."""
    kind = declared_type.strip().lower()
    return kind in _TRIGGER_TYPES or bool(_TRIGGER_NAME.fullmatch(_bare(label)))


def unit_to_uv(unit: str) -> float | None:
    """Microvolts per unit, or None when the text names no voltage."""
    return _TO_UV.get(unit.strip().casefold())


def unit_name(to_uv: float) -> str:
    """The XDF and LSL name of a scale; empty when it has none."""
    return next((name for name, scale in _TO_UV.items() if scale == to_uv), "")
