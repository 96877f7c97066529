"""Writes the runs that this program recorded to a BIDS-EEG dataset, through mne-bids.

The EEG is stored in BrainVision format. That has 32-bit samples and no timestamps, so each original
XDF file is also copied to ``sourcedata/``, where it can still be replayed.
"""

import re
import shutil
import tempfile
import warnings
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path

import mne
import mne_bids
import numpy as np

from bci_online.errors import InputError
from bci_online.notices.files import run_already_exported, run_not_exported
from bci_online.notices.notice import Notice
from bci_online.notices.signal import line_frequency_corrected
from bci_online.reconcile.line_frequency import measure_line_frequency
from bci_online.storage.bids.dataset import add_run, is_exported, update_description
from bci_online.storage.bids.events import BidsEvent, list_events
from bci_online.storage.bids.other_streams import read_other_streams
from bci_online.storage.bids.participants import write_participants
from bci_online.storage.bids.physio import write_physio
from bci_online.storage.files import make_folder
from bci_online.storage.participants import read_participant
from bci_online.storage.reading import read_recording
from bci_online.storage.recording import Recording, RunLog
from bci_online.storage.visits import bids_label, list_valid_runs
from bci_online.text import escape_formula

_RUN_NAME = re.compile(
    r"(?:sub-(?P<subject>[A-Za-z0-9]+)_ses-(?P<session>[A-Za-z0-9]+)_task-)?"
    r"(?P<task>calibration|feedback|transfer|rest|rigtest|control)_run-(?P<run>\d+)"
)
"""The name of a run's file. Outside a study it has no subject and no session."""
_TASK_DESCRIPTIONS = {
    "calibration": "Cued motor imagery ({classes}) with a bar that fills by itself.",
    "feedback": "Cued motor imagery ({classes}) with a bar moved by the decoder.",
    "transfer": "Cued motor imagery ({classes}) without feedback: no bar and no outcome.",
    "sham": "Cued motor imagery ({classes}) with SHAM feedback: the bar was not this person's. "
    "Events sham_* are what was shown, and decoded_* what was decoded.",
    "rest": "Rest with no task. The events say whether the eyes were open or closed.",
    "rigtest": "A test of the equipment: sitting still, blinking, clenching and closed eyes.",
    "control": "Self-paced motor imagery ({classes}) with no cues. The events hold the commands.",
}


def _to_mne_raw(recording: Recording, log: RunLog, events: Sequence[BidsEvent]) -> mne.io.RawArray:
    """Convert a run to MNE's form, with EEG and EOG in volts and other channels unscaled."""
    info = recording.info
    names = [escape_formula(" ".join(name.split())) for name in info.names()]
    kinds = ["misc" if channel.role == "other" else channel.role for channel in info.channels]
    scales = np.array([1.0 if c.role == "other" else c.to_uv * 1e-6 for c in info.channels])
    samples = np.where(np.isfinite(recording.samples), recording.samples * scales, np.nan)
    raw = mne.io.RawArray(samples.T, mne.create_info(names, info.sfreq, kinds))
    raw.set_meas_date(datetime.fromisoformat(log.setup["started"]).astimezone(UTC))
    onsets_s = np.array([event.onset for event in events]) / info.sfreq
    durations_s = np.array([event.length for event in events]) / info.sfreq
    raw.set_annotations(mne.Annotations(onsets_s, durations_s, [event.label for event in events]))
    return raw


def _line_frequency(
    recording: Recording, log: RunLog, notify: Callable[[Notice], None]
) -> float | None:
    """Return the mains frequency that the samples show, and failing that the notch's."""
    info, notch_hz = recording.info, log.config.rig.notch_hz
    if info.sine_waves:
        return notch_hz
    is_eeg = np.array([channel.role == "eeg" for channel in info.channels])
    eeg_uv = recording.samples[:, is_eeg] * info.scales()[is_eeg]
    measured_hz = measure_line_frequency(eeg_uv, info.sfreq)
    if measured_hz is None:
        return notch_hz
    if notch_hz is not None and round(notch_hz) != measured_hz:
        notify(line_frequency_corrected(recording.path.name, measured_hz, notch_hz))
    return measured_hz


def _cue_files(log: RunLog) -> list[tuple[str, Path]]:
    """Return the pictures and sounds that served as cues, each with the name that it stood for."""
    display = log.config.display
    return [
        (name, Path(path)) for name, path in (*display.pictures.items(), *display.sounds.items())
    ]


def _describe_task(log: RunLog) -> str:
    """Word the sidecar's ``TaskDescription``."""
    template = _TASK_DESCRIPTIONS["sham" if log.is_sham else log.task]
    description = template.format(classes=", ".join(log.classes))
    cues = [f"{path.name} for {name}" for name, path in _cue_files(log)]
    if cues:
        description += f" The cues were {', '.join(cues)}."
    return description


