"""A protocol: the blocks of a visit, in order."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, SerializeAsAny

from bci_online.config import yaml_file
from bci_online.config.base import Settings, field_key
from bci_online.config.kinds import build_kind
from bci_online.config.loading import find, validate
from bci_online.errors import InputError
from bci_online.visit.block import Block
from bci_online.visit.state import VisitState


def _block(given: Any) -> Any:
    """``feedback: {runs: 3}`` may stand for ``{kind: feedback, runs: 3}``."""
    if isinstance(given, dict) and given and "kind" not in map(field_key, given):
        (key, value), *rest = given.items()
        if field_key(key) in ("block", "type"):
            given = {"kind": value, **dict(rest)}
        elif value is None or isinstance(value, dict):
            given = {"kind": key, **(value or {}), **dict(rest)}
    return build_kind("bci_online.visit.blocks", given)


class Protocol(Settings):
    """What comes next follows from these and the visit's state alone."""

    description: str = ""
    blocks: Annotated[
        tuple[Annotated[SerializeAsAny[Block], BeforeValidator(_block)], ...],
        Field(min_length=1, max_length=100),
    ]

    def skipping(self, kinds: Collection[str]) -> Self:
        """With the blocks of these kinds left in their places, but never due."""
        blocks = (b.model_copy(update={"skip": b.skip or b.kind in kinds}) for b in self.blocks)
        return self.model_copy(update={"blocks": tuple(blocks)})

    def described(self) -> list[str]:
        """Each block, with what the protocol's file says of it."""
        options = (
            b.model_dump(exclude_defaults=True, exclude={"kind", "skip"}) for b in self.blocks
        )
        return [
            block.kind + "".join(f" {key}={value}" for key, value in given.items())
            for block, given in zip(self.blocks, options, strict=True)
        ]

    def due(self, state: VisitState) -> list[int]:
        """The blocks that are not done, in order. An earlier one can become due again."""
        return [i for i, b in enumerate(self.blocks) if not (b.skip or b.is_done(state, i))]

    def require_decoder(self, *, given: bool) -> None:
        """Refuse now what would fail with the participant in the chair."""
        has: set[str] = set()
        for number, block in enumerate(self.blocks, start=1):
            if block.skip:
                continue
            if block.needs and block.needs not in has and not given:
                raise InputError(
                    f"Block {number} of the protocol ({block.kind}) needs {block.needs}, and no "
                    "block before it gives that. Add one, or start from --decoder."
                )
            has.add(block.gives)


def load_protocol(name_or_path: str | Path) -> Protocol:
    """A shipped protocol by name, or a YAML file by path. The file may be the bare list."""
    return validate(Protocol, yaml_file.read(find(name_or_path, "protocols"), list_key="blocks"))
