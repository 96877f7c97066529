"""Finds the folder that ``control`` records to, and the decoder that ``earlier`` stands for."""

from pathlib import Path

from bci_online.errors import InputError
from bci_online.storage.reading import read_recording
from bci_online.storage.visits import VisitFolder, decoder_path, list_valid_runs, session_folders
from bci_online.study.edit_intent import refuse_unfinished_edit
from bci_online.study.folder import find_study, is_blind

_EARLIER = "earlier"
_CONTROL_FOLDER = "control"
"""A subject's runs of control go into this folder beside their visits, and count as no visit."""
_BLIND = "Self-paced control has no sham, and would give the group away while the study is blind."


def _subject_folder(study: Path, subject: str) -> Path:
    """Return the folder of a subject who has had a visit."""
    refuse_unfinished_edit(study)
    folder = VisitFolder.in_study(study, subject).path.parent
    if not session_folders(folder):
        raise InputError(f"{study} holds no visit of the subject '{subject}'.")
    return folder


def _latest_decoder(folder: Path) -> Path:
    """Return the latest decoder of a subject's folder, or that of a visit or a plain folder."""
    visits = session_folders(folder)
    candidates = [VisitFolder(folder).decoder, *map(decoder_path, (folder.resolve(), *visits))]
    found = [path for path in candidates if path.is_file()]
    if found:
        return found[-1]
    if any(path.is_dir() for path in folder.glob("sub-*")):
        raise InputError(f"{folder} is a study's folder. Say whose decoder to use with --subject.")
    raise InputError(
        f"--decoder earlier: there is no decoder in {folder}. Make one with 'bci-online calibrate' "
        "or 'bci-online session', or give --decoder a file or 'population'."
    )


def _was_recorded_blind(folder: Path) -> bool:
    """Tell whether the latest run of a subject or a folder was blind, by ``sham.blind`` alone."""
    runs = [run for visit in (folder, *session_folders(folder)) for run in list_valid_runs(visit)]
    config = read_recording(runs[-1], strict=False).config if runs else None
    return config is not None and config.sham.blind


def control_start(out: Path, subject: str | None, decoder: str) -> tuple[VisitFolder, str | Path]:
    """Resolve the flags ``--out``, ``--subject`` and ``--decoder`` of ``control``.

    Parameters
    ----------
    out : Path
        A plain folder, or a study's folder if there is a subject.
    subject : str or None
        The id of a subject of that study.
    decoder : str
        A file, "population", or "earlier" for the latest decoder of the subject or the folder.

    Returns
    -------
    folder : VisitFolder
        The plain folder to record to.
    start : str or Path
        The decoder's file, or the population.

    Raises
    ------
    InputError
        If the subject or the earlier decoder does not exist, or the study is blind.
    """
    if is_blind(out):
        raise InputError(_BLIND)
    home = out if subject is None else _subject_folder(out, subject)
    is_earlier = decoder.casefold() == _EARLIER
    # A plan knows whether its study has been unblinded. Without one, only the runs can tell.
    if (is_earlier or subject) and find_study(out) is None and _was_recorded_blind(home):
        raise InputError(_BLIND)
    folder = VisitFolder(home if subject is None else home / _CONTROL_FOLDER)
    return folder, _latest_decoder(home) if is_earlier else decoder
