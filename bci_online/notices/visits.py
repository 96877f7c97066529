"""Notices that arise during a visit: between its runs, in training, and from the operator's keys.

Those about the signal check and about what the operator did are also the ``text`` of an entry in
the visit's ``log.jsonl`` and ``session.json``. Users' scripts read those files, so these keep their
wording.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

from bci_online.notices.notice import Severity, notice_kind
from bci_online.text import join_names


def describe_thresholds(thresholds: Mapping[str, float]) -> str:
    """Return each class with its threshold, as in "left 0.70, right 0.65"."""
    return ", ".join(f"{name} {threshold:.2f}" for name, threshold in thresholds.items())


# Opening a visit


@notice_kind(Severity.INFO)
def visit_resumes(position: str, dropped: Sequence[str], operator_set_thresholds: bool) -> str:
    """Say where an interrupted visit goes on, and which of the operator's choices still hold."""
    sentences = [f"Resuming at {position}."]
    if dropped:
        sentences.append(f"Dropped: {', '.join(dropped)}.")
    else:
        sentences.append("No channel is dropped.")
    if operator_set_thresholds:
        sentences.append("The operator's thresholds still hold.")
    return " ".join(sentences)


@notice_kind(Severity.INFO)
def cues_need_window(setting: str) -> str:
    """Say that the pictures or sounds of ``display.<setting>`` are not presented when headless."""
    return f"display.{setting} has no effect without a window."


@notice_kind(Severity.INFO)
def outlets_unavailable(reason: str) -> str:
    """Say that the LSL outlets could not be opened, and that the visit goes on without them."""
    return f"Nothing is published on LSL: {reason}"


@notice_kind(Severity.INFO)
def summary_file_in_use(path: Path) -> str:
    """Say that ``session.json`` could not be brought up to date."""
    return (
        f"{path} is open in another program, and out of date. "
        "The visit goes on, and nothing is lost."
    )


@notice_kind(Severity.INFO)
def signal_check_passed() -> str:
    """Say that the signal check found nothing wrong."""
    return "Signal check passed."


@notice_kind(Severity.INFO)
def signal_check_overruled(problems: Sequence[str]) -> str:
    """Say that the visit goes on in spite of what the signal check found."""
    return f"Signal check: went on although {'; '.join(problems)}."


# A study without a plan


@notice_kind(Severity.WARNING)
def learning_differs(visit: str, before: str, now: str) -> str:
    """Say that the decoder comes about in another way than in the participant's last visit."""
    return (
        f"The way of learning is NOT that of {visit}: '{before}' then, '{now}' now. It follows "
        "from --retrain and --decoder, and is logged."
    )


@notice_kind(Severity.WARNING)
def donor_differs(visit: str, before: str, now: str) -> str:
    """Say that sham feedback follows someone else than in the participant's last visit."""
    return f"The sham feedback of {visit} followed {before}, and today's follows {now}."


@notice_kind(Severity.WARNING)
def donor_lacks_visit(wanted: str, followed: str) -> str:
    """Say which visit stands in for one that the donor has not had. It holds for any group."""
    return (
        f"sham.source has NO true feedback in {wanted}. Whoever gets sham feedback from it "
        f"follows its {followed} instead."
    )


@notice_kind(Severity.WARNING)
def donor_visit_unfinished(visit: str) -> str:
    """Say that the donor's visit may have too few trials. It holds for any group."""
    return (
        f"{visit} of sham.source is not finished. Whoever gets sham feedback from it may see "
        "its trials more than once."
    )


@notice_kind(Severity.WARNING)
def new_group(group: str, others: Sequence[str]) -> str:
    """Say that a participant is the first of their group, which may be misspelt."""
    return f"'{group}' is a NEW group, beside {join_names(others)}. If that is a slip, quit now."


@notice_kind(Severity.WARNING)
def sham_group_gets_true_feedback(group: str) -> str:
    """Say that a group's name alone does not bring sham feedback."""
    return f"The new group '{group}' gets TRUE feedback. Sham needs sham.source and sham.groups."


@notice_kind(Severity.WARNING)
def deviation_logged(reason: str, changes: Sequence[str]) -> str:
    """Say that the visit goes ahead as a deviation, and what is different."""
    return " ".join([*changes, f"This visit is logged as a deviation: {reason}"])


@notice_kind(Severity.WARNING)
def folder_and_id_disagree(visit: Path, recorded_id: str) -> str:
    """Say that a visit lies in the folder of another subject than it was recorded for."""
    return (
        f"The folder and the id disagree: {visit} was recorded as '{recorded_id}'. It may have "
        "been renamed or copied by hand."
    )


