"""Reads the runs of a visit's folder, and decides which of them a report covers.

A run is one series of trials, or one recording without trials such as a resting baseline. A run
that was interrupted and resumed has several parts, each in a file of its own.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bci_online.decoding.decoder import Decoder
from bci_online.errors import InputError
from bci_online.notices.analysis import file_is_not_a_run, file_left_out, run_has_other_classes
from bci_online.runtime.setup import RunSetup
from bci_online.storage.reading import read_recording
from bci_online.storage.recorder import LEADING_OUTPUT_COLUMNS
from bci_online.storage.recording import Recording, RunLog
from bci_online.storage.visits import decoder_path, list_valid_runs
from bci_online.visit.log import Entry
from bci_online.visit.log_recovery import read_entries
from bci_online.visit.state import REST, RIG_TEST, VisitState, derive_state

Row = dict[str, Any]
"""One row of a table, by column name."""


class DecoderOutputs(NamedTuple):
    """The decoder's recorded outputs by name, with one row for each 62.5 ms packet of signal.

    Attributes
    ----------
    ends : ndarray, shape (n_packets,)
        The sample index at which the packet ends, and with it the window that was decoded.
    statuses : ndarray, shape (n_packets,)
        ``Status.OK`` if the window was accepted, and otherwise the code of the reason.
    in_task : ndarray of bool, shape (n_packets,)
        Whether the window counts as part of a trial's task period.
    probabilities : ndarray, shape (n_packets, n_classes)
        The classifier's output for that window alone.
    evidence : ndarray, shape (n_packets, n_classes)
        The probabilities smoothed over the trial, which the feedback bar shows.
    data_age_s, decision_s : ndarray, shape (n_packets,)
        The seconds from the packet's last sample to its arrival, and from there to this output.
    """

    ends: np.ndarray
    statuses: np.ndarray
    in_task: np.ndarray
    probabilities: np.ndarray
    evidence: np.ndarray
    data_age_s: np.ndarray
    decision_s: np.ndarray


def split_outputs(rows: np.ndarray, n_classes: int) -> DecoderOutputs:
    """Name the columns of a run's recorded decoder outputs.

    Parameters
    ----------
    rows : ndarray, shape (n_packets, 5 + 2 * n_classes)
        ``RunLog.outputs``, or some of its rows.
    n_classes : int
        The number of the run's classes.

    Returns
    -------
    DecoderOutputs
        The same values by name.
    """
    per_class = rows[:, len(LEADING_OUTPUT_COLUMNS) :]
    return DecoderOutputs(
        ends=rows[:, 0],
        statuses=rows[:, 1],
        in_task=rows[:, 2] == 1,
        probabilities=per_class[:, :n_classes],
        evidence=per_class[:, n_classes : 2 * n_classes],
        data_age_s=rows[:, -2],
        decision_s=rows[:, -1],
    )


class Run(NamedTuple):
    """One file that this program recorded: a whole run, or one part of an interrupted run.

    Attributes
    ----------
    recording : Recording
        The samples and their channels.
    log : RunLog
        The settings, trials, decoder outputs and journal of events that the file also holds. It is
        ``recording.log``, but is never None.
    """

    recording: Recording
    log: RunLog

    @property
    def name(self) -> str:
        """The task and number, such as "feedback 2". The parts of an interrupted run share it."""
        if self.log.name:
            return self.log.name
        task_and_number = self.recording.path.stem.rpartition("task-")[2]
        return task_and_number.replace("_run-0", " ").replace("_run-", " ")

    @property
    def duration_s(self) -> float:
        """The length of the recorded signal in seconds."""
        return len(self.recording.samples) / self.recording.info.sfreq

    @property
    def outputs(self) -> DecoderOutputs:
        """What the decoder gave for each packet of signal."""
        return split_outputs(self.log.outputs, len(self.log.classes))

    @property
    def is_cued_by_source(self) -> bool:
        """Whether the trials were timed by the source's markers, and not by this program."""
        return bool(self.log.setup["stream"].get("cued"))


def parts_by_run(runs: Sequence[Run]) -> dict[str, list[Run]]:
    """Group files that are parts of the same run.

    Parameters
    ----------
    runs : sequence of Run
        The files of one visit.

    Returns
    -------
    dict of str to list of Run
        The parts of each run in order, by the run's name. An uninterrupted run has one part.
    """
    parts: dict[str, list[Run]] = {}
    for run in runs:
        parts.setdefault(run.name, []).append(run)
    return parts


def feedback_runs(runs: Sequence[Run]) -> list[Run]:
    """Select the runs in which a decoder gave feedback on cued trials.

    Parameters
    ----------
    runs : sequence of Run
        Runs of any task.

    Returns
    -------
    list of Run
        Those that are not calibration, transfer, rest or self-paced control, in order.
    """
    return [run for run in runs if run.log.task == "feedback"]


