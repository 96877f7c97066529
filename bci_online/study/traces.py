"""Finds where a participant's data has gone: pages and tables, exports and populations.

A copy counts as theirs by its content as well as its name, since two studies that share a dataset
or a file name may each have a ``sub-P01``.
"""

import contextlib
import filecmp
import glob
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

from bci_online.errors import InputError
from bci_online.notices import study_edits as notices
from bci_online.storage.former_labels import had_label
from bci_online.storage.links import is_behind_link, is_link, walk
from bci_online.storage.reading import read_recording
from bci_online.study.copies import COPIES_FILE, known_copies
from bci_online.study.edit_intent import EDIT_FILE, Edit
from bci_online.study.log import STUDY_LOG_FILE
from bci_online.study.people import Person, list_people
from bci_online.study.relabelling import name_pattern
from bci_online.training.duplicate_trials import recording_digest
from bci_online.training.population.members import is_population, load_population

_SPARE_MARK = re.compile(r"\.(old|new)-[0-9]+(?=\.[^.]*$|$)")
"""Marks a backup, or a file that was written beside one in use."""
_PAGES = ("study.html", "report.html", "quality.html")
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".md", ".json", ".html", ".yaml", ".yml")
_MAX_TEXT_BYTES = 50_000_000
_BIDS_MARK = "dataset_description.json"


def usual_name(name: str) -> str:
    """Return a file's name without the ``.old-N`` or ``.new-N`` of a spare copy."""
    return _SPARE_MARK.sub("", name)


def with_spares(path: Path) -> list[Path]:
    """List a file, if it exists, and its ``.old-N`` and ``.new-N`` copies."""
    beside = sorted(path.parent.glob(f"{glob.escape(path.stem)}*"))
    return [other for other in beside if path.name in (other.name, usual_name(other.name))]


def _report_files(page: Path) -> list[Path]:
    """List a page that this program wrote with the tables that it names, and their spare copies."""
    texts = {
        path: path.read_text(encoding="utf-8", errors="replace")
        for path in with_spares(page)
        if path.is_file() and not is_link(path)
    }
    pages = [path for path, text in texts.items() if "bci-online" in text]
    pattern = re.compile(rf"{page.stem}_[\w.-]+?\.csv")
    names = {usual_name(name) for path in pages for name in pattern.findall(texts[path])}
    return [table for name in sorted(names) for table in with_spares(page.with_name(name))] + pages


