"""Export to BIDS-EEG, through mne-bids."""

import json
import re
import shutil
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import mne
import mne_bids
import numpy as np

from bci_online.errors import InputError
from bci_online.paradigm.markers import END_OFFSET, EVENT_CODES
from bci_online.paradigm.state import Outcome
from bci_online.storage import bids_extras as extras
from bci_online.storage.files import make_folder
from bci_online.storage.participants import read_participant
from bci_online.storage.reading import read_recording
from bci_online.storage.recording import Recording, RunLog
from bci_online.storage.visits import bids_label, counted_runs
from bci_online.storage.xdf_streams import Stream
from bci_online.text import inert
from bci_online.version import __version__

GAP_LABEL, _GAP_CODE = "BAD_ACQ_SKIP", 32766
_NAME = re.compile(
    r"(?:sub-([A-Za-z0-9]+)_ses-([A-Za-z0-9]+)_task-)?(calibration|feedback|rest|control)_run-(\d+)"
)
_TASKS = {
    "calibration": "Cued motor imagery ({classes}) with a bar that fills by itself.",
    "feedback": "Cued motor imagery ({classes}) with a bar moved by the decoder.",
    "sham": "Cued motor imagery ({classes}) with SHAM feedback: the bar followed another person. "
    "Events sham_* are what was shown, and decoded_* what was decoded.",
    "rest": "Rest with no task. The events say whether the eyes were open or closed.",
    "control": "Self-paced motor imagery ({classes}) with no cues. The events hold the commands.",
}
_FIRST_TEXT_CODE = 70_000
Others = list[tuple[Stream, np.ndarray]]
_SIMULATED = "SIMULATED DATA: no person was recorded."


def _events(recording: Recording, log: RunLog, others: Others) -> list[tuple[int, int, str, int]]:
    """Onset, length, label and code. An end marker becomes its opening marker's length."""
    voided = {trial.cue for trial in log.trials if trial.outcome == Outcome.VOID}
    finished = {trial.cue for trial in log.trials} - voided
    events: list[list[Any]] = []
    open_at: dict[int, int] = {}
    last = len(recording.samples) - 1
    for marker, time in zip(log.markers, log.marker_times, strict=True):
        name, at, code = inert(marker.name), marker.sample, marker.code
        if code - END_OFFSET in open_at:
            index = open_at.pop(code - END_OFFSET)
            events[index][1] = at - events[index][0]
            continue
        if code == EVENT_CODES["cue_drawn"] and recording.timestamps is not None and at <= last:
            at += max(0, round((time - recording.timestamps[at]) * recording.info.sfreq))
        open_at[code] = len(events)
        if marker.name in log.classes and at not in finished:
            name, code = f"voided_{marker.name}", code + 10_000
        events.append([at, 0, name, code])
    events += [[at, 0, GAP_LABEL, _GAP_CODE] for at in recording.gaps]
    notes = (entry for entry in log.entries("input") if entry["type"] == "Note")
    texts = [(entry["at"], extras.cell(f"note: {entry['text']}")) for entry in notes]
    texts += [(round(s * recording.info.sfreq), text) for s, text in extras.stream_events(others)]
    codes = {
        text: _FIRST_TEXT_CODE + i for i, text in enumerate(dict.fromkeys(t for _, t in texts))
    }
    events += [[at, 0, text, codes[text]] for at, text in texts if 0 <= at <= last]
    return sorted(
        (min(at, last), min(n, max(0, last - at)), name, code) for at, n, name, code in events
    )


def _as_raw(
    recording: Recording, log: RunLog, others: Others
) -> tuple[mne.io.RawArray, dict[str, int]]:
    info = recording.info
    kinds = ["misc" if channel.role == "other" else channel.role for channel in info.channels]
    to_volts = [
        1.0 if channel.role == "other" else channel.to_uv * 1e-6 for channel in info.channels
    ]
    names = [inert(" ".join(name.split())) for name in info.names()]
    samples = np.where(
        np.isfinite(recording.samples), recording.samples * np.array(to_volts), np.nan
    )
    raw = mne.io.RawArray(samples.T, mne.create_info(names, info.sfreq, kinds))
    raw.set_meas_date(datetime.fromisoformat(log.setup["started"]).astimezone(UTC))
    raw.info["line_freq"] = log.config.rig.notch_hz
    events = _events(recording, log, others)
    onsets, lengths = (np.array([event[i] for event in events]) / info.sfreq for i in (0, 1))
    raw.set_annotations(mne.Annotations(onsets, lengths, [event[2] for event in events]))
    return raw, {name: code for _, _, name, code in events}


