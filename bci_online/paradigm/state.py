"""What the trial logic is told, and what it reports."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple


class Phase(StrEnum):
    """What the participant sees."""

    READY = "ready"
    FIXATION = "fixation"
    CUE = "cue"
    TASK = "task"
    RESULT = "result"
    REST = "rest"
    BASELINE = "baseline"
    PAUSED = "paused"
    DONE = "done"


class Outcome(StrEnum):
    """How a trial ended. ``GUIDED`` is a calibration trial, which has no command."""

    HIT = "hit"
    MISS = "miss"
    TIMEOUT = "timeout"
    GUIDED = "guided"
    VOID = "void"


class View(NamedTuple):
    """The state of the trial after one packet. Classes are indices into the class list."""

    phase: Phase
    n_done: int
    """Trials finished so far, voided ones not counted."""
    n_trials: int
    """Trials in the run; 0 when a stream of cues leaves that open."""
    target: int | None
    cue_sample: int
    """Where the present trial's cue began; identifies the cue."""
    progress: float
    """Share of the task period's time used, 0 to 1. It is the calibration bar's length."""
    evidence: tuple[float, ...]
    thresholds: tuple[float, ...]
    outcome: Outcome | None
    command: int | None
    decoded: tuple[float, ...] | None = None
    """Under sham feedback, the participant's true evidence. All else here is what they see."""


@dataclass(frozen=True)
class Trial:
    """A finished trial. Every score of a run follows from these."""

    target: int
    outcome: Outcome
    cue: int
    feedback: int
    stop: int
    """The samples at which the cue and the bar began and the task ended."""
    command: int | None
    command_sample: int | None
    leading: int
    """The class with most evidence when the bar stopped."""
    votes: tuple[int, ...]
    """Task windows per predicted class."""
    n_bar: int
    n_bar_correct: int
    """Windows that moved the bar, and those that left it on the target's side."""
    n_rejected: int
    reason: str = ""
    """Why the trial was voided."""
    shown: Outcome | None = None
    """Under sham feedback, the outcome that the participant saw. All else here was decoded."""

    def as_shown(self) -> "Trial":
        """With the outcome that the participant saw, for their own count of hits and misses."""
        if self.shown is None or self.outcome is Outcome.VOID:
            return self
        commands = {Outcome.HIT: self.target, Outcome.MISS: int(self.target == 0)}
        return replace(self, outcome=self.shown, command=commands.get(self.shown))


def finished_per_class(trials: Sequence[Trial], n_classes: int) -> tuple[int, ...]:
    """How many trials of each class count."""
    kept = [trial.target for trial in trials if trial.outcome != Outcome.VOID]
    return tuple(kept.count(k) for k in range(n_classes))
