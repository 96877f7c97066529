"""Writes the report of a visit, and a subject's learning curve."""

from collections.abc import Callable, Sequence
from pathlib import Path

from bci_online.analysis.page import write_page
from bci_online.analysis.reports.runs import Run, feedback_runs, read_runs
from bci_online.analysis.reports.scores import score_row
from bci_online.analysis.reports.sections import subject_sections, visit_sections
from bci_online.errors import InputError
from bci_online.storage.visits import VisitFolder, read_summary, session_folders

REPORT_FILE = "report.html"


def _is_simulated(runs: Sequence[Run]) -> bool:
    return any(recording.info.simulated for recording, _ in runs)


def _subject_of(folder: Path) -> str | None:
    state = read_summary(folder)
    return f"Subject {state.subject}" if state else None


def _report_visit(folder: Path) -> tuple[list[Run], list[Path]]:
    runs, notes = read_runs(folder)
    if not runs:
        return [], []
    state = read_summary(folder)
    notes += [
        f"Left out {name}: the operator repeated it." for name in (state.discarded if state else ())
    ]
    title = " · ".join(filter(None, (_subject_of(folder), folder.resolve().name)))
    sections = visit_sections(runs, notes, VisitFolder(folder.resolve()).label if state else "")
    return runs, write_page(folder / REPORT_FILE, title, sections, simulated=_is_simulated(runs))


def report(
    folder: Path, progress: Callable[[int, int], None] = lambda done, total: None
) -> list[Path]:
    """Report on a folder of runs, a subject's visits or a study. The main page comes first."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder.")
    if subjects := [path for path in sorted(folder.glob("sub-*")) if session_folders(path)]:
        return [path for subject in subjects for path in report(subject, progress)]
    visits, days, simulated = session_folders(folder), [], False
    written: list[Path] = []
    classes: list[tuple[str, ...]] = []
    for done, visit in enumerate(visits or [folder]):
        progress(done, len(visits) or 1)
        runs, paths = _report_visit(visit)
        written, simulated = written + paths, simulated or _is_simulated(runs)
        if feedback := feedback_runs(runs):
            date = feedback[0][1].setup["started"][:10]
            days.append({"session": visit.name, "date": date, **score_row(feedback)})
            classes.append(feedback[0][1].classes)
    if not written:
        raise InputError(f"{folder} holds no run recorded by bci-online.")
    if not visits:
        return written
    title, sections = _subject_of(visits[0]) or folder.name, subject_sections(days, classes)
    return write_page(folder / REPORT_FILE, title, sections, simulated=simulated) + written
