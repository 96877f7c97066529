"""Summarises a recording for the command ``bci-online info``."""

from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np
import scipy

from bci_online.storage.recording import Recording, RunLog

_HIGH_PASS_HZ = 1.0
"""Offsets and slow drift below this frequency are left out of a channel's RMS."""


def _high_passed_rms(values: np.ndarray, sfreq: float) -> float:
    """Return the RMS of a channel's finite samples above 1 Hz, in the channel's own unit."""
    signal = values[np.isfinite(values)].astype(np.float64)
    if not len(signal):
        return float("nan")
    signal -= signal[0]  # so that the offset causes no step response in the filter
    if sfreq > 2 * _HIGH_PASS_HZ:
        high_pass = scipy.signal.butter(2, _HIGH_PASS_HZ, "highpass", fs=sfreq, output="sos")
        signal = scipy.signal.sosfilt(high_pass, signal)
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.mean(signal**2)))


def _why_stopped(log: RunLog) -> str | None:
    """Return the reason why a run ended early, or None if it ran to its end."""
    if log.ending is None:
        return "the program was killed"
    reason = log.ending["stopped"]
    return reason if reason else None


def summarise(recording: Recording) -> dict[str, Any]:
    """Describe a recording in JSON values.

    Parameters
    ----------
    recording : Recording
        A recording of any format.

    Returns
    -------
    dict
        The rate in Hz, the length in samples, each channel's RMS above 1 Hz in microvolts, the
        count of each event label, the number of gaps, and how the metadata was decided. For a run
        that this program recorded, ``run`` says when it started, what it was and how it ended.
    """
    info, log = recording.info, recording.log
    channels = [
        {
            "name": channel.name,
            "role": channel.role,
            "rms_uv": _high_passed_rms(values, info.sfreq) * abs(channel.to_uv),
            "bad": channel.bad,
        }
        for channel, values in zip(info.channels, recording.samples.T, strict=True)
    ]
    summary = {
        "sfreq": info.sfreq,
        "n_samples": len(recording.samples),
        "channels": channels,
        "events": dict(Counter(event.label for event in recording.events)),
        "gaps": len(recording.interruptions),
        "simulated": info.simulated,
        "notices": recording.notices,
        "findings": [asdict(finding) for finding in recording.findings],
    }
    if log is not None:
        summary["run"] = {
            "format_version": log.setup["format_version"],
            "started": log.setup["started"],
            "task": log.task,
            "classes": log.classes,
            "stopped": _why_stopped(log),
        }
    return summary
