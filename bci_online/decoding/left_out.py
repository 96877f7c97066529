"""Accounts for the cues and the windows that a score leaves out, by cause.

A trial that is voided stores only "bad signal" as its reason. What was wrong is known from the
status of the window that voided it, and from its culprit: the channel that the gate blamed.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bci_online.decoding.gate import describe_rejection
from bci_online.dsp.gate import Status
from bci_online.notices.notice import Notice
from bci_online.notices.training import cues_unused, task_windows_rejected
from bci_online.paradigm.state import Outcome, Trial
from bci_online.storage.recording import RunLog

_SAME_TONE_HZ = 1.0
"""Tones whose measured frequencies are at most this far apart are counted as one."""
_TONE_FREQUENCY = re.compile(r"([\d.]+) Hz$")
_GENERAL_REASONS = ("bad signal", "the signal stayed bad")
"""What a trial stores as its reason if rejected windows voided it."""
_UNKNOWN_CULPRIT = "a channel"


class Rejection(NamedTuple):
    """Why a window was rejected: its status, and the gate's ``culprit``."""

    status: Status
    culprit: str


Cause = Rejection | str
"""A fault of the signal, or any other reason in words, such as "paused"."""


def _tone_hz(cause: Cause) -> float | None:
    """Return the frequency of a tone, and None for any other cause."""
    if isinstance(cause, str) or cause.status is not Status.TONE:
        return None
    found = _TONE_FREQUENCY.search(cause.culprit)
    return float(found[1]) if found else None


def describe_causes(counts: Counter[Cause]) -> dict[str, int]:
    """Put causes into words, and count one tone once, on whichever channels it was found.

    Parameters
    ----------
    counts : Counter
        How often each cause occurred.

    Returns
    -------
    dict of str to int
        The count for each phrase, such as "C3 is flat", with the largest first.
    """
    described: Counter[str] = Counter()
    tones_hz: list[float] = []
    for cause, count in counts.most_common():
        hz = _tone_hz(cause)
        if hz is not None:
            hz = next((known for known in tones_hz if abs(known - hz) <= _SAME_TONE_HZ), hz)
            tones_hz.append(hz)
            described[f"a steady tone at {hz:.1f} Hz, as from an impedance test"] += count
        else:
            described[cause if isinstance(cause, str) else describe_rejection(*cause)] += count
    return dict(described.most_common())


def cause_of_void(trial: Trial, last_rejection: Rejection | None) -> Cause:
    """Find out why a trial was voided.

    Parameters
    ----------
    trial : Trial
        A voided trial.
    last_rejection : Rejection or None
        That of the latest window that had been rejected when the trial ended.

    Returns
    -------
    Rejection or str
        The fault of the signal if one voided the trial, and otherwise the trial's own reason.
    """
    if last_rejection is not None and trial.reason in _GENERAL_REASONS:
        return last_rejection
    return trial.reason


@dataclass
class LeftOut:
    """What the scores of one or more runs leave out.

    Attributes
    ----------
    cues : Counter
        The cues that made no trial or a voided one, by cause.
    windows : Counter
        The task windows that were rejected, by cause. Those of voided trials are included. In
        self-paced control, every window is a task window.
    n_windows : int
        The number of task windows, rejected or not.
    """

    cues: Counter[Cause] = field(default_factory=Counter)
    windows: Counter[Cause] = field(default_factory=Counter)
    n_windows: int = 0

    @classmethod
    def pooled(cls, parts: Iterable["LeftOut"]) -> "LeftOut":
        """Add up the counts of several runs."""
        total = cls()
        for part in parts:
            total.cues += part.cues
            total.windows += part.windows
            total.n_windows += part.n_windows
        return total

    def notices(self) -> list[Notice]:
        """Return a notice about the cues and one about the windows, each only if there are any."""
        notices = []
        if self.cues:
            notices.append(cues_unused(describe_causes(self.cues)))
        if self.windows:
            causes = describe_causes(self.windows)
            notices.append(task_windows_rejected(self.windows.total(), self.n_windows, causes))
        return notices

    def to_entry(self) -> dict[str, Any]:
        """Return the counts as the JSON values that a recording stores when its run ends."""
        return {
            "cues": list(self.cues.items()),
            "windows": list(self.windows.items()),
            "n_windows": self.n_windows,
        }

    @classmethod
    def of_recorded_run(cls, log: RunLog) -> "LeftOut":
        """Read what one of our own runs left out.

        Parameters
        ----------
        log : RunLog
            The run's log. If it is of an earlier release or was never closed, it lacks the counts.
            They are then derived from the stored statuses, which name no channel.

        Returns
        -------
        LeftOut
            The counts.
        """
        try:
            entry = (log.ending or {})["left_out"]
            cues, windows = _read_counts(entry["cues"]), _read_counts(entry["windows"])
            return cls(cues, windows, int(entry["n_windows"]))
        except (LookupError, TypeError, ValueError):
            return _from_statuses(log)


def _read_counts(pairs: Iterable[tuple[Any, int]]) -> Counter[Cause]:
    counts: Counter[Cause] = Counter()
    for stored, count in pairs:
        cause = stored if isinstance(stored, str) else Rejection(Status(stored[0]), str(stored[1]))
        counts[cause] += int(count)
    return counts


def _from_statuses(log: RunLog) -> LeftOut:
    """Count what a run left out from its trials and the status of each window."""
    ends, statuses, in_task = log.outputs[:, :3].T
    rejected = statuses != Status.OK
    left_out = LeftOut(n_windows=int((in_task == 1).sum()))
    for code in statuses[rejected & (in_task == 1)]:
        left_out.windows[Rejection(Status(int(code)), _UNKNOWN_CULPRIT)] += 1
    for trial in log.trials:
        if trial.outcome == Outcome.VOID:
            earlier = statuses[rejected & (ends <= trial.stop)]
            last = Rejection(Status(int(earlier[-1])), _UNKNOWN_CULPRIT) if len(earlier) else None
            left_out.cues[cause_of_void(trial, last)] += 1
    return left_out


def counts_in_notices(notices: Iterable[str]) -> Mapping[str, dict[str, int]]:
    """Collect what training left out from the facts of its notices.

    Parameters
    ----------
    notices : iterable of str
        The notices of one training or evaluation.

    Returns
    -------
    mapping
        ``unused_cues`` and ``rejected_windows``, each a count for every cause.
    """
    counts: dict[str, dict[str, int]] = {"unused_cues": {}, "rejected_windows": {}}
    for notice in notices:
        if isinstance(notice, Notice) and notice.is_kind(cues_unused):
            counts["unused_cues"] = notice.facts["counts_by_reason"]
        elif isinstance(notice, Notice) and notice.is_kind(task_windows_rejected):
            counts["rejected_windows"] = notice.facts["main_causes"]
    return counts
