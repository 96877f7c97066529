"""Opens EEGLAB datasets, continuous or in epochs, with their samples inside or in a .fdt file.

MNE parses the dataset. Its own readers are not used, since they cannot be told where the samples
are, and give an epoch that holds several events all their names and the time of the first.
"""

from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.eeglab.eeglab import _check_load_mat, _get_info, _read_annotations_eeglab

from bci_online.errors import InputError
from bci_online.storage.readers.companions import find_companion
from bci_online.storage.readers.epochs import EpochLayout
from bci_online.streams import Event, Finding

Dataset = Any
"""The fields of EEGLAB's ``EEG`` structure, as attributes."""


def _stated_data_file(path: Path) -> str:
    data = _check_load_mat(path, None, preload=True).data
    return data if isinstance(data, str) else ""


def _read_samples(path: Path, eeg: Dataset, max_values: int, findings: list[Finding]) -> np.ndarray:
    """Return the microvolts, shape (n_channels, n_times), with any epochs laid end to end."""
    if not isinstance(eeg.data, str):
        return np.reshape(eeg.data, (eeg.nbchan, -1), order="F")
    n_values = eeg.nbchan * eeg.pnts * eeg.trials
    if n_values > max_values:
        raise InputError(f"{path} declares {n_values:,} values; the limit is {max_values:,}.")
    if eeg.data.casefold().endswith(".dat"):
        raise InputError(f"{path} keeps its samples in an old format. Save it again in EEGLAB.")
    data_file = find_companion(path, eeg.data, ".fdt", _stated_data_file, findings)
    if data_file is None:
        raise InputError(
            f"{path} has no data file: neither {eeg.data} nor {path.stem}.fdt is beside it."
        )
    n_stored = data_file.stat().st_size // 4
    if n_stored < n_values or (n_stored > n_values and data_file.name != eeg.data):
        raise InputError(
            f"{data_file} holds {n_stored:,} values, but {path.name} declares {n_values:,}. "
            "It is cut short, or belongs to another recording."
        )
    return np.fromfile(data_file, "<f4", n_values).reshape((eeg.nbchan, -1), order="F")


def _epoch_layout(eeg: Dataset, annotations: mne.Annotations) -> EpochLayout:
    """Sort the events into their epochs. Their latencies count through all epochs."""
    zero = round(-float(getattr(eeg, "xmin", 0.0)) * eeg.srate)
    events: list[list[Event]] = [[] for _ in range(eeg.trials)]
    onsets = (annotations.onset * eeg.srate).round().astype(int).tolist()
    lengths = (np.nan_to_num(annotations.duration) * eeg.srate).round().astype(int).tolist()
    for onset, label, length in zip(onsets, annotations.description, lengths, strict=True):
        # An event at a time zero that precedes its epoch, if only by rounding, belongs to it.
        lead = 1 - zero if zero <= 0 and abs((onset - zero + 1) % eeg.pnts - 1) <= 1 else 0
        number = (onset + lead) // eeg.pnts
        if 0 <= number < eeg.trials:
            events[number].append(Event(onset - number * eeg.pnts, str(label), length))
    return EpochLayout(eeg.pnts, zero, events)


def open_eeglab(
    path: Path, max_values: int, findings: list[Finding]
) -> tuple[mne.io.BaseRaw, EpochLayout | None]:
    """Read an EEGLAB dataset, also if its files have been renamed.

    Parameters
    ----------
    path : Path
        The ``.set`` file.
    max_values : int
        The most values that are loaded from a data file.
    findings : list of Finding
        Is appended to if the data file is not the one that the dataset names.

    Returns
    -------
    raw : mne.io.BaseRaw
        The samples in volts, with any epochs laid end to end.
    layout : EpochLayout or None
        The epochs, or None if the dataset is continuous. Its events are then annotations.

    Raises
    ------
    InputError
        If the data file is missing, too large, or not of the declared size.
    """
    eeg = _check_load_mat(path, None, preload=True)
    microvolts = _read_samples(path, eeg, max_values, findings)
    info = _get_info(eeg, eog=(), montage_units="auto")[0]
    raw = mne.io.RawArray(microvolts.astype(float) * 1e-6, info)
    annotations = _read_annotations_eeglab(eeg)
    if eeg.trials > 1:
        return raw, _epoch_layout(eeg, annotations)
    return raw.set_annotations(annotations), None
