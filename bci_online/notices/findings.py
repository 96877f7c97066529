"""Notices that pass on what was found when a stream's or file's metadata was checked."""

from bci_online.notices.notice import Severity, notice_kind


@notice_kind(Severity.INFO)
def metadata_checked(topic: str, verdict: str, text: str) -> str:
    """Pass on a ``Finding``, whose sentence comes from the check that made it."""
    return text
