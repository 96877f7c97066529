"""All that happens in a visit, as entries that are only ever appended."""

import json
import os
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from bci_online.errors import InputError
from bci_online.storage.files import make_folder, patiently
from bci_online.storage.visits import LOG_FILE
from bci_online.text import read_text

FORMAT_VERSION = 1
_MAX_BYTES = 50_000_000
_PATIENCE_S = 10.0


class _Entry(BaseModel):
    model_config = ConfigDict(frozen=True)

    time: AwareDatetime = Field(default_factory=lambda: datetime.now().astimezone())
    text: str = ""
    """The same in words, for the list of actions."""


class Opened(_Entry):
    """The program started or resumed the visit."""

    kind: Literal["opened"] = "opened"
    format_version: int = Field(default=FORMAT_VERSION, le=FORMAT_VERSION)
    conditions: dict[str, Any] = {}
    """What must be the same for the visit to resume."""


class Done(_Entry):
    """A block without runs is over."""

    kind: Literal["done"] = "done"
    block: int
    lasting: bool = True
    """Otherwise it is due again whenever the visit resumes."""


class Go(_Entry):
    """The operator says that the block's next run may start."""

    kind: Literal["go"] = "go"
    block: int


class RunStarted(_Entry):
    """A run begins, or goes on in a further file."""

    kind: Literal["run_started"] = "run_started"
    block: int
    task: str
    number: int
    file: str
    planned: int
    """Trials in the whole run; 0 leaves that to the source."""
    decoder: str = ""
    """Its fingerprint."""


class RunEnded(_Entry):
    """A run's file was closed, or found after a crash."""

    kind: Literal["run_ended"] = "run_ended"
    file: str
    counts: tuple[int, ...] | None
    """Finished trials per class; None if the file is gone or holds nothing."""
    whole: bool = False


class Repeated(_Entry):
    """The latest run no longer counts."""

    kind: Literal["repeated"] = "repeated"


class Dropped(_Entry):
    """The channels that the operator has taken out of decoding, from now on."""

    kind: Literal["dropped"] = "dropped"
    channels: tuple[str, ...]


class Thresholds(_Entry):
    """The operator's thresholds from now on; none goes back to the proposed ones."""

    kind: Literal["thresholds"] = "thresholds"
    values: tuple[float, ...]


class Retrain(_Entry):
    """The feedback runs so far are to be learnt from."""

    kind: Literal["retrain"] = "retrain"


class Trained(_Entry):
    """The visit's decoder file was written."""

    kind: Literal["trained"] = "trained"
    block: int
    files: tuple[str, ...]
    """Those of this visit that it has learnt from."""
    dropped: tuple[str, ...]
    saved_as: str = ""
    """Its name, if another program held the usual one."""


class Happened(_Entry):
    """Something that needs no details."""

    kind: Literal["note", "noted", "decoder_lost", "stopped", "finished"]


Entry = (
    Opened
    | Done
    | Go
    | RunStarted
    | RunEnded
    | Repeated
    | Dropped
    | Thresholds
    | Retrain
    | Trained
    | Happened
)
_ENTRY: TypeAdapter[Entry] = TypeAdapter(Annotated[Entry, Field(discriminator="kind")])


def read_log(folder: Path) -> list[Entry] | None:
    """None if the folder has no log. A line that a crash cut short is as if never written."""
    if not (path := folder / LOG_FILE).is_file():
        return None
    entries = []
    for number, line in enumerate(read_text(path, _MAX_BYTES).split("\n"), start=1):
        try:
            entries.append(_ENTRY.validate_python(json.loads(line)))
        except (json.JSONDecodeError, RecursionError):
            continue
        except ValidationError as error:
            problem = error.errors()[0]
            raise InputError(
                f"{path}, line {number} cannot be read ({'.'.join(map(str, problem['loc']))}: "
                f"{problem['msg']}). It may be from a newer bci-online. The runs are not affected."
            ) from error
    return entries


def encoded(entries: list[Entry]) -> bytes:
    """Each entry starts a line, so that it never joins one that was cut short."""
    lines = (json.dumps({"kind": e.kind, **e.model_dump(mode="json")}) for e in entries)
    return "".join(f"\n{line}" for line in lines).encode()


def append(folder: Path, entry: Entry) -> None:
    """Return once the entry is on the disk."""
    with patiently(lambda: (make_folder(folder) / LOG_FILE).open("ab"), _PATIENCE_S) as file:
        file.write(encoded([entry]))
        file.flush()
        os.fsync(file.fileno())
