"""Notices that arise in the participant's or the operator's window."""

from collections.abc import Mapping
from datetime import datetime

from bci_online.notices.notice import Severity, notice_kind

_MAX_TEXTS_LISTED = 5


@notice_kind(Severity.INFO)
def operator_note(time: datetime, text: str) -> str:
    """Confirm a note that the operator began to type at ``time``."""
    return f"Note at {time:%H:%M:%S}: {text}"


@notice_kind(Severity.INFO)
def end_of_rest_tone_failed(cause: str) -> str:
    """Say that a participant whose eyes may be closed has not heard that the rest is over."""
    return f"The rest is over, with NO tone ({cause}). Tell the participant."


@notice_kind(Severity.WARNING)
def glyphs_missing(characters_by_text: Mapping[str, str]) -> str:
    """Name the first few texts that have characters which no font can draw."""
    listed = [
        f"{name} ({characters[0]}, U+{ord(characters[0]):04X})"
        for name, characters in list(characters_by_text.items())[:_MAX_TEXTS_LISTED]
    ]
    n_others = len(characters_by_text) - len(listed)
    others = f" and {n_others} more" if n_others else ""
    return (
        f"No font on this computer has all the characters of {', '.join(listed)}{others}, so the "
        "participant would see boxes. Install a font for that script (for Chinese, Noto Sans CJK "
        "or WenQuanYi Micro Hei), set display.font to a font file, or reword the text."
    )
