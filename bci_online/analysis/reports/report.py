"""Writes the report of a visit, a subject's learning curve, and a study's page."""

from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path

from bci_online.analysis.page import write_page
from bci_online.analysis.reports.runs import Row, Run, feedback_runs, read_runs
from bci_online.analysis.reports.scores import score_row
from bci_online.analysis.reports.sections import subject_sections, visit_sections
from bci_online.analysis.reports.study import VisitRows, write_study
from bci_online.errors import InputError
from bci_online.storage.visits import VisitFolder, natural_order, read_summary, session_folders
from bci_online.visit.log import Entry

REPORT_FILE = "report.html"
_STEPS_PER_VISIT = 4


def _is_simulated(runs: Sequence[Run]) -> bool:
    return any(recording.info.simulated for recording, _ in runs)


def _subject_of(folder: Path) -> str | None:
    state = read_summary(folder)
    return f"Subject {state.subject}" if state else None


def _notes(entries: Sequence[Entry]) -> list[Row]:
    notes = (entry for entry in entries if entry.kind == "note")
    return [
        {"time": f"{note.time:%Y-%m-%d %H:%M:%S}", "note": note.text.removeprefix("Note: ")}
        for note in notes
    ]


def _report_visit(folder: Path, step: Callable[[], None]) -> tuple[list[Run], list[Path]]:
    runs, notes, entries = read_runs(folder)
    step()
    if not runs:
        return [], []
    state = read_summary(folder)
    notes += [
        f"Left out {name}: the operator repeated it." for name in (state.discarded if state else ())
    ]
    title = " · ".join(filter(None, (_subject_of(folder), folder.resolve().name)))
    sections = visit_sections(
        runs, notes, VisitFolder(folder.resolve()).label if state else "", _notes(entries), step
    )
    written = write_page(folder / REPORT_FILE, title, sections, simulated=_is_simulated(runs))
    step()
    return runs, written


def _report_subject(folder: Path, step: Callable[[], None]) -> tuple[list[VisitRows], list[Path]]:
    visits, days, rows = session_folders(folder), [], []
    written: list[Path] = []
    classes: list[tuple[str, ...]] = []
    for visit in visits:
        runs, paths = _report_visit(visit, step)
        written += paths
        rows += [VisitRows.of(visit, runs)] if runs else []
        if feedback := feedback_runs(runs):
            date = feedback[0][1].setup["started"][:10]
            days.append({"session": visit.name, "date": date, **score_row(feedback)})
            classes.append(feedback[0][1].classes)
    if not written:
        return [], []
    title, sections = _subject_of(visits[0]) or folder.name, subject_sections(days, classes)
    simulated = any(visit.simulated for visit in rows)
    return rows, write_page(folder / REPORT_FILE, title, sections, simulated=simulated) + written


def report(
    folder: Path,
    progress: Callable[[int, int], None] = lambda done, total: None,
    notify: Callable[[str], None] = lambda text: None,
) -> list[Path]:
    """Report on a folder of runs, a subject's visits or a study. The main page comes first."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder.")
    subjects = [
        path for path in sorted(folder.glob("sub-*"), key=natural_order) if session_folders(path)
    ]
    n_visits, done = sum(len(session_folders(path)) for path in subjects or [folder]), count()

    def step() -> None:
        progress(next(done), _STEPS_PER_VISIT * max(1, n_visits))

    step()
    if n_visits:
        parts = [_report_subject(path, step) for path in subjects or [folder]]
        written = [path for _, paths in parts for path in paths]
        if subjects and written:
            pages, notices = write_study(folder, [visit for rows, _ in parts for visit in rows])
            written = pages + written
            for text in notices:
                notify(text)
    else:
        written = _report_visit(folder, step)[1]
    if not written:
        raise InputError(f"{folder} holds no run recorded by bci-online.")
    return written