def _export_run(recording: Recording, log: RunLog, target: mne_bids.BIDSPath) -> Path:
    others = extras.other_streams(recording, log)
    raw, codes = _as_raw(recording, log, others)
    written = mne_bids.write_raw_bids(
        raw,
        target,
        event_id=codes or None,
        format="BrainVision",
        allow_preload=True,
        overwrite=True,
    )
    extras.write_physio(others, written.directory / written.fpath.stem.removesuffix("_eeg"))
    task = _TASKS["sham" if log.is_sham else log.task].format(classes=", ".join(log.classes))
    sidecar = {
        "TaskDescription": task + extras.copy_cues(log, target.root),
        "ShamFeedback": log.is_sham,
        "SoftwareVersions": f"bci-online {log.setup['versions']['bci-online']}",
        "Manufacturer": "n/a",
        "Simulated": recording.info.simulated,
    }
    mne_bids.update_sidecar_json(written.copy().update(extension=".json"), sidecar)
    # BrainVision has 32-bit samples and no timestamps; the original keeps all, and replays.
    original = make_folder(target.root / "sourcedata" / written.directory.relative_to(target.root))
    shutil.copyfile(recording.path, original / written.fpath.with_suffix(".xdf").name)
    return written.fpath


def _describe(root: Path, simulated: bool) -> None:
    path = root / "dataset_description.json"
    description = json.loads(path.read_text(encoding="utf-8-sig"))
    if description.get("Name", "").strip() in ("", "[Unspecified]"):
        description["Name"] = "Motor-imagery BCI recordings"
        description["GeneratedBy"] = [{"Name": "bci-online", "Version": __version__}]
        description.pop("Authors", None)  # mne-bids puts placeholders there
    if simulated and _SIMULATED not in description["Name"]:
        description["Name"] += f" ({_SIMULATED})"
    path.write_text(json.dumps(description, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def export_bids(
    folder: Path,
    root: Path,
    subject: str | None,
    notify: Callable[[str], None],
    progress: Callable[[int, int], None],
) -> list[Path]:
    """Export every run under ``folder``. Runs that are already in ``root`` are left as they are."""
    folders = {
        p.parent for p in folder.rglob("*.xdf") if "sourcedata" not in p.relative_to(folder).parts
    }
    runs = [
        (path, match)
        for f in sorted(folders)
        for path in counted_runs(f)
        if (match := _NAME.fullmatch(path.stem))
    ]
    if not runs:
        raise InputError(f"{folder} holds no run recorded by bci-online.")
    written, simulated = [], False
    for done, (path, match) in enumerate(runs):
        progress(done, len(runs))
        label = match[1] or bids_label((subject or path.resolve().parent.name).removeprefix("sub-"))
        target = mne_bids.BIDSPath(
            label, match[2] or "01", match[3], run=match[4], root=root, datatype="eeg"
        )
        if (existing := target.copy().update(suffix="eeg", extension=".vhdr").fpath).exists():
            notify(f"{existing.name} is already there, and was left as it is.")
            continue
        try:
            recording = read_recording(path)
        except InputError as error:
            notify(f"Left out: {error}")
            continue
        if recording.log is not None:
            with mne.use_log_level("error"):
                written.append(_export_run(recording, recording.log, target))
            simulated |= recording.info.simulated
    if written:
        _describe(root, simulated)
    homes = {match[1]: path.resolve().parent.parent for path, match in runs if match[1]}
    extras.write_participants(
        root, {label: read_participant(home) for label, home in homes.items()}
    )
    return written
