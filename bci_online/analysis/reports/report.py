"""Writes the HTML reports for a folder, whether it holds a visit, a subject or a study.

A study's folder holds a ``sub-*`` folder for each subject, and a subject's holds a ``ses-*`` folder
for each visit. Every visit and every subject gets a ``report.html``, and a study a ``study.html``.
While a study is blind, each of these folders gets only ``quality.html``.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from bci_online.analysis.page import Section, write_page
from bci_online.analysis.reports.conditions import member_of
from bci_online.analysis.reports.quality import write_quality
from bci_online.analysis.reports.runs import (
    Row,
    Run,
    any_simulated,
    feedback_runs,
    last_decoder,
    read_runs,
)
from bci_online.analysis.reports.scores import score_row
from bci_online.analysis.reports.study import write_study
from bci_online.analysis.reports.study_visits import VisitRows
from bci_online.analysis.reports.subject_page import subject_sections
from bci_online.analysis.reports.summary import Explanations
from bci_online.analysis.reports.visit_page import visit_sections
from bci_online.analysis.reports.written import Reports
from bci_online.errors import InputError
from bci_online.notices.analysis import repeated_run_left_out, report_of_blind_study
from bci_online.notices.visits import folder_and_id_disagree
from bci_online.storage.visits import (
    VisitFolder,
    misnamed_visits,
    natural_order,
    read_summary,
    session_folders,
)
from bci_online.study.folder import find_study, is_blind, read_state
from bci_online.study.state import StudyState
from bci_online.visit.log import Entry
from bci_online.visit.state import VisitState, derive_state

REPORT_FILE = "report.html"
_PROGRESS_STEPS_PER_VISIT = 4
"""Reading the runs, computing the spectra, checking the signal, and writing the page."""
_STORED_NOTE_PREFIX = "Note: "
"""A visit's log stores this before what the operator typed."""


def _operator_notes(entries: Sequence[Entry]) -> list[Row]:
    return [
        {
            "time": f"{entry.time:%Y-%m-%d %H:%M:%S}",
            "note": entry.text.removeprefix(_STORED_NOTE_PREFIX),
        }
        for entry in entries
        if entry.kind == "note"
    ]


def _add_screening(sections: list[Section], state: VisitState) -> None:
    """Say after the summary how the pairs scored and which was chosen, today or earlier."""
    findings = [*state.screened.findings] if state.screened else []
    if state.pair is not None:
        findings.insert(0, state.pair.text)
    if findings:
        sections.insert(1, Section("Screening", [*findings]))


def _report_visit(
    folder: Path, advance: Callable[[], None]
) -> tuple[list[Run], Explanations, list[Path]]:
    """Write one visit's page. Return its runs, what can explain its decoder, and the files."""
    runs, notices, entries = read_runs(folder)
    advance()
    if not runs:
        return [], {}, []
    title = folder.resolve().name
    subject_label = ""
    summary = read_summary(folder)  # a plain folder of runs has none
    if summary is not None:
        title = f"Subject {summary.subject} · {title}"
        subject_label = VisitFolder(folder.resolve()).label
        notices += [repeated_run_left_out(file) for file in summary.discarded]
    decoder, decoder_notices = last_decoder(folder, runs)
    notices += decoder_notices
    sections, explanations = visit_sections(
        runs, decoder, notices, subject_label, _operator_notes(entries), advance
    )
    _add_screening(sections, derive_state(entries))
    written = write_page(folder / REPORT_FILE, title, sections, simulated=any_simulated(runs))
    advance()
    return runs, explanations, written


def _report_subject(
    folder: Path,
    advance: Callable[[], None],
    on_visit: Callable[[Path, Sequence[Run], Explanations, Path], None] = lambda *_: None,
) -> list[Path]:
    """Write a subject's page and each visit's, passing on each visit. Return the files."""
    visit_folders = session_folders(folder)
    simulated = False
    visit_scores = []
    visit_classes = []
    latest_explanations: Explanations = {}
    visit_files: list[Path] = []
    for visit_folder in visit_folders:
        runs, explanations, written = _report_visit(visit_folder, advance)
        if not runs:
            continue
        visit_files += written
        simulated |= any_simulated(runs)
        on_visit(visit_folder, runs, explanations, written[0])
        feedback = feedback_runs(runs)
        if feedback:
            date = feedback[0].log.setup["started"][:10]
            visit_scores.append({"session": visit_folder.name, "date": date, **score_row(feedback)})
            visit_classes.append(feedback[0].log.classes)
            latest_explanations = explanations
    if not visit_files:
        return []
    summary = read_summary(visit_folders[0])
    title = folder.name if summary is None else f"Subject {summary.subject}"
    sections = subject_sections(visit_scores, visit_classes, latest_explanations)
    subject_files = write_page(folder / REPORT_FILE, title, sections, simulated=simulated)
    return subject_files + visit_files


