"""Decides who gets sham feedback, and reads the recorded trials that it is yoked to.

With yoked sham feedback, the bar does not follow the participant's own brain signals. It repeats
what the bar did in the true feedback trials of someone else, the *donor*, whom ``sham.source``
names. Visit N, run K follows the donor's visit N, run K.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

import numpy as np

from bci_online.config.schema import Config
from bci_online.config.study import ShamSettings
from bci_online.errors import InputError
from bci_online.notices import visits as notices
from bci_online.notices.notice import Notice
from bci_online.paradigm.sham import ShamTrial, swap_with_cued_class
from bci_online.paradigm.state import Outcome
from bci_online.runtime.setup import thresholds_for
from bci_online.storage.reading import read_recording
from bci_online.storage.recorder import LEADING_OUTPUT_COLUMNS
from bci_online.storage.recording import Recording, RunLog
from bci_online.storage.visits import (
    VisitFolder,
    find_session,
    list_valid_runs,
    natural_order,
    read_summary,
    session_folders,
)
from bci_online.streams import StreamInfo
from bci_online.visit import log
from bci_online.visit.log_recovery import read_entries
from bci_online.visit.state import FEEDBACK, Run, derive_state


def gets_sham(config: Config) -> bool:
    """Tell whether this participant gets sham feedback.

    Parameters
    ----------
    config : Config
        The settings, with the participant's group.

    Returns
    -------
    bool
        True if there is something to follow, and ``sham.groups`` is empty or holds their group.

    Raises
    ------
    InputError
        If it depends on the group, and the participant has none.
    """
    sham = config.sham
    if not sham.groups:
        return sham.in_use
    group = config.participant.group
    if not group:
        raise InputError("sham.groups is set, and this participant has no group. Give --group.")
    return sham.in_use and group.casefold() in [name.casefold() for name in sham.groups]


def _thresholds_before(run_log: RunLog, sample: int) -> Sequence[float]:
    """Return the thresholds that were in force just before this sample of a recorded run."""
    for entry in reversed(run_log.entries("input")):
        if entry["type"] == "SetThresholds" and entry["sample"] < sample:
            return entry["values"]
    return thresholds_for(run_log.config, run_log.classes)


def _sham_trials(run_log: RunLog) -> Iterator[ShamTrial]:
    """Turn each trial of a feedback run into a form that fits any cue and any thresholds."""
    n_classes = len(run_log.classes)
    # A row of outputs holds a few leading columns, the probabilities, and then the evidence (the
    # smoothed probabilities), which is what the bar shows.
    first_column = len(LEADING_OUTPUT_COLUMNS) + n_classes
    start_level = 1 / n_classes
    for trial in run_log.trials:
        evidence = run_log.task_outputs(trial)[:, first_column : first_column + n_classes]
        if trial.outcome == Outcome.VOID or len(evidence) == 0:
            continue
        thresholds = np.array(trial.thresholds or _thresholds_before(run_log, trial.stop))
        # How far the bar stood on its way from the start (0) to the threshold (1).
        shares = np.minimum((evidence - start_level) / (thresholds - start_level), 1).round(3)
        cued_class_first = [swap_with_cued_class(k, trial.target) for k in range(n_classes)]
        shares = shares[:, cued_class_first]
        command = (
            None if trial.command is None else swap_with_cued_class(trial.command, trial.target)
        )
        yield ShamTrial(tuple(map(tuple, shares.tolist())), command)


def _recorded_runs(visit: Path) -> list[list[Path]]:
    """List the files of each feedback run that counts, in the order of the visit's protocol."""
    runs = derive_state(read_entries(visit)).runs_of_task(FEEDBACK)
    runs.sort(key=lambda run: (run.block, run.number))
    files = [[visit / file for file in run.files if (visit / file).is_file()] for run in runs]
    return files if any(files) else [[path] for path in list_valid_runs(visit, FEEDBACK)]


def _true_feedback(paths: Iterable[Path]) -> Iterator[tuple[Recording, list[ShamTrial]]]:
    """Yield each of these files that has trials with true feedback, and those trials."""
    for path in paths:
        try:
            recording = read_recording(path)
        except InputError:
            # A crash can leave a file that holds no run yet, which the visit's log then shows.
            if _was_cut_short(path):
                continue
            raise
        run_log = recording.log
        if run_log is None or run_log.task != FEEDBACK or run_log.is_sham:
            continue
        if trials := list(_sham_trials(run_log)):
            yield recording, trials


def _was_cut_short(path: Path) -> bool:
    """Tell whether the log beside a file says that it was begun, and knows of no trial in it."""
    for entry in reversed(log.read_log(path.parent) or []):
        if isinstance(entry, log.RunStarted | log.RunEnded) and entry.file == path.name:
            return isinstance(entry, log.RunStarted) or entry.counts is None
    return False


def has_true_feedback(visit: Path) -> bool:
    """Tell whether a visit has trials that sham feedback could repeat.

    Parameters
    ----------
    visit : Path
        The visit's folder. It need not exist.

    Returns
    -------
    bool
        False also if the runs cannot be read.
    """
    try:
        return any(_true_feedback(list_valid_runs(visit, FEEDBACK)))
    except InputError:
        return False


def _read_trials(paths: Iterable[Path], stream: StreamInfo, n_classes: int) -> list[ShamTrial]:
    """Read the trials with true feedback, and refuse recordings that do not suit this visit."""
    trials = []
    for recording, of_file in _true_feedback(paths):
        n_recorded = len(of_file[0].shares[0])
        if n_recorded != n_classes:
            raise InputError(
                f"sham.source: {recording.path} has {n_recorded} classes, not {n_classes}."
            )
        if recording.info.simulated and not stream.simulated:
            raise InputError(f"sham.source: {recording.path} is simulated, and this visit is not.")
        trials += of_file
    return trials


