"""What the operator's window says in words and figures."""

from collections.abc import Collection

import numpy as np

from bci_online.acquisition.quality import ChannelQuality, Quality
from bci_online.paradigm.scores import score
from bci_online.runtime.history import RunHistory
from bci_online.runtime.recent_signal import RecentSignal
from bci_online.text import listed

_NAMED = 3


def _number(value: float | None, form: str) -> str:
    return "–" if value is None else format(value, form)


def quality_title(channels: Collection[ChannelQuality], recent: RecentSignal | None) -> str:
    """The bad channels, those that a run depends on first."""
    if recent and (silent_s := recent.silent_s):
        return f"Channels · no data for {silent_s:.0f} s"
    if recent is None or not channels:
        return "Channels · waiting"
    bad = [c for c in channels if c.verdict is not Quality.GOOD]
    counted = [c for c in bad if c.name not in recent.ignored]
    if not counted:
        return "Channels · " + (f"good, but for {len(bad)} not in use" if bad else "all good")
    decoded = listed([f"{c.name} {c.verdict}" for c in counted if c.decoded], _NAMED)
    recorded = listed([f"{c.name} {c.verdict}" for c in counted if not c.decoded], _NAMED)
    return " · ".join(filter(None, ("Channels", decoded, recorded and f"not decoded: {recorded}")))


def score_lines(
    history: RunHistory, silent_s: float, *, blind: bool = False
) -> list[tuple[str, str]]:
    """The run's figures, each with its name."""
    s, rows, frames = (
        score(list(history.trials), len(history.classes)),
        history.rows.copy(),
        history.frame_ages_s,
    )
    age_s, compute_s = np.median(np.array(rows)[-16:, -2:], axis=0) if rows else (0.0, 0.0)
    age = _number(age_s * 1000 if rows else None, ".1f") + " ms"
    to_screen = _number(frames[-1] * 1000 if frames else None, ".0f")
    trials = list(history.trials)
    seen = score([trial.as_shown() for trial in trials], len(history.classes))
    commands = f"{seen.hits} hit, {seen.misses} missed, {seen.timeouts} timed out"
    windows = f"{_number(s.accuracy, '.0%')}, κ {_number(s.kappa, '.2f')}"
    windows += f", κ_norm {_number(s.kappa_norm, '.2f')}"
    sham = any(trial.shown for trial in trials) and not blind
    scores = [("Sham bar" if sham else "Commands", commands), *[("Windows", windows)] * (not blind)]
    if history.uncued:
        sent = list(history.commands)
        counts = (f"{sent.count(k)} {name}" for k, name in enumerate(history.classes) if k in sent)
        scores = [("Commands", ", ".join(counts) or "none")]
    return [
        *scores,
        ("Rejected", f"{s.rejected} windows, {s.voided} trials voided"),
        ("Data age", f"{age_s + silent_s:.0f} s, nothing new" if silent_s else age),
        ("Latency", f"{compute_s * 1000:.2f} ms to decide, {to_screen} ms to screen"),
    ]
