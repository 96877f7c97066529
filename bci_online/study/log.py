"""The entries of a study's log, and the file ``study_log.jsonl`` that holds them.

The log has one JSON object per line, and is only ever appended to. It names a participant by a
random *key*, which stays the same when their id is corrected. While a study is blind, the fields
that tell a group are written as one concealed text. They are revealed again on reading.
"""

import json
import os
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, TypeAdapter

from bci_online.errors import InputError
from bci_online.storage.files import retry_while_locked
from bci_online.study.concealment import conceal, reveal
from bci_online.study.plan import Learning, ResolvedPlan
from bci_online.text import read_text

STUDY_LOG_FILE = "study_log.jsonl"
FORMAT_VERSION = 1
_MAX_BYTES = 200_000_000
_OPEN_TIMEOUT_S = 10.0


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True)


class _Entry(_Frozen):
    """The fields that every entry has."""

    secret_fields: ClassVar[tuple[str, ...]] = ()
    """The fields that a blind study conceals."""

    time: AwareDatetime = Field(default_factory=lambda: datetime.now().astimezone())
    """When it happened, with the computer's time zone."""


class PlanAdopted(_Entry):
    """The plan that holds from here on. Each one after the first is an amendment."""

    kind: Literal["plan"] = "plan"
    format_version: int = Field(default=FORMAT_VERSION, le=FORMAT_VERSION)
    """The version of the log's format. A newer one than this program knows is refused."""
    plan: ResolvedPlan
    changes: tuple[str, ...] = ()
    """A line for each difference from the plan before."""


class Enrolled(_Entry):
    """A participant has joined the study."""

    secret_fields = ("group",)

    kind: Literal["enrolled"] = "enrolled"
    key: str
    subject: str
    """The id as it was typed."""
    label: str
    """The id as it stands in the names of folders and files."""
    group: str
    randomised: bool = False
    """Whether the group was drawn, and so takes a place in a block."""


class Yoke(_Frozen):
    """Whose feedback a visit with sham shows."""

    kind: Literal["donor", "member", "pilot", "generated"]
    """The participant's donor, another of the donor's group, the plan's pilot, or no person."""
    key: str | None = None
    """The key of the donor or of that other member."""
    seed: int = 0
    """The random seed of a generated stand-in."""


class VisitBegan(_Entry):
    """A visit begins under the latest plan, or goes on with another yoke after a withdrawal."""

    secret_fields = ("donor", "yoke")

    kind: Literal["visit"] = "visit"
    key: str
    number: int
    """The participant's visits count from 1."""
    plan_version: int
    """The number of amendments that the visit's plan includes."""
    resumed: bool = False
    """Whether the visit keeps its time of beginning and its deviations."""
    donor: str | None = None
    """The key of the participant's own donor, if they have one."""
    yoke: Yoke | None = None
    """None for true feedback."""


class Departure(_Frozen):
    """All in which a visit differs from its plan. The defaults are no difference."""

    settings: dict[str, Any] = {}
    """Other values of settings, by dotted key."""
    protocol: dict[str, Any] | None = None
    """The content of another protocol's file."""
    check: bool = True
    """Whether the protocol's signal check is run."""
    decoder: Learning | None = None
    """Another way of learning."""
    start: str | None = None
    """What ``--decoder`` named."""
    group: str | None = None
    """The group whose feedback is given. The participant stays in their own for the analysis."""


class Deviated(_Entry):
    """The operator has departed from the plan for one visit."""

    secret_fields = ("departure",)

    kind: Literal["deviation"] = "deviation"
    key: str
    number: int
    reason: str
    changes: tuple[str, ...]
    """A line for each change. None of them tells a group in a blind study."""
    departure: Departure = Departure()
    """It includes what earlier deviations of the same visit changed."""


class Renamed(_Entry):
    """A participant's id has been corrected."""

    kind: Literal["renamed"] = "renamed"
    key: str
    subject: str
    """The new id."""
    label: str
    """The new label."""


class Withdrawn(_Entry):
    """A participant has left the study. They keep their place in the allocation."""

    kind: Literal["withdrawn"] = "withdrawn"
    key: str
    reason: str = ""


class EditFinished(_Entry):
    """The files now agree with a participant's latest renaming or withdrawal."""

    kind: Literal["edit_finished"] = "edit_finished"
    key: str


class CopyMade(_Entry):
    """Data of some participants was written to another place."""

    kind: Literal["copy"] = "copy"
    what: Literal["export", "population"]
    path: str
    keys: tuple[str, ...]


class Unblinded(_Entry):
    """From here on, groups and scores are shown."""

    kind: Literal["unblinded"] = "unblinded"


Entry = (
    PlanAdopted
    | Enrolled
    | VisitBegan
    | Deviated
    | Renamed
    | Withdrawn
    | EditFinished
    | CopyMade
    | Unblinded
)
"""Any entry of the log."""
_ENTRY_PARSER: TypeAdapter[Entry] = TypeAdapter(Annotated[Entry, Field(discriminator="kind")])


def _parse_entry(values: Any) -> Entry:
    if isinstance(values, dict) and "concealed" in values:
        values = values | reveal(str(values["concealed"]))
    return _ENTRY_PARSER.validate_python(values)


def read_log(folder: Path) -> list[Entry]:
    """Read a study's log. A line that a crash cut short is skipped, as if never written.

    Parameters
    ----------
    folder : Path
        The study's folder.

    Returns
    -------
    list of Entry
        The entries, oldest first, with nothing concealed. It is empty if there is no log.

    Raises
    ------
    InputError
        If a line is valid JSON but no entry that this version knows.
    """
    path = folder / STUDY_LOG_FILE
    if not path.is_file():
        return []
    entries = []
    for number, line in enumerate(read_text(path, _MAX_BYTES).split("\n"), start=1):
        try:
            values = json.loads(line)
        except (json.JSONDecodeError, RecursionError):
            continue
        try:
            entries.append(_parse_entry(values))
        except (ValueError, TypeError):
            # The cause is left out, since it could quote what was concealed.
            raise InputError(
                f"{path}, line {number} cannot be read. It is damaged or from a newer bci-online. "
                "Restore the file from a backup. The recordings are not affected."
            ) from None
    return entries


def _line(entry: Entry, *, blind: bool) -> str:
    values = {"kind": entry.kind, **entry.model_dump(mode="json")}
    if blind and entry.secret_fields:
        values["concealed"] = conceal({name: values.pop(name) for name in entry.secret_fields})
    # The line break comes first, so that an entry never joins a line that a crash cut short.
    return f"\n{json.dumps(values)}"


def append(folder: Path, entries: Sequence[Entry], *, blind: bool) -> None:
    """Append entries to a study's log, and return only once they are on the disk.

    Parameters
    ----------
    folder : Path
        The study's folder. The caller holds its lock.
    entries : sequence of Entry
        What has happened.
    blind : bool
        Whether to conceal the fields that tell a group.
    """
    content = "".join(_line(entry, blind=blind) for entry in entries).encode()
    with retry_while_locked(lambda: (folder / STUDY_LOG_FILE).open("ab"), _OPEN_TIMEOUT_S) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
