"""Sorts the paths a user gives into subjects and sessions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.storage.reading import is_binary_recording, read_recording
from bci_online.storage.recording import Recording
from bci_online.storage.visits import natural_order, read_summary

_SUBJECT = re.compile(r"sub-.+|S\d{2,}")
_SESSION = re.compile(r"ses-([A-Za-z0-9]+)")


@dataclass(frozen=True)
class Subject:
    """One person's recordings, in order."""

    name: str
    files: tuple[Path, ...]

    def read(self, config: Config) -> tuple[list[Recording], list[str]]:
        """The recordings that can be read, and why the others cannot."""
        recordings, problems = [], []
        for path in self.files:
            try:
                recordings.append(read_recording(path, config))
            except InputError as error:
                problems.append(f"{self.name}: {error}")
        return recordings, problems


def session_of(path: Path) -> str:
    """The label after ``ses-`` in a file's name or folders, without leading zeros; else "1"."""
    found = _SESSION.findall("/".join(path.parts[-3:]))
    return found[-1].lstrip("0") or "0" if found else "1"


def _files_in(folder: Path) -> tuple[Path, ...]:
    found = sorted(filter(Path.is_file, folder.rglob("*")), key=natural_order)
    discarded = {
        f / name
        for f in {p.parent for p in found}
        if (state := read_summary(f))
        for name in state.discarded
    }
    files = [p for p in found if is_binary_recording(p) and p not in discarded]
    # Beside other recordings, text files are sidecars and reports.
    return tuple(files or [p for p in found if p.suffix.casefold() in (".csv", ".txt")])


def find_subjects(paths: Sequence[Path]) -> list[Subject]:
    """Files make one subject. A folder is one, unless it holds ``sub-*`` or ``S001`` folders."""
    if missing := [str(path) for path in paths if not path.exists()]:
        raise InputError(f"Not found: {', '.join(missing)}.")
    grouped: dict[str, list[Path]] = {}
    loose = [path for path in paths if path.is_file()]
    for path in paths:
        inner = [
            p
            for p in sorted(path.glob("*"), key=natural_order)
            if p.is_dir() and _SUBJECT.fullmatch(p.name)
        ]
        for home in inner or [path]:
            place = (loose[0] if home.is_file() else home).resolve()
            named = (
                p.name
                for p in (place, *place.parents[:3])
                if p.is_dir() and _SUBJECT.fullmatch(p.name)
            )
            name = next(named, place.name if place.is_dir() else place.parent.name)
            grouped.setdefault(name, []).extend([home] if home.is_file() else _files_in(home))
    subjects = [
        Subject(name, tuple({p.resolve(): p for p in files}.values()))
        for name, files in grouped.items()
        if files
    ]
    if not subjects:
        raise InputError(f"There is no recording in {', '.join(map(str, paths)) or 'no path'}.")
    return subjects
