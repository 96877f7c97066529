"""The inputs other than samples that can reach the engine, such as a key press or a gap.

The engine reads no clock or device itself. Whatever depends on one is posted to it as one of these
values and recorded with its sample index, so that a replay can post it at the same moment.
Recordings store the names of these classes and of their fields.
"""

from dataclasses import dataclass

from bci_online.paradigm.task_period import TaskPeriod


@dataclass(frozen=True)
class Pause:
    """Pauses or resumes the trials.

    The recording continues during a pause. A trial under way is discarded and repeated later.
    """

    on: bool
    """True to pause, and False to resume."""


@dataclass(frozen=True)
class Stop:
    """Ends the run."""

    reason: str
    """Why, in a few words. A trial that is cut short is discarded with this reason."""


@dataclass(frozen=True)
class Void:
    """Discards the trial under way, which is repeated later if the run makes its own cues."""

    reason: str
    """Why, in a few words. It is stored with the trial."""


@dataclass(frozen=True)
class SetThresholds:
    """Changes the levels of evidence (smoothed probability) at which commands are given."""

    values: tuple[float, ...]
    """One threshold per class, in the order of the classes."""
    proposed: bool = False
    """Whether the operator gives up their own thresholds, so that they may follow again."""


@dataclass(frozen=True)
class Cue:
    """Announces a trial whose timing is given from outside, as by an event in a recording."""

    target: int
    """The index of the cued class."""
    onset: int
    """The sample at which the trial opens and its cue is shown."""
    start: int
    """The first sample of the task period. Windows wholly inside ``start:stop`` are scored."""
    feedback: int
    """The sample at which the feedback starts. Only windows that end after it move the bar."""
    stop: int
    """The sample just after the task period."""
    bar_only: bool = False
    """Whether only the windows that move the bar are scored, as in one of our feedback runs."""

    @property
    def task(self) -> TaskPeriod:
        """The period that decides which windows are scored."""
        return TaskPeriod(self.start, self.stop, self.feedback if self.bar_only else 0)


@dataclass(frozen=True)
class Gap:
    """Reports that samples were lost, so that no window across the gap is decoded."""

    at: int
    """The index of the first sample after the gap."""
    reason: str
    """How the gap came about or was found, in a few words."""
    lost_s: float
    """The length of the gap in seconds. It is negative if the timestamps jumped back."""


@dataclass(frozen=True)
class Stale:
    """Reports that samples arrived too late to be used for feedback."""

    until: int
    """Windows that end at or before this sample are not decoded."""


@dataclass(frozen=True)
class Marked:
    """Reports a stretch that the source marks as bad, as with a ``BAD`` annotation."""

    start: int
    """The first sample of the stretch."""
    stop: int
    """The sample just after the stretch."""


@dataclass(frozen=True)
class Note:
    """Records a note by the operator. It has no effect on the run."""

    at: int
    """The sample that the note refers to."""
    text: str
    """What the operator wrote."""


Input = Note | Pause | Stop | Void | SetThresholds | Cue | Gap | Stale | Marked
"""Any of the inputs."""
