"""Ends a study's blinding."""

from pathlib import Path

from bci_online.storage.participants import read_participant, write_participant
from bci_online.study.folder import changing
from bci_online.study.log import Unblinded


def end_blinding(folder: Path) -> None:
    """Log the unblinding, and enter each group in ``participant.yaml``, where exports read it.

    Parameters
    ----------
    folder : Path
        The folder of a planned study. If it is not blind any more, groups that an interruption
        left out are still entered.
    """
    with changing(folder) as study:
        if study.state.blind:
            study.add(Unblinded())
        for member in study.state.active:
            subject_folder = folder / member.folder_name
            if subject_folder.is_dir():
                stored = read_participant(subject_folder)
                write_participant(subject_folder, stored.model_copy(update={"group": member.group}))
