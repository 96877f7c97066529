"""Notices that arise in the participant's or the operator's window."""

from datetime import datetime

from bci_online.notices.notice import Severity, notice_kind


@notice_kind(Severity.INFO)
def operator_note(time: datetime, text: str) -> str:
    """Confirm a note that the operator began to type at ``time``."""
    return f"Note at {time:%H:%M:%S}: {text}"


@notice_kind(Severity.INFO)
def end_of_rest_tone_failed(cause: str) -> str:
    """Say that a participant whose eyes may be closed has not heard that the rest is over."""
    return f"The rest is over, with NO tone ({cause}). Tell the participant."
