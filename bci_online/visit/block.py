"""What a block must provide. A block is one step of a visit's protocol, such as calibration.

To add a kind of block, put a module into ``blocks/`` that defines a subclass of ``Block`` called
``Spec``. A protocol names it by the module's name, and the fields of ``Spec`` are its options. This
one, as ``blocks/pause.py``, would let a protocol say ``pause: {words: Stretch}``::

    class Spec(Block):
        words: str

        def advance(self, context: BlockContext, index: int) -> None:
            if context.pages.show(self.words, []):
                context.log(log.BlockDone(block=index))

``context.py`` has all that a block may use. A block that records runs starts from one of the
classes in ``recording_blocks.py``.
"""

from abc import abstractmethod
from enum import Enum
from typing import ClassVar, Self

from bci_online.config.base import Settings
from bci_online.config.schema import Config
from bci_online.visit.context import BlockContext
from bci_online.visit.state import VisitState


class Resource(Enum):
    """Something that one block gives and a later one needs. The value is its name in messages."""

    TRIALS = "recorded trials"
    DECODER = "a decoder"


class Block(Settings):
    """A step of a protocol, with its options.

    A block is immutable. Whatever must be remembered goes into the visit's log, so that a block
    behaves the same after a crash as without one.

    Attributes
    ----------
    needs : Resource or None
        What a block before this one must give. Like the next five, it is set for the whole class.
    gives : Resource or None
        What this block makes available to those after it.
    learns : bool
        Whether the block's decoder can learn from this visit's runs.
    chooses : bool
        Whether the block narrows the visit's classes down to a pair.
    needs_participant : bool
        If false, the block may also run during a break, and after the operator has quit.
    repeats_on_resume : bool
        Whether the block is done again each time that the visit resumes. The operator is then told
        that the visit resumes at the next block.
    kind : str
        The name of the block's module in ``blocks/``.
    skip : bool
        If true, the block is never due. It keeps its place, as the log names blocks by index.
    """

    needs: ClassVar[Resource | None] = None
    gives: ClassVar[Resource | None] = None
    learns: ClassVar[bool] = False
    chooses: ClassVar[bool] = False
    needs_participant: ClassVar[bool] = True
    repeats_on_resume: ClassVar[bool] = False

    kind: str
    skip: bool = False

    @property
    def title(self) -> str:
        """The block's name in the operator's window."""
        return self.kind.capitalize()

    @property
    def candidates(self) -> tuple[str, ...]:
        """The classes among which the block chooses, if it does and names them."""
        return ()

    def resolved(self, config: Config, *, cued: bool) -> Self:
        """Fill in the options that the protocol leaves to the settings and the source.

        Parameters
        ----------
        config : Config
            The visit's settings.
        cued : bool
            Whether the source brings its own cues, as a played recording does.

        Returns
        -------
        Block
            The block as it will be run.
        """
        return self

    def check_requirements(self, context: BlockContext) -> None:
        """Raise ``InputError`` at the start of the visit for what would otherwise fail later.

        Parameters
        ----------
        context : BlockContext
            The visit, before it has been opened. Nothing may be logged or shown yet.
        """

    def is_done(self, state: VisitState, index: int) -> bool:
        """Tell from the state alone whether the block has nothing left to do.

        Parameters
        ----------
        state : VisitState
            Where the visit stands.
        index : int
            The block's index in the protocol.

        Returns
        -------
        bool
            By default, whether the block has logged ``BlockDone``.
        """
        return index in state.done or index in state.done_until_resumed

    def describe_position(self, state: VisitState, index: int) -> str:
        """Say where in this block the visit stands.

        Parameters
        ----------
        state : VisitState
            Where the visit stands.
        index : int
            The block's index in the protocol.

        Returns
        -------
        str
            Words that can follow "Resuming at", such as "feedback run 2 of 5".
        """
        return self.title.lower()

    @abstractmethod
    def advance(self, context: BlockContext, index: int) -> None:
        """Take one step, such as showing a page or recording a run, and log it.

        This is called again and again until the block is done. Other blocks may run in between,
        since a choice of the operator can make an earlier block due again.

        Parameters
        ----------
        context : BlockContext
            The block's access to the visit.
        index : int
            The block's index in the protocol, which its entries in the log must carry.
        """