@dataclass(frozen=True)
class Yoke:
    """What a visit's sham feedback follows.

    Attributes
    ----------
    runs : tuple of tuple of ShamTrial
        The recorded trials, run by run; empty for the generated stand-in.
    visit : Path or None
        The donor's visit, which is followed run by run. None follows trial after trial.
    notice : Notice or None
        Why that visit is not the whole of the one that matches this visit.
    """

    runs: tuple[tuple[ShamTrial, ...], ...] = ()
    visit: Path | None = None
    notice: Notice | None = None

    @property
    def generated(self) -> bool:
        """Whether the trials are generated, rather than a person's."""
        return not self.runs

    def recorded_trials(self, own_runs: Sequence[Run], n_trials: int) -> tuple[ShamTrial, ...]:
        """Return the trials for the next feedback run, or for the rest of an interrupted one.

        Parameters
        ----------
        own_runs : sequence of Run
            This visit's feedback runs that count.
        n_trials : int
            How many to return.

        Returns
        -------
        tuple of ShamTrial
            Run K starts where the donor's run K did. If that is too short, the donor's next trials
            follow. After the donor's last run or trial comes their first again.
        """
        trials = [trial for run in self.runs for trial in run]
        if self.visit is None:
            start = sum(sum(run.counts) for run in own_runs)
        else:
            index, n_done = position_after(own_runs)
            start = sum(map(len, self.runs[: index % len(self.runs)])) + n_done
        return tuple(trials[number % len(trials)] for number in range(start, start + n_trials))


def position_after(runs: Sequence[Run]) -> tuple[int, int]:
    """Return the index of the run that comes after these, and how many trials it has had."""
    interrupted = [run for run in runs if not run.complete]
    return len(runs) - len(interrupted), sum(sum(run.counts) for run in interrupted)


def donor_of(settings: ShamSettings) -> tuple[str, str]:
    """Name whom the settings yoke a visit to.

    Parameters
    ----------
    settings : ShamSettings
        The settings, of today or of a recording from any computer.

    Returns
    -------
    donor : str
        The subject's label, or else the name of the folder or file; empty if there is none.
    visit : str
        The label of the donor's visit, if the settings name one.
    """
    if settings.generated or not settings.source:
        return "", ""
    parts = PureWindowsPath(settings.source).parts  # which splits at either kind of slash
    subjects = [part[4:] for part in parts if part.startswith("sub-") and "_" not in part]
    visits = [part[4:] for part in parts if part.startswith("ses-")]
    donor = subjects[-1] if subjects else PureWindowsPath(settings.source).name
    return donor, visits[-1] if visits else settings.visit


def _matching_visit(donor: Path, folder: VisitFolder) -> Path:
    """Name the donor's visit of the same number or name, or else of the same place in the order."""
    label = folder.path.name.removeprefix("ses-")
    match = find_session(donor, label)
    visits = session_folders(donor)
    if not match.exists() and not label.isdecimal() and len(folder.earlier) < len(visits):
        return visits[len(folder.earlier)]
    return match


def _choose_visit(donor: Path, folder: VisitFolder, followed: str) -> tuple[Path, Notice | None]:
    """Choose the visit followed so far, the matching one, or else the nearest, earlier first."""
    match = _matching_visit(donor, folder)
    visits = session_folders(donor)
    earlier = [visit for visit in visits if natural_order(visit) < natural_order(match)]
    candidates = [match, *reversed(earlier), *visits]
    if followed:
        candidates.insert(0, find_session(donor, followed))
    chosen = next(filter(has_true_feedback, candidates), match)
    if chosen != match:
        return chosen, notices.donor_lacks_visit(match.name, chosen.name)
    summary = read_summary(chosen)
    if summary is not None and not summary.finished:
        return chosen, notices.donor_visit_unfinished(chosen.name)
    return chosen, None


def read_yoke(
    settings: ShamSettings,
    folder: VisitFolder,
    stream: StreamInfo,
    n_classes: int,
    followed: str = "",
) -> Yoke:
    """Read the trials that sham feedback repeats.

    Parameters
    ----------
    settings : ShamSettings
        Their ``source`` names a subject's folder, a visit's folder, a folder of runs or one run.
    folder : VisitFolder
        The visit that is to get the sham feedback.
    stream : StreamInfo
        Its stream.
    n_classes : int
        Its number of classes.
    followed : str
        The label of the donor's visit that it followed before it was interrupted, if any.

    Returns
    -------
    Yoke
        The trials with true feedback that were not voided. Of a subject's folder they are those of
        one visit, unless ``folder`` is a plain one and the settings name none.

    Raises
    ------
    InputError
        If there is no such trial, or the recordings do not suit this visit.
    """
    if stream.cued:
        raise InputError("Sham feedback cannot be given on a recording that brings its own cues.")
    if settings.generated:
        return Yoke()
    source = Path(settings.source or "")
    if not source.exists():
        raise InputError(f"sham.source: {source} is not there.")
    visits = session_folders(source)
    visit, notice = None, None
    if settings.visit:
        visit = find_session(source, settings.visit)
    elif visits and folder.subject:
        visit, notice = _choose_visit(source, folder, followed)
    if visit is not None:
        files = _recorded_runs(visit)
    elif source.is_dir():
        files = [list_valid_runs(path, FEEDBACK) for path in visits or [source]]
    else:
        files = [[source]]
    runs = [tuple(_read_trials(paths, stream, n_classes)) for paths in files]
    if not any(runs):
        empty = visit if settings.visit else source
        raise InputError(f"sham.source: {empty} holds no trial with true feedback.")
    return Yoke(tuple(run for run in runs if run), visit, notice)