# Runs


@notice_kind(Severity.INFO)
def run_starts(number: int, n_runs: int, task: str, path: Path) -> str:
    """Say which run begins, and which file it is recorded to."""
    return f"Run {number} of {n_runs} ({task}) → {path}"


@notice_kind(Severity.INFO)
def operator_thresholds_in_use(thresholds: Mapping[str, float]) -> str:
    """Say that a run uses the operator's thresholds instead of the suggested ones."""
    return f"The operator's thresholds: {describe_thresholds(thresholds)}."


@notice_kind(Severity.INFO)
def control_thresholds_chosen(
    thresholds: Mapping[str, float], false_per_min: float, basis: str
) -> str:
    """Give the thresholds of self-paced control, and the data (``basis``) that they come from."""
    return (
        f"Thresholds {describe_thresholds(thresholds)}, for {false_per_min:g} false command(s) "
        f"a minute. They rest on {basis}."
    )


@notice_kind(Severity.WARNING)
def control_thresholds_as_set(thresholds: Mapping[str, float]) -> str:
    """Say that self-paced control uses the user's thresholds, whatever false commands they give."""
    return (
        f"Thresholds {describe_thresholds(thresholds)}, as set, so control.false_per_min does "
        "NOT hold."
    )


# What the windows would show, for a run without them


@notice_kind(Severity.INFO)
def not_decoding(cause: str) -> str:
    """Say that the signal is too bad to be decoded."""
    return f"Not decoding: {cause}."


@notice_kind(Severity.INFO)
def trial_ended(cued_class: str, outcome: str) -> str:
    """Give the outcome of a trial."""
    return f"  {cued_class}: {outcome}"


@notice_kind(Severity.INFO)
def command_given(class_name: str) -> str:
    """Give a command of self-paced control."""
    return f"  command: {class_name}"


@notice_kind(Severity.INFO)
def slow_job_starts(activity: str) -> str:
    """Say what the program is busy with, such as "Training…"."""
    return activity


# Training, and the decoder in use


@notice_kind(Severity.INFO)
def earlier_run_unreadable(reason: str) -> str:
    """Say that a run of an earlier visit is not trained on, because it cannot be read."""
    return f"Left out: {reason}"


@notice_kind(Severity.INFO)
def simulated_and_real_not_mixed(file: str) -> str:
    """Say that an earlier run is not trained on, because only it or only this visit is real."""
    return f"Left out {file}: simulated and real runs are not mixed."


@notice_kind(Severity.INFO)
def nothing_learnt_yet(reason: str) -> str:
    """Say that training between runs failed, so the starting decoder stays in use."""
    return f"Nothing is learnt yet. {reason}".strip()


@notice_kind(Severity.INFO)
def earlier_file_kept(name: str, kept_as: str) -> str:
    """Say that a file was renamed to make room for a new one."""
    return f"The earlier {name} is kept as {kept_as}."


@notice_kind(Severity.INFO)
def decoder_file_in_use(explanation: str) -> str:
    """Say that the decoder got another name, because another program holds the usual file."""
    return explanation


@notice_kind(Severity.INFO)
def decoder_saved(path: Path) -> str:
    """Say where the decoder was written."""
    return f"Decoder → {path}"


@notice_kind(Severity.INFO)
def decoder_is_simulated() -> str:
    """Say that a real signal is about to be decoded with a decoder from the simulator."""
    return "This decoder was trained on simulated data, and the stream is not simulated."


@notice_kind(Severity.INFO)
def scores_hidden() -> str:
    """Say why a blind visit shows no held-out scores."""
    return "The visit is blind: the decoder's scores are not shown."


_SCORES_ARE_THEIRS = "Its held-out scores come from those recordings, and promise nothing here."


@notice_kind(Severity.WARNING)
def decoder_of_other_subjects(owners: Sequence[str], subject: str) -> str:
    """Say that the decoder was trained on the visits of other subjects."""
    return f"This decoder is {join_names(owners)}'s, NOT {subject}'s. {_SCORES_ARE_THEIRS}"


@notice_kind(Severity.WARNING)
def decoder_of_unknown_subject(files: Sequence[str], subject: str) -> str:
    """Say that the decoder was trained on files whose names give no subject."""
    return (
        f"This decoder was NOT trained in a visit of {subject}, but on {join_names(files, 2)}. "
        f"{_SCORES_ARE_THEIRS}"
    )


@notice_kind(Severity.WARNING)
def decoder_not_own() -> str:
    """Say briefly, in the header of the operator's window, that the decoder is someone else's."""
    return "This decoder was NOT trained on this participant"


