"""The report of a visit, and a subject's learning curve."""

from collections.abc import Callable, Sequence
from pathlib import Path

from bci_online.analysis.page import Section, Table, write_page
from bci_online.analysis.reports import run_figures, run_tables
from bci_online.analysis.reports.run_tables import Run, run_name
from bci_online.errors import InputError
from bci_online.runtime.setup import RunSetup
from bci_online.storage.reading import read_recording
from bci_online.storage.visits import counted_runs, read_state, session_folders

REPORT_FILE = "report.html"
_SCORES = (
    "Window accuracy and κ come from raw outputs, bar dynamics from the evidence. Command accuracy "
    "leaves timeouts out; 'with timeouts' counts them by the bar's side. Chance is the accuracy "
    "that guessing exceeds once in a thousand with this many trials. Bits per minute are over the "
    "whole run, rests included."
)


def _read(folder: Path) -> tuple[list[Run], list[str]]:
    runs, notes = [], []
    for path in counted_runs(folder):
        try:
            recording = read_recording(path)
        except InputError as error:
            notes.append(f"Left out: {error}".replace(str(path), path.name))
            continue
        notes += (
            recording.notices if recording.log else [f"Left out {path.name}: not one of our runs."]
        )
        runs += [(recording, recording.log)] if recording.log else []
    latest = max(runs, key=lambda run: run[1].setup["started"])[1].classes if runs else ()
    notes += [
        f"Left out {r.path.name}: it has other classes." for r, log in runs if log.classes != latest
    ]
    return [run for run in runs if run[1].classes == latest], notes


def _feedback(runs: Sequence[Run]) -> list[Run]:
    return [run for run in runs if run[1].setup["decoder"]]


def _visit_sections(runs: Sequence[Run], notes: Sequence[str]) -> list[Section]:
    feedback, (recording, log) = _feedback(runs), runs[0]
    overview = (
        f"Started {log.setup['started'][:16].replace('T', ' ')}. {len(runs) - len(feedback)} "
        "calibration and "
        f"{len(feedback)} feedback runs; classes {', '.join(log.classes)}; {recording.info.name} "
        f"at {recording.info.sfreq:g} Hz."
    )
    sections = [Section("Overview", [overview, *notes])]
    if feedback:
        decoder = RunSetup.from_entry(feedback[-1][1].setup, feedback[-1][0].path.name).decoder
        assert decoder is not None
        described = ". ".join(decoder.heldout.describe())
        sections[0].items.append(
            f"Last decoder: recipe {decoder.recipe.name}, {len(decoder.montage.channels)} "
            f"channels. {described}"
        )
        rows = [{"run": run_name(run[0]), **run_tables.score_row([run])} for run in feedback]
        pooled = {"run": "all", **run_tables.score_row(feedback)}
        sections += [
            Section(
                "Scores",
                [Table("runs", [*rows, pooled], _SCORES), run_figures.score_curve(rows, "run")],
            ),
            Section(
                "Confusion and evidence",
                [*run_figures.confusion(feedback), run_figures.evidence_traces(feedback)],
            ),
        ]
    trials = [row for run in runs for row in run_tables.trial_rows(*run)]
    events = [row for run in runs for row in run_tables.event_rows(*run)]
    latency = (
        "Medians and 99th percentiles in ms. Data age: from a packet's last sample to its arrival. "
        "Decision: from arrival to publication. Cue drawn and to screen: from the sample to the "
        "flipped frame; the monitor's own delay comes on top."
    )
    quality = "The share of 4 s stretches in which a channel would have passed the signal check."
    return [
        *sections,
        Section("Desynchronisation", run_figures.erd_maps(runs)),
        Section("Signal quality", [Table("channels", run_tables.channel_rows(runs), quality)]),
        Section(
            "Faults and actions",
            [
                Table(
                    "faults",
                    [run_tables.health_row(*run) for run in runs],
                    "How each run ended, and why task windows were rejected.",
                ),
                Table("events", events, "Notices and the operator's actions."),
                Table("trials", trials, "Every trial:", shown=False),
            ],
        ),
        Section(
            "Latency", [Table("latency", [run_tables.latency_row(*run) for run in runs], latency)]
        ),
    ]


def _is_simulated(runs: Sequence[Run]) -> bool:
    return any(recording.info.simulated for recording, _ in runs)


def _subject_of(folder: Path) -> str | None:
    state = read_state(folder)
    return f"Subject {state.subject}" if state else None


def _report_visit(folder: Path) -> tuple[list[Run], list[Path]]:
    runs, notes = _read(folder)
    if not runs:
        return [], []
    state = read_state(folder)
    notes += [
        f"Left out {name}: the operator repeated it." for name in (state.discarded if state else ())
    ]
    title = " · ".join(filter(None, (_subject_of(folder), folder.resolve().name)))
    return runs, write_page(
        folder / REPORT_FILE, title, _visit_sections(runs, notes), simulated=_is_simulated(runs)
    )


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
    for done, visit in enumerate(visits or [folder]):
        progress(done, len(visits) or 1)
        runs, paths = _report_visit(visit)
        written, simulated = written + paths, simulated or _is_simulated(runs)
        if feedback := _feedback(runs):
            date = feedback[0][1].setup["started"][:10]
            days.append({"session": visit.name, "date": date, **run_tables.score_row(feedback)})
    if not written:
        raise InputError(f"{folder} holds no run recorded by bci-online.")
    if not visits:
        return written
    items = (
        [run_figures.score_curve(days, "session"), Table("days", days, _SCORES)]
        if days
        else ["There is no feedback run yet."]
    )
    section = Section("Learning curve", [*items, "Each visit's own report is in its folder."])
    title = _subject_of(visits[0]) or folder.name
    return write_page(folder / REPORT_FILE, title, [section], simulated=simulated) + written
