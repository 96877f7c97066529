"""The entries of a visit's log, and the file ``log.jsonl`` that holds them.

The log records all that happens in a visit, as one JSON object per line. It is only ever appended
to. The ``kind`` and the fields of each entry are the keys of that object, so they are a released
format. A *block* is one step of the visit's protocol, and an entry names it by its index there.
"""

import json
import os
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from bci_online.errors import InputError
from bci_online.storage.files import make_folder, retry_while_locked
from bci_online.storage.visits import LOG_FILE
from bci_online.text import read_text

FORMAT_VERSION = 1
_MAX_BYTES = 50_000_000
_OPEN_TIMEOUT_S = 10.0
"""How long to keep trying while another program, such as a virus scanner, holds the file."""


class _Entry(BaseModel):
    """The fields that every entry has."""

    model_config = ConfigDict(frozen=True)

    time: AwareDatetime = Field(default_factory=lambda: datetime.now().astimezone())
    """When it happened, with the computer's time zone."""
    text: str = ""
    """The entry in words. Entries that have a text are the "actions" of ``session.json``."""


class VisitOpened(_Entry):
    """The program started or resumed the visit."""

    kind: Literal["opened"] = "opened"
    format_version: int = Field(default=FORMAT_VERSION, le=FORMAT_VERSION)
    """The version of the log's format. A newer one than this program knows is refused."""
    conditions: dict[str, Any] = {}
    """The source, channels, classes and so on, which must be the same for the visit to resume."""


class VisitCondition(BaseModel):
    """What a visit gave its participant, of all that a study compares."""

    model_config = ConfigDict(frozen=True)

    group: str = ""
    """The participant's group at the time."""
    sham: bool = False
    """Whether the feedback was sham."""
    donor: str = ""
    """The label of the subject whom the bar followed, or else the name of the folder or file."""
    donor_visit: str = ""
    """The label of the donor's visit, such as "02", if the bar followed a single one."""
    generated: bool = False
    """Whether the bar followed generated trials, and so no donor."""
    blind: bool = False
    """Whether the kind of feedback was hidden from the operator."""
    learning: str = ""
    """The way of learning; empty if it is not known.

    Without a plan it is "fresh", "retrain", or what ``--decoder`` was ("earlier", "population" or
    "given"), which " and retrain" may follow.
    """
    deviation: str = ""
    """The reasons that were given with ``--deviate``."""


class ConditionSet(_Entry):
    """The visit runs under this condition from here on. A blind plan leaves the entry out."""

    kind: Literal["condition"] = "condition"
    condition: VisitCondition
    """The group, the kind of feedback and the way of learning."""


class BlockDone(_Entry):
    """A block that records no run is over."""

    kind: Literal["done"] = "done"
    block: int
    """The block's index in the protocol."""
    lasting: bool = True
    """If false, the block is due again whenever the visit resumes."""


class RunApproved(_Entry):
    """The operator has left the page before a run, so that run may start."""

    kind: Literal["go"] = "go"
    block: int
    """The index in the protocol of the block that the run belongs to."""


class RunStarted(_Entry):
    """A run begins, or an interrupted run goes on in a further file."""

    kind: Literal["run_started"] = "run_started"
    block: int
    """The index in the protocol of the block that the run belongs to."""
    task: str
    """What the participant does, such as "calibration" or "rest". It is part of the file's name."""
    number: int
    """The run's number within its block, from 1. All parts of one run share it."""
    file: str
    """The name of the XDF file, which lies in the visit's folder."""
    planned: int
    """The trials of the whole run; 0 if it has none, or takes all that the source brings."""
    decoder: str = ""
    """The fingerprint of the run's decoder; empty if it has none."""


class RunEnded(_Entry):
    """A run's file was closed, or was examined after a crash."""

    kind: Literal["run_ended"] = "run_ended"
    file: str
    """The name of the XDF file."""
    counts: tuple[int, ...] | None
    """The finished trials of each class in the file; None if it is gone or holds no run."""
    whole: bool = False
    """Whether the run reached its end in this file, rather than being stopped."""
    shown_hits: tuple[bool, ...] | None = None
    """Whether each finished trial was shown as a hit; None if only the file can tell."""


class RunDiscarded(_Entry):
    """The operator repeats the latest run. Its files stay, but count for nothing."""

    kind: Literal["repeated"] = "repeated"


class ChannelsDropped(_Entry):
    """The operator has taken a channel out of decoding, or put one back."""

    kind: Literal["dropped"] = "dropped"
    channels: tuple[str, ...]
    """All the channels that are left out from here on."""


class ThresholdsSet(_Entry):
    """The operator has changed the thresholds at which evidence becomes a command."""

    kind: Literal["thresholds"] = "thresholds"
    values: tuple[float, ...]
    """One threshold for each class; empty to go back to the proposed ones."""


class RetrainingRequested(_Entry):
    """The operator wants the decoder to learn from the feedback runs so far as well."""

    kind: Literal["retrain"] = "retrain"


