"""Runs ``analyze``: reads the subjects, runs the chosen analyses and writes one HTML page."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from bci_online.analysis.cohort import Subject, session_of
from bci_online.analysis.neuro.pages import lrtc, multifractal, patterns, sources, transfer, trends
from bci_online.analysis.neuro.pages.overview import overview, reasons_for_not_testing
from bci_online.analysis.neuro.pages.wording import SectionItems
from bci_online.analysis.neuro.significance import Row
from bci_online.analysis.neuro.study import Study, SubjectData, UnsupportedAnalysis
from bci_online.analysis.page import Section, Table, write_page
from bci_online.analysis.trials import TrialSet
from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.notices.neuro import about_analysed_subject
from bci_online.storage.recording import Recording
from bci_online.training.duplicate_trials import recording_digest

ANALYSES: dict[str, tuple[str, Callable[[Study], SectionItems]]] = {
    "networks": ("Networks", patterns.networks_section),
    "dfa": ("DFA exponents", patterns.dfa_section),
    "power": ("Band power", patterns.power_section),
    "lrtc": ("Long-range correlation", lrtc.section),
    "mfdfa": ("Multifractality and ERD", multifractal.section),
    "trends": ("Across trials and days", trends.section),
    "sources": ("Sources", sources.section),
    "transfer": ("Transfer between days", transfer.section),
}
"""By the name that ``--only`` takes: the section's title, and the function that fills it."""


def _refuse_copies(
    recordings: Sequence[Recording], digests: Sequence[str], accepted: Mapping[str, str]
) -> None:
    """Raise ``InputError`` if a recording's digest is among those accepted for other subjects."""
    for recording, key in zip(recordings, digests, strict=True):
        if key in accepted:
            raise InputError(
                f"{recording.path.name} is the same recording as {accepted[key]}, "
                "and one person must not count twice."
            )


def _select_trials(recordings: Sequence[Recording], config: Config, *, hits_only: bool) -> TrialSet:
    """Find one subject's trials, and raise ``InputError`` if none is left to analyse."""
    trials = TrialSet(recordings, config)
    if hits_only:
        trials.spans = [span for span in trials.spans if span.outcome == "hit"]
        if not trials.spans:
            raise InputError("no trial is a hit of one of our feedback runs.")
    if not trials.spans:
        raise InputError("no whole trial.")
    return trials


def _require_same_layout(trials: TrialSet, first: TrialSet) -> None:
    if (trials.channels, trials.classes) != (first.channels, first.classes):
        raise InputError("other channels or classes than the first subject's; see --channels.")


def read_study(
    subjects: Sequence[Subject], config: Config, *, hits_only: bool
) -> tuple[Study, list[str]]:
    """Read the subjects' recordings, and keep the subjects who can be analysed together.

    A subject is left out who has no usable trial, has other channels or classes than the first
    subject kept, or has a copy of an earlier subject's recording.

    Parameters
    ----------
    subjects : sequence of Subject
        Each subject's name and files.
    config : Config
        Says which channels, classes and task period to use.
    hits_only : bool
        Keep only the feedback trials that ended in the correct command.

    Returns
    -------
    study : Study
        The subjects who were kept.
    problems : list of str
        Why each of the other subjects, and each unreadable file, was left out.

    Raises
    ------
    InputError
        If no subject is kept.
    """
    kept: list[SubjectData] = []
    problems = []
    file_of_digest: dict[str, str] = {}
    for subject in subjects:
        recordings, unreadable = subject.read(config)
        problems += unreadable
        if not recordings:
            continue
        try:
            digests = [recording_digest(recording) for recording in recordings]
            _refuse_copies(recordings, digests, file_of_digest)
            trials = _select_trials(recordings, config, hits_only=hits_only)
            if kept:
                _require_same_layout(trials, kept[0].trials)
        except InputError as error:
            problems.append(f"{subject.name}: {error}")
            continue
        sessions = [session_of(recording.path) for recording in recordings]
        kept.append(SubjectData(subject.name, recordings, sessions, trials))
        for recording, key in zip(recordings, digests, strict=True):
            file_of_digest.setdefault(key, f"{subject.name}'s {recording.path.name}")
    if not kept:
        raise InputError("Nothing can be analysed.\n" + "\n".join(problems[:5]))
    return Study(kept, config, hits_only), problems


def _significant_rows(sections: Sequence[Section]) -> list[Row]:
    """Collect the significant rows of all tables, each with the name of its table."""
    tables = [item for section in sections for item in section.items if isinstance(item, Table)]
    return [
        {"table": table.name, **row}
        for table in tables
        for row in table.rows
        if row.get("significant")
    ]


def analyze(
    study: Study,
    problems: Sequence[str],
    names: Sequence[str],
    out: Path,
    progress: Callable[[int, int], None],
) -> dict[str, Any]:
    """Run analyses, and write ``analysis.html`` with a CSV file for each of its tables.

    Parameters
    ----------
    study : Study
        The subjects, as ``read_study`` returns them.
    problems : sequence of str
        What ``read_study`` left out. The page repeats it.
    names : sequence of str
        Keys of ``ANALYSES``. One that the data cannot support is skipped, with the reason.
    out : Path
        The folder to write to.
    progress : callable
        Called before each analysis with the number done and the total.

    Returns
    -------
    dict
        What ``--json`` prints: ``files`` (the page first), ``skipped`` (the reason by name),
        ``problems``, ``notices``, ``findings`` (the significant rows) and ``simulated``.
    """
    sections = [Section("Data", [*overview(study), *(f"Left out: {text}" for text in problems)])]
    skipped = {}
    for n_done, name in enumerate(names):
        progress(n_done, len(names))
        title, fill_section = ANALYSES[name]
        try:
            with threadpool_limits(1):
                sections.append(Section(title, fill_section(study)))
        except (UnsupportedAnalysis, InputError) as error:
            skipped[name] = str(error)
            sections.append(Section(title, [f"Skipped: {str(error).rstrip('.')}."]))
    notices = [
        about_analysed_subject(subject.name, notice)
        for subject in study.subjects
        for notice in subject.trials.notices
    ]
    if notices:
        sections.append(Section("Notices", [*notices]))
    simulated = any(run.info.simulated for subject in study.subjects for run in subject.recordings)
    files = write_page(out / "analysis.html", "What the brain did", sections, simulated=simulated)
    return {
        "files": files,
        "skipped": skipped,
        "problems": problems,
        "notices": [*reasons_for_not_testing(study), *notices],
        "findings": _significant_rows(sections),
        "simulated": simulated,
    }
