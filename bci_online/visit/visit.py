"""Leads the operator and the participant through a protocol.

A protocol is a list of blocks, such as signal check, calibration, training and feedback. At each
step, the visit computes its state from its log, and advances the first block that is not done in
that state. Resuming after a crash is therefore no special case.
"""

from collections.abc import Callable
from datetime import datetime

from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.notices.notice import Notice
from bci_online.notices.visits import earlier_pair_kept
from bci_online.runtime.results import RunResult
from bci_online.storage.participants import write_participant
from bci_online.storage.visits import VisitFolder
from bci_online.streams import StreamInfo
from bci_online.visit import log, resuming
from bci_online.visit.choices import OperatorChoices, StopVisit
from bci_online.visit.chosen_pair import find_classes, narrowed_to
from bci_online.visit.conditions import KIND_OF_FEEDBACK, conditions_of
from bci_online.visit.context import BlockContext
from bci_online.visit.decoders import Decoders
from bci_online.visit.display import Display
from bci_online.visit.logbook import Logbook
from bci_online.visit.outline import outline_of
from bci_online.visit.pages import Pages
from bci_online.visit.protocol import VisitProtocol
from bci_online.visit.run_recorder import RunRecorder
from bci_online.visit.runner import Runner
from bci_online.visit.sham import donor_of, gets_sham
from bci_online.visit.slow_jobs import SlowJobs
from bci_online.visit.state import FEEDBACK, VisitState
from bci_online.visit.uncalibrated import from_population