class PairsScreened(_Entry):
    """A screening has scored every pair of classes for the last time."""

    kind: Literal["screened"] = "screened"
    files: tuple[str, ...]
    """The files of this visit that the scores come from."""
    works: bool
    """Whether any pair is above chance or promising."""
    pairs: tuple[dict[str, Any], ...]
    """The scores of each pair, best first."""
    findings: tuple[str, ...]
    """The same in sentences, followed by what to try if nothing works."""


class PairChosen(_Entry):
    """From here on, and in later visits, only two of the screened classes are cued."""

    kind: Literal["chosen"] = "chosen"
    classes: tuple[str, ...]
    """The pair, in the order of the candidates."""
    candidates: tuple[str, ...]
    """All the classes that were screened."""
    files: tuple[str, ...] = ()
    """The files of this visit that the choice rests on."""
    n_compared: int = 1
    """The number of scores that the pair was picked from, which its decoder's score allows for."""
    overruled: bool = False
    """Whether the operator took another pair than the best."""
    simulated: bool = False
    """Whether the screened signal was simulated."""
    chosen_in: str = ""
    """The earlier visit that made the choice, such as "ses-01"; empty if this one did."""


class DecoderTrained(_Entry):
    """The visit's decoder file was written."""

    kind: Literal["trained"] = "trained"
    block: int
    """The index in the protocol of the block that trained it."""
    files: tuple[str, ...]
    """The files of this visit that it was trained on."""
    dropped: tuple[str, ...]
    """The channels that were dropped at the time."""
    saved_as: str = ""
    """The file's name if another program held the usual one, and otherwise empty."""


class SimpleEvent(_Entry):
    """Something happened that needs no fields of its own."""

    kind: Literal["note", "noted", "decoder_lost", "stopped", "finished"]
    """
    - "note": the operator typed a note.
    - "noted": an action was copied from the ``session.json`` of a visit that had no log.
    - "decoder_lost": the saved decoder cannot be used, so it must be trained again.
    - "stopped": the visit was left with blocks still to do.
    - "finished": the visit is over, and will not be resumed.
    """


Entry = (
    VisitOpened
    | ConditionSet
    | BlockDone
    | RunApproved
    | RunStarted
    | RunEnded
    | RunDiscarded
    | ChannelsDropped
    | ThresholdsSet
    | RetrainingRequested
    | PairsScreened
    | PairChosen
    | DecoderTrained
    | SimpleEvent
)
"""Any entry of the log."""
_ENTRY_PARSER: TypeAdapter[Entry] = TypeAdapter(Annotated[Entry, Field(discriminator="kind")])


def run_ended(file: str, counts: tuple[int, ...], stop_reason: str) -> RunEnded:
    """Make the entry for a file that holds a run.

    Parameters
    ----------
    file : str
        The name of the XDF file.
    counts : tuple of int
        The finished trials of each class in it.
    stop_reason : str
        Why the run stopped early; empty if it reached its end.

    Returns
    -------
    RunEnded
        The entry, with its text.
    """
    ending = stop_reason if stop_reason else "complete"
    return RunEnded(file=file, counts=counts, whole=not stop_reason, text=f"{file}: {ending}")


def read_log(folder: Path) -> list[Entry] | None:
    """Read a visit's log. A line that a crash cut short is skipped, as if never written.

    Parameters
    ----------
    folder : Path
        The visit's folder.

    Returns
    -------
    list of Entry or None
        The entries, oldest first; None if the folder has no log.

    Raises
    ------
    InputError
        If a line is valid JSON but no entry that this version knows.
    """
    path = folder / LOG_FILE
    if not path.is_file():
        return None
    entries = []
    for number, line in enumerate(read_text(path, _MAX_BYTES).split("\n"), start=1):
        try:
            entries.append(_ENTRY_PARSER.validate_python(json.loads(line)))
        except (json.JSONDecodeError, RecursionError):
            continue
        except ValidationError as error:
            problem = error.errors()[0]
            raise InputError(
                f"{path}, line {number} cannot be read ({'.'.join(map(str, problem['loc']))}: "
                f"{problem['msg']}). It may be from a newer bci-online. The runs are not affected."
            ) from error
    return entries


def encode(entries: Sequence[Entry]) -> bytes:
    """Turn entries into lines of ``log.jsonl``.

    The line break comes before each entry, not after it, so that an entry never joins a line that
    a crash cut short.

    Parameters
    ----------
    entries : sequence of Entry
        The entries, oldest first.

    Returns
    -------
    bytes
        What to append to the file.
    """
    lines = (json.dumps({"kind": entry.kind, **entry.model_dump(mode="json")}) for entry in entries)
    return "".join(f"\n{line}" for line in lines).encode()


def append(folder: Path, entry: Entry) -> None:
    """Append an entry to a visit's log, and return only once it is on the disk.

    Parameters
    ----------
    folder : Path
        The visit's folder, which is created if need be.
    entry : Entry
        What has happened.
    """
    with retry_while_locked(
        lambda: (make_folder(folder) / LOG_FILE).open("ab"), _OPEN_TIMEOUT_S
    ) as file:
        file.write(encode([entry]))
        file.flush()
        os.fsync(file.fileno())
