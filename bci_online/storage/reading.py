"""Opens a recording of any supported format."""

import re
from dataclasses import replace
from pathlib import Path

from bci_online.config.rig import RigSettings
from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.rig import fit_rig
from bci_online.storage.events import extend_graz_cues, read_sidecar, sidecar_of
from bci_online.storage.recording import Recording

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
BINARY_SUFFIXES = (".xdf", ".edf", ".bdf", ".gdf", ".vhdr", ".fif", ".set", ".cnt")


def _read(path: Path, rig: RigSettings) -> Recording:
    if not path.is_file():
        raise InputError(
            f"{path} is {'a folder, not a recording' if path.is_dir() else 'missing'}."
        )
    if not path.stat().st_size:
        raise InputError(f"{path} is empty.")
    if path.suffix.casefold() == ".xdf":
        from bci_online.storage.read_xdf import read_xdf

        return read_xdf(path, rig.stream)
    if path.suffix.casefold() in TEXT_SUFFIXES:
        from bci_online.storage.read_text import read_text_recording

        return read_text_recording(path, rig)
    from bci_online.storage.read_mne import read_mne

    return read_mne(path, rig)


def _marked_simulated(path: Path) -> bool:
    """Whether the JSON file beside a BIDS recording says so, as those of our export do."""
    sidecar = path.with_suffix(".json")
    return sidecar.is_file() and bool(re.search(rb'"Simulated":\s*true', sidecar.read_bytes()))


def read_recording(
    path: str | Path, config: Config | None = None, *, strict: bool = True
) -> Recording:
    """Read a recording, with ``config.rig`` making up for missing or wrong metadata.

    An implausible scale that cannot be corrected is refused, or without ``strict`` only noted.
    """
    path, rig = Path(path), (config or Config()).rig
    recording = _read(path, rig)
    if recording.log is not None:
        # Our own runs store their channels as corrected; the same correction is not made twice.
        applied = recording.log.config.rig
        if (rig.labels, rig.roles, rig.units) == (applied.labels, applied.roles, applied.units):
            return recording
        return replace(recording, info=fit_rig(recording.info, rig, None)[0])
    sfreq, events, notices = recording.info.sfreq, recording.events, list(recording.notices)
    if (sidecar := sidecar_of(path)) is not None:
        events = read_sidecar(sidecar, sfreq)
        notices.append(f"Events are taken from {sidecar.name}.")
        recording = replace(
            recording, info=replace(recording.info, simulated=_marked_simulated(path))
        )
    info, changes = fit_rig(recording.info, rig, recording.samples, strict=strict)
    events = extend_graz_cues(events, sfreq)
    return replace(recording, info=info, events=events, notices=(*notices, *changes))
