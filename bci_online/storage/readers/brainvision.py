"""Opens a BrainVision recording with the data and marker files that belong to it."""

import re
import shutil
import tempfile
from functools import partial
from pathlib import Path

import mne

from bci_online.errors import InputError
from bci_online.storage.readers.companions import find_companion
from bci_online.streams import MAX_CHANNELS, Finding

_INSPECTED_BYTES = 100_000


def _entry(key: str, header: Path) -> str:
    """Return the value of one of a header's first entries, or "" if it is absent."""
    with header.open("rb") as file:
        content = file.read(_INSPECTED_BYTES)
    try:
        text = content.decode()
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    found = re.search(rf"^{key}[ \t]*=(.*)$", text, re.MULTILINE | re.IGNORECASE)
    # The format lets "$b" stand for the header's own name.
    return found[1].strip().replace("$b", header.stem) if found else ""


def _companion(header: Path, key: str, suffix: str, findings: list[Finding]) -> Path | None:
    stated = _entry(key, header)
    if not stated:
        return None
    return find_companion(header, stated, suffix, partial(_entry, key), findings)


def open_brainvision(path: Path, findings: list[Finding]) -> mne.io.BaseRaw:
    """Open a BrainVision recording, also if its files have been renamed.

    Parameters
    ----------
    path : Path
        The ``.vhdr`` file.
    findings : list of Finding
        Is appended to if a file is not the one that the header names.

    Returns
    -------
    mne.io.BaseRaw
        The recording, whose samples have not been loaded.

    Raises
    ------
    InputError
        If the data file is missing, or there are too many channels.
    """
    count = re.match(r"\d{1,30}", _entry("NumberOfChannels", path))
    if count and int(count[0]) > MAX_CHANNELS:
        raise InputError(
            f"{path} declares {int(count[0]):,} channels; the limit is {MAX_CHANNELS}."
        )
    data = _companion(path, "DataFile", ".eeg", findings)
    if data is None:
        raise InputError(
            f"{path} has no data file: its line DataFile={_entry('DataFile', path)} names none "
            f"that exists, and there is no {path.stem}.eeg beside it."
        )
    markers = _companion(path, "MarkerFile", ".vmrk", findings)
    if markers is None and _entry("MarkerFile", path):
        text = f"{path.name} has no markers, since {_entry('MarkerFile', path)} is missing."
        findings.append(Finding("events", "noted", text))
    # MNE knows these two files only by suffixes in lower case, so it is given copies.
    with tempfile.TemporaryDirectory() as folder:
        header = shutil.copyfile(path, Path(folder, f"{path.stem}.vhdr"))
        overrides: dict[str, str | bool] = {"data_fname": str(data.absolute())}
        overrides["marker_fname"] = False
        if markers is not None:
            overrides["marker_fname"] = str(shutil.copyfile(markers, header.with_suffix(".vmrk")))
        return mne.io.read_raw_brainvision(header, overrides=overrides)
