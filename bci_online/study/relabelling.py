"""Replaces a subject's name, such as ``sub-P01``, in the content of a file.

Doing so twice gives the same as doing it once. Recordings are never changed.
"""

import codecs
import io
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bci_online.storage.arrays import DAMAGED_FILE_ERRORS, pack, unpack
from bci_online.storage.visits import SUMMARY_FILE

RELABELLED_SUFFIXES = (".json", ".jsonl", ".npz", ".yaml", ".yml", ".tsv", ".vhdr", ".vmrk")
_VISIT_AT_END = re.compile(r"(sub-[A-Za-z0-9]+)[/\\]+ses-[A-Za-z0-9]+[/\\]+$")
_FOLDER_AT_END = re.compile(r"""(^|[\s"'/\\=])(\.\.?|eeg)$""")


def name_pattern(names: Sequence[str]) -> re.Pattern[str]:
    """Make the pattern that finds ``sub-P1`` in a path or a sentence, but not ``sub-P10``."""
    return re.compile(rf"(?<![A-Za-z0-9])(?:{'|'.join(map(re.escape, names))})(?![A-Za-z0-9])")


@dataclass(frozen=True)
class Relabelling:
    """The change of one subject's name.

    Attributes
    ----------
    study_name : str
        The name of the study's folder. A path that leads into another folder is someone else's.
    old_names : tuple of str
        What is replaced, such as ``sub-P01``.
    new_name : str
        What replaces it.
    subject : str or None
        The new id, if the file is the subject's own and so has that under the key ``subject``.
    """

    study_name: str
    old_names: tuple[str, ...]
    new_name: str
    subject: str | None = None

    def _is_in_study(self, before: str) -> bool:
        """Return whether a name that follows the text ``before`` means this study's subject."""
        visit = _VISIT_AT_END.search(before)
        if visit:
            return self._is_in_study(before[: visit.start()])
        folder = before.rstrip("/\\")
        if folder == before or _FOLDER_AT_END.search(folder):
            return True
        return re.search(rf"(?<![\w.-]){re.escape(self.study_name)}$", folder) is not None

    def _line(self, line: str) -> str:
        return name_pattern(self.old_names).sub(
            lambda match: self.new_name if self._is_in_study(line[: match.start()]) else match[0],
            line,
        )

    def _value(self, value: Any) -> Any:
        """Relabel every text in a JSON value."""
        if isinstance(value, str):
            return self._line(value)
        if isinstance(value, list):
            return [self._value(item) for item in value]
        if isinstance(value, dict):
            return {key: self._value(item) for key, item in value.items()}
        return value

    def _json(self, content: bytes, indent: int | None = None) -> bytes:
        """Relabel one JSON object, or the text of one that a crash cut short."""
        try:
            before = json.loads(content)
        except (ValueError, RecursionError):
            return self._text(content)
        after = self._value(before)
        if self.subject is not None and isinstance(after, dict) and "subject" in after:
            after["subject"] = self.subject
        condition = after.get("condition") if isinstance(after, dict) else None
        if isinstance(condition, dict) and f"sub-{condition.get('donor')}" in self.old_names:
            condition["donor"] = self.new_name.removeprefix("sub-")
        if after == before:
            return content
        text = json.dumps(after, indent=indent, ensure_ascii=indent is None)
        return text.encode(errors="backslashreplace")

    def _text(self, content: bytes) -> bytes:
        lines = content.decode(errors="surrogateescape").split("\n")
        return "\n".join(map(self._line, lines)).encode(errors="surrogateescape")

    def _arrays(self, content: bytes) -> bytes:
        """Relabel the metadata of a decoder or a population. Any other file stays as it is."""
        try:
            metadata, arrays = unpack(io.BytesIO(content))
        except DAMAGED_FILE_ERRORS:
            return content
        after = self._value(metadata)
        return content if after == metadata else pack(after, arrays)

    def applied_to(self, path: Path) -> bytes | None:
        """Relabel the content of a file, without writing it.

        Parameters
        ----------
        path : Path
            A file with one of ``RELABELLED_SUFFIXES``.

        Returns
        -------
        bytes or None
            What the file should hold, or None if it does so already.
        """
        before = path.read_bytes()
        if path.suffix == ".npz":
            after = self._arrays(before)
        elif path.suffix == ".jsonl":
            after = b"\n".join(map(self._json, before.split(b"\n")))
        elif path.name == SUMMARY_FILE:
            after = self._json(before, indent=1)
        elif before.startswith(codecs.BOM_UTF16_LE):  # as Excel saves "Unicode text"
            after = self._text(before.decode("utf-16").encode())
        else:
            after = self._text(before)
        return None if after == before else after