def _report_study(
    folder: Path,
    subject_folders: Sequence[Path],
    state: StudyState | None,
    advance: Callable[[], None],
    notify: Callable[[str], None],
) -> Reports:
    """Write a study's page, and those of all its subjects and visits."""
    visits: list[VisitRows] = []

    def keep(visit: Path, runs: Sequence[Run], explanations: Explanations, page: Path) -> None:
        visits.append(VisitRows.of(visit, runs, explanations, state, page.name))

    subject_files: list[Path] = []
    for subject_folder in subject_folders:
        subject_files += _report_subject(subject_folder, advance, keep)
    if not subject_files:
        return Reports([])
    study, notices = write_study(folder, visits, state)
    for notice in notices:
        notify(notice)
    return replace(study, files=study.files + subject_files)


def _subject_folders(folder: Path, state: StudyState | None) -> list[Path]:
    """List the subjects with a visit, without one whose withdrawal has not removed them yet."""
    folders = []
    for path in sorted(folder.glob("sub-*"), key=natural_order):
        member = member_of(path, state)
        if session_folders(path) and (member is None or member.withdrawn is None):
            folders.append(path)
    return folders


def _write_in_full(
    folder: Path,
    subject_folders: Sequence[Path],
    state: StudyState | None,
    n_visits: int,
    progress: Callable[[int, int], None],
    notify: Callable[[str], None],
) -> Reports:
    steps_done = count()

    def advance() -> None:
        progress(next(steps_done), _PROGRESS_STEPS_PER_VISIT * n_visits)

    advance()  # reports that no step is done yet
    if subject_folders:
        return _report_study(folder, subject_folders, state, advance, notify)
    if session_folders(folder):
        return Reports(_report_subject(folder, advance))
    return Reports(_report_visit(folder, advance)[2])


def write_reports(
    folder: Path,
    progress: Callable[[int, int], None] = lambda done, total: None,
    notify: Callable[[str], None] = lambda text: None,
    *,
    quality: bool = False,
) -> Reports:
    """Write the reports for a folder and everything in it, replacing earlier ones.

    Parameters
    ----------
    folder : Path
        A folder of runs such as a visit's, a subject's folder of visits, or a study's of subjects.
    progress : callable
        Called with the number of steps done and their total.
    notify : callable
        Called with a notice if the study is blind, for each visit that its tables leave out, and
        for each whose id is not its folder's.
    quality : bool
        Write only ``quality.html``, the report of signal quality. Any folder of a study that is
        still blind gets only that in any case.

    Returns
    -------
    Reports
        The files that were written, and the comparisons between a study's groups.

    Raises
    ------
    InputError
        If the folder does not exist, or holds no run that this program recorded.
    """
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder.")
    study_folder = find_study(folder)
    is_study = study_folder is not None and study_folder.resolve() == folder.resolve()
    state = read_state(folder) if is_study else None
    subject_folders = _subject_folders(folder, state)
    for subject_folder in subject_folders if subject_folders else [folder]:
        for visit_folder, recorded_id in misnamed_visits(subject_folder).items():
            notify(folder_and_id_disagree(visit_folder, recorded_id))
    visit_folders = [visit for path in subject_folders for visit in session_folders(path)]
    if not visit_folders:
        visit_folders = session_folders(folder) if session_folders(folder) else [folder]
    if is_blind(folder) or is_blind(folder.resolve()):
        notice = report_of_blind_study()
        notify(notice)
        files = write_quality(folder, visit_folders, [notice], progress)
        reports = Reports(files, quality_only=True)
    elif quality:
        reports = Reports(write_quality(folder, visit_folders, [], progress), quality_only=True)
    else:
        n_visits = len(visit_folders)
        reports = _write_in_full(folder, subject_folders, state, n_visits, progress, notify)
    if not reports.files:
        raise InputError(f"{folder} holds no run recorded by bci-online.")
    return reports


def report(
    folder: Path,
    progress: Callable[[int, int], None] = lambda done, total: None,
    notify: Callable[[str], None] = lambda text: None,
    *,
    quality: bool = False,
) -> list[Path]:
    """Call ``write_reports``, and return only the files, with the folder's own page first."""
    return write_reports(folder, progress, notify, quality=quality).files
