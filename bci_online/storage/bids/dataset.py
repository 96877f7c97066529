"""Moves a run into a dataset, so that an export can be interrupted anywhere and then finished.

mne-bids writes in place, and replaces what a lab has entered in the files that all runs share. It
therefore writes each run to a scratch dataset, from which the files are copied one by one. As in
every release, the sidecar is complete only after the run's data, and the original recording in
``sourcedata/`` comes last.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mne_bids.config import BIDS_VERSION

from bci_online.notices.notice import Notice
from bci_online.storage.bids.tables import Table, read_json, write_json
from bci_online.storage.files import make_folder, replace_file
from bci_online.version import __version__

_SIMULATED_MARK = "SIMULATED DATA: no person was recorded."
"""Is appended once to the name of a dataset. Exported datasets hold it, so it must not change."""


def _original_path(root: Path, header: Path) -> Path:
    return root / "sourcedata" / header.relative_to(root).with_suffix(".xdf")


def _is_cut_short(copy: Path, whole: Path) -> bool:
    """Return whether a file is missing, or holds only the beginning of another."""
    if not copy.is_file():
        return True
    is_shorter = copy.stat().st_size < whole.stat().st_size
    return is_shorter and whole.read_bytes().startswith(copy.read_bytes())


def _read_sidecar(header: Path) -> dict[str, Any]:
    """Return a run's sidecar, which is empty if it is missing or was not written to its end."""
    try:
        return dict(json.loads(header.with_suffix(".json").read_bytes()))
    except (FileNotFoundError, ValueError):
        return {}


def _copy(source: Path, target: Path) -> None:
    """Copy a file atomically, and remove what a killed export left of an earlier attempt."""
    for leftover in make_folder(target.parent).glob(".*.partial"):
        if leftover.name.startswith(f".{target.name}."):
            leftover.unlink()
    replace_file(target, source.read_bytes())


def is_exported(original: Path, root: Path, header: Path) -> bool:
    """Return whether the export of a run of this name has reached its last file.

    Parameters
    ----------
    original : Path
        The run's XDF file.
    root, header : Path
        The dataset's folder, and the run's BrainVision header in it.

    Returns
    -------
    bool
        True if the header is there, and the copy of the original is neither missing nor cut short.
    """
    return header.exists() and not _is_cut_short(_original_path(root, header), original)


def add_run(
    original: Path, scratch: Path, root: Path, header: Path, notify: Callable[[Notice], None]
) -> bool:
    """Copy a run from a scratch dataset, or as much of it as an interrupted export left undone.

    Parameters
    ----------
    original : Path
        The run's XDF file.
    scratch : Path
        The folder of a dataset that holds this run alone.
    root, header : Path
        The dataset's folder, and the place of the run's BrainVision header in it.
    notify : callable
        Is told of lines of the table of scans that cannot be kept.

    Returns
    -------
    bool
        False if the dataset holds other samples under this name. Nothing is changed then.
    """
    staged = scratch / header.relative_to(root)
    samples, staged_samples = header.with_suffix(".eeg"), staged.with_suffix(".eeg")
    is_whole = not _is_cut_short(samples, staged_samples)
    if header.exists() and is_whole and samples.read_bytes() != staged_samples.read_bytes():
        return False
    for path in sorted(scratch.iterdir()):
        # The lab may have renamed README to README.md.
        pattern = "README*" if path.name == "README" else path.name
        if path.is_file() and not any(shared.stat().st_size for shared in root.glob(pattern)):
            _copy(path, root / path.name)
    if not (header.exists() and is_whole and "Simulated" in _read_sidecar(header)):
        header.unlink(missing_ok=True)
        for path in sorted(set(staged.parent.iterdir()) - {staged}):
            _copy(path, header.with_name(path.name))
        (staged_scans,) = staged.parent.parent.glob("*_scans.tsv")
        scans = Table.read(root / staged_scans.relative_to(scratch), "filename", notify)
        for row in Table.read(staged_scans, "filename", notify).rows:
            scans.add_row(row["filename"]).update({scans.add_column(k): v for k, v in row.items()})
        scans.write()
        _copy(staged, header)
    for path in sorted(scratch.glob("sourcedata/cues/*")):
        _copy(path, root / path.relative_to(scratch))
    _copy(original, _original_path(root, header))
    return True


def update_description(root: Path, notify: Callable[[Notice], None]) -> None:
    """Name a dataset that the user has not named, and mark one that holds simulated data.

    Parameters
    ----------
    root : Path
        The dataset's folder.
    notify : callable
        Is told if the description had been cut short.
    """
    path = root / "dataset_description.json"
    found = read_json(path, notify)
    description = {"Name": "", "BIDSVersion": BIDS_VERSION, "DatasetType": "raw"} | found
    if description["Name"].strip() in ("", "[Unspecified]"):
        description["Name"] = "Motor-imagery BCI recordings"
        description["GeneratedBy"] = [{"Name": "bci-online", "Version": __version__}]
        # mne-bids puts placeholders there.
        if all(author.startswith("[Unspecified") for author in found.get("Authors", [])):
            description.pop("Authors", None)
    headers = root.glob("sub-*/ses-*/eeg/*_eeg.vhdr")
    simulated = any(_read_sidecar(header).get("Simulated") for header in headers)
    if simulated and _SIMULATED_MARK not in description["Name"]:
        description["Name"] += f" ({_SIMULATED_MARK})"
    if description != found:
        write_json(path, description)
