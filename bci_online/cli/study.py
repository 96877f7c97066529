"""The commands ``study new``, ``study status`` and ``study unblind``."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from bci_online.cli import options
from bci_online.cli.app import STUDY, command, study_app
from bci_online.cli.printing import Printer, notify
from bci_online.errors import InputError
from bci_online.notices.study import unblinded_early

if TYPE_CHECKING:
    from bci_online.study.status import MemberStatus, Status


def _require_plan(folder: Path) -> None:
    from bci_online.study.folder import find_study, has_plan, refuse_near_miss

    if has_plan(folder):
        return
    around = find_study(folder)
    if around is None:
        refuse_near_miss(folder)
    hint = f"Give the study's folder, {around}." if around else "'bci-online study new' writes one."
    raise InputError(f"There is no study.yaml in {folder}. {hint}")


def _describe_next(member: "MemberStatus") -> str:
    if member.running:
        return "running now"
    if member.due is None:
        return "none"
    has_begun = any(visit.number == member.due for visit in member.visits)
    return f"resume visit {member.due}" if has_begun else f"visit {member.due}"


def _describe_feedback(member: "MemberStatus") -> str:
    """Word what each visit was shown, as in "true" or "sham from generated trials, P01"."""
    stand_ins = {"pilot": "the pilot", "generated": "generated trials"}
    shown = []
    for visit in member.visits:
        source = visit.followed or stand_ins.get(visit.feedback or "", "someone who withdrew")
        shown.append("true" if visit.feedback == "true" else f"sham from {source}")
    return ", ".join(dict.fromkeys(shown))


def _print_status(printer: Printer, status: "Status") -> None:
    if status.title:
        printer.line(status.title)
    summary = f"{len(status.participants)} taking part, {status.withdrawn} withdrawn."
    if status.blind:
        summary += " The study is blind."
    elif status.unblinded:
        summary += f" The study was unblinded on {status.unblinded[:10]}."
    printer.line(summary)
    header = ["subject", "finished", "last visit", "due", "deviations"]
    if not status.blind:
        header += ["group", "feedback"]
    rows = []
    for member in status.participants:
        last = max((visit.began[:10] for visit in member.visits), default="–")
        n_deviations = sum(len(visit.deviations) for visit in member.visits)
        finished = f"{member.finished} of {status.visits}"
        row = [member.subject, finished, last, _describe_next(member), n_deviations]
        if not status.blind:
            row += [member.group or "–", _describe_feedback(member)]
        rows.append(row)
    if rows:
        printer.table(header, rows)
    for member in status.participants:
        for visit in member.visits:
            for reason in visit.deviations:
                printer.line(f"Deviation in visit {visit.number} of {member.subject}: {reason}")
    for amendment in status.amendments:
        printer.line(f"Amendment of {amendment.time[:10]}: {'; '.join(amendment.changes)}")
    for notice in status.attention:
        printer.line(f"Attention: {notice}")
    if not status.attention:
        printer.line("Nothing needs attention.")


@command(STUDY, group=study_app)
def new(folder: options.StudyFolder, as_json: options.Json = False) -> None:
    """Begin a study: write a commented plan, study.yaml, to edit."""
    from bci_online.study.new_plan import write_new_plan

    path = write_new_plan(folder)
    printer = Printer(as_json)
    printer.line(f"Plan: {path}")
    printer.line(f'Edit it. Each visit is then: bci-online session --out "{folder}" --subject ID')
    printer.result({"plan": path})


@command(STUDY, group=study_app)
def status(folder: options.StudyFolder, as_json: options.Json = False) -> None:
    """Show who has had what, who is due and what needs attention. Safe for a blind operator."""
    from bci_online.study.status import read_status

    _require_plan(folder)
    found = read_status(folder)
    printer = Printer(as_json)
    _print_status(printer, found)
    printer.result(asdict(found))


@command(STUDY, group=study_app)
def unblind(
    folder: options.StudyFolder, yes: options.Yes = False, as_json: options.Json = False
) -> None:
    """End the blinding for good, and show who is in which group."""
    from bci_online.study.amendments import log_amendment
    from bci_online.study.status import read_status
    from bci_online.study.unblinding import end_blinding

    _require_plan(folder)
    before = read_status(folder)
    if before.blind:
        if not before.participants and not before.withdrawn:
            raise InputError("Nobody is enrolled yet. For an open study, edit 'blind' in the plan.")
        n_due = sum(member.due is not None for member in before.participants)
        still_due = f"{n_due} participant(s) still have visits to come. " if n_due else ""
        options.confirm(f"{still_due}Unblind the study? It is logged, and cannot be undone.", yes)
        if n_due and yes:
            notify(unblinded_early(n_due))
        # The log must show whether the plan was changed before the groups were known.
        for notice in log_amendment(folder):
            notify(notice)
    end_blinding(folder)
    after = read_status(folder)
    printer = Printer(as_json)
    _print_status(printer, after)
    printer.line(f'For the results, run: bci-online report "{folder}"')
    groups = {member.subject: member.group for member in after.participants}
    printer.result({"groups": groups, **asdict(after)})
