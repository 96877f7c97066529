"""The ``keep`` block: takes the decoder that the visit started from into use, and learns nothing.

If the operator drops a channel, that decoder is made again from its own runs without the channel.
"""

from typing import ClassVar

from typing_extensions import override

from bci_online.errors import InputError
from bci_online.visit.block import Resource
from bci_online.visit.blocks import train
from bci_online.visit.context import BlockContext
from bci_online.visit.state import VisitState


class Spec(train.Spec):
    """A training block that is given none of this visit's runs."""

    needs: ClassVar[Resource | None] = Resource.DECODER
    learns: ClassVar[bool] = False

    @override
    def check_requirements(self, context: BlockContext) -> None:
        given = context.decoders.given
        if given is None or context.decoders.with_earlier:
            raise InputError("The block 'keep' needs --decoder, and cannot go with --retrain.")
        given.require_fit(context.stream)

    @override
    def training_files(self, state: VisitState, index: int) -> tuple[str, ...]:
        return ()
