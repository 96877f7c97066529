"""A visit's protocol: the list of its blocks, such as signal check, calibration and feedback.

Protocols are YAML files. A block is *due* if it is neither skipped nor done, and the visit always
advances the first block that is due.
"""

from collections.abc import Collection
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, SerializeAsAny

from bci_online.config import yaml_file
from bci_online.config.base import Settings, field_key
from bci_online.config.kinds import build_by_kind
from bci_online.config.loading import find_preset_or_file, validate
from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.visit.block import Block, Resource
from bci_online.visit.state import VisitState


def _parse_block(given: Any) -> Any:
    """Build a block from an item of the YAML list."""
    # Besides {kind: feedback, runs: 3}, one may write feedback: {runs: 3} or a bare feedback, and
    # "block" or "type" in the place of "kind".
    if isinstance(given, dict) and given and "kind" not in map(field_key, given):
        (first_key, first_value), *other_items = given.items()
        options = dict(other_items)
        if field_key(first_key) in ("block", "type"):
            given = {"kind": first_value, **options}
        elif first_value is None:
            given = {"kind": first_key, **options}
        elif isinstance(first_value, dict):
            given = {"kind": first_key, **first_value, **options}
    return build_by_kind("bci_online.visit.blocks", given)


class VisitProtocol(Settings):
    """The blocks of a visit. What comes next follows from these and the visit's state alone.

    Attributes
    ----------
    description : str
        What the protocol is for, in a line.
    blocks : tuple of Block
        The blocks in order. The visit's log names each by its index here.
    """

    description: str = ""
    blocks: Annotated[
        tuple[Annotated[SerializeAsAny[Block], BeforeValidator(_parse_block)], ...],
        Field(min_length=1, max_length=100),
    ]

    @property
    def can_train(self) -> bool:
        """Whether any of the blocks makes a decoder."""
        return any(block.gives is Resource.DECODER for block in self.blocks)

    @property
    def can_learn(self) -> bool:
        """Whether any of the blocks learns from this visit's runs."""
        return any(block.learns for block in self.blocks)

    @property
    def candidates(self) -> tuple[str, ...] | None:
        """The classes that the ``choose`` block names, if any; None without such a block."""
        return next((b.candidates for b in self.blocks if b.chooses and not b.skip), None)

    def skipping(self, kinds: Collection[str]) -> Self:
        """Skip all blocks of some kinds.

        Parameters
        ----------
        kinds : collection of str
            The kinds of block, such as "check".

        Returns
        -------
        VisitProtocol
            A copy in which those blocks keep their places, but are never due.
        """
        blocks = tuple(
            block.model_copy(update={"skip": block.skip or block.kind in kinds})
            for block in self.blocks
        )
        return self.model_copy(update={"blocks": blocks})

    def resolved(self, config: Config, *, cued: bool) -> Self:
        """Fill in what the blocks leave to the settings and the source, such as numbers of runs.

        Parameters
        ----------
        config : Config
            The visit's settings.
        cued : bool
            Whether the source brings its own cues, as a played recording does.

        Returns
        -------
        VisitProtocol
            A copy with the blocks as they will be run.
        """
        blocks = tuple(block.resolved(config, cued=cued) for block in self.blocks)
        return self.model_copy(update={"blocks": blocks})

    def describe_blocks(self) -> list[str]:
        """Return a line for each block, with its kind and the options that are not defaults."""
        descriptions = []
        for block in self.blocks:
            options = block.model_dump(exclude_defaults=True, exclude={"kind", "skip"})
            words = [block.kind, *(f"{name}={value}" for name, value in options.items())]
            descriptions.append(" ".join(words))
        return descriptions

    def due(self, state: VisitState) -> list[int]:
        """List the blocks that are still to be done.

        Parameters
        ----------
        state : VisitState
            Where the visit stands.

        Returns
        -------
        list of int
            Their indices, in order. A block that was done can become due again, as training does
            when the operator drops a channel.
        """
        return [
            index
            for index, block in enumerate(self.blocks)
            if not block.skip and not block.is_done(state, index)
        ]

    def check_needs(self, *, given: bool) -> None:
        """Check that each block gets what it needs, before the participant is in the chair.

        Parameters
        ----------
        given : bool
            Whether the visit starts from ``--decoder``, which meets every need.

        Raises
        ------
        InputError
            If a block needs a decoder or recorded trials, and no block before it gives that; or if
            a pair is to be chosen twice, or once there is a decoder.
        """
        active = [block for block in self.blocks if not block.skip]
        for before, block in combinations(active, 2):
            if block.chooses and (before.chooses or before.gives is Resource.DECODER):
                raise InputError(
                    f"In a protocol, '{block.kind}' cannot come after '{before.kind}'."
                )
        if given:
            return
        available: set[Resource | None] = set()
        for number, block in enumerate(self.blocks, start=1):
            if block.skip:
                continue
            if block.needs is not None and block.needs not in available:
                raise InputError(
                    f"Block {number} of the protocol ({block.kind}) needs {block.needs.value}, and "
                    "no block before it gives that. Add one, or start from --decoder."
                )
            available.add(block.gives)


def load_protocol(name_or_path: str | Path) -> VisitProtocol:
    """Read a protocol.

    Parameters
    ----------
    name_or_path : str or Path
        The name of a shipped protocol, such as "paper", or the path of a YAML file. The file may
        hold only the list of blocks.

    Returns
    -------
    VisitProtocol
        The protocol, with each block's options checked.
    """
    return validate(
        VisitProtocol,
        yaml_file.read(find_preset_or_file(name_or_path, "protocols"), list_key="blocks"),
    )
