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


@notice_kind(Severity.WARNING)
def trigger_pulse_lengthened(pulse_s: float, spacing_s: float) -> str:
    """Say that pulses last ``spacing_s``, since ``pulse_s`` is too short to be sampled."""
    return (
        f"Trigger pulses last {spacing_s:g} s, not the {pulse_s:g} s of triggers.pulse_s, so that "
        "the amplifier sees them. Lower triggers.spacing_s if they must be shorter."
    )


@notice_kind(Severity.WARNING)
def trigger_needs_window() -> str:
    """Say that ``cue_drawn`` has a code although no cue is drawn."""
    return "triggers.codes.cue_drawn is NOT sent, because no window draws the cues."


@notice_kind(Severity.WARNING)
def trigger_safe_state_unset() -> str:
    """Say that a device with codes of several bytes may not understand the default safe state."""
    return (
        "triggers.codes has codes of several bytes, but the safe state is a single zero. "
        "Set triggers.safe to the code that switches the device off."
    )
