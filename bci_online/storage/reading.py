"""Opens a recording of any supported format."""

from pathlib import Path

from bci_online.config.rig import RigSettings
from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.storage.readers import bci2000
from bci_online.storage.readers.contents import Contents
from bci_online.storage.reconcile_file import settle, settle_own
from bci_online.storage.recording import Recording

XDF_SUFFIXES = (".xdf", ".xdfz", ".xdf.gz")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_MNE_SUFFIXES = (".edf", ".bdf", ".gdf", ".vhdr", ".fif", ".fif.gz", ".set", ".cnt")
FORMATS = (
    "These formats open: XDF (.xdf, .xdfz), EDF, BDF, GDF, BrainVision (.vhdr), FIF, EEGLAB "
    "(.set), ANT Neuro and Neuroscan (.cnt), BCI2000 (.dat), and tables (.csv, .tsv, .txt), also "
    "those of OpenViBE, OpenBCI, BrainFlow, Unicorn and Emotiv."
)


def _is_bci2000(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(16).startswith(bci2000.MAGIC)


def is_binary_recording(path: Path) -> bool:
    """Whether a file in a folder is a recording. A table may as well be a report or a sidecar."""
    name = path.name.casefold()
    return name.endswith((*XDF_SUFFIXES, *_MNE_SUFFIXES)) or (
        name.endswith(".dat") and _is_bci2000(path)
    )


def _read(path: Path, rig: RigSettings) -> Contents | Recording:
    if not path.is_file():
        raise InputError(
            f"{path} is {'a folder, not a recording' if path.is_dir() else 'missing'}."
        )
    if not path.stat().st_size:
        raise InputError(f"{path} is empty.")
    if path.name.casefold().endswith(XDF_SUFFIXES):
        from bci_online.storage.readers.xdf import read_xdf
        from bci_online.storage.run_file import is_ours, read_run
        from bci_online.storage.xdf_chunks import salvage

        whole = salvage(path)
        return read_run(path, whole) if is_ours(whole) else read_xdf(path, whole, rig)
    if path.suffix.casefold() in TEXT_SUFFIXES:
        from bci_online.storage.readers.text import read_text_recording

        return read_text_recording(path, rig)
    if _is_bci2000(path):
        return bci2000.read_bci2000(path, rig)
    from bci_online.storage.readers.through_mne import read_mne

    try:
        return read_mne(path, rig)
    except InputError as error:
        # MNE opens more formats than we have tried, so it is always asked.
        if path.name.casefold().endswith((*_MNE_SUFFIXES, ".eeg", ".vmrk", ".fdt")):
            raise
        advice = "OpenViBE can convert it to CSV or GDF. " * (path.suffix.casefold() == ".ov")
        raise InputError(f"{path} is in no format that is known. {advice}{FORMATS}") from error


def read_recording(
    path: str | Path, config: Config | None = None, *, strict: bool = True
) -> Recording:
    """Read a recording, with ``config.rig`` making up for missing or wrong metadata.

    A claim that the samples contradict and that cannot be corrected is refused, or without
    ``strict`` only noted. ``findings`` says what was decided.
    """
    path, rig = Path(path), (config or Config()).rig
    if isinstance(read := _read(path, rig), Recording):
        return settle_own(read, rig, strict=strict)
    return settle(path, read, rig, strict=strict)
