"""The ``choose`` block: calibrates three to six classes, and chooses the pair that works best.

Every pair is scored after each run, and the runs stop as soon as one pair is clearly good. If an
earlier visit has made the choice, the block is a plain calibration of that pair.
"""

from typing import ClassVar

from pydantic import field_validator
from typing_extensions import override

from bci_online.config.base import Names
from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.notices import visits as notices
from bci_online.notices.notice import Notice
from bci_online.runtime.setup import DEFAULT_TRIALS
from bci_online.training.resting_rhythm import nothing_works
from bci_online.training.screening import PairScore, Screening
from bci_online.visit import log
from bci_online.visit.blocks import calibration
from bci_online.visit.carry_over import latest_baseline
from bci_online.visit.choices import StopVisit
from bci_online.visit.context import BlockContext
from bci_online.visit.operator_state import PairOffer, PairRow
from bci_online.visit.state import CALIBRATION, VisitState
from bci_online.visit.training_data import TrainingData

_MIN_CANDIDATES = 3


def _row(pair: PairScore, *, blind: bool) -> PairRow:
    """Reduce a pair's score to what the operator may see."""
    heldout = pair.heldout
    if pair.decoder is None or heldout is None:
        return PairRow(pair.classes, usable=False, remark="cannot be trained")
    if blind:
        return PairRow(pair.classes)
    remark = "above chance" if heldout.above_chance else "may be chance"
    if heldout.explained_by:
        remark = f"may be {' and '.join(heldout.explained_by)}"
    return PairRow(pair.classes, heldout.expected_accuracy, heldout.interval, remark)


def _ask_operator(context: BlockContext, screening: Screening) -> PairScore | None:
    """Offer the pairs, and return the one taken; None if the operator chose something else."""
    rows = tuple(_row(pair, blind=context.config.sham.blind) for pair in screening.pairs)
    best = [pair.classes for pair in screening.pairs].index(screening.best.classes)
    offer = context.operator.pairs = PairOffer(rows, best, best, screening.works)
    try:
        heading = context.config.display.texts.wait
        goes_on = context.pages.show(heading, [], until_key=not screening.works)
    finally:
        context.operator.pairs = None
    return screening.pairs[offer.selected] if goes_on else None


class Spec(calibration.Spec):
    """A screening. ``runs`` is the most that it takes, those of a calibration before it included.

    Attributes
    ----------
    classes : tuple of str
        The three to six candidates, unless the settings name some. The default is left, right and
        feet.
    """

    chooses: ClassVar[bool] = True

    classes: Names = ()

    @field_validator("classes")
    @classmethod
    def _require_usable_classes(cls, classes: tuple[str, ...]) -> tuple[str, ...]:
        if classes:
            Config.model_validate({"classes": list(classes)})
        return classes

    @property
    @override
    def title(self) -> str:
        return "Screening"

    @property
    @override
    def candidates(self) -> tuple[str, ...]:
        return self.classes

    @override
    def check_requirements(self, context: BlockContext) -> None:
        if len(context.candidates) < _MIN_CANDIDATES:
            raise InputError(
                "A screening chooses among three to six classes, and only "
                f"{' and '.join(context.candidates)} are named. Name more, or use --protocol paper."
            )

    def _has_all_runs(self, state: VisitState, index: int) -> bool:
        runs = state.runs_of_task(CALIBRATION)
        return sum(run.complete for run in runs if run.block <= index) >= self._n_runs

    @override
    def is_done(self, state: VisitState, index: int) -> bool:
        if state.pair is None:
            return False
        return not state.pair.chosen_in or self._has_all_runs(state, index)

    @override
    def describe_position(self, state: VisitState, index: int) -> str:
        if state.pair is None and self._next_run(state, index)[1] is None:
            return "the screening"
        return super().describe_position(state, index)

    @override
    def trials_of_run(self, context: BlockContext, number: int) -> int:
        n_trials = super().trials_of_run(context, number)
        if n_trials != DEFAULT_TRIALS or context.config.protocol.trials is not None:
            return n_trials
        # Each run cues every class equally often, and together they are no longer than usual.
        n_classes = len(context.classes)
        per_class, n_longer_runs = divmod(self._n_runs * n_trials // n_classes, self._n_runs)
        return n_classes * (per_class + (number <= n_longer_runs))

    def _final_screening(self, context: BlockContext, index: int) -> Screening | None:
        """Score the pairs on the runs so far, and return that unless another run is needed."""
        state = context.state
        files = state.training_files(index + 1)
        if state.pair is not None or not files or self._next_run(state, index)[1] is not None:
            return None
        is_last_look = self._has_all_runs(state, index)
        try:
            screening = context.cached(TrainingData).screen(files, self._n_runs)
        except InputError:
            if is_last_look:
                raise
            return None  # there are too few usable trials as yet
        return screening if is_last_look or screening.clearly_good else None

    @override
    def takes_break(self, context: BlockContext, index: int) -> bool:
        return self._final_screening(context, index) is None

    @override
    def advance(self, context: BlockContext, index: int) -> None:
        if context.state.pair is not None:
            context.operator.stage = super().title
        screening = self._final_screening(context, index)
        if screening is None:
            super().advance(context, index)
            return
        files = context.state.training_files(index + 1)
        before = context.state.screened
        was_told = before is not None and before.files == files
        self._tell_operator(context, screening, files)
        if not (screening.works or context.attended or was_told):
            context.notify(notices.visit_ends_after_screening(context.folder.next_session))
            raise StopVisit
        pair = _ask_operator(context, screening)
        if pair is None:
            return
        overruled = pair.classes != screening.best.classes
        classes = tuple(name for name in context.candidates if name in pair.classes)
        notice = notices.pair_chosen(classes, screening.best.classes if overruled else ())
        context.log(
            log.PairChosen(
                classes=classes,
                candidates=context.candidates,
                files=files,
                n_compared=screening.decoder(pair.classes).heldout.n_candidates,
                overruled=overruled,
                simulated=context.stream.simulated,
                text=notice,
            )
        )
        context.note(notice)

    def _tell_operator(
        self, context: BlockContext, screening: Screening, files: tuple[str, ...]
    ) -> None:
        """Give every pair's score and whether any works, and enter that in the log."""
        findings: list[Notice] = [*screening.describe()]
        if not screening.works:
            recordings = context.cached(TrainingData).recordings(files)
            rest = latest_baseline(context)
            findings.append(nothing_works(screening, recordings, context.config, rest))
        context.log(
            log.PairsScreened(
                files=files,
                works=screening.works,
                pairs=tuple(screening.summary()),
                findings=tuple(findings),
            )
        )
        if context.config.sham.blind:
            findings = [notices.pairs_without_scores([pair.classes for pair in screening.pairs])]
            if not screening.works:
                findings.append(notices.no_pair_works())
        for notice in findings:
            context.note_once(notice)
