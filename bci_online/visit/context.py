"""All that a block of a protocol may use while it takes a step.

A block never sees the visit that calls it, the protocol or the other blocks. It gets a
``BlockContext``, and leaves its results in the visit's log.
"""

from collections.abc import Callable
from typing import Any, Self

from bci_online.acquisition.source import Source
from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.notices.notice import Notice
from bci_online.runtime.signal_check import SignalCheck
from bci_online.storage.visits import VisitFolder
from bci_online.streams import StreamInfo
from bci_online.visit.decoders import Decoders
from bci_online.visit.display import T
from bci_online.visit.log import Entry
from bci_online.visit.logbook import Logbook
from bci_online.visit.operator_state import OperatorState
from bci_online.visit.pages import Pages
from bci_online.visit.run_recorder import RunRecorder
from bci_online.visit.runner import Runner
from bci_online.visit.sham import Yoke, donor_of, read_yoke
from bci_online.visit.slow_jobs import SlowJobs
from bci_online.visit.state import FEEDBACK, VisitState


class BlockContext:
    """A block's access to the visit.

    Parameters
    ----------
    runner : Runner
        Has the source, the settings and the display. Blocks reach them through the properties.
    logbook : Logbook
        The visit's log. Blocks reach it through ``state`` and ``log``.
    folder, classes, candidates, pages, runs, decoders, jobs, catch_up
        See the attributes.
    concealed : bool
        Whether nothing, not even an error, may tell the participant's group.

    Attributes
    ----------
    folder : VisitFolder
        Where the visit's files go, and whose visit it is.
    classes : tuple of str
        The names of the imagined movements that are cued at present.
    candidates : tuple of str
        The classes that are screened, today or in an earlier visit; empty without a screening.
    pages : Pages
        Shows the participant instructions and results, and waits for the operator.
    runs : RunRecorder
        Records a run, and reads back the trials of earlier ones.
    decoders : Decoders
        The decoder in use, and the one that the visit started from.
    jobs : SlowJobs
        Does slow work behind a waiting page.
    catch_up : callable
        Takes a block's index, and advances the blocks before it that have become due again and
        need no participant. Calling it after a run lets training happen during the break.
    """

    def __init__(
        self,
        runner: Runner,
        logbook: Logbook,
        *,
        folder: VisitFolder,
        classes: tuple[str, ...],
        candidates: tuple[str, ...],
        pages: Pages,
        runs: RunRecorder,
        decoders: Decoders,
        jobs: SlowJobs,
        catch_up: Callable[[int], None],
        concealed: bool = False,
    ) -> None:
        self._concealed = concealed
        self._runner = runner
        self._logbook = logbook
        self._cache: dict[Callable[..., Any], Any] = {}
        self.folder = folder
        self.classes = classes
        self.candidates = candidates
        self.pages = pages
        self.runs = runs
        self.decoders = decoders
        self.jobs = jobs
        self.catch_up = catch_up

    @property
    def state(self) -> VisitState:
        """Where the visit stands. Each entry in the log makes a new state, so do not keep one."""
        return self._logbook.state

    @property
    def config(self) -> Config:
        """The settings, in which the channels that the operator has dropped are excluded."""
        return self._runner.config

    @property
    def source(self) -> Source:
        """Where the samples come from: an amplifier, a played recording or the simulator."""
        return self._runner.source

    @property
    def stream(self) -> StreamInfo:
        """The source's channels and rate, and whether it is simulated or brings its own cues."""
        return self._runner.source.info

    @property
    def attended(self) -> bool:
        """Whether there is a window in which an operator can press keys."""
        return self._runner.display.attended

    @property
    def operator(self) -> OperatorState:
        """What the operator's window shows, such as the thresholds of the next run."""
        return self._runner.display.operator

    def log(self, entry: Entry) -> None:
        """Append an entry to the visit's log, which updates ``state`` and ``config``."""
        self._logbook.add(entry)

    def notify(self, notice: Notice) -> None:
        """Show a notice to the operator, without storing it."""
        self._runner.notify(notice)

    def note(self, notice: Notice) -> None:
        """Show a notice to the operator, and store it in the file of the next run."""
        self._runner.note(notice)

    def note_once(self, notice: Notice) -> None:
        """Show and store a notice as ``note`` does, unless the same one has been noted before."""
        self._runner.note_once(notice)

    def start_signal_check(self) -> SignalCheck:
        """Start a signal check on the source, show it in the operator's window, and return it."""
        return self._runner.start_signal_check()

    def yoke(self) -> Yoke:
        """Return what sham feedback follows. It is read only once, and only if there is any."""
        return self.cached(BlockContext._read_yoke)

    def _read_yoke(self) -> Yoke:
        settings = self.config.sham
        logged = self.state.condition
        followed = ""
        if logged and logged.donor == donor_of(settings)[0] and self.state.files(FEEDBACK):
            followed = logged.donor_visit
        n_classes = 2 if self.candidates else len(self.classes)
        try:
            return read_yoke(settings, self.folder, self.stream, n_classes, followed)
        except InputError:
            if self._concealed and not self.stream.cued:
                return Yoke()
            raise

    def cached(self, make: Callable[[Self], T]) -> T:
        """Make something once, and share it among all steps and blocks that ask for it.

        This only saves work. The cache is empty when a visit resumes, so whatever must be
        remembered belongs in the log.

        Parameters
        ----------
        make : callable
            A class or a module's function that takes this context. It is also the cache's key, so
            a lambda would be called anew each time.

        Returns
        -------
        object
            What ``make`` returned when it was first called.
        """
        if make not in self._cache:
            self._cache[make] = make(self)
        return self._cache[make]