@notice_kind(Severity.WARNING)
def borrowed_decoder_in_use(owner_warning: str, trial_scores: str) -> str:
    """Say whose decoder is taken into use, and how it scored on that person's trials."""
    return f"{owner_warning} There: {trial_scores}"


# What the operator did


@notice_kind(Severity.INFO)
def channel_dropped(channel: str) -> str:
    """Say that a channel is taken out of decoding."""
    return f"The operator drops {channel}."


@notice_kind(Severity.INFO)
def channel_restored(channel: str) -> str:
    """Say that a dropped channel is decoded again."""
    return f"The operator restores {channel}."


@notice_kind(Severity.INFO)
def run_repeated(files: Sequence[str]) -> str:
    """Say that the run in these files is discarded, to be recorded again."""
    return f"The operator repeats {' and '.join(files)}; it no longer counts."


@notice_kind(Severity.INFO)
def retraining_requested() -> str:
    """Say that the decoder is trained again. ``visit.log_recovery`` looks for "retrains"."""
    return "The operator retrains, with today's feedback runs added."


# What the operator cannot do


@notice_kind(Severity.INFO)
def cannot_drop_unused_or_last(channel: str) -> str:
    """Refuse to drop a channel that is not decoded, or that is the only one left."""
    return f"{channel} cannot be dropped: it is not decoded, or is the last channel."


@notice_kind(Severity.INFO)
def cannot_drop_reference(channel: str) -> str:
    """Refuse to drop a channel that the others are referenced to."""
    return f"{channel} cannot be dropped: it is part of rig.reference."


@notice_kind(Severity.INFO)
def cannot_drop_without_training_data(channel: str) -> str:
    """Refuse to drop a channel, because the decoder cannot be trained again without it."""
    return f"{channel} cannot be dropped: the runs that this decoder learnt from are not here."


@notice_kind(Severity.INFO)
def cannot_drop_last_motor_channel(channel: str) -> str:
    """Refuse to drop a channel that the population's decoder cannot do without."""
    return f"{channel} cannot be dropped: the population needs a motor channel on each side."


@notice_kind(Severity.INFO)
def no_run_to_repeat() -> str:
    """Refuse to repeat a run before any has been recorded."""
    return "There is no run to repeat."


@notice_kind(Severity.INFO)
def protocol_cannot_train() -> str:
    """Refuse to retrain in a protocol that never trains."""
    return "This protocol has no train block, so the decoder cannot be retrained."


@notice_kind(Severity.INFO)
def nothing_new_to_train_on() -> str:
    """Refuse to retrain when the decoder has learnt from every feedback run."""
    return "There is no new feedback run to learn from."


@notice_kind(Severity.WARNING)
def no_earlier_visit(flag: str, subject: str, study: str) -> str:
    """Say that a flag which builds on earlier visits has nothing to build on."""
    return f"{study} holds no earlier visit of {subject}, so {flag} has no effect today."


# Screening


@notice_kind(Severity.INFO)
def pair_chosen(classes: Sequence[str], instead_of: Sequence[str]) -> str:
    """Say which pair a screening ends with, and which was best if the operator overruled it."""
    pair = " and ".join(classes)
    if instead_of:
        return f"The operator chose {pair}, instead of {' and '.join(instead_of)}."
    return f"The screening chose {pair}."


@notice_kind(Severity.INFO)
def earlier_pair_kept(classes: Sequence[str], visit: str) -> str:
    """Say that the choice of an earlier visit holds, and how to make a new one."""
    return (
        f"The classes are {' and '.join(classes)}, as chosen in {visit}. To choose anew, give "
        "--protocol screening --screen-again."
    )


@notice_kind(Severity.INFO)
def pairs_without_scores(pairs: Sequence[Sequence[str]]) -> str:
    """List the screened pairs in a blind visit."""
    listed = "; ".join(" and ".join(pair) for pair in pairs)
    return f"The pairs, best first, are {listed}. The visit is blind, so no score is shown."


@notice_kind(Severity.WARNING)
def no_pair_works() -> str:
    """Say in a blind visit, and so without a score, that the screening found nothing."""
    return (
        "No pair of classes works so far. Check the electrodes over the motor cortex, ask the "
        "participant to feel the movement rather than picture it, or screen other classes."
    )


@notice_kind(Severity.WARNING)
def visit_ends_after_screening(next_session: str) -> str:
    """Say that a visit without a window gives no feedback when no pair works."""
    return (
        "The visit stops here, without feedback. The same command goes on with the best pair "
        f"regardless, and --session {next_session} starts a new visit."
    )
