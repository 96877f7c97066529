"""The rows of a session report's tables."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from bci_online.acquisition.quality import ChannelQuality, Quality, assess
from bci_online.decoding.screening import eye_channels
from bci_online.dsp.screen import Status
from bci_online.paradigm.chance import chance_level
from bci_online.paradigm.scores import score
from bci_online.paradigm.state import Outcome
from bci_online.runtime.monitor import JUDGED_S
from bci_online.storage.recording import Recording, RunLog

Row = dict[str, Any]
Run = tuple[Recording, RunLog]


def run_name(recording: Recording) -> str:
    """Such as "feedback 2"."""
    return recording.path.stem.rpartition("task-")[2].replace("_run-0", " ").replace("_run-", " ")


def bits_per_command(accuracy: float, n_classes: int) -> float:
    """The information in one command (Wolpaw et al. 2002); none at or below chance."""
    if accuracy <= 1 / n_classes:
        return 0.0
    wrong = (1 - accuracy) * math.log2((1 - accuracy) / (n_classes - 1)) if accuracy < 1 else 0
    return math.log2(n_classes) + accuracy * math.log2(accuracy) + wrong


def score_row(runs: Sequence[Run]) -> Row:
    """The paper's scores of some feedback runs, pooled."""
    n_classes = len(runs[0][1].classes)
    s = score([trial for _, log in runs for trial in log.trials], n_classes)
    times = [
        (t.command_sample - t.feedback) / recording.info.sfreq
        for recording, log in runs
        for t in log.trials
        if t.command_sample is not None
    ]
    minutes = sum(len(recording.samples) / recording.info.sfreq for recording, _ in runs) / 60
    bits = bits_per_command(s.command_accuracy or 0, n_classes) * (s.hits + s.misses)
    return {
        "trials": s.trials,
        "window_accuracy": s.accuracy,
        "kappa": s.kappa,
        "bar_dynamics": s.bar_dynamics,
        "hits": s.hits,
        "misses": s.misses,
        "timeouts": s.timeouts,
        "command_accuracy": s.command_accuracy,
        "with_timeouts": s.command_accuracy_all,
        "chance": chance_level(s.trials, 1 / n_classes),
        "kappa_norm": s.kappa_norm,
        "command_s": float(np.median(times)) if times else None,
        "bits_per_min": bits / minutes,
    }


def trial_rows(recording: Recording, log: RunLog) -> list[Row]:
    """One row per trial, voided ones included."""
    sfreq = recording.info.sfreq
    return [
        {
            "run": run_name(recording),
            "trial": number,
            "cue_s": t.cue / sfreq,
            "class": log.classes[t.target],
            "outcome": t.outcome.value,
            "command": "" if t.command is None else log.classes[t.command],
            "command_s": None
            if t.command_sample is None
            else (t.command_sample - t.feedback) / sfreq,
            "windows": sum(t.votes),
            "correct_windows": t.votes[t.target],
            "rejected_windows": t.n_rejected,
            "void_reason": t.reason,
        }
        for number, t in enumerate(log.trials, start=1)
    ]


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


def event_rows(recording: Recording, log: RunLog) -> list[Row]:
    """Notices, and the operator's inputs."""
    rows = []
    for entry in log.journal:
        if entry["kind"] == "notice":
            text = entry["text"]
        elif entry["kind"] == "input" and entry["type"] not in ("Cue", "Stale", "Gap"):
            details = (str(entry[key]) for key in ("reason", "values", "on") if key in entry)
            text = f"{entry['type']}: {' '.join(details)}"
        else:
            continue
        rows.append(
            {
                "run": run_name(recording),
                "at_s": entry["sample"] / recording.info.sfreq,
                "event": text,
            }
        )
    return rows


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
        for start in range(0, len(recording.samples) - step + 1, step):
            stretch = recording.samples[start : start + step, columns] * info.scales()[columns]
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
