"""Carries out one step of an edit. A step that was done already changes nothing."""

import glob
import os
import stat
from dataclasses import replace
from functools import partial
from pathlib import Path

from bci_online.errors import BciError, InputError
from bci_online.notices.study_edits import copy_not_found, link_not_followed
from bci_online.storage.bids.tables import Table
from bci_online.storage.files import FileInUse, replace_file, retry_while_locked
from bci_online.storage.former_labels import remember_label
from bci_online.storage.links import is_behind_link, is_link, walk
from bci_online.storage.visits import readable_label
from bci_online.study.edit_intent import Edit, Step
from bci_online.study.relabelling import Relabelling
from bci_online.training.population.members import load_population


def relabelling_for(root: Path, edit: Edit, names: tuple[str, ...], *, own: bool) -> Relabelling:
    """Describe what a rename of the study ``root`` does to the content of a file."""
    new_name = f"sub-{readable_label(edit.new_subject or edit.subject)}"
    return Relabelling(root.name, names, new_name, edit.new_subject if own else None)


def _is_listed(path: Path) -> bool:
    """Return whether a path exists in exactly this case, which Windows and macOS would ignore."""
    return path.parent.is_dir() and any(each.name == path.name for each in path.parent.iterdir())


def _rename(source: Path, target: Path) -> None:
    if _is_listed(source):
        if os.path.lexists(target):
            raise InputError(f"{target} is in the way of {source.name}. Move it elsewhere.")
        retry_while_locked(partial(source.rename, target))


def _move(path: Path, name: str) -> None:
    """Rename a file or folder. Some disks ignore a change of case, so that takes two moves."""
    target = path.with_name(name)
    if name.casefold() == path.name.casefold():
        between = path.with_name(f"{name}.renaming")
        _rename(path, between)
        _rename(between, target)
    else:
        _rename(path, target)


def _delete_one(path: Path) -> None:
    if is_link(path):
        path.unlink()
    elif path.is_dir():
        path.rmdir()
    else:
        if os.name == "nt":
            path.chmod(stat.S_IWRITE)  # Windows does not delete a read-only file
        path.unlink()


def _delete(path: Path) -> None:
    for each in walk(path):
        retry_while_locked(partial(_delete_one, each))


def delete_partial_copies(path: Path) -> None:
    """Delete the temporary files that a program left when it was killed while writing ``path``."""
    for temporary in path.parent.glob(f".{glob.escape(path.name)}.*.partial"):
        temporary.unlink()


def _rewrite(path: Path, content: bytes) -> None:
    delete_partial_copies(path)
    try:
        replace_file(path, content)
    except FileInUse as error:
        error.written.unlink()
        raise BciError(f"{path} is in use by another program. Close it there.") from error


def _drop_rows(path: Path, names: tuple[str, ...]) -> None:
    """Take some subjects out of participants.tsv, however a spreadsheet has saved it."""
    table = Table.read(path, "participant_id", lambda notice: None)
    kept = [row for row in table.rows if row["participant_id"] not in names]
    if kept != table.rows:
        _rewrite(path, replace(table, rows=kept).to_bytes())


def _drop_members(path: Path, names: tuple[str, ...]) -> None:
    """Take some members out of a population, and delete one that has no others."""
    population = load_population(path)
    kept = tuple(member for member in population.members if member.name not in names)
    if not kept:
        _delete(path)
    elif len(kept) < len(population.members):
        _rewrite(path, replace(population, members=kept).to_bytes())


def take_step(root: Path, edit: Edit, step: Step) -> None:
    """Carry out one step, or what is left of it.

    Parameters
    ----------
    root : Path
        The study's folder.
    edit : Edit
        The edit that the step belongs to. It is told if the file has gone out of reach.
    step : Step
        The step.

    Raises
    ------
    BciError
        If a file is in use, or its new name is taken.
    OSError
        If the system refuses the change.
    """
    base = root / step.base
    path = base / step.path
    if not base.is_dir():
        edit.leave(copy_not_found(base))
    elif is_behind_link(path, base) or (is_link(path) and step.action not in ("move", "delete")):
        edit.leave(link_not_followed(path))
    elif step.action == "move":
        _move(path, step.names[0])
    elif step.action == "delete":
        _delete(path)
    elif not path.exists():
        return  # a later step has moved or deleted it
    elif step.action == "remember":
        remember_label(path, step.names[0].removeprefix("sub-"), edit.time)
    elif step.action == "drop_rows":
        _drop_rows(path, step.names)
    elif step.action == "drop_members":
        _drop_members(path, step.names)
    else:
        content = relabelling_for(root, edit, step.names, own=step.own).applied_to(path)
        if content is not None:
            _rewrite(path, content)
