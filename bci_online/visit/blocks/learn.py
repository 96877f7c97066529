"""The ``learn`` block: feedback without calibration, from a decoder that is trained after each run.

The first decoder is the *population's*, which is made from other people's data. Every finished run
then makes this block due again, and it trains on all the participant's own trials so far. If the
visit learns from earlier ones too, their runs make the first decoder.
"""

from typing import ClassVar

from typing_extensions import override

from bci_online.decoding.decoder import Decoder
from bci_online.errors import InputError
from bci_online.notices.visits import nothing_learnt_yet
from bci_online.visit.block import Resource
from bci_online.visit.blocks import train
from bci_online.visit.context import BlockContext
from bci_online.visit.state import CALIBRATION, FEEDBACK, VisitState
from bci_online.visit.training_data import TrainingData
from bci_online.visit.uncalibrated import from_population


class Spec(train.Spec):
    """Training on every complete run of trials, whether it stands before this block or after."""

    needs: ClassVar[Resource | None] = None

    @override
    def check_requirements(self, context: BlockContext) -> None:
        if context.classes == context.candidates:
            return  # the first decoder will come from the runs of the screening
        if context.decoders.given is None and context.state.trained is None:
            from_population(context.source, context.config, context.classes)

    @override
    def training_files(self, state: VisitState, index: int) -> tuple[str, ...]:
        return tuple(
            file
            for run in state.runs
            if run.task in (CALIBRATION, FEEDBACK)
            for file in run.files
            if run.complete or file in state.feedback_to_train_on
        )

    @override
    def make_decoder(self, context: BlockContext, files: tuple[str, ...]) -> Decoder:
        decoders = context.decoders
        if files or (decoders.with_earlier and decoders.earlier_files()):
            try:
                return context.cached(TrainingData).train(files, between_runs=True)
            except InputError as error:
                context.note(nothing_learnt_yet(str(error)))
        given = decoders.given
        if given is None or given.model.cold:
            return from_population(context.source, context.config, context.classes)
        if context.state.dropped:
            # The given decoder is trained again on its own runs, without those channels.
            return context.cached(TrainingData).train(())
        return given
