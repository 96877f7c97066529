"""Opens a recording of any supported format.

A reader is chosen by the file's name and first bytes. What the file declares is then checked
against its samples and the user's ``rig`` settings. Most readers are imported only when they are
needed, since their libraries are slow to load.
"""

from dataclasses import replace
from pathlib import Path

from bci_online.config.rig import RigSettings
from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.storage.readers import bci2000
from bci_online.storage.readers.contents import Contents
from bci_online.storage.readers.epochs import EpochedContents
from bci_online.storage.readers.sidecars import check_events_sidecar
from bci_online.storage.reconcile_file import reconcile_contents, reconcile_own_run
from bci_online.storage.recording import Recording

XDF_SUFFIXES = (".xdf", ".xdfz", ".xdf.gz")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_MNE_SUFFIXES = (".edf", ".bdf", ".gdf", ".vhdr", ".fif", ".fif.gz", ".set", ".cnt")
_MNE_COMPANION_SUFFIXES = (".eeg", ".vmrk", ".fdt")
"""The data and marker files that belong to a BrainVision or EEGLAB header file."""
_SUPPORTED_FORMATS = (
    "These formats open: XDF (.xdf, .xdfz), EDF, BDF, GDF, BrainVision (.vhdr), FIF, EEGLAB "
    "(.set), ANT Neuro and Neuroscan (.cnt), BCI2000 (.dat), and tables (.csv, .tsv, .txt), also "
    "those of OpenViBE, OpenBCI, BrainFlow, Unicorn and Emotiv."
)


def _is_bci2000(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(16).startswith(bci2000.MAGIC)


def is_binary_recording(path: Path) -> bool:
    """Return whether a file that was found in a folder should be taken for a recording.

    Parameters
    ----------
    path : Path
        An existing file.

    Returns
    -------
    bool
        True for the binary formats. A text table may as well be a report or a BIDS sidecar.
    """
    name = path.name.casefold()
    if name.endswith(".dat"):
        return _is_bci2000(path)
    return name.endswith((*XDF_SUFFIXES, *_MNE_SUFFIXES))


def _read_file(path: Path, rig: RigSettings) -> Contents | Recording:
    """Run the right reader. Our own runs give a ``Recording``, and other files ``Contents``."""
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a recording.")
    if not path.is_file():
        raise InputError(f"{path} is missing.")
    if not path.stat().st_size:
        raise InputError(f"{path} is empty.")

    if path.name.casefold().endswith(XDF_SUFFIXES):
        from bci_online.storage.readers.xdf import read_xdf
        from bci_online.storage.run_file import is_own_run, read_run
        from bci_online.storage.xdf_chunks import read_intact_chunks

        content = read_intact_chunks(path)
        return read_run(path, content) if is_own_run(content) else read_xdf(path, content, rig)
    if path.suffix.casefold() in TEXT_SUFFIXES:
        from bci_online.storage.readers.text import read_text_recording

        return read_text_recording(path, rig)
    if _is_bci2000(path):
        return bci2000.read_bci2000(path, rig)

    # MNE opens more formats than we list, so it is asked whatever the suffix is.
    from bci_online.storage.readers.through_mne import read_mne

    try:
        return read_mne(path, rig)
    except InputError as error:
        if path.name.casefold().endswith((*_MNE_SUFFIXES, *_MNE_COMPANION_SUFFIXES)):
            raise
        advice = _SUPPORTED_FORMATS
        if path.suffix.casefold() == ".ov":
            advice = f"OpenViBE can convert it to CSV or GDF. {advice}"
        raise InputError(f"{path} is in no format that is known. {advice}") from error


def read_recording(
    path: str | Path, config: Config | None = None, *, strict: bool = True
) -> Recording:
    """Read a recording, and check its rate, labels, channel types and units against its samples.

    Parameters
    ----------
    path : str or Path
        A file in XDF, EDF, BDF, GDF, BrainVision, FIF, EEGLAB, ANT Neuro, Neuroscan or BCI2000
        format, or a text table with one sample in each row. BIDS sidecar files are read with it.
        The epochs of a FIF or EEGLAB file are laid end to end, and each is a trial.
    config : Config or None
        Its ``rig`` section supplies or corrects metadata. None uses the default settings.
    strict : bool
        Whether to raise if the samples contradict the metadata in a way that cannot be corrected.
        Otherwise that is only reported, so that the signal can still be looked at.

    Returns
    -------
    Recording
        The raw samples, shape (n_times, n_channels), with their description, events and gaps. Its
        ``findings`` say how the metadata was decided.

    Raises
    ------
    InputError
        If the file is missing or unreadable, or its metadata is refused. The message names the
        setting that would resolve it, if there is one.
    """
    path = Path(path)
    if config is None:
        config = Config()
    read = _read_file(path, config.rig)
    if isinstance(read, Recording):
        return reconcile_own_run(read, config.rig, strict=strict)
    read.findings += check_events_sidecar(path, read, config.rig.markers)
    recording = reconcile_contents(path, read, config.rig, strict=strict)
    if isinstance(read, EpochedContents):
        gaps = tuple(sorted({*recording.gaps, *read.epoch_joins}))
        return replace(recording, gaps=gaps, joins=read.epoch_joins)
    return recording