def _write_run(
    recording: Recording, log: RunLog, target: mne_bids.BIDSPath, notify: Callable[[Notice], None]
) -> None:
    """Write the files of one run to a scratch dataset."""
    timeline, other_streams = read_other_streams(recording, log, notify)
    events = list_events(recording, log, other_streams, timeline)
    raw = _to_mne_raw(recording, log, events)
    raw.info["line_freq"] = _line_frequency(recording, log, notify)
    with warnings.catch_warnings():
        # pybv warns of every channel that is not a voltage, such as a counter, and writes it well.
        warnings.filterwarnings("ignore", "Encountered unsupported non-voltage units", UserWarning)
        written = mne_bids.write_raw_bids(
            raw,
            target,
            event_id={event.label: event.code for event in events} if events else None,
            format="BrainVision",
            allow_preload=True,
            overwrite=True,
        )
    run_stem = written.directory / written.fpath.stem.removesuffix("_eeg")
    write_physio(other_streams, timeline, run_stem, target.task)
    sidecar = {
        "TaskDescription": _describe_task(log),
        "ShamFeedback": log.is_sham,
        "SoftwareVersions": f"bci-online {log.setup['versions']['bci-online']}",
        "Manufacturer": "n/a",
        "Simulated": recording.info.simulated,
    }
    mne_bids.update_sidecar_json(written.copy().update(extension=".json"), sidecar)

    sourcedata = target.root / "sourcedata"
    for _, path in _cue_files(log):
        if path.is_file():
            shutil.copyfile(path, make_folder(sourcedata / "cues") / path.name)


def _find_runs(folder: Path) -> list[tuple[Path, re.Match[str]]]:
    """List the runs under a folder with their parsed names, but not an earlier export's copies."""
    run_folders = {
        path.parent
        for path in folder.rglob("*.xdf")
        if "sourcedata" not in path.relative_to(folder).parts
    }
    runs = []
    for run_folder in sorted(run_folders):
        for path in list_valid_runs(run_folder):
            name = _RUN_NAME.fullmatch(path.stem)
            if name:
                runs.append((path, name))
    return runs


def _target_path(
    path: Path, name: re.Match[str], root: Path, subject: str | None
) -> mne_bids.BIDSPath:
    """Decide where in the dataset a run goes."""
    if name["subject"]:
        label, session = name["subject"], name["session"]
    else:
        given = subject if subject else path.resolve().parent.name
        label, session = bids_label(given.removeprefix("sub-")), "01"
    return mne_bids.BIDSPath(
        label, session, name["task"], run=name["run"], root=root, datatype="eeg"
    )


def export_bids(
    folder: Path,
    root: Path,
    subject: str | None,
    notify: Callable[[Notice], None],
    progress: Callable[[int, int], None],
) -> list[Path]:
    """Export every run under a folder, except those that were discarded and repeated.

    Parameters
    ----------
    folder : Path
        A study, a subject, a visit or a plain folder of runs. It is searched recursively.
    root : Path
        The dataset's folder. Runs that it holds already are left as they are, and those whose
        export was interrupted are finished.
    subject : str or None
        The subject of runs whose file names give none. None takes the name of their folder.
    notify : callable
        Is told of each run that is unreadable, was exported before, or had its notch at the wrong
        frequency, and of doubtful cells in the participants' table.
    progress : callable
        Is called before each run, with the number of runs done and the number of all.

    Returns
    -------
    list of Path
        The BrainVision header of each run that was written.

    Raises
    ------
    InputError
        If the folder holds no run that this program recorded, or a table or description in the
        dataset cannot be read.
    """
    runs = _find_runs(folder)
    if not runs:
        raise InputError(f"{folder} holds no run recorded by bci-online.")
    written = []
    for n_done, (path, name) in enumerate(runs):
        progress(n_done, len(runs))
        target = _target_path(path, name, root, subject)
        header = target.directory / f"{target.basename}_eeg.vhdr"
        if is_exported(path, root, header):
            notify(run_already_exported(header.name))
            continue
        try:
            recording = read_recording(path)
        except InputError as error:
            notify(run_not_exported(str(error)))
            continue
        if recording.log is None:
            continue
        with tempfile.TemporaryDirectory() as scratch, mne.use_log_level("error"):
            _write_run(recording, recording.log, target.copy().update(root=scratch), notify)
            if add_run(path, Path(scratch), root, header, notify):
                written.append(header)
            else:
                notify(run_already_exported(header.name))
    if not any(root.glob("sub-*")):
        return written
    update_description(root, notify)

    subject_folders = {
        name["subject"]: path.resolve().parent.parent for path, name in runs if name["subject"]
    }
    write_participants(
        root, {label: read_participant(path) for label, path in subject_folders.items()}, notify
    )
    return written