class Visit:
    """One visit of a participant, new or resumed. Nothing is written until ``run`` is called.

    Parameters
    ----------
    runner : Runner
        Has the open source, the display and the settings.
    folder : VisitFolder
        Where the files go. A subject's folder gets a log, and is resumed if it has one.
    protocol : VisitProtocol
        The blocks to go through.
    given : Decoder, optional
        A decoder to start from, which stands in for calibration.
    with_earlier : bool
        Whether training uses the runs of the subject's earlier visits too.
    condition : VisitCondition, optional
        The way of learning and the deviation. With the group and the kind of feedback, which the
        settings give, they are entered in the log.
    concealed : bool
        Whether the log, ``participant.yaml`` and the notices must not tell the group.
    admit : callable, optional
        Is called with the stream once nothing speaks against the visit, before the log is opened.
        It returns settings whose ``participant`` and ``sham`` then hold.
    screen_again : bool
        Whether to screen even if an earlier visit has chosen a pair.

    Attributes
    ----------
    protocol : VisitProtocol
        The blocks as they are run, with the numbers of runs and trials filled in.
    jobs : SlowJobs
        Does slow work, such as writing the report, while the windows stay responsive.
    folder, given
        As passed in.
    """

    def __init__(
        self,
        runner: Runner,
        folder: VisitFolder,
        protocol: VisitProtocol,
        given: Decoder | None = None,
        *,
        with_earlier: bool = False,
        condition: log.VisitCondition | None = None,
        concealed: bool = False,
        admit: Callable[[StreamInfo], Config] | None = None,
        screen_again: bool = False,
    ) -> None:
        config = runner.config
        self._runner = runner
        self._initial_config = config
        self._condition = condition
        self._concealed = concealed
        self._admit = admit
        self.folder = folder
        self._logbook = Logbook(folder, runner.notify, on_change=self._follow_state)
        self._classes = find_classes(
            config,
            folder,
            self.state,
            given,
            protocol.candidates,
            simulated=self.stream.simulated,
            screen_again=screen_again,
        )
        named, classes = self._classes.named, self._classes.cued
        if given is not None:
            protocol = protocol.skipping(["choose"])
            if given.classes != classes:  # the population's decoder, which follows a chosen pair
                given = from_population(runner.source, narrowed_to(config, classes, named))
        has_screening = protocol.candidates is not None or named != classes
        self.given = given
        self.protocol = protocol.resolved(config, cued=self.stream.cued)
        # The protocol counts as it was written, so a visit may resume with more runs or trials.
        self._conditions = conditions_of(
            config,
            self.stream,
            classes,
            protocol.describe_blocks(),
            decoder_given=given is not None,
        )
        if concealed or admit is not None:
            del self._conditions[KIND_OF_FEEDBACK]

        self.jobs = SlowJobs(runner)
        decoders = Decoders(
            runner,
            folder,
            self.jobs,
            given=given,
            with_earlier=with_earlier,
            has_blocks_left=lambda: bool(self._due()),
        )
        self._choices = OperatorChoices(
            runner,
            self._logbook,
            decoders,
            can_train=protocol.can_train,
            can_learn=protocol.can_learn,
        )
        self._context = BlockContext(
            runner,
            self._logbook,
            folder=folder,
            classes=classes,
            candidates=named if has_screening else (),
            pages=Pages(runner, self._choices, can_resume=bool(folder.subject)),
            runs=RunRecorder(runner, folder.path, self._logbook, self._choices),
            decoders=decoders,
            jobs=self.jobs,
            catch_up=self._catch_up,
            concealed=concealed,
        )

    @property
    def state(self) -> VisitState:
        """Where the visit stands."""
        return self._logbook.state

    @property
    def classes(self) -> tuple[str, ...]:
        """The classes that are cued, which are the chosen pair after a screening."""
        return self._context.classes

    @property
    def stream(self) -> StreamInfo:
        """The channels and the rate of the source, and whether it is simulated."""
        return self._runner.source.info

    @property
    def display(self) -> Display:
        """The windows, or what stands in for them."""
        return self._runner.display

    @property
    def decoder(self) -> Decoder | None:
        """The decoder in use; None if there is none yet."""
        return self._context.decoders.current

    @property
    def results(self) -> list[RunResult]:
        """The result of each file that was recorded since the program started."""
        return self._context.runs.results

    def notify(self, notice: Notice) -> None:
        """Show a notice to the operator, on the terminal and in their window."""
        self._runner.notify(notice)

    def feedback_results(self) -> list[RunResult]:
        """Return one result for each feedback run that counts, those before a crash included."""
        return [
            RunResult(
                self.folder.path / run.files[0],
                self._context.classes,
                tuple(self._context.runs.trials_of(run)),
                adaptation=None,
                left_out=self._context.runs.left_out_of(run),
            )
            for run in self.state.runs_of_task(FEEDBACK)
        ]

    def run(self) -> bool:
        """Open or resume the visit, and go through its blocks as far as possible.

        Returns
        -------
        bool
            Whether every block is done. If not, the operator quit or a run ended early, and the
            last of ``results`` says why.
        """
        try:
            self._open()
            return self._advance_blocks()
        finally:
            self._runner.close()

    def finish(self) -> None:
        """Mark the visit as over, so that the same command starts a new one."""
        self._logbook.add(log.SimpleEvent(kind="finished", text="finished"))

    def _due(self) -> list[int]:
        return self.protocol.due(self.state)

    def _open(self) -> None:
        """Check that the visit can go on, log its opening, and restore what it had before."""
        logbook = self._logbook
        resuming.log_missing_endings(logbook, self.folder)
        resuming.require_same_conditions(logbook, self.folder, self._conditions)
        self._follow_state(self.state)
        self._check_requirements()
        self._runner.open_outputs(self._classes.named, self.classes)
        if self._admit is not None:
            self._take_assignment(self._admit(self.stream))
            self._check_requirements()
        text = "resumed" if self.state.runs else "started"
        logbook.add(log.VisitOpened(conditions=self._conditions, text=text))
        earlier_pair = self._classes.earlier
        if earlier_pair is not None:
            if self.state.pair is None:
                logbook.add(earlier_pair)
            self._runner.note(earlier_pair_kept(earlier_pair.classes, earlier_pair.chosen_in))
        self._log_condition()
        decoder_file = resuming.recover_decoder_file(logbook, self.folder)
        self._set_up_operator_window()
        if self.folder.subject:
            participant = self._runner.config.participant
            if self._concealed:
                participant = participant.model_copy(update={"group": ""})
            write_participant(self.folder.path.parent, participant)
        if decoder_file is not None:
            self._context.decoders.use(Decoder.load(decoder_file))
        elif self.given is not None and not self.protocol.can_train:
            # A protocol that trains takes the given decoder into use in its training block.
            self._context.decoders.use(self.given)
        if self.state.resumed:
            self._runner.note(resuming.describe_resumption(self.protocol, self.state))

    def _check_requirements(self) -> None:
        for index in self._due():
            self.protocol.blocks[index].check_requirements(self._context)

    def _take_assignment(self, assigned: Config) -> None:
        """Go on with the participant and the sham feedback of these settings."""
        update = {"participant": assigned.participant, "sham": assigned.sham}
        self._initial_config = self._initial_config.model_copy(update=update)
        self._runner.config = self._runner.config.model_copy(update=update)

    def _log_condition(self) -> None:
        """Enter today's condition in the log, unless it is there already or is concealed."""
        if self._concealed:
            return
        config = self._runner.config
        logged = self.state.condition
        given = self._condition or logged or log.VisitCondition()
        # A reason stays with the visit, also if it is not typed again on resuming.
        deviation = "" if logged is None else logged.deviation
        if given.deviation not in deviation:
            deviation = f"{deviation}; {given.deviation}" if deviation else given.deviation
        feedback_is_due = any(self.protocol.blocks[i].kind == FEEDBACK for i in self._due())
        if feedback_is_due:
            condition = self._feedback_condition()
        elif logged is None and self.state.files(FEEDBACK):
            return  # only the runs of a visit that an earlier release began can tell
        else:
            condition = logged or log.VisitCondition()
        update = {
            "group": config.participant.group,
            "blind": config.sham.blind,
            "learning": given.learning,
            "deviation": deviation,
        }
        condition = condition.model_copy(update=update)
        if condition != logged:
            self._logbook.add(log.ConditionSet(condition=condition))

    def _feedback_condition(self) -> log.VisitCondition:
        """Return what the feedback follows, and tell the operator if that is not what it should."""
        config = self._runner.config
        if not config.sham.in_use:
            return log.VisitCondition()
        yoke = self._context.yoke()
        is_sham = gets_sham(config)
        # In a blind visit, whether the notice appears must not depend on the group.
        is_told = not self.state.resumed if config.sham.blind else is_sham
        if yoke.notice is not None and is_told:
            self._runner.note(yoke.notice)
        if not is_sham:
            return log.VisitCondition()
        donor, visit = donor_of(config.sham)
        if yoke.visit is not None:
            visit = yoke.visit.name.removeprefix("ses-")
        return log.VisitCondition(
            sham=True, donor=donor, donor_visit=visit, generated=yoke.generated
        )

    def _set_up_operator_window(self) -> None:
        operator = self.display.operator
        operator.blind = self._runner.config.sham.blind
        operator.on_note = self._log_note
        if not self.folder.subject:
            return
        operator.title = f"Subject {self.folder.subject} · {self.folder.path.name}"
        if self.stream.simulated:
            operator.title += " · simulated"
        operator.in_session = True
        operator.override = self.state.thresholds
        operator.on_thresholds_changed = self._choices.set_thresholds

    def _log_note(self, text: str, time: datetime) -> None:
        self._logbook.add(log.SimpleEvent(kind="note", time=time, text=f"Note: {text}"))

    def _follow_state(self, state: VisitState) -> None:
        """Bring the operator's window and the settings up to date after an entry in the log."""
        operator = self.display.operator
        operator.dropped = state.dropped
        operator.can_repeat = bool(state.runs)
        exclude = (*self._initial_config.exclude, *state.dropped)
        config = self._initial_config
        if exclude != self._runner.config.exclude:
            self._runner.montage = None
        if state.dropped:
            config = config.model_copy(update={"exclude": exclude})
        if self._context.candidates:
            classes = state.pair.classes if state.pair and state.runs else self._classes.cued
            config = narrowed_to(config, classes, self._classes.named)
            if classes != self.classes:
                self._context.classes = classes
                operator.suggested, operator.override = (), state.thresholds
                self._runner.cue_only(classes)
        self._runner.config = config
        operator.outline = outline_of(self.protocol.blocks, self.protocol.due(state), state, config)

    def _advance_blocks(self) -> bool:
        """Advance the first block that is due until none is, and return whether that came about."""
        blocks = self.protocol.blocks
        stopping = False
        while due := self._due():
            # Work that needs no participant, such as a last training, is done even after a stop.
            if stopping and any(blocks[index].needs_participant for index in due):
                self._logbook.add(log.SimpleEvent(kind="stopped", text="stopped"))
                return False
            try:
                self._advance(due[0])
            except StopVisit:
                stopping = True
        return True

    def _advance(self, index: int) -> None:
        block = self.protocol.blocks[index]
        self.display.operator.stage = block.title
        block.advance(self._context, index)

    def _catch_up(self, current: int) -> None:
        """Advance the due blocks before the current one that need no participant."""
        blocks = self.protocol.blocks
        for index in self._due():
            if index < current and not blocks[index].needs_participant:
                self._advance(index)
        self.display.operator.stage = blocks[current].title
