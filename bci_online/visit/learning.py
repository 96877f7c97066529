"""Arranges a visit for one of the ways in which a decoder may learn over a participant's visits."""

from pathlib import Path
from typing import Literal

from bci_online.decoding.decoder import Decoder
from bci_online.storage.visits import VisitFolder, decoder_path
from bci_online.visit.block import Resource
from bci_online.visit.blocks import guess, keep
from bci_online.visit.log import read_log
from bci_online.visit.protocol import VisitProtocol
from bci_online.visit.state import CALIBRATION, derive_state

Learning = Literal["cumulative", "fresh", "fixed"]
"""Learn from all earlier visits too; from today's alone; or keep the first visit's decoder."""


def first_decoder(folder: VisitFolder) -> Path | None:
    """Find the decoder with which the participant's first visit ended.

    Parameters
    ----------
    folder : VisitFolder
        Today's visit.

    Returns
    -------
    Path or None
        Its file. A visit that ended before anything was learnt is passed over, and None means that
        there is no other.
    """
    for visit in folder.earlier:
        trained = derive_state(read_log(visit) or []).trained
        path = visit / trained.saved_as if trained and trained.saved_as else decoder_path(visit)
        if path.is_file() and not Decoder.load(path).model.cold:
            return path
    return None


def arrange_learning(
    way: Learning, protocol: VisitProtocol, folder: VisitFolder
) -> tuple[VisitProtocol, Path | None, bool]:
    """Work out how today's visit is opened.

    Parameters
    ----------
    way : {"cumulative", "fresh", "fixed"}
        How the decoder learns over the visits.
    protocol : VisitProtocol
        The blocks of every visit.
    folder : VisitFolder
        Today's visit.

    Returns
    -------
    protocol : VisitProtocol
        Today's blocks. Once there is a fixed decoder, they neither calibrate nor learn.
    start : Path or None
        The decoder to start from.
    with_earlier : bool
        Whether training uses the runs of earlier visits too.
    """
    start = first_decoder(folder) if way == "fixed" else None
    if start is None:
        return protocol, None, way == "cumulative"
    blocks = tuple(
        keep.Spec(kind="keep", skip=block.skip) if block.gives is Resource.DECODER else block
        for block in protocol.skipping([CALIBRATION]).blocks
    )
    return protocol.model_copy(update={"blocks": blocks}), start, False


def with_guess(protocol: VisitProtocol) -> VisitProtocol:
    """Return a protocol with a ``guess`` block at its end, unless it has one already."""
    if any(isinstance(block, guess.Spec) and not block.skip for block in protocol.blocks):
        return protocol
    return protocol.model_copy(update={"blocks": (*protocol.blocks, guess.Spec(kind="guess"))})
