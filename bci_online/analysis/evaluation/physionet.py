"""The study of Racz et al. (2024) on PhysioNet's motor-imagery set (Schalk et al. 2004)."""

import re
from collections.abc import Sequence
from pathlib import Path

from bci_online.analysis.cohort import Subject, find_subjects
from bci_online.errors import BciError, InputError

RECIPES = "paper,riemann-mdm,csp-lda"
INCOMPLETE = (38, 88, 89, 92, 100, 104)
"""The six of 109 subjects whose recordings are irregular."""
_ONE_SIDE, _BOTH_SIDES = (4, 8, 12), (6, 10, 14)
_CLASSES = {
    "left": ("T1", _ONE_SIDE),
    "right": ("T2", _ONE_SIDE),
    "hands": ("T1", _BOTH_SIDES),
    "feet": ("T2", _BOTH_SIDES),
}


def study_classes(names: Sequence[str]) -> tuple[dict[str, str], list[int]]:
    """The event labels of these classes, and the runs that hold them."""
    if unknown := [name for name in names if name not in _CLASSES]:
        raise InputError(
            f"The PhysioNet study has no class {unknown[0]}: use {', '.join(_CLASSES)}."
        )
    labels = {
        name: "+".join(f"{_CLASSES[name][0]}@R{run:02}" for run in _CLASSES[name][1])
        for name in names
    }
    return labels, sorted({run for name in names for run in _CLASSES[name][1]})


def study_subjects(paths: Sequence[Path], runs: Sequence[int]) -> list[Subject]:
    """The study's subjects and runs, from local folders or else downloaded through MNE."""
    wanted = [n for n in range(1, 110) if n not in INCOMPLETE]
    if not paths:
        from mne.datasets import eegbci

        try:
            files = eegbci.load_data(wanted, list(runs), update_path=False)
        except OSError as error:
            raise BciError(
                f"The download failed ({error}). Give a folder of S001, S002, … instead."
            ) from error
        paths = sorted({Path(file).parent for file in files})

    def belongs(path: Path) -> bool:
        match = re.fullmatch(r"S(\d{3})R(\d{2})", path.stem)
        return match is not None and int(match[1]) in wanted and int(match[2]) in runs

    subjects = [Subject(s.name, tuple(filter(belongs, s.files))) for s in find_subjects(paths)]
    if not (subjects := [subject for subject in subjects if subject.files]):
        raise InputError("No file there is named like S001R04.edf.")
    return subjects
