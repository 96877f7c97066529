"""Opens a recording of any supported format."""

from pathlib import Path

from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.storage.recording import Recording


def read_recording(path: str | Path, config: Config | None = None) -> Recording:
    """Read XDF, or anything MNE reads."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path} is not a file.")
    if path.suffix.casefold() == ".xdf":
        from bci_online.storage.read_xdf import read_xdf

        return read_xdf(path)
    from bci_online.storage.read_mne import read_mne

    return read_mne(path)
