"""Notices about correcting a participant's id and withdrawing a participant."""

from collections.abc import Sequence
from pathlib import Path

from bci_online.notices.notice import Severity, notice_kind
from bci_online.text import join_names


@notice_kind(Severity.WARNING)
def edit_unfinished(command: str) -> str:
    """Say that a rename or a withdrawal was stopped half-way, and how to finish it."""
    return f"A change to this study is unfinished. Finish it with: {command}"


@notice_kind(Severity.WARNING)
def copy_not_found(path: Path) -> str:
    """Say that an export or a population is no longer where it was written."""
    return f"{path} was made from this study, but is not there now. If it was moved, see to it."


@notice_kind(Severity.WARNING)
def copy_unreadable(reason: str) -> str:
    """Say that a file which may hold the participant could not be looked into."""
    return f"This file is left as it is: {reason}"


@notice_kind(Severity.WARNING)
def namesake_in_copy(path: Path, name: str) -> str:
    """Say that a copy has the participant's name, but recordings that are not theirs."""
    return f"{path} is left as it is: its {name} has recordings that this participant has not."


@notice_kind(Severity.WARNING)
def name_taken_in_copy(path: Path, name: str) -> str:
    """Say that a copy keeps the old id, because it has someone of the new one."""
    return f"{path} keeps the old id, because it has a {name} already."


@notice_kind(Severity.WARNING)
def link_not_followed(path: Path) -> str:
    """Say that whatever a link points to is neither changed nor deleted."""
    return f"{path} is a link. What it points to is left as it is."


@notice_kind(Severity.WARNING)
def other_file_names_participant(path: Path) -> str:
    """Say that a file or folder which the study does not manage names the participant."""
    return f"{path} names the participant. It is left as it is, so see to it by hand."


@notice_kind(Severity.WARNING)
def partner_holds_bar_movements(partner: str) -> str:
    """Say that a yoked partner's recordings hold what the participant's bar did."""
    return f"The recordings of {partner} hold this participant's bar movements, but no EEG."


@notice_kind(Severity.WARNING)
def partner_needs_other_donor(partner: str) -> str:
    """Say that without a plan nothing chooses a new donor for a yoked partner."""
    return (
        f"At the next visit of {partner}, set sham.source to another participant's folder, or set "
        "sham.generated=true in its place."
    )


@notice_kind(Severity.INFO)
def commands_need_new_name(name: str) -> str:
    """Say that without a plan the donor is named by the operator, who has to use the new name."""
    return f"A command whose sham.source is this participant's folder must name {name} from now on."


@notice_kind(Severity.INFO)
def partners_not_named() -> str:
    """Say the same of everyone in a blind study, whether or not anyone was yoked to them."""
    return (
        "The study is blind, so whether anyone was yoked to this participant is not told. If so, "
        "their recordings keep the bar's movements, and their visits go on as planned."
    )


@notice_kind(Severity.WARNING)
def decoders_learnt_from_participant(files: Sequence[str]) -> str:
    """Say which decoders of other people owe something to the participant's EEG."""
    return (
        "These decoders were built on this participant's runs, or on a population that held them, "
        f"and stay with the recordings that used them: {join_names(files, len(files))}."
    )


@notice_kind(Severity.WARNING)
def population_keeps_scores(path: Path) -> str:
    """Say what remains of a member who was taken out of a population."""
    return (
        f"The scores in {path} were measured with this participant. Run 'pool' again to renew "
        "them, and train again any decoder outside the study that was built on it."
    )


@notice_kind(Severity.INFO)
def log_keeps_withdrawal() -> str:
    """Say what the study's log keeps of someone who has withdrawn."""
    return (
        "The study's log keeps the id, the place in the allocation, and the dates and deviations "
        "of the visits, so that the report can count the withdrawal."
    )


@notice_kind(Severity.INFO)
def recordings_keep_their_bytes() -> str:
    """Say that a rename does not reach inside recordings."""
    return "The content of XDF files never changes, so file names quoted in them keep the old id."


@notice_kind(Severity.INFO)
def other_copies_unknown() -> str:
    """Say that only the copies which the study knows are reached."""
    return "Backups, and copies that the study has no note of, are not reached. --copy names one."


@notice_kind(Severity.WARNING)
def report_not_renewed(folder: Path, reason: str) -> str:
    """Say that an outdated report was deleted, and that no new one could be written."""
    return f"The report of {folder} was out of date and is deleted. There is no new one: {reason}"


@notice_kind(Severity.WARNING)
def copy_not_noted(study: Path, reason: str) -> str:
    """Say that a study will not know of the export or population that is being made from it."""
    return f"This copy cannot be noted in {study} ({reason}). A withdrawal will need --copy for it."
