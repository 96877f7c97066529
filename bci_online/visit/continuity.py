"""Compares a visit with the participant's last one, in a study that has no plan.

There the group, the kind of feedback and the way of learning come from flags that are typed anew
each day. Together they are the visit's *condition*, which its log keeps.
"""

from collections.abc import Iterable
from pathlib import Path

from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.errors import InputError
from bci_online.notices import visits as notices
from bci_online.notices.notice import Notice
from bci_online.runtime.setup import RunSetup
from bci_online.storage.former_labels import present_label
from bci_online.storage.participants import groups_in, merge_participant
from bci_online.storage.reading import read_recording
from bci_online.storage.visits import (
    VisitFolder,
    list_valid_runs,
    misnamed_visits,
    read_summary,
    session_folders,
)
from bci_online.text import closest_spelling
from bci_online.training.population.members import is_population
from bci_online.visit import log
from bci_online.visit.log import VisitCondition
from bci_online.visit.log_recovery import Reader
from bci_online.visit.sham import donor_of, gets_sham
from bci_online.visit.state import CALIBRATION, FEEDBACK, derive_state

_TYPO_SIMILARITY = 0.75
"""From this ratio of ``difflib`` on, one name is taken for a misspelling of another."""


def _way_of_learning(start: str, *, retrain: bool) -> str:
    """Name the way of learning, given what ``--decoder`` is, if anything, and ``--retrain``."""
    if not start:
        return "retrain" if retrain else "fresh"
    return f"{start} and retrain" if retrain else start


def _kind_of_start(decoder: str | None) -> str:
    if not decoder:
        return ""
    if decoder == "earlier":
        return decoder
    return "population" if is_population(decoder) else "given"


def _label_today(folder: Path, label: str) -> str:
    """Translate a subject's label from inside a visit's recordings, as it may have been renamed."""
    summary = read_summary(folder)
    if summary is None or not label:
        return label
    return present_label(folder.parent.parent, label, summary.started)


def _learning_of(folder: Path, first: Decoder, last: Decoder) -> str:
    """Infer the way of learning from the decoders of a visit's first and last feedback runs."""

    def knows_other_visits(decoder: Decoder) -> bool:
        for name in decoder.trained_on:
            subject, _, rest = name.removeprefix("sub-").partition("_")
            is_own = f"sub-{_label_today(folder, subject)}" == folder.parent.name
            if is_own and name.startswith("sub-") and not rest.startswith(f"{folder.name}_"):
                return True
        return False

    openings = [entry for entry in log.read_log(folder) or [] if isinstance(entry, log.VisitOpened)]
    if openings:
        given = openings[-1].conditions.get("the start") == "with --decoder"
    else:
        given = not list_valid_runs(folder, CALIBRATION)
    if not given:
        return _way_of_learning("", retrain=knows_other_visits(last))
    if first.model.cold:
        return _way_of_learning("population", retrain=knows_other_visits(last))
    # A decoder that was trained again as the visit began cannot be told from one that was given.
    return "earlier" if knows_other_visits(first) else "given"


def _first_setup(paths: Iterable[Path], read: Reader) -> RunSetup | None:
    """Return the setup of the first of these runs that can be read."""
    for path in paths:
        try:
            run_log = read(path).log
            if run_log is not None:
                return RunSetup.from_entry(run_log.setup, path.name)
        except InputError:
            continue
    return None


def _condition_from_runs(folder: Path, read: Reader) -> VisitCondition | None:
    feedback = list_valid_runs(folder, FEEDBACK)
    last = _first_setup([*reversed(feedback), *list_valid_runs(folder)], read)
    if last is None:
        return None
    first = _first_setup(feedback, read)
    learning = ""
    if first is not None and first.decoder is not None and last.decoder is not None:
        learning = _learning_of(folder, first.decoder, last.decoder)
    settings = last.config.sham
    donor, donor_visit = donor_of(settings) if last.sham else ("", "")
    return VisitCondition(
        group=last.config.participant.group,
        sham=bool(last.sham),
        donor=_label_today(folder, donor),
        donor_visit=donor_visit,
        generated=bool(last.sham) and settings.generated,
        blind=settings.blind,
        learning=learning,
    )


