"""The analyses by name, and the page that gathers them."""

from collections.abc import Callable, Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from bci_online.analysis.cohort import Subject, session_of
from bci_online.analysis.neuro.pages import lrtc, multifractal, patterns, sources, transfer, trends
from bci_online.analysis.neuro.pages.overview import cautions, overview
from bci_online.analysis.neuro.pages.wording import Items
from bci_online.analysis.neuro.significance import Row
from bci_online.analysis.neuro.study import Person, Study, Unsupported
from bci_online.analysis.page import Section, Table, write_page
from bci_online.analysis.trials import TrialSet
from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.training.duplicate_trials import digest

ANALYSES: dict[str, tuple[str, Callable[[Study], Items]]] = {
    "networks": ("Networks", patterns.networks),
    "dfa": ("DFA exponents", patterns.exponents),
    "power": ("Band power", patterns.power),
    "lrtc": ("Long-range correlation", lrtc.lrtc),
    "mfdfa": ("Multifractality and ERD", multifractal.multifractal),
    "trends": ("Across trials and days", trends.trends),
    "sources": ("Sources", sources.sources),
    "transfer": ("Transfer between days", transfer.transfer),
}


def gather(
    subjects: Sequence[Subject], config: Config, *, hits_only: bool
) -> tuple[Study, list[str]]:
    """The subjects who can be analysed with the first one's channels and classes; and why not."""
    people: list[Person] = []
    problems = []
    owners: dict[str, str] = {}
    for subject in subjects:
        recordings, unread = subject.read(config)
        problems += unread
        try:
            if not recordings:
                continue
            digests = [digest(recording) for recording in recordings]
            for recording, key in zip(recordings, digests, strict=True):
                if key in owners:
                    raise InputError(
                        f"{recording.path.name} is the same recording as {owners[key]}, "
                        "and one person must not count twice."
                    )
            trials = TrialSet(recordings, config)
            trials.spans = [span for span in trials.spans if not hits_only or span.outcome == "hit"]
            if not trials.spans:
                raise InputError(
                    "no trial is a hit of one of our feedback runs."
                    if hits_only
                    else "no whole trial."
                )
            first = people[0].trials if people else trials
            if (trials.channels, trials.classes) != (first.channels, first.classes):
                raise InputError(
                    "other channels or classes than the first subject's; see --channels."
                )
            people.append(
                Person(subject.name, recordings, [session_of(r.path) for r in recordings], trials)
            )
            for recording, key in zip(recordings, digests, strict=True):
                owners.setdefault(key, f"{subject.name}'s {recording.path.name}")
        except InputError as error:
            problems.append(f"{subject.name}: {error}")
    if not people:
        raise InputError("Nothing can be analysed.\n" + "\n".join(problems[:5]))
    return Study(people, config, hits_only), problems


def analyze(
    study: Study,
    problems: Sequence[str],
    names: Sequence[str],
    out: Path,
    progress: Callable[[int, int], None],
) -> Row:
    """Write the page and its tables. Returns the files, what was skipped, and the findings."""
    sections = [Section("Data", [*overview(study), *(f"Left out: {text}" for text in problems)])]
    skipped = {}
    for done, name in enumerate(names):
        progress(done, len(names))
        title, analysis = ANALYSES[name]
        try:
            with threadpool_limits(1):
                sections.append(Section(title, analysis(study)))
        except (Unsupported, InputError) as error:
            skipped[name] = str(error)
            sections.append(Section(title, [f"Skipped: {str(error).rstrip('.')}."]))
    notices = [f"{p.name}: {text}" for p in study.people for text in p.trials.notices]
    sections += [Section("Notices", [*notices])] * bool(notices)
    simulated = any(r.info.simulated for person in study.people for r in person.recordings)
    files = write_page(out / "analysis.html", "What the brain did", sections, simulated=simulated)
    tables = [item for section in sections for item in section.items if isinstance(item, Table)]
    findings = [
        {"table": t.name, **row} for t in tables for row in t.rows if row.get("significant")
    ]
    return {
        "files": files,
        "skipped": skipped,
        "problems": problems,
        "notices": [*cautions(study), *notices],
        "findings": findings,
        "simulated": simulated,
    }
