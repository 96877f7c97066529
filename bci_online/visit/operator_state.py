"""What the operator has before them. Other threads write here; the window only looks."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime

from bci_online.runtime.history import RunHistory
from bci_online.runtime.recent_signal import RecentSignal
from bci_online.runtime.signal_check import SignalCheck


@dataclass
class OperatorState:
    """Outlives the runs of a visit."""

    title: str = ""
    stage: str = ""
    in_session: bool = False
    """Runs can be repeated, and channels dropped."""
    notices: deque[str] = field(default_factory=lambda: deque(maxlen=20))
    history: RunHistory | None = None
    check: SignalCheck | None = None
    classes: tuple[str, ...] = ()
    suggested: tuple[float, ...] = ()
    override: tuple[float, ...] = ()
    """The operator's thresholds, which hold until given up."""
    on_override: Callable[[tuple[float, ...]], None] = lambda values: None
    """Hears of each change at once, so that a crash cannot undo it."""
    on_note: Callable[[str, datetime], None] = lambda text, time: None
    blind: bool = False
    """Nothing may be shown from which true feedback could be told from sham."""
    dropped: tuple[str, ...] = ()
    can_repeat: bool = False
    has_decoder: bool = False
    decoder_warning: str = ""
    """Says so if the decoder is another person's."""
    busy_with: str | None = None
    """The work behind the participant's waiting page; empty if it is not worth a word."""
    progress: float | None = None
    """Of what it is busy with, from 0 to 1."""

    @contextmanager
    def other_thresholds(self, values: tuple[float, ...]) -> Iterator[None]:
        """For one run, after which those of the feedback runs hold again."""
        kept = self.suggested, self.override, self.on_override
        self.suggested, self.override, self.on_override = values, (), lambda values: None
        try:
            yield
        finally:
            self.suggested, self.override, self.on_override = kept

    @property
    def thresholds(self) -> tuple[float, ...]:
        """Those that the next run starts with."""
        return self.override if len(self.override) == len(self.suggested) else self.suggested

    @property
    def recent(self) -> RecentSignal | None:
        """The freshest signal."""
        watcher = self.check or self.history
        return watcher.recent if watcher else None

    def describe(self, thresholds: tuple[float, ...]) -> str:
        """Thresholds with their class names."""
        return ", ".join(
            f"{name} {x:.2f}" for name, x in zip(self.classes, thresholds, strict=True)
        )
