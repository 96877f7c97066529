"""Leads operator and participant through a protocol.

Each step asks the protocol which block is due in the state that the log gives, so resuming after a
crash is no special case.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.errors import BciError, InputError
from bci_online.paradigm.scores import score
from bci_online.paradigm.sham import ShamTrial
from bci_online.paradigm.state import Trial, finished_per_class
from bci_online.runtime.realtime import warm_up
from bci_online.runtime.results import RunResult
from bci_online.runtime.setup import DEFAULT_CLASSES
from bci_online.runtime.snapshot import RunLabel
from bci_online.storage.participants import write_participant
from bci_online.storage.reading import read_recording
from bci_online.storage.recording import Recording, RunLog
from bci_online.storage.visits import VisitFolder, counted_runs
from bci_online.training.preparing import Kept
from bci_online.visit import choices, log
from bci_online.visit.conditions import conditions_of, differences
from bci_online.visit.decoder_owner import borrowed
from bci_online.visit.display import Choice, Display, T
from bci_online.visit.log import Entry, RunStarted
from bci_online.visit.log_recovery import ending_of
from bci_online.visit.logbook import Logbook
from bci_online.visit.runner import Plan, Runner
from bci_online.visit.state import FEEDBACK, Run, VisitState

if TYPE_CHECKING:
    from bci_online.visit.protocol import Protocol


class _Quit(Exception):
    """The operator has had enough for now."""


class Visit:
    """The public methods other than ``run`` and ``finish`` are what blocks work with."""

    def __init__(
        self,
        runner: Runner,
        folder: VisitFolder,
        protocol: "Protocol",
        given: Decoder | None = None,
        *,
        with_earlier: bool = False,
    ) -> None:
        """``given`` stands in for calibration. ``with_earlier`` trains on earlier visits too."""
        self.runner, self.folder, self.given, self.with_earlier = (
            runner,
            folder,
            given,
            with_earlier,
        )
        self._settings, stream = runner.config, runner.source.info
        self.classes = given.classes if given else tuple(runner.config.classes or DEFAULT_CLASSES)
        self._conditions = conditions_of(
            runner.config, stream, self.classes, protocol.described(), given is not None
        )
        blocks = tuple(block.fitted(runner.config, cued=stream.cued) for block in protocol.blocks)
        self.protocol = protocol.model_copy(update={"blocks": blocks})
        self._book = Logbook(folder, runner.notify)
        self.resumed = False
        self.decoder: Decoder | None = None
        self.results: list[RunResult] = []
        """Of the files recorded by this call."""
        self._run_logs: dict[str, RunLog] = {}
        self.learnt_from: dict[Path, Recording] = {}
        self.kept: Kept = {}
        """The last training's runs and its work on them, so that the next need not repeat it."""
        self.yoked: list[ShamTrial] = []
        """The trials of ``sham.source``, once they are read."""

    @property
    def state(self) -> VisitState:
        """Where the visit stands."""
        return self._book.state

    @property
    def config(self) -> Config:
        """The settings, with the dropped channels excluded."""
        return self.runner.config

    @property
    def display(self) -> Display:
        """The windows, or what stands in for them."""
        return self.runner.display

    def run(self) -> bool:
        """Go as far as possible; say whether every block is done."""
        try:
            self._open()
            return self._go_through()
        finally:
            self.runner.close()

    def _go_through(self) -> bool:
        quitting = False
        while due := self.protocol.due(self.state):
            block = self.protocol.blocks[due[0]]
            if quitting and any(self.protocol.blocks[i].needs_participant for i in due):
                break
            self.display.operator.stage = block.title
            try:
                block.advance(self, due[0])
            except _Quit:
                quitting = True
        if due:
            self.log(log.Happened(kind="stopped", text="stopped"))
        return not due

    def catch_up(self, index: int) -> None:
        """Do the work that a block's run has made due before it, while the participant rests."""
        blocks, operator = self.protocol.blocks, self.display.operator
        for i in self.protocol.due(self.state):
            if i < index and not blocks[i].needs_participant:
                operator.stage = blocks[i].title
                blocks[i].advance(self, i)
        operator.stage = blocks[index].title

    def finish(self) -> None:
        """From now on the same command starts a new visit."""
        self.log(log.Happened(kind="finished", text="finished"))

    def _open(self) -> None:
        runner, folder, operator = self.runner, self.folder, self.display.operator
        for part in (part for run in self.state.runs for part in run.parts):
            if part.counts is None or not (folder.path / part.file).exists():
                self.log(ending_of(folder.path / part.file))
        self.resumed = bool(self.state.runs)
        self._require_same_conditions()
        for index in self.protocol.due(self.state):
            self.protocol.blocks[index].require(self)
        text = "resumed" if self.resumed else "started"
        self.log(log.Opened(conditions=self._conditions, text=text))
        # With nothing recorded, the conditions may have changed and the decoder with them.
        saved_as = self.state.trained and self.state.trained.saved_as
        own = folder.path / saved_as if saved_as else folder.decoder
        if self.state.trained and not (self.resumed and own.is_file()):
            self.log(log.Happened(kind="decoder_lost"))
        operator.blind = self.config.sham.blind
        operator.on_note = lambda text, time: self.log(
            log.Happened(kind="note", time=time, text=f"Note: {text}")
        )
        runner.open_outputs(self.classes)
        if folder.subject:
            write_participant(folder.path.parent, self.config.participant)
            operator.title = f"Subject {folder.subject} · {folder.path.name}"
            operator.title += " · simulated" * runner.source.info.simulated
            operator.in_session, operator.override = True, self.state.thresholds
            operator.on_override = lambda values: self.log(choices.thresholds(operator, values))
        if decoder := Decoder.load(own) if self.state.trained else self.given:
            trains = any(block.gives == "a decoder" for block in self.protocol.blocks)
            if self.state.trained or not trains:
                self.use(decoder)
        if self.resumed:
            runner.note(self._whereabouts())

    def _require_same_conditions(self) -> None:
        opened = [entry for entry in self._book.entries if isinstance(entry, log.Opened)]
        if self.resumed and (changed := differences(opened[-1].conditions, self._conditions)):
            raise InputError(
                f"The visit in {self.folder.path} cannot be resumed, since these differ:"
                + "".join(f"\n  {line}" for line in changed)
                + f"\nGive the command as it was, or start a new visit with --session "
                f"{self.folder.next_session}."
            )

    def _whereabouts(self) -> str:
        state, blocks = self.state, self.protocol.blocks
        due = [i for i in self.protocol.due(state) if blocks[i].kind != "check"]
        where = blocks[due[0]].position(state, due[0]) if due else "the report"
        dropped = (
            f"Dropped: {', '.join(state.dropped)}." if state.dropped else "No channel is dropped."
        )
        own = " The operator's thresholds still hold." * bool(state.thresholds)
        return f"Resuming at {where}. {dropped}{own}"

    def log(self, entry: Entry) -> None:
        """Append to the log, and let the settings and the operator's window follow the state."""
        self._book.add(entry)
        state, operator = self.state, self.display.operator
        operator.dropped, operator.can_repeat = state.dropped, bool(state.runs)
        exclude = (*self._settings.exclude, *state.dropped)
        if exclude != self.runner.config.exclude:
            self.runner.config = self._settings.model_copy(update={"exclude": exclude})
            self.runner.montage = None

    def announce(self, entry: Entry) -> None:
        """Log something, and tell the operator."""
        self.log(entry)
        self.runner.note(entry.text)

    def whose(self, decoder: Decoder) -> str:
        """A warning if this is another person's decoder."""
        return borrowed(decoder, self.folder.label) if self.folder.subject else ""

    def use(self, decoder: Decoder) -> None:
        """Make this the decoder of the runs to come."""
        runner, operator = self.runner, self.display.operator
        decoder.require_fit(runner.source.info)
        self.decoder, runner.montage = decoder, decoder.montage
        operator.decoder_warning, operator.has_decoder = self.whose(decoder), True
        if not self.protocol.due(self.state):
            return
        if operator.decoder_warning:
            runner.note(f"{operator.decoder_warning} There: {decoder.heldout.describe()[1]}")
        elif self.config.sham.blind:
            runner.note_once("The visit is blind: the decoder's scores are not shown.")
        elif decoder.model.cold:
            for line in decoder.notices:
                runner.note_once(line)
        elif decoder is not self.given or self.folder.subject:
            for line in (*decoder.notices, *decoder.heldout.describe()):
                runner.note(line)
        self.working("", lambda progress: warm_up(decoder))

    def earlier_files(self) -> list[Path]:
        """The runs of earlier visits to train on: all if asked, else those of a given decoder."""
        known = self.given.trained_on if self.given else ()
        paths = (path for folder in self.folder.earlier for path in counted_runs(folder))
        return [path for path in paths if self.with_earlier or path.name in known]

    def run_log(self, file: str) -> RunLog:
        """What a file of this visit holds besides samples."""
        if file not in self._run_logs:
            if (run_log := read_recording(self.folder.path / file).log) is None:
                raise BciError(f"{self.folder.path / file} is not a run of this visit.")
            self._run_logs[file] = run_log
        return self._run_logs[file]

    def trials_of(self, run: Run) -> list[Trial]:
        """Of all its parts."""
        fresh = {result.path.name: result.trials for result in self.results if result.path}
        return [t for f in run.files for t in (fresh[f] if f in fresh else self.run_log(f).trials)]

    def feedback_results(self) -> list[RunResult]:
        """One per feedback run that counts, those before a crash included."""
        return [
            RunResult(
                self.folder.path / run.files[0], self.classes, tuple(self.trials_of(run)), None
            )
            for run in self.state.runs
            if run.task == FEEDBACK
        ]

    def working(
        self, what: str, job: Callable[[Callable[[int, int], None]], T], title: str = ""
    ) -> T:
        """Do a slow job, which is given a function to report its progress to."""
        operator = self.display.operator

        def progress(done: int, total: int) -> None:
            operator.progress = done / max(1, total)

        operator.busy_with, operator.progress = what, None
        try:
            return self.display.working(
                title or self.config.display.texts.wait, lambda: job(progress)
            )
        finally:
            operator.busy_with = operator.progress = None

    def page(self, title: str, lines: Sequence[str]) -> bool:
        """Show the participant text, and say whether the operator goes on."""
        wait_s = self.config.protocol.break_s
        return self._wait(lambda: self.display.message(title, lines, wait_s=wait_s))

    def summary(self, label: RunLabel, wait_s: float | None) -> bool:
        """Show the latest run's result, and say whether the operator goes on."""
        scores = score(
            [t.as_shown() for t in self.trials_of(self.state.runs[-1])], len(label.classes)
        )
        return self._wait(lambda: self.display.summary(label, scores, wait_s=wait_s))

    def _wait(self, show: Callable[[], Choice]) -> bool:
        try:
            with self.runner.listening():
                choice = show()
        except KeyboardInterrupt:
            if self.folder.subject:
                raise
            choice = Choice("quit")  # with nothing to resume, the results must still be printed
        self._obey(choice)
        return choice.action == "go"

    def record(
        self,
        started: RunStarted,
        n_runs: int,
        counts: tuple[int, ...],
        plan: Plan,
    ) -> RunLabel | None:
        """Record what is missing after ``counts``. Gives the run's label if it came to its end."""
        self.log(started)
        self._run_logs.pop(started.file, None)
        label, result, choice = self.runner.run(started, n_runs, counts, plan)
        self.results.append(result)
        done = finished_per_class(result.trials, len(result.classes))
        text = f"{started.file}: {result.stopped or 'complete'}"
        if result.error or not any(done):
            self.log(ending_of(self.folder.path / started.file))
        else:
            self.log(
                log.RunEnded(file=started.file, counts=done, whole=not result.stopped, text=text)
            )
        if result.error or (result.stopped and choice.action == "go"):
            raise _Quit
        # A file that holds nothing is no run, and R must not reach the run before it.
        if choice.action != "repeat" or started.file in self.state.files():
            self._obey(choice)
        return label if choice.action == "go" else None

    def _obey(self, choice: Choice) -> None:
        if choice.action == "quit":
            raise _Quit
        if choice.action != "go":
            outcome = choices.outcome(self, choice)
            if isinstance(outcome, str):
                self.runner.notify(outcome)
            else:
                self.announce(outcome)
