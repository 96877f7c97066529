"""Draws up the steps that remove a participant, and lists what depends on them."""

import contextlib
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path, PureWindowsPath

from bci_online.errors import InputError
from bci_online.notices import study_edits as notices
from bci_online.notices.population import decoder_not_calibrated
from bci_online.storage.arrays import DAMAGED_FILE_ERRORS, unpack
from bci_online.storage.former_labels import present_label
from bci_online.storage.links import is_behind_link, is_link, walk
from bci_online.storage.reading import read_recording
from bci_online.storage.recording import RunLog
from bci_online.study.edit_intent import Edit
from bci_online.study.folder import has_plan, is_blind, read_state
from bci_online.study.people import Person, find_person
from bci_online.study.traces import Traces, usual_name, with_spares
from bci_online.training.population.members import load_population
from bci_online.visit.sham import donor_of


def _first_run_log(paths: Sequence[Path]) -> RunLog | None:
    """Return the log of the first of some runs that can be read."""
    for path in sorted(paths):
        with contextlib.suppress(InputError):
            return read_recording(path, strict=False).log
    return None


def _was_shown(other: Person, donor: Person) -> bool:
    """Return whether the settings of any of someone's sham visits name the donor's folder."""
    for visit in other.folder.glob("ses-*"):
        log = _first_run_log(list(visit.glob("*feedback_run-*.xdf")))
        if log is None or not log.is_sham:
            continue
        label, _ = donor_of(log.config.sham)
        started = datetime.fromisoformat(log.setup["started"]).astimezone()
        if donor.folder.name == f"sub-{present_label(donor.folder.parent, label, started)}":
            return True
    return False


def _list_partners(traces: Traces) -> None:
    """Tell who was shown the participant's bar, unless that would give a group away."""
    root, person, edit = traces.root, traces.person, traces.edit
    if is_blind(root):
        edit.leave(notices.partners_not_named())
        return
    for other in traces.others:
        if not other.withdrawn and _was_shown(other, person):
            edit.leave(notices.partner_holds_bar_movements(other.subject))
            if not has_plan(root):
                edit.leave(notices.partner_needs_other_donor(other.subject))
    if person.key is not None:
        for member in read_state(root).members.values():
            yokes = [visit.yoke for visit in member.visits.values() if visit.yoke]
            if member.withdrawn is None and any(yoke.key == person.key for yoke in yokes):
                edit.leave(notices.partner_holds_bar_movements(member.subject))


def _dependent_decoders(traces: Traces, populations: Sequence[Path]) -> Iterator[Path]:
    """Yield the other decoders in the study that learnt from the participant, at any remove."""
    own_runs = {path.name for path in traces.recordings}
    credits = {load_population(path).credit for path in populations}
    population_names = {usual_name(path.name) for path in populations}
    paths = [path for other in traces.others for path in walk(other.folder)] + traces.loose_files
    for path in paths:
        if path.suffix != ".npz":
            continue
        try:
            with path.open("rb") as file:
                metadata, _ = unpack(file, with_arrays=False)
            trained_on = metadata["trained_on"]
            details = metadata.get("notice_details", [])
        except DAMAGED_FILE_ERRORS:
            continue  # it is no decoder
        credited = any(
            each["kind"] == decoder_not_calibrated.__name__ and each["facts"]["credit"] in credits
            for each in details
        )
        if credited or own_runs.intersection(trained_on):
            yield path
        elif populations:
            # A calibrated decoder does not name its population, but the runs beside it do.
            log = _first_run_log(list(path.parent.glob("*.xdf")))
            if log and PureWindowsPath(log.config.population or "").name in population_names:
                yield path


def _delete_tree(traces: Traces, base: Path, top: Path) -> None:
    """Add the step that deletes a folder, and tell of the links that lead out of it."""
    edit = traces.edit
    if is_behind_link(top, base):
        edit.leave(notices.link_not_followed(top.parent))
        return
    paths = list(walk(top))
    for path in filter(is_link, paths):
        edit.leave(notices.link_not_followed(path))
    if paths:
        edit.add("delete", traces.root, base, top)
        edit.deleted.append(str(top))


def plan_withdrawal(root: Path, subject: str, further_copies: Sequence[Path] = ()) -> Edit:
    """Work out how to remove a participant. Nothing is changed yet.

    Parameters
    ----------
    root : Path
        The study's folder, with or without a plan, as a resolved path.
    subject : str
        The participant's id.
    further_copies : sequence of Path
        Exports and populations of which the study has no note.

    Returns
    -------
    Edit
        The steps, and what to tell the user of them. In a blind study that gives no group away.

    Raises
    ------
    InputError
        If nobody has that id, or they have withdrawn and their folder is gone.
    """
    person = find_person(root, subject)
    if person.withdrawn and not person.folder.exists():
        raise InputError(f"'{person.subject}' has withdrawn already.")
    edit = Edit(subject=person.subject, folder_name=person.folder.name, key=person.key)
    traces = Traces(root, person, edit, further_copies)

    for dataset, name in traces.exports():
        for table in with_spares(dataset / "participants.tsv"):
            edit.add("drop_rows", root, dataset, table, name)
            edit.changed.append(str(table))
        _delete_tree(traces, dataset, dataset / name)
        _delete_tree(traces, dataset, dataset / "sourcedata" / name)
        for derived in dataset.glob(f"derivatives/*/{name}"):
            edit.leave(notices.other_file_names_participant(derived))
    populations = []
    for path, name in traces.populations():
        populations.append(path)
        edit.add("drop_members", root, path.parent, path, name)
        if len(load_population(path).members) == 1:
            edit.deleted.append(str(path))
        else:
            edit.changed.append(str(path))
            edit.leave(notices.population_keeps_scores(path))
    edit.changed += map(str, traces.renew_reports([root]))
    _delete_tree(traces, root, person.folder)

    _list_partners(traces)
    decoders = [str(path.relative_to(root)) for path in _dependent_decoders(traces, populations)]
    if decoders:
        edit.leave(notices.decoders_learnt_from_participant(decoders))
    traces.leave_other_mentions()
    if person.key is not None:
        edit.leave(notices.log_keeps_withdrawal())
    edit.leave(notices.other_copies_unknown())
    return edit
