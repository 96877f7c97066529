"""Notices about the serial ports and UDP targets to which a run sends triggers."""

from bci_online.notices.notice import Severity, notice_kind


@notice_kind(Severity.WARNING)
def triggers_failed(device: str, cause: str) -> str:
    """Say that writing to a trigger device raised the error ``cause``."""
    return f"Triggers do NOT reach {device}: {cause}. The run goes on."


@notice_kind(Severity.WARNING)
def triggers_too_slow(device: str) -> str:
    """Say that triggers are dropped because the device does not accept them in time."""
    return f"Triggers do NOT reach {device}: it is too slow. The run goes on."


@notice_kind(Severity.INFO)
def triggers_recovered(device: str) -> str:
    """Say that a trigger device works again."""
    return f"Triggers reach {device} again."
