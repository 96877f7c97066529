"""The ``train`` block: makes the visit's decoder, saves it, and takes it into use.

The block is due whenever the decoder is out of date. So it runs again if the operator drops or
restores a channel, repeats a calibration run, or asks to train on the feedback runs too.
"""

from typing import ClassVar

from typing_extensions import override

from bci_online.decoding.decoder import Decoder
from bci_online.notices import visits as notices
from bci_online.storage.files import FileInUse
from bci_online.visit import log
from bci_online.visit.block import Block, Resource
from bci_online.visit.context import BlockContext
from bci_online.visit.state import VisitState
from bci_online.visit.training_data import TrainingData
from bci_online.visit.uncalibrated import from_population


def _save(context: BlockContext, decoder: Decoder) -> str:
    """Save the visit's decoder, and return the file's name if it could not have the usual one."""
    path = context.folder.decoder
    saved_as = ""
    try:
        backup = decoder.save(path)
    except FileInUse as error:
        context.note(notices.decoder_file_in_use(str(error)))
        path = error.written
        saved_as = path.name
    else:
        if backup is not None:
            context.notify(notices.earlier_file_kept(path.name, backup.name))
    context.notify(notices.decoder_saved(path))
    return saved_as


def _describe_for_log(context: BlockContext, decoder: Decoder) -> str:
    """Say whose decoder it is, or, for the subject's own, how it did on held-out trials."""
    owner_warning = context.decoders.owner_warning(decoder)
    if owner_warning:
        return f"Decoder: {owner_warning}"
    if decoder.model.cold:
        return "Decoder: the population's."
    if context.config.sham.blind:
        return "Decoder: trained."
    return f"Decoder: {decoder.heldout.verdict}"


class Spec(Block):
    """Training on the calibration runs before this block, and on feedback runs only if asked."""

    needs: ClassVar[Resource | None] = Resource.TRIALS
    gives: ClassVar[Resource | None] = Resource.DECODER
    learns: ClassVar[bool] = True
    needs_participant: ClassVar[bool] = False

    @property
    @override
    def title(self) -> str:
        return "Training"

    def training_files(self, state: VisitState, index: int) -> tuple[str, ...]:
        """List the files of this visit that the decoder should be trained on.

        Parameters
        ----------
        state : VisitState
            Where the visit stands.
        index : int
            The block's index in the protocol.

        Returns
        -------
        tuple of str
            Their names. The block is due whenever the decoder was trained on other files.
        """
        return state.training_files(index)

    @override
    def is_done(self, state: VisitState, index: int) -> bool:
        if state.trained is not None and state.trained.block > index:
            return True  # a later training block has taken over
        return state.is_trained_on(self.training_files(state, index))

    def make_decoder(self, context: BlockContext, files: tuple[str, ...]) -> Decoder:
        """Make a decoder for the channels that are not dropped.

        Parameters
        ----------
        context : BlockContext
            The block's access to the visit.
        files : tuple of str
            The files of this visit to train on.

        Returns
        -------
        Decoder
            A newly trained one; or, with nothing new to train on, that which ``--decoder`` gave.
        """
        given = context.decoders.given
        if given is not None and not files and not context.decoders.with_earlier:
            if given.model.cold:  # the population's uncalibrated decoder
                return from_population(context.source, context.config, given.classes)
            if not context.state.dropped:
                return given
        return context.cached(TrainingData).train(files)

    @override
    def advance(self, context: BlockContext, index: int) -> None:
        state = context.state
        files = self.training_files(state, index)
        decoder = self.make_decoder(context, files)
        decoder.require_fit(context.stream)
        saved_as = _save(context, decoder)
        context.log(
            log.DecoderTrained(
                block=index,
                files=files,
                dropped=state.dropped,
                saved_as=saved_as,
                text=_describe_for_log(context, decoder),
            )
        )
        context.decoders.use(decoder)
