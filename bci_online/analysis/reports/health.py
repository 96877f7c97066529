"""Faults, latency and signal quality, as rows."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from bci_online.acquisition.quality import ChannelQuality, Quality, assess
from bci_online.analysis.reports.runs import Row, Run, run_name
from bci_online.decoding.gate import eye_channels
from bci_online.dsp.gate import Status
from bci_online.paradigm.state import Outcome
from bci_online.runtime.recent_signal import JUDGED_S
from bci_online.storage.recording import Recording, RunLog


def health_row(recording: Recording, log: RunLog) -> Row:
    """How a run ended, and what was rejected in its task periods."""
    task = log.outputs[log.outputs[:, 2] == 1, 1]
    causes = Counter(Status(int(code)).name.lower() for code in task if code != Status.OK)
    return {
        "run": run_name(recording),
        "minutes": len(recording.samples) / recording.info.sfreq / 60,
        "ending": (log.ending["stopped"] or "complete") if log.ending else "the program was killed",
        "gaps": len(recording.gaps),
        "voided_trials": sum(t.outcome == Outcome.VOID for t in log.trials),
        "task_windows": len(task),
        "rejected": ", ".join(f"{n} {cause}" for cause, n in causes.most_common()) or "none",
        "rejected_windows": causes.total(),
        "late_windows": causes["stale"],
        "trials": len(log.trials),
        "file": recording.path.name,
    }


def latency_row(recording: Recording, log: RunLog) -> Row:
    """Medians and 99th percentiles in milliseconds."""
    stamps = list(zip(log.markers, log.marker_times, strict=True))
    cues = {marker.sample: time for marker, time in stamps if marker.name in log.classes}
    drawn = [
        time - cues[m.sample] for m, time in stamps if m.name == "cue_drawn" and m.sample in cues
    ]
    row: Row = {"run": run_name(recording)}
    for name, values in (
        ("data_age", log.outputs[:, -2]),
        ("decision", log.outputs[:, -1]),
        ("cue_drawn", drawn),
    ):
        for suffix, share in (("ms", 0.5), ("p99", 0.99)):
            row[f"{name}_{suffix}"] = (
                1000 * float(np.quantile(values, share)) if len(values) else None
            )
    frames = (log.ending or {}).get("frame_age_s")
    row["to_screen_ms"], row["to_screen_p99"] = (
        frames and 1000 * frames[key] for key in ("median", "p99")
    )
    return row


def channel_rows(runs: Sequence[Run]) -> list[Row]:
    """Each channel's verdicts over consecutive stretches of all runs."""
    seen: dict[str, list[ChannelQuality]] = {}
    ever_decoded: set[str] = set()
    for recording, log in runs:
        info, decoded = recording.info, tuple(log.setup["montage"]["channels"])
        once = [name for name in info.names("eeg") if info.names().count(name) == 1]
        eeg, ever_decoded = tuple(dict.fromkeys((*decoded, *once))), ever_decoded | set(decoded)
        names = (*eeg, *(name for name in eye_channels(info, log.config) if name not in eeg))
        columns, step = info.columns(names), round(JUDGED_S * info.sfreq)
        scales = info.scales()[columns]
        for start in range(0, len(recording.samples) - step + 1, step):
            stretch = recording.samples[start : start + step].take(columns, axis=1) * scales
            for channel in assess(stretch, info.sfreq, names, len(eeg), log.config):
                seen.setdefault(channel.name, []).append(channel)
    return [
        {
            "channel": name,
            "good_share": float(np.mean([c.verdict is Quality.GOOD for c in found])),
            "rms_8_30_hz_uv": float(np.median([c.rms_uv for c in found])),
            "mains_uv": float(np.median([c.mains_uv for c in found])),
            "otherwise": ", ".join(sorted({c.verdict.value for c in found} - {"good"})),
            "decoded": name in ever_decoded,
        }
        for name, found in seen.items()
    ]
