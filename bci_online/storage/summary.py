"""What a recording holds, in a few numbers."""

from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np
import scipy

from bci_online.storage.recording import Recording

HIGH_PASS_HZ = 1.0


def rms_above_1hz(column: np.ndarray, sfreq: float) -> float:
    """The RMS of a channel's valid samples after a 1 Hz high-pass started at steady state."""
    x = column[np.isfinite(column)].astype(np.float64)
    if not len(x):
        return float("nan")
    x -= x[0]
    if sfreq > 2 * HIGH_PASS_HZ:
        x = scipy.signal.sosfilt(
            scipy.signal.butter(2, HIGH_PASS_HZ, "highpass", fs=sfreq, output="sos"), x
        )
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.mean(x**2)))


def summarise(recording: Recording) -> dict[str, Any]:
    """The content of ``bci-online info``, as JSON values."""
    info, log = recording.info, recording.log
    channels = [
        {
            "name": c.name,
            "role": c.role,
            "rms_uv": rms_above_1hz(column, info.sfreq) * abs(c.to_uv),
            "bad": c.bad,
        }
        for c, column in zip(info.channels, recording.samples.T, strict=True)
    ]
    summary = {
        "sfreq": info.sfreq,
        "n_samples": len(recording.samples),
        "channels": channels,
        "events": dict(Counter(event.label for event in recording.events)),
        "gaps": len(recording.gaps),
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
            "stopped": log.ending["stopped"] or None if log.ending else "the program was killed",
        }
    return summary
