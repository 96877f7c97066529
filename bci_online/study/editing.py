"""Renames or withdraws a participant so that being killed at any point loses nothing else.

The intent is written first, then the study's log, then the files. The intent is deleted last, and
while it is there no visit starts and the same command goes on with it.
"""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from bci_online.errors import BciError, InputError
from bci_online.notices.study_edits import report_not_renewed
from bci_online.storage.files import replace_file, retry_while_locked
from bci_online.storage.locks import hold, hold_subject, is_running
from bci_online.storage.visits import LOG_FILE, readable_label
from bci_online.study import log
from bci_online.study.edit_intent import EDIT_FILE, Edit, read_edit, refuse_unfinished_edit
from bci_online.study.edit_steps import delete_partial_copies, take_step
from bci_online.study.folder import changing
from bci_online.study.people import find_person, same_id, typed_id
from bci_online.study.renaming import plan_rename
from bci_online.study.withdrawing import plan_withdrawal

_LOCK_FILE = ".study_edit.lock"


def _is_asked_again(edit: Edit, subject: str, new: str | None) -> bool:
    """Return whether a command is the one that began an edit."""
    if not same_id(edit.subject, subject) and edit.folder_name != f"sub-{subject}":
        return False
    if new is None or edit.new_subject is None:
        return new == edit.new_subject
    return same_id(edit.new_subject, new)


def _log_sizes(root: Path) -> dict[Path, int]:
    return {path: path.stat().st_size for path in root.glob(f"sub-*/ses-*/{LOG_FILE}")}


def _refuse_running_visits(root: Path, but: str = "") -> None:
    """Refuse for anyone's visit. To do so only for a yoked partner's would give a group away."""
    for folder in sorted(root.glob("sub-*")):
        if folder.name != but and is_running(folder):
            raise InputError(f"A visit of {folder.name} is running. Try again when it has ended.")


def _write_intent(root: Path, edit: Edit, log_sizes: dict[Path, int]) -> None:
    """Store an edit, unless a visit has run since it was drawn up and the logs had these sizes."""
    path = root / EDIT_FILE
    delete_partial_copies(path)
    replace_file(path, edit.model_dump_json(indent=1).encode())
    try:
        # A visit that starts from now on sees the intent, and one that started before is seen here.
        _refuse_running_visits(root, but=edit.folder_name)
        if _log_sizes(root) != log_sizes:
            raise InputError("A visit has run meanwhile, so nothing was changed. Try again.")
    except InputError:
        path.unlink()
        raise


def _log_beginning(root: Path, edit: Edit, key: str) -> None:
    with changing(root) as study:
        member = study.state.members[key]
        if edit.new_subject is None:
            if member.withdrawn is None:
                study.add(log.Withdrawn(key=key))
        else:
            label = readable_label(edit.new_subject)
            if (member.subject, member.label) != (edit.new_subject, label):
                study.add(log.Renamed(key=key, subject=edit.new_subject, label=label))


def _log_end(root: Path, key: str) -> None:
    with changing(root) as study:
        if study.state.members[key].pending is not None:
            study.add(log.EditFinished(key=key))


def _finish(root: Path, edit: Edit, write_report: Callable[[Path, bool], object]) -> None:
    """Do all that a stored edit has still to do, and delete it."""
    if edit.key is not None:
        _log_beginning(root, edit, edit.key)
    for step in edit.steps:
        take_step(root, edit, step)
    if edit.key is not None:
        _log_end(root, edit.key)
    for folder, quality in edit.reports:
        try:
            write_report(root / folder, quality)
        except BciError as error:
            edit.leave(report_not_renewed(root / folder, str(error)))
    retry_while_locked((root / EDIT_FILE).unlink)


def edit_study(
    root: Path,
    subject: str,
    new: str | None,
    *,
    approve: Callable[[Edit], None],
    write_report: Callable[[Path, bool], object],
    further_copies: Sequence[Path] = (),
) -> Edit:
    """Rename or withdraw a participant, or finish doing so.

    Parameters
    ----------
    root : Path
        The study's folder, with or without a plan.
    subject : str
        The participant's id.
    new : str or None
        Their new id, or None to withdraw them.
    approve : callable
        Is shown the edit before anything is changed, and raises to prevent it.
    write_report : callable
        Is called with each folder whose report was out of date, and with whether that was the
        report of signal quality alone.
    further_copies : sequence of Path
        Exports and populations of which the study has no note.

    Returns
    -------
    Edit
        What was done, and what had to be left.

    Raises
    ------
    InputError
        If an id cannot be used, a visit is running, or another edit is unfinished.
    BciError
        If the edit had to stop half-way. The message says how to finish it.
    """
    if not root.is_dir():
        raise InputError(f"{root} is not a study's folder.")
    root = root.resolve()
    subject, new = typed_id(subject), None if new is None else typed_id(new)
    with ExitStack() as locks:
        refusal = f"Another rename or withdrawal is running in {root}."
        locks.enter_context(hold(root / _LOCK_FILE, refusal))
        _refuse_running_visits(root)
        edit = read_edit(root)
        if edit is None:
            locks.enter_context(hold_subject(find_person(root, subject).folder))
            log_sizes = _log_sizes(root)
            if new is None:
                edit = plan_withdrawal(root, subject, further_copies)
            else:
                locks.enter_context(hold_subject(root / f"sub-{readable_label(new)}"))
                edit = plan_rename(root, subject, new, further_copies)
            approve(edit)
            _write_intent(root, edit, log_sizes)
        elif _is_asked_again(edit, subject, new):
            approve(edit)
        else:
            refuse_unfinished_edit(root)
        try:
            _finish(root, edit, write_report)
        except (BciError, OSError) as error:
            raise BciError(
                f"{error}\nThe change is unfinished. When that is put right, finish it with: "
                f"{edit.command(root)}"
            ) from error
    return edit
