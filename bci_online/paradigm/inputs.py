"""Everything but samples that can reach the engine. Each is recorded with its sample index."""

from dataclasses import dataclass

from bci_online.paradigm.task_period import TaskPeriod


@dataclass(frozen=True)
class Pause:
    """Stop or resume the trials. Recording goes on; a trial under way is voided and repeated."""

    on: bool


@dataclass(frozen=True)
class Stop:
    """End the run."""

    reason: str


@dataclass(frozen=True)
class Void:
    """Discard the trial under way and repeat it."""

    reason: str


@dataclass(frozen=True)
class SetThresholds:
    """New evidence thresholds, one per class."""

    values: tuple[float, ...]


@dataclass(frozen=True)
class Cue:
    """A trial timed by someone else. All times are sample indices."""

    target: int
    onset: int
    start: int
    feedback: int
    stop: int
    """Windows inside ``start:stop`` are scored; those ending after ``feedback`` move the bar."""
    bar_only: bool = False
    """Only the latter are scored, as in the feedback run that this trial comes from."""

    @property
    def task(self) -> TaskPeriod:
        """Which windows are scored."""
        return TaskPeriod(self.start, self.stop, self.feedback if self.bar_only else 0)


@dataclass(frozen=True)
class Gap:
    """The sample with index ``at`` does not follow on from the one before."""

    at: int
    reason: str
    lost_s: float


@dataclass(frozen=True)
class Stale:
    """Windows that end at or before this sample came too late to act on."""

    until: int


@dataclass(frozen=True)
class Marked:
    """The source marks the samples ``start:stop`` as unusable."""

    start: int
    stop: int


@dataclass(frozen=True)
class Note:
    """What the operator wrote about the moment ``at``. It changes nothing."""

    at: int
    text: str


Input = Note | Pause | Stop | Void | SetThresholds | Cue | Gap | Stale | Marked