def read_condition(folder: Path, read: Reader = read_recording) -> VisitCondition | None:
    """Find out under which condition a visit was run.

    Parameters
    ----------
    folder : Path
        The visit's folder. Nothing is written to it.
    read : callable
        Reads a recording. A caller that needs the recordings too can pass a caching reader.

    Returns
    -------
    VisitCondition or None
        What the log says. Visits of earlier releases and of blind plans have no such entry, and
        then it is what their runs show. None if there is no run either.
    """
    logged = derive_state(log.read_log(folder) or []).condition
    if logged is None:
        return _condition_from_runs(folder, read)
    if not logged.learning and (shown := _condition_from_runs(folder, read)):
        return logged.model_copy(update={"learning": shown.learning})
    return logged


def _last_condition(folder: VisitFolder, task: str = "") -> tuple[Path, VisitCondition] | None:
    """Find the latest visit up to this one that has a run, of this task if one is named."""
    for path in reversed([*folder.earlier, folder.path]):
        if list_valid_runs(path, task) and (condition := read_condition(path)):
            return path, condition
    return None


def _look_alike(name: str, others: Iterable[str]) -> str:
    """Return the one of ``others`` that ``name`` may be a slip for, or else an empty string."""
    return closest_spelling(name, others, _TYPO_SIMILARITY)


def _check_earlier_visit(folder: VisitFolder, flag: str, *, needed: bool) -> list[Notice]:
    """Return a warning if a flag builds on earlier visits and there is none, or else refuse it."""
    if folder.earlier or list_valid_runs(folder.path):
        return []
    subject_folder = folder.path.parent
    root = subject_folder.parent
    beside = root.resolve().parent
    studies = sorted({path.parent.parent.name for path in beside.glob("*/sub-*/ses-*")})
    with_subject = [
        name for name in studies if session_folders(beside / name / subject_folder.name)
    ]
    with_subject = [name for name in with_subject if name != root.resolve().name]
    subjects = [path.name[4:] for path in root.glob("sub-*") if path != subject_folder]
    hint = ""
    if study := _look_alike(root.name, with_subject):
        hint = f" Did you mean --out {root.parent / study}?"
    elif subject := _look_alike(folder.label, subjects):
        hint = f" Did you mean --subject {subject}?"
    elif len(with_subject) == 1:
        hint = f" Did you mean --out {beside / with_subject[0]}?"
    # A script may give --retrain at every visit, so it is refused only in the wrong folder.
    in_wrong_folder = bool(with_subject) and (not root.exists() or bool(study))
    if not needed and not in_wrong_folder:
        return [notices.no_earlier_visit(flag, folder.subject, str(root))]
    raise InputError(
        f"{flag} needs an earlier visit, and {root} holds none of {folder.subject}, so there is no "
        f"decoder from an earlier visit either.{hint} For a first visit, leave out {flag}."
    )


def _check_new_group(config: Config, known: list[str], *, deviating: bool) -> list[Notice]:
    """Refuse or point out a group that nobody is in yet, if it may be a slip."""
    group = config.participant.group
    sham_groups = config.sham.groups
    if not group or group.casefold() in [name.casefold() for name in (*known, *sham_groups)]:
        return []
    sounds_like_sham = "sham" in group.casefold() and not gets_sham(config)
    if sham_groups and not deviating and (sounds_like_sham or _look_alike(group, sham_groups)):
        raise InputError(
            f"Nobody is in a group '{group}' yet, and it would get TRUE feedback, since "
            f"sham.groups is {', '.join(sham_groups)}. Correct --group or sham.groups. If the new "
            'group is meant, add --deviate "reason".'
        )
    if sounds_like_sham:
        return [notices.sham_group_gets_true_feedback(group)]
    others = list({name.casefold(): name for name in (*sham_groups, *known)}.values())
    if len(others) > 1 or _look_alike(group, others):
        return [notices.new_group(group, others)]
    return []