class Traces:
    """Looks for one participant in and around a study, and changes nothing.

    Parameters
    ----------
    root : Path
        The study's folder, as a resolved path.
    person : Person
        The participant.
    edit : Edit
        The edit that is being drawn up. It is told of whatever has to be left alone.
    further_copies : sequence of Path
        Exports and populations of which the study has no note.

    Raises
    ------
    InputError
        If one of ``further_copies`` is neither a BIDS dataset nor a population.
    """

    def __init__(
        self, root: Path, person: Person, edit: Edit, further_copies: Sequence[Path]
    ) -> None:
        self.root, self.person, self.edit = root, person, edit
        for path in further_copies:
            if not (path / _BIDS_MARK).is_file() and not (path.is_file() and is_population(path)):
                raise InputError(f"--copy: {path} is neither a BIDS dataset nor a population.")
        self.others = [each for each in list_people(root) if each.folder.name != person.folder.name]
        folders = {each.folder.name for each in (person, *self.others)}
        tops = [path for path in sorted(root.iterdir()) if path.name not in folders]
        self.loose_files = [path for top in tops for path in walk(top)]
        inside = [path.parent for path in self.loose_files if path.name == _BIDS_MARK]
        inside += [
            path.with_name(usual_name(path.name))
            for path in self.loose_files
            if path.suffix == ".npz" and is_population(path)
        ]
        noted = [*known_copies(root), *(path.resolve() for path in further_copies)]
        self._noted = noted
        self._copies = [path for path in dict.fromkeys([*noted, *inside]) if path != root]

    @cached_property
    def recordings(self) -> list[Path]:
        """The participant's XDF files, also those of runs that were repeated."""
        return sorted(path for path in self.person.folder.rglob("*.xdf") if path.is_file())

    @cached_property
    def _digests(self) -> set[str]:
        digests = set()
        for path in self.recordings:
            with contextlib.suppress(InputError):
                digests.add(recording_digest(read_recording(path, strict=False)))
        return digests

    def _is_their_name(self, name: str) -> bool:
        return name.startswith("sub-") and had_label(self.person.folder, name.removeprefix("sub-"))

    def _leave_namesake(self, path: Path, name: str) -> None:
        if name == self.person.folder.name:
            self.edit.leave(notices.namesake_in_copy(path, name))

    def _is_reachable(self, path: Path) -> bool:
        """Return whether no link leads to a copy, and otherwise say so."""
        if is_link(path) or (path.is_relative_to(self.root) and is_behind_link(path, self.root)):
            self.edit.leave(notices.link_not_followed(path))
            return False
        return True

    def _is_their_recording(self, path: Path) -> bool:
        return any(filecmp.cmp(path, own, shallow=False) for own in self.recordings)

    def exports(self) -> Iterator[tuple[Path, str]]:
        """Yield each BIDS dataset that holds the participant, with their name in it."""
        for dataset in self._copies:
            if not dataset.is_dir() or not self._is_reachable(dataset):
                continue
            folders = [*dataset.glob("sub-*"), *dataset.glob("sourcedata/sub-*")]
            for name in sorted(filter(self._is_their_name, {path.name for path in folders})):
                originals = list((dataset / "sourcedata" / name).rglob("*.xdf"))
                # Without originals to compare, only the study's own note can vouch for a dataset.
                vouched = dataset in self._noted and name == self.person.folder.name
                if (originals or vouched) and all(map(self._is_their_recording, originals)):
                    yield dataset, name
                else:
                    self._leave_namesake(dataset, name)

    def populations(self) -> Iterator[tuple[Path, str]]:
        """Yield each population or backup of one that holds the participant, with their name."""
        for copy in self._copies:
            paths = [] if copy.is_dir() else with_spares(copy)
            if not copy.exists():
                self.edit.leave(notices.copy_not_found(copy))
            for path in filter(self._is_reachable, paths):
                try:
                    members = load_population(path).members
                except InputError as error:
                    self.edit.leave(notices.copy_unreadable(str(error)))
                    continue
                for member in members:
                    if not self._is_their_name(member.name):
                        continue
                    if self._digests.intersection(member.digests):
                        yield path, member.name
                    else:
                        self._leave_namesake(path, member.name)

    def renew_reports(self, folders: Sequence[Path]) -> list[Path]:
        """Have the edit delete the pages and tables in some folders, and write them anew.

        Parameters
        ----------
        folders : sequence of Path
            The study's folder, and any within it, outer ones first.

        Returns
        -------
        list of Path
            The files that are out of date.
        """
        outdated = []
        for folder in folders:
            for name in _PAGES:
                files = _report_files(folder / name)
                relative, quality = folder.relative_to(self.root), name == "quality.html"
                # A full report writes those of the folders within it too.
                covering = [relative] if quality else [relative, *relative.parents]
                covered = any((each.as_posix(), quality) in self.edit.reports for each in covering)
                if files and not covered:
                    self.edit.reports.append((relative.as_posix(), quality))
                outdated += files
        for path in outdated:
            self.edit.add("delete", self.root, self.root, path)
        return outdated

    def leave_other_mentions(self) -> None:
        """Tell of what else in the study's folder names the participant, and has no step yet."""
        pattern = name_pattern([self.person.folder.name])
        subject = re.compile(rf"(?<![\w.-]){re.escape(self.person.subject)}(?![\w.-])")
        # An id such as "1" or "A" would be found in any text.
        patterns = [pattern, subject] if len(self.person.subject) > 2 else [pattern]
        handled = {self.root / step.base / step.path for step in self.edit.steps}
        handled |= {self.root / name for name in (STUDY_LOG_FILE, COPIES_FILE, EDIT_FILE)}
        for path in reversed(self.loose_files):
            if handled.intersection((path, *path.parents)) or is_link(path):
                continue
            text = path.name
            if path.suffix in _TEXT_SUFFIXES and 0 < path.stat().st_size < _MAX_TEXT_BYTES:
                with contextlib.suppress(OSError):
                    text += "\n" + path.read_text(encoding="utf-8", errors="replace")
            if any(each.search(text) for each in patterns):
                self.edit.leave(notices.other_file_names_participant(path))
                handled.add(path)
