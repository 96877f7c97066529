"""Selects the subjects, runs and events of the offline study by Racz et al. (2024).

That study uses PhysioNet's EEG Motor Movement/Imagery Dataset (Schalk et al. 2004). Its files are
named like ``S001R04.edf``, for subject 1 and run 4. The events T1 and T2 mean imagery of the left
and the right hand in runs 4, 8 and 12, but of both hands and both feet in runs 6, 10 and 14.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from bci_online.analysis.cohort import Subject, find_subjects
from bci_online.errors import BciError, InputError

RECIPES = "paper,riemann-mdm,csp-lda"
"""The decoding methods that ``evaluate --physionet`` compares unless others are named."""
_IRREGULAR_SUBJECTS = (38, 88, 89, 92, 100, 104)
"""Six of the 109 subjects are left out, because their recordings are irregular."""
_STUDY_SUBJECTS = [number for number in range(1, 110) if number not in _IRREGULAR_SUBJECTS]
_LEFT_RIGHT_RUNS = (4, 8, 12)
_HANDS_FEET_RUNS = (6, 10, 14)
_EVENT_AND_RUNS = {
    "left": ("T1", _LEFT_RIGHT_RUNS),
    "right": ("T2", _LEFT_RIGHT_RUNS),
    "hands": ("T1", _HANDS_FEET_RUNS),
    "feet": ("T2", _HANDS_FEET_RUNS),
}


def study_classes(names: Sequence[str]) -> tuple[dict[str, str], list[int]]:
    """Look up the events and the runs in which some classes were recorded.

    Parameters
    ----------
    names : sequence of str
        Any of "left", "right", "hands" and "feet".

    Returns
    -------
    labels : dict of str to str
        Each class's events, as the setting ``classes`` takes them. ``T1@R04+T1@R08`` means the
        event T1 in the files whose names hold R04 or R08.
    runs : list of int
        The numbers of the runs that hold any of these classes, in ascending order.

    Raises
    ------
    InputError
        If the data set has no such class.
    """
    labels = {}
    all_runs: set[int] = set()
    for name in names:
        if name not in _EVENT_AND_RUNS:
            known = ", ".join(_EVENT_AND_RUNS)
            raise InputError(f"The PhysioNet study has no class {name}: use {known}.")
        event, runs = _EVENT_AND_RUNS[name]
        labels[name] = "+".join(f"{event}@R{run:02}" for run in runs)
        all_runs.update(runs)
    return labels, sorted(all_runs)


def _download(runs: Sequence[int]) -> list[Path]:
    """Fetch whatever MNE's data folder lacks of these runs, and return the subjects' folders."""
    from mne.datasets import eegbci

    try:
        files = eegbci.load_data(_STUDY_SUBJECTS, list(runs), update_path=False)
    except OSError as error:
        raise BciError(
            f"The download failed ({error}). Give a folder of S001, S002, … instead."
        ) from error
    return sorted({Path(file).parent for file in files})


def _is_in_study(path: Path, runs: Sequence[int]) -> bool:
    match = re.fullmatch(r"S(?P<subject>\d{3})R(?P<run>\d{2})", path.stem)
    if match is None:
        return False
    return int(match["subject"]) in _STUDY_SUBJECTS and int(match["run"]) in runs


def study_subjects(paths: Sequence[Path], runs: Sequence[int]) -> list[Subject]:
    """Find the files of the study's subjects.

    Parameters
    ----------
    paths : sequence of Path
        Local files or folders of the data set. If there are none, it is downloaded through MNE.
    runs : sequence of int
        The numbers of the runs to keep.

    Returns
    -------
    list of Subject
        Those of the study's 103 subjects who were found, each with only these runs.

    Raises
    ------
    InputError
        If no file belongs to the study.
    BciError
        If the download fails.
    """
    if not paths:
        paths = _download(runs)
    subjects = []
    for subject in find_subjects(paths):
        files = tuple(path for path in subject.files if _is_in_study(path, runs))
        if files:
            subjects.append(Subject(subject.name, files))
    if not subjects:
        raise InputError("No file there is named like S001R04.edf.")
    return subjects