def _changes_of_design(config: Config, folder: VisitFolder, *, has_feedback: bool) -> list[str]:
    """Describe how the group and the kind of feedback differ from the last visit's."""
    changes = []
    group = config.participant.group
    if last := _last_condition(folder):
        path, before = last
        if before.group and before.group.casefold() != group.casefold():
            changes.append(f"The group is not that of {path.name}.")
    if has_feedback and (last := _last_condition(folder, FEEDBACK)):
        path, before = last
        if before.sham != gets_sham(config):
            change = f"The kind of feedback is not that of {path.name}"
            if not (before.blind or config.sham.blind):
                change += ": SHAM then, true now" if before.sham else ": true then, SHAM now"
            changes.append(f"{change}.")
    return changes


def _lesser_changes(config: Config, folder: VisitFolder, learning: str) -> list[Notice]:
    """Warn of another way of learning or another donor than in the last visit with feedback."""
    last = _last_condition(folder, FEEDBACK)
    if last is None:
        return []
    path, before = last
    warnings = []
    if before.learning and before.learning != learning:
        warnings.append(notices.learning_differs(path.name, before.learning, learning))
    # Only a sham participant has a donor, so in a blind visit this would give the group away.
    if before.donor and not (before.blind or config.sham.blind) and gets_sham(config):
        donor, _ = donor_of(config.sham)
        if donor != before.donor:
            warnings.append(notices.donor_differs(path.name, before.donor, donor or "nobody"))
    return warnings


def check_visit(
    config: Config,
    folder: VisitFolder,
    *,
    decoder: str | None = None,
    retrain: bool = False,
    deviate: str | None = None,
    has_feedback: bool = True,
) -> tuple[Config, VisitCondition, list[Notice]]:
    """Check today's flags against what the study's folder holds. Nothing is written.

    Parameters
    ----------
    config : Config
        The settings, with the group and the fields that were given today.
    folder : VisitFolder
        The visit to start or resume.
    decoder, retrain, deviate
        The values of the flags of those names.
    has_feedback : bool
        Whether today's protocol has feedback runs.

    Returns
    -------
    config : Config
        The settings, with all that is known of the participant.
    condition : VisitCondition
        The way of learning and the deviation, to which the visit adds the rest.
    notices : list of Notice
        What the operator should know before the visit begins.

    Raises
    ------
    InputError
        If the group or the kind of feedback changes and no reason is given, or a flag needs an
        earlier visit and there is none.
    """
    reason = (deviate or "").strip()
    if deviate is not None and not reason:
        raise InputError('--deviate needs a reason, as in --deviate "the wrong group was typed".')
    if decoder == "earlier":
        _check_earlier_visit(folder, "--decoder earlier", needed=True)
    warnings = _check_earlier_visit(folder, "--retrain", needed=False) if retrain else []
    subject_folder = folder.path.parent
    participant = merge_participant(subject_folder, config.participant, may_move=bool(reason))
    config = config.model_copy(update={"participant": participant})
    warnings += _check_new_group(config, groups_in(subject_folder.parent), deviating=bool(reason))

    changes = _changes_of_design(config, folder, has_feedback=has_feedback)
    if changes and not reason:
        raise InputError(
            f"{folder.subject} would be run under another condition. {' '.join(changes)} Give the "
            "group and the sham settings as they were then. If the change is meant, add "
            '--deviate "reason", which is logged and shown in the tables.'
        )
    if reason:
        warnings.append(notices.deviation_logged(reason, changes))
    learning = _way_of_learning(_kind_of_start(decoder), retrain=retrain)
    warnings += _lesser_changes(config, folder, learning)
    for other in sorted(subject_folder.parent.glob("sub-*")):
        for path, recorded_id in misnamed_visits(other).items():
            warnings.append(notices.folder_and_id_disagree(path, recorded_id))
    return config, VisitCondition(learning=learning, deviation=reason), warnings