def cued_runs(runs: Sequence[Run]) -> list[Run]:
    """Select the calibration, feedback and transfer runs, in order."""
    return [run for run in runs if not run.log.setup.get("uncued")]


def typical_run(runs: Sequence[Run]) -> Run:
    """Return a run that has the visit's classes: no rest, and no screening if there is another."""
    return min(runs, key=lambda run: (run.log.task in (REST, RIG_TEST), len(run.log.classes)))


def any_simulated(runs: Sequence[Run]) -> bool:
    """Return whether any of the runs holds simulated signal."""
    return any(run.recording.info.simulated for run in runs)


def decoder_of(recording: Recording, log: RunLog) -> Decoder | None:
    """Load the copy of the decoder that is stored in a run's file.

    Parameters
    ----------
    recording : Recording
        The run. Its file is named in the error if the decoder is damaged.
    log : RunLog
        That recording's log.

    Returns
    -------
    Decoder or None
        The decoder that the run was made with, or None if it had none, as in calibration.
    """
    return RunSetup.from_entry(log.setup, recording.path.name).decoder


def last_decoder(folder: Path, runs: Sequence[Run]) -> tuple[Decoder | None, list[str]]:
    """Find the decoder that a visit's report describes.

    Parameters
    ----------
    folder : Path
        The visit's folder, or any folder of runs.
    runs : sequence of Run
        The runs that were read from it.

    Returns
    -------
    decoder : Decoder or None
        That of the last feedback run. Before any feedback it is the one that calibration left in
        the folder, provided that it learnt from these runs and has their classes.
    notices : list of str
        Why the folder's decoder file was left out, if it cannot be read.
    """
    feedback = feedback_runs(runs)
    if feedback:
        return decoder_of(feedback[-1].recording, feedback[-1].log), []
    for path in (decoder_path(folder.resolve()), folder / "decoder.npz"):
        if not path.is_file():
            continue
        try:
            decoder = Decoder.load(path)
        except InputError as error:
            return None, [file_left_out(str(error).replace(str(path), path.name))]
        for run in cued_runs(runs):
            has_its_classes = set(run.log.classes) >= set(decoder.classes)
            if run.recording.path.name in decoder.trained_on and has_its_classes:
                return decoder, []
    return None, []


def _run_names_by_file(state: VisitState) -> dict[str, str]:
    """Name each run by its task and its place in the protocol, as in "feedback 2"."""
    names: dict[str, str] = {}
    n_runs_by_task: Counter[str] = Counter()
    for run in sorted(state.runs, key=lambda run: (run.block, run.number)):
        n_runs_by_task[run.task] += 1
        names |= dict.fromkeys(run.files, f"{run.task} {n_runs_by_task[run.task]}")
    return names


def _with_latest_classes(
    runs: Sequence[Run], screened: Sequence[str]
) -> tuple[list[Run], list[str]]:
    """Keep rest, the screened files and runs of the latest classes. Give a notice for others."""
    with_classes = [run.log for run in runs if run.log.task not in (REST, RIG_TEST)]
    if not with_classes:
        return list(runs), []
    latest = max(with_classes, key=lambda log: log.setup["started"])
    kept = []
    notices: list[str] = []
    for run in runs:
        is_screening = run.recording.path.name in screened
        if run.log.task in (REST, RIG_TEST) or is_screening or run.log.classes == latest.classes:
            kept.append(run)
        else:
            notices.append(run_has_other_classes(run.recording.path.name))
    return kept, notices


def read_runs(folder: Path) -> tuple[list[Run], list[str], list[Entry]]:
    """Read the runs that a visit's report covers.

    Left out are runs that the operator discarded, files that are unreadable or come from another
    program, and runs whose classes differ from the latest run's, since their scores cannot be
    pooled. The runs of a screening stay.

    Parameters
    ----------
    folder : Path
        A visit's folder, or any folder of runs.

    Returns
    -------
    runs : list of Run
        The files that count, sorted by file name.
    notices : list of str
        What was found in reading them, and why other files were left out.
    entries : list of Entry
        The visit's log, which also holds the operator's notes.
    """
    read_once = cache(read_recording)  # recovering a missing log reads the same files
    entries = read_entries(folder, read_once)
    state = derive_state(entries)
    names = _run_names_by_file(state)
    runs = []
    notices: list[str] = []
    for path in list_valid_runs(folder):
        # list_valid_runs goes by the visit's summary file, which may lag behind the log.
        if path.name in state.discarded:
            continue
        try:
            recording = read_once(path)
        except InputError as error:
            notices.append(file_left_out(str(error).replace(str(path), path.name)))
            continue
        if recording.log is None:
            notices.append(file_is_not_a_run(path.name))
            continue
        notices += recording.notices
        named_log = replace(recording.log, name=names.get(path.name, ""))
        runs.append(Run(replace(recording, log=named_log), named_log))
    runs, other_classes = _with_latest_classes(runs, state.pair.files if state.pair else ())
    return runs, notices + other_classes, entries
