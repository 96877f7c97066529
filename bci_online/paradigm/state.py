"""The values that describe a run's trials: the present state for the screen, and finished trials.

Classes are given as indices into the run's list of classes, and times as sample indices. Evidence
is each class's smoothed probability, which the participant sees as a bar. A command is given when
a class's evidence reaches its threshold.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple


class Phase(StrEnum):
    """The stage that a run is in, which decides what the participant sees."""

    READY = "ready"
    """The run is about to start or resume."""
    FIXATION = "fixation"
    """The fixation cross is shown."""
    CUE = "cue"
    """The cue is shown, and the bar does not move yet."""
    TASK = "task"
    """The bar moves."""
    RESULT = "result"
    """The outcome of the trial, or a self-paced command, is shown."""
    REST = "rest"
    """The participant rests between two trials."""
    BASELINE = "baseline"
    """A recording at rest, without trials, is under way."""
    PAUSED = "paused"
    """The run is paused, and the recording continues."""
    DONE = "done"
    """The run is over."""


class Outcome(StrEnum):
    """How a trial ended."""

    HIT = "hit"
    """The command was the cued class."""
    MISS = "miss"
    """The command was another class."""
    TIMEOUT = "timeout"
    """The time ran out before any command."""
    GUIDED = "guided"
    """It was a calibration trial, in which the bar fills by itself and no command is given."""
    VOID = "void"
    """The trial was discarded, as for bad signal or a pause, and counts in no score."""


class View(NamedTuple):
    """The state of a run after one packet of samples, with all that is needed to draw it.

    Between trials, the fields that describe a trial keep the values of the last one.
    """

    phase: Phase
    """The stage that the run is in."""
    n_done: int
    """The number of trials finished so far, not counting voided ones."""
    n_trials: int
    """The number of trials in the run. It is 0 if there are none or the number is not known."""
    target: int | None
    """The cued class, or None before the first trial."""
    cue_sample: int
    """The sample at which the trial's cue began, which identifies the cue. It is −1 until then."""
    progress: float
    """The fraction of the time allowed that has passed. In calibration it is the bar's length."""
    evidence: tuple[float, ...]
    """The smoothed probability of each class. In feedback it sets the bar's position."""
    thresholds: tuple[float, ...]
    """The evidence that each class needs for a command."""
    outcome: Outcome | None
    """How the trial ended. It is None outside the phase ``RESULT``."""
    command: int | None
    """The class of the trial's command, once one has been given."""
    decoded: tuple[float, ...] | None = None
    """Under sham feedback, the participant's true evidence. The other fields are what they see."""


@dataclass(frozen=True)
class Trial:
    """A finished trial. Every score of a run is computed from these."""

    target: int
    """The cued class."""
    outcome: Outcome
    """How the trial ended."""
    cue: int
    """The sample at which the cue began, or ``stop`` if the trial was voided before that."""
    feedback: int
    """The sample at which the bar started, or ``stop`` if the trial was voided before that."""
    stop: int
    """The sample at which the task ended."""
    command: int | None
    """The class whose threshold was reached, or None."""
    command_sample: int | None
    """The sample at which the command was given, or None."""
    leading: int
    """The class with the most evidence when the bar stopped."""
    votes: tuple[int, ...]
    """For each class, the number of task windows in which it was the most probable."""
    n_bar: int
    """The number of windows that moved the bar."""
    n_bar_correct: int
    """The number of those after which the cued class had the most evidence."""
    n_rejected: int
    """The number of task windows that were not decoded because of the signal."""
    reason: str = ""
    """Why the trial was voided. It is empty if it was not."""
    shown: Outcome | None = None
    """Under sham feedback, the outcome that the participant saw. The other fields were decoded."""
    thresholds: tuple[float, ...] = ()
    """The thresholds at its end if they follow the participant, and otherwise empty."""
    trace: str = ""
    """What other thresholds would have made of it, in that case. See ``paradigm.following``."""

    def as_shown(self) -> "Trial":
        """Return the trial with the outcome that the participant saw, for the counts on screen.

        Returns
        -------
        Trial
            This same trial, unless it had sham feedback. The class of a sham miss is not stored,
            so the first class other than the cued one stands in for it.
        """
        if self.shown is None or self.outcome is Outcome.VOID:
            return self
        command = None
        if self.shown == Outcome.HIT:
            command = self.target
        elif self.shown == Outcome.MISS:
            command = 1 if self.target == 0 else 0
        return replace(self, outcome=self.shown, command=command)


def finished_per_class(trials: Sequence[Trial], n_classes: int) -> tuple[int, ...]:
    """Count the trials of each class that were not voided.

    Parameters
    ----------
    trials : sequence of Trial
        Finished trials.
    n_classes : int
        The number of classes, including any that were not cued.

    Returns
    -------
    tuple of int
        One count per class.
    """
    targets = [trial.target for trial in trials if trial.outcome != Outcome.VOID]
    return tuple(targets.count(k) for k in range(n_classes))
