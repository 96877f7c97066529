"""What the operator's window shows, shared between the visit and the window.

The *operator* is the experimenter who runs the visit. A *threshold* is the level that a class's
evidence (its smoothed probability) must reach to give a command.
"""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime

from bci_online.runtime.history import RunHistory
from bci_online.runtime.recent_signal import RecentSignal
from bci_online.runtime.signal_check import SignalCheck

_NOTICES_KEPT = 20


@dataclass(frozen=True)
class PairRow:
    """What the operator sees of one pair of classes after a screening.

    Attributes
    ----------
    classes : tuple of str
        The two names.
    accuracy : float or None
        The share of trials that can be expected to be right; None if it is unknown or hidden.
    interval : tuple of float or None
        The lower and the upper end of its interval.
    remark : str
        A few words on what that means.
    usable : bool
        Whether the pair has a decoder, and so can be taken.
    """

    classes: tuple[str, ...]
    accuracy: float | None = None
    interval: tuple[float, float] | None = None
    remark: str = ""
    usable: bool = True


@dataclass
class PairOffer:
    """The pairs among which the operator is choosing.

    Attributes
    ----------
    rows : tuple of PairRow
        The pairs, best first.
    best, selected : int
        The indices of the pair that is proposed, and of the one that going on takes.
    works : bool
        Whether any pair is above chance or promising.
    """

    rows: tuple[PairRow, ...]
    best: int
    selected: int
    works: bool

    def select(self, index: int) -> None:
        """Select the pair with this index, if there is one and it can be taken."""
        if 0 <= index < len(self.rows) and self.rows[index].usable:
            self.selected = index

    def step(self, steps: int) -> None:
        """Move the selection on by so many of the pairs that can be taken."""
        usable = [k for k, row in enumerate(self.rows) if row.usable]
        self.selected = usable[(usable.index(self.selected) + steps) % len(usable)]


@dataclass(frozen=True)
class OutlineStep:
    """What the operator sees of one block of the protocol.

    Attributes
    ----------
    title : str
        The block's name.
    done, current : bool
        Whether the visit is past this block, and whether it stands at it.
    next_run_s : float or None
        The seconds that its next run takes, or what is missing of it; None if that is not known.
    later_runs_s : float
        The seconds that its runs after that one take.
    trial_s : float
        The seconds of one of its trials; 0 if it has none.
    """

    title: str
    done: bool = False
    current: bool = False
    next_run_s: float | None = 0.0
    later_runs_s: float = 0.0
    trial_s: float = 0.0


@dataclass
class OperatorState:
    """What the operator sees and has set. It lasts through all the runs of a visit.

    The visit writes here, also from other threads, and the window draws what it finds. The keys
    change ``override``, and report through ``on_thresholds_changed`` and ``on_note``.

    Attributes
    ----------
    title : str
        The subject and the visit.
    stage : str
        The title of the protocol's current block.
    in_session : bool
        Whether this is a subject's visit with a log, in which runs can be repeated and channels
        dropped.
    notices : deque of str
        The latest notices, oldest first.
    history : RunHistory or None
        What has been decoded in the current run, or in the last one.
    check : SignalCheck or None
        The signal check that listens between runs; None during a run.
    classes : tuple of str
        The names of the decoder's classes.
    suggested : tuple of float
        The threshold of each class, as proposed by the program or given in the settings.
    override : tuple of float
        The operator's own thresholds, which hold until given up; empty if there are none.
    on_thresholds_changed : callable
        Is called with ``override`` at each change, so that a crash cannot undo the change.
    on_note : callable
        Is called with the text and the time of each note that the operator types.
    blind : bool
        Whether to hide everything from which true feedback could be told from sham feedback.
    dropped : tuple of str
        The channels that the operator has taken out of decoding.
    can_repeat : bool
        Whether there is a run that could be repeated.
    has_decoder : bool
        Whether a decoder has been taken into use.
    decoder_warning : str
        A warning if that decoder is another person's, and otherwise empty.
    pairs : PairOffer or None
        The result of a screening, while the operator may overrule it.
    busy_with : str or None
        The slow job under way, such as "Training…". Empty for a job that is not worth naming, and
        None if there is no job.
    progress : float or None
        The share of that job that is done, from 0 to 1; None if it is not known.
    outline : tuple of OutlineStep
        The steps of the visit; empty outside one.
    """

    title: str = ""
    stage: str = ""
    in_session: bool = False
    notices: deque[str] = field(default_factory=lambda: deque(maxlen=_NOTICES_KEPT))
    history: RunHistory | None = None
    check: SignalCheck | None = None
    classes: tuple[str, ...] = ()
    suggested: tuple[float, ...] = ()
    override: tuple[float, ...] = ()
    on_thresholds_changed: Callable[[tuple[float, ...]], None] = lambda values: None
    on_note: Callable[[str, datetime], None] = lambda text, time: None
    blind: bool = False
    dropped: tuple[str, ...] = ()
    can_repeat: bool = False
    has_decoder: bool = False
    decoder_warning: str = ""
    pairs: PairOffer | None = None
    busy_with: str | None = None
    progress: float | None = None
    outline: tuple[OutlineStep, ...] = ()

    @contextmanager
    def temporary_thresholds(self, values: tuple[float, ...]) -> Iterator[None]:
        """Suggest other thresholds for one run, and restore those of the feedback runs afterwards.

        Parameters
        ----------
        values : tuple of float
            The threshold of each class.

        Yields
        ------
        None
            Meanwhile the operator's changes are not logged, and they are forgotten at the end.
        """
        saved = (self.suggested, self.override, self.on_thresholds_changed)
        self.suggested = values
        self.override = ()
        self.on_thresholds_changed = lambda values: None
        try:
            yield
        finally:
            self.suggested, self.override, self.on_thresholds_changed = saved

    @property
    def thresholds(self) -> tuple[float, ...]:
        """The thresholds in force: the operator's, those that a run follows, or the suggested."""
        if len(self.override) == len(self.suggested):
            return self.override
        followed = () if self.history is None else self.history.proposed
        return followed if followed else self.suggested

    @property
    def recent(self) -> RecentSignal | None:
        """The last seconds of signal, from the signal check if one listens, else from the run."""
        if self.check is not None:
            return self.check.recent
        return None if self.history is None else self.history.recent

    def by_class(self, thresholds: tuple[float, ...]) -> dict[str, float]:
        """Return the thresholds, which are in the order of ``classes``, under the class names."""
        return dict(zip(self.classes, thresholds, strict=True))
