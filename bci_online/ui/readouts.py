"""Composes the text of the operator's window: status, warning, channel verdicts, scores, keys."""

from collections.abc import Collection, Sequence

import numpy as np

from bci_online.acquisition.quality import ChannelQuality, Quality
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.notices.notice import as_notice
from bci_online.notices.visits import decoder_not_own, decoder_saved, run_starts
from bci_online.paradigm.scores import score
from bci_online.paradigm.state import Phase, Trial, View
from bci_online.runtime.history import RunHistory
from bci_online.runtime.recent_signal import RecentSignal
from bci_online.runtime.snapshot import Alert, DisplayedRun, RunLabel
from bci_online.text import join_names
from bci_online.visit.operator_state import OperatorState

_MAX_CHANNELS_NAMED = 3


def _number(value: float | None, number_format: str) -> str:
    """Format a number, or give a dash if there is none yet."""
    return "–" if value is None else format(value, number_format)


def status_line(operator: OperatorState, run: DisplayedRun | None) -> str:
    """Say where the visit stands.

    Parameters
    ----------
    operator : OperatorState
        Has the visit's title and stage, the dropped channels, and any work in progress.
    run : DisplayedRun or None
        The run in progress, or None between runs.

    Returns
    -------
    str
        One line, whose parts are separated by dots.
    """
    parts = [operator.title, operator.stage]
    if run is not None:
        parts += _run_progress(run.label, run.snapshot.view)
    if operator.dropped:
        parts.append(f"dropped: {', '.join(operator.dropped)}")
    busy_with, progress = operator.busy_with, operator.progress
    if busy_with:
        parts.append(busy_with if progress is None else f"{busy_with} {progress:.0%}")
    return " · ".join(part for part in parts if part)


def _run_progress(label: RunLabel, view: View) -> list[str]:
    if label.uncued is not None:
        parts = []
        if label.uncued.seconds:
            parts.append(f"{view.progress:.0%}")
        if view.phase is Phase.PAUSED:
            parts.append(view.phase.value)
        return parts
    phase = view.phase.value
    if view.target is not None and view.phase in (Phase.CUE, Phase.TASK):
        phase += f": {label.classes[view.target]}"
    n_trials = view.n_trials if view.n_trials else "?"
    return [f"run {label.number}/{label.n_runs}", f"{view.n_done}/{n_trials} trials", phase]


def header_warning(
    operator: OperatorState, run: DisplayedRun | None, stream_problems: Sequence[str]
) -> str:
    """Choose the most urgent warning, for the top of the window.

    Parameters
    ----------
    operator : OperatorState
        Has the warning, if any, that the decoder was trained on someone else.
    run : DisplayedRun or None
        The run in progress, or None between runs.
    stream_problems : sequence of str
        What the signal check between runs finds wrong with the stream.

    Returns
    -------
    str
        What is wrong with the signal, blinks apart. Failing that, a warning that the decoder is
        another person's. It is empty if there is nothing to warn of.
    """
    if run is None:
        signal_problem = "; ".join(stream_problems)
    else:
        snapshot = run.snapshot
        signal_problem = "" if snapshot.alert in (None, Alert.EYES) else snapshot.detail
    if signal_problem:
        return signal_problem
    return decoder_not_own() if operator.decoder_warning else ""


def key_help(operator: OperatorState, *, during_run: bool) -> str:
    """List the keys that have an effect at present.

    Parameters
    ----------
    operator : OperatorState
        What the visit allows.
    during_run : bool
        Whether a run is in progress.

    Returns
    -------
    str
        One line that gives each key and what it does.
    """
    keys = ["Space pause", "V void"] if during_run else ["Space go on"]
    pairs = operator.pairs
    if pairs is not None:
        keys.append(f"1–{min(len(pairs.rows), 9)} ←→ pair")
    can_adjust_decoder = bool(operator.thresholds) and not operator.blind and pairs is None
    if can_adjust_decoder:
        keys += [f"1–{len(operator.thresholds)} ←→ threshold", "P proposed"]
    if operator.in_session:
        keys.append("↑↓ D drop or restore")
        if operator.can_repeat:
            keys.append("R repeat")
        if can_adjust_decoder:
            keys.append("T retrain")
    return "    ".join([*keys, "N note", "Esc stop"])


def view_key_help(n_pages: int, *, details: bool) -> str:
    """List the keys that change what the window shows, when its traces fill ``n_pages``."""
    keys = ["+ − scale", "A automatic scale"]
    if n_pages > 1:
        keys.append("PgUp PgDn more channels")
    return "    ".join([*keys, "I hide details" if details else "I details"])


