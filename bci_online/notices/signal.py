"""Notices about signal that cannot be EEG. Each is one sentence, with the cause and the remedy."""

from collections.abc import Sequence

from bci_online.notices.notice import Severity, notice_kind
from bci_online.text import join_names

_CHANNEL_FAULTS = {
    "invalid": ("has invalid samples", "check the sender, the units and the preset"),
    "flat": ("is flat", "check the lead, and that the input is switched on"),
    "railed": ("is railed", "check the electrode's contact, and the amplifier's gain"),
    "noisy": ("is too large for EEG", "check the electrode's contact, and the channel's gain"),
    "weak": (
        "is too small for EEG",
        "check the gain and the units, and look for a short circuit to the reference",
    ),
    "muscle": (
        "is dominated by muscle activity or broadband noise",
        "ask the participant to relax, and check the electrode's contact",
    ),
    "disconnected": (
        "holds white noise and none of the other channels' EEG",
        "check that the electrode is plugged in and touches the scalp",
    ),
    "quantised": (
        "is too coarsely quantised",
        "raise the amplifier's gain, or send the samples without rounding them",
    ),
}
"""For each verdict of the signal check, what is wrong and what to do."""


@notice_kind(Severity.WARNING)
def steady_tone(channels: Sequence[str], hz: float) -> str:
    """Say that a sine wave outweighs the EEG."""
    return (
        f"A steady tone at {hz:.1f} Hz outweighs the EEG on {join_names(channels)}: "
        "switch off the impedance test or the test signal, or find the device that makes it."
    )


@notice_kind(Severity.WARNING)
def line_noise_aliased(channels: Sequence[str], hz: float, line_hz: float, sfreq: float) -> str:
    """Say that a tone lies where the sampling rate folds line noise or one of its harmonics."""
    return (
        f"A steady tone at {hz:.1f} Hz outweighs the EEG on {join_names(channels)}, probably "
        f"{line_hz:g} Hz line noise or a harmonic, aliased by sampling at {sfreq:g} Hz where the "
        "notch misses it: check the ground and the reference, or sample faster."
    )


@notice_kind(Severity.WARNING)
def line_noise_not_notched(channels: Sequence[str], hz: float, notch_hz: float | None) -> str:
    """Say that strong line noise passes, because the notch is off or at another frequency."""
    notch = "no notch is set" if notch_hz is None else f"the notch is at {notch_hz:g} Hz"
    return (
        f"Line noise at {hz:g} Hz outweighs the EEG on {join_names(channels)}, and {notch}: "
        f"set rig.notch_hz: {hz:g} before training a decoder."
    )


@notice_kind(Severity.WARNING)
def line_noise_too_strong(channels: Sequence[str], hz: float) -> str:
    """Say that line noise is so strong that contact must be poor, though the notch is right."""
    return (
        f"Line noise at {hz:g} Hz is too strong even for the notch on {join_names(channels)}: "
        "check the contact of those electrodes, the ground and the reference."
    )


@notice_kind(Severity.WARNING)
def straight_lines(channels: Sequence[str]) -> str:
    """Say that the sender hides lost samples by linear interpolation."""
    return (
        f"Lost samples were filled in with straight lines on {join_names(channels)}: "
        "check the radio link or the cable, and switch off the sender's interpolation."
    )


@notice_kind(Severity.WARNING)
def channels_not_eeg(channels: Sequence[str], verdict: str, detail: str) -> str:
    """Say that channels' level or spectrum cannot be EEG. ``detail`` is that of the first."""
    fault, remedy = _CHANNEL_FAULTS[verdict]
    if len(channels) == 1:
        return f"{channels[0]} {fault} ({detail}): {remedy}."
    return f"Each of {join_names(channels)} {fault} ({channels[0]}: {detail}): {remedy}."


@notice_kind(Severity.WARNING)
def line_frequency_corrected(file_name: str, hz: float, notch_hz: float) -> str:
    """Say that an export states the measured line frequency in place of the notch's."""
    return (
        f"{file_name} has line noise at {hz:g} Hz though its notch was at {notch_hz:g} Hz, so the "
        f"export states {hz:g} Hz: set rig.notch_hz: {hz:g} for further runs."
    )


@notice_kind(Severity.WARNING)
def watch_failed(cause: str) -> str:
    """Say that a stretch of a run was not judged, because of an error in the program."""
    return f"Four seconds of signal were not checked for tones and faulty channels ({cause})."


@notice_kind(Severity.WARNING)
def in_recording(file_name: str, fault: str) -> str:
    """Say which of several recordings has a fault that another notice describes."""
    return f"In {file_name}: {fault}"
