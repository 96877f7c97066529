"""Draws up the steps that correct a participant's id."""

import re
from collections.abc import Sequence
from pathlib import Path

from bci_online.errors import InputError
from bci_online.notices import study_edits as notices
from bci_online.storage.links import is_behind_link, is_link, walk
from bci_online.storage.visits import readable_label, session_folders
from bci_online.study.edit_intent import Edit
from bci_online.study.edit_steps import relabelling_for
from bci_online.study.folder import has_plan
from bci_online.study.people import Person, find_person
from bci_online.study.relabelling import RELABELLED_SUFFIXES, name_pattern
from bci_online.study.traces import Traces, with_spares
from bci_online.training.population.members import is_population, load_population

_NAME_IN_FILE_NAME = re.compile(r"(sub-[A-Za-z0-9]+)_ses-")


def _check_new_id(traces: Traces, new: str, new_folder: Path) -> None:
    """Refuse an id that is unusable, or could be taken for someone else's."""
    person = traces.person
    if not new or not new.isprintable():
        raise InputError("The new id is empty, or has characters that cannot be shown.")
    if person.withdrawn:
        raise InputError(f"'{person.subject}' has withdrawn from the study.")
    for other in traces.others:
        if other.is_like(new):
            raise InputError(
                f"'{new}' is taken, or is too much like the id of '{other.subject}'. Choose a more "
                "distinct one. Two participants cannot be merged."
            )
    for path in traces.root.iterdir():
        if path.name.casefold() == new_folder.name.casefold() and path.name != person.folder.name:
            raise InputError(f"{path} is in the way. Move it elsewhere.")
    for path in walk(person.folder):
        if is_link(path) and path.is_dir():
            raise InputError(
                f"{path} is a link, and the files behind it would keep the old id. Put the folder "
                "itself in its place."
            )


def _names_in(person: Person) -> tuple[str, ...]:
    """List the names that a person's files bear. A folder that was renamed by hand has two."""
    matches = (_NAME_IN_FILE_NAME.match(path.name) for path in person.folder.glob("ses-*/*.xdf"))
    return tuple(sorted({person.folder.name, *(match[1] for match in matches if match)}))


def _relabel(
    traces: Traces, base: Path, paths: Sequence[Path], names: tuple[str, ...], *, own: bool = False
) -> None:
    """Add a step for each of some files whose content has to change."""
    relabelling = relabelling_for(traces.root, traces.edit, names, own=own)
    for path in paths:
        if path.suffix not in RELABELLED_SUFFIXES or not path.is_file():
            continue
        if relabelling.applied_to(path) is None:
            continue
        if is_link(path):
            traces.edit.leave(notices.link_not_followed(path))
        else:
            traces.edit.add("relabel", traces.root, base, path, *names, own=own)


def _rename_tree(
    traces: Traces, base: Path, top: Path, names: tuple[str, ...], new_name: str
) -> None:
    """Add the steps that relabel and rename all that a subject's folder holds, and then itself."""
    if is_link(top) or is_behind_link(top, base):
        traces.edit.leave(notices.link_not_followed(top))
        return
    paths = list(walk(top))
    _relabel(traces, base, paths, names, own=top == traces.person.folder)
    taken = {str(path) for path in paths}
    for path in paths:
        target = path.with_name(name_pattern(names).sub(new_name, path.name))
        if target.name == path.name:
            continue
        if str(target) in taken:
            raise InputError(f"{target} is in the way of {path.name}. Move one of them elsewhere.")
        taken.add(str(target))
        traces.edit.add("move", traces.root, base, path, target.name)


def _rename_in_copies(traces: Traces, new_name: str) -> None:
    """Add the steps that rename the participant in exports and populations."""
    edit = traces.edit
    for dataset, name in traces.exports():
        if name == new_name:
            continue
        tops = [dataset / name, dataset / "sourcedata" / name]
        present = {path.name for top in tops for path in top.parent.glob("sub-*")} - {name}
        if new_name.casefold() in map(str.casefold, present):
            edit.leave(notices.name_taken_in_copy(dataset, new_name))
            continue
        _relabel(traces, dataset, with_spares(dataset / "participants.tsv"), (name,))
        for top in tops:
            _rename_tree(traces, dataset, top, (name,), new_name)
        edit.changed.append(str(dataset))
    for path, name in traces.populations():
        if name == new_name:
            continue
        if any(member.name == new_name for member in load_population(path).members):
            edit.leave(notices.name_taken_in_copy(path, new_name))
            continue
        edit.add("relabel", traces.root, path.parent, path, name)
        edit.changed.append(str(path))


def _relabel_references(traces: Traces, names: tuple[str, ...]) -> None:
    """Add the steps for other people's visits, and for the study's own settings and decoders."""
    names = tuple(set(names) - {other.folder.name for other in traces.others})
    paths = [path for other in traces.others for path in walk(other.folder)]
    paths += [path for path in traces.loose_files if path.suffix in (".yaml", ".yml", ".npz")]
    paths = [path for path in paths if path.suffix != ".npz" or not is_population(path)]
    _relabel(traces, traces.root, paths, names)


def plan_rename(root: Path, old: str, new: str, further_copies: Sequence[Path] = ()) -> Edit:
    """Work out how to correct a participant's id. Nothing is changed yet.

    Parameters
    ----------
    root : Path
        The study's folder, with or without a plan, as a resolved path.
    old, new : str
        The present id and the right one. They may be the same if only some files disagree with it.
    further_copies : sequence of Path
        Exports and populations of which the study has no note.

    Returns
    -------
    Edit
        The steps, and what to tell the user of them. That gives nobody's group away.

    Raises
    ------
    InputError
        If nobody has the old id, or the new one cannot be used.
    """
    person = find_person(root, old)
    new_folder = root / f"sub-{readable_label(new)}"
    edit = Edit(
        subject=person.subject, folder_name=person.folder.name, key=person.key, new_subject=new
    )
    traces = Traces(root, person, edit, further_copies)
    _check_new_id(traces, new, new_folder)
    names = _names_in(person)
    if names == (new_folder.name,) and new == person.subject:
        raise InputError(f"'{new}' is this participant's id already.")

    outdated = traces.renew_reports([root, person.folder, *session_folders(person.folder)])
    edit.reports = [
        (name_pattern(names).sub(new_folder.name, folder), quality)
        for folder, quality in edit.reports
    ]
    edit.changed = [str(person.folder), *(str(path) for path in outdated if path.parent == root)]
    _rename_in_copies(traces, new_folder.name)
    _relabel_references(traces, names)
    if new_folder.name != person.folder.name:
        edit.add("remember", root, root, person.folder, person.folder.name)
    _rename_tree(traces, root, person.folder, names, new_folder.name)
    traces.leave_other_mentions()
    if not has_plan(root) and new_folder.name != person.folder.name:
        edit.leave(notices.commands_need_new_name(new_folder.name))
    edit.leave(notices.recordings_keep_their_bytes())
    edit.leave(notices.other_copies_unknown())
    return edit