def is_detail(notice: str) -> bool:
    """Return whether a notice only says where a file is written."""
    return any(as_notice(notice).is_kind(kind) for kind in (run_starts, decoder_saved))


def quality_title(channels: Collection[ChannelQuality], recent: RecentSignal | None) -> str:
    """Summarise the signal quality, as the title of the head map.

    Parameters
    ----------
    channels : collection of ChannelQuality
        The verdict on each channel. It is empty until there is enough signal.
    recent : RecentSignal or None
        The signal that was judged, or None if no source is being read.

    Returns
    -------
    str
        The first few bad channels, those that are decoded first. While the source is silent, it
        says for how long instead.
    """
    silent_s = recent.silent_s if recent else 0.0
    if silent_s:
        return f"Channels · no data for {silent_s:.0f} s"
    if recent is None or not channels:
        return "Channels · waiting"
    bad = [c for c in channels if c.verdict is not Quality.GOOD]
    if not bad:
        return "Channels · all good"
    in_use = [c for c in bad if c.name not in recent.ignored]
    if not in_use:
        return f"Channels · good, except {len(bad)} not in use"
    decoded = [_name_fault(c) for c in in_use if c.decoded]
    only_recorded = [_name_fault(c) for c in in_use if not c.decoded]
    parts = ["Channels"]
    if decoded:
        parts.append(join_names(decoded, _MAX_CHANNELS_NAMED))
    if only_recorded:
        parts.append(f"not decoded: {join_names(only_recorded, _MAX_CHANNELS_NAMED)}")
    return " · ".join(parts)


def _name_fault(channel: ChannelQuality) -> str:
    frequency = "" if channel.hz is None else f" {channel.hz:.0f} Hz"
    return f"{channel.name}{frequency} {channel.verdict}"


def score_lines(
    history: RunHistory, silent_s: float, *, blind: bool = False, details: bool = False
) -> list[tuple[str, str]]:
    """Summarise a run so far: its commands, accuracy, rejections and latency.

    Parameters
    ----------
    history : RunHistory
        The run's trials, commands and latest decoder output.
    silent_s : float
        For how many seconds the source has been stalled, or 0 if it is sending.
    blind : bool
        If True, leave out everything that would tell sham feedback from real feedback.
    details : bool
        Whether to give κ_norm too.

    Returns
    -------
    list of (str, str)
        The name and the text of each line.
    """
    trials = list(history.trials)
    scores = score(trials, len(history.classes))
    if history.uncued:
        lines = [("Commands", _command_counts(list(history.commands), history.classes))]
    else:
        lines = [_outcomes_as_shown(trials, len(history.classes), blind=blind)]
        if not blind:
            accuracy = _number(scores.accuracy, ".0%")
            kappa, kappa_norm = _number(scores.kappa, ".2f"), _number(scores.kappa_norm, ".2f")
            text = f"{accuracy}, κ {kappa}"
            lines.append(("Windows", f"{text}, κ_norm {kappa_norm}" if details else text))
    lines.append(("Rejected", f"{scores.rejected} windows, {scores.voided} trials voided"))
    return lines + _latency_lines(history, silent_s)


def _command_counts(commands: list[int], classes: Sequence[str]) -> str:
    counts = [f"{commands.count(k)} {name}" for k, name in enumerate(classes) if k in commands]
    return ", ".join(counts) if counts else "none"


def _outcomes_as_shown(trials: list[Trial], n_classes: int, *, blind: bool) -> tuple[str, str]:
    """Count the outcomes that the participant saw, which under sham feedback are not their own."""
    shown = score([trial.as_shown() for trial in trials], n_classes)
    is_sham = any(trial.shown for trial in trials)
    name = "Sham bar" if is_sham and not blind else "Commands"
    return name, f"{shown.hits} hit, {shown.misses} missed, {shown.timeouts} timed out"


def _latency_lines(history: RunHistory, silent_s: float) -> list[tuple[str, str]]:
    """Give the last second's median data age and decoding time, and the latest frame's delay."""
    rows, frame_ages_s = history.rows.copy(), history.frame_ages_s
    age_s = compute_s = 0.0
    if rows:
        age_s, compute_s = np.median(np.array(rows)[-PACKETS_PER_S:, -2:], axis=0)
    if silent_s:
        age = f"{age_s + silent_s:.0f} s, nothing new"
    else:
        age = f"{_number(age_s * 1000 if rows else None, '.1f')} ms"
    to_screen_ms = _number(frame_ages_s[-1] * 1000 if frame_ages_s else None, ".0f")
    latency = f"{compute_s * 1000:.2f} ms to decide, {to_screen_ms} ms to screen"
    return [("Data age", age), ("Latency", latency)]
