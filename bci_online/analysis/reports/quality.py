"""Writes the report of signal quality alone, which an operator may read while a study is blind.

It names no group and no decoded score. It also leaves out what would give either away: the notices
and notes of a run, and its length and number of task windows. Good trials end early, and a run of
sham feedback lasts as long as the one that it follows.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from bci_online.analysis.formatting import counted
from bci_online.analysis.page import Item, Lead, Section, Table, write_page
from bci_online.analysis.reports import health, rejections, summary
from bci_online.analysis.reports.health_sections import channel_table, latency_table
from bci_online.analysis.reports.runs import Row, Run, any_simulated, parts_by_run, read_runs
from bci_online.decoding.left_out import LeftOut, Rejection, describe_causes
from bci_online.dsp.gate import Status
from bci_online.paradigm.state import Outcome
from bci_online.storage.visits import read_summary
from bci_online.visit.state import derive_state

QUALITY_FILE = "quality.html"
_FAULTS = "Rejections and gaps"
_SHARE_DIGITS = 2
"""Shares are rounded in the CSV files too, since an exact fraction tells the length of the run."""
_OWN_COLUMN = {Status.EOG: "eyes_share", Status.MUSCLE: "muscle_share", Status.STALE: "late_share"}
"""The causes of rejection that have a column to themselves."""
_ABOUT = "This page shows signal quality alone. It gives no group and no decoded score."


@dataclass(frozen=True)
class _VisitQuality:
    """One visit's rows in each table. Every row begins with the subject and the session."""

    simulated: bool
    overview: Row
    concerns: list[Row]
    runs: list[Row]
    channels: list[Row]
    latency: list[Row]


def _rejected_shares(runs: Sequence[Run]) -> Row:
    """Give the share of the task windows that were rejected, in all and for each cause."""
    left_out = LeftOut.pooled(LeftOut.of_recorded_run(run.log) for run in runs)
    counts: Counter[str] = Counter(rejected_share=left_out.windows.total())
    for cause, n_windows in left_out.windows.items():
        if isinstance(cause, Rejection) and cause.status in _OWN_COLUMN:
            counts[_OWN_COLUMN[cause.status]] += n_windows
        else:
            counts["other_share"] += n_windows
    columns = ("rejected_share", *_OWN_COLUMN.values(), "other_share")
    if not left_out.n_windows:
        return dict.fromkeys(columns)
    return {name: round(counts[name] / left_out.n_windows, _SHARE_DIGITS) for name in columns}


def _loss_row(runs: Sequence[Run]) -> Row:
    """Count the trials of some files, and what faults of the signal cost them."""
    trials = [trial for run in runs for trial in run.log.trials]
    n_voided = sum(trial.outcome == Outcome.VOID for trial in trials)
    return {
        "trials": len(trials) - n_voided,
        "voided_trials": n_voided,
        "gaps": sum(len(run.recording.interruptions) for run in runs),
        **_rejected_shares(runs),
    }


def _run_row(parts: Sequence[Run]) -> Row:
    left_out = LeftOut.pooled(LeftOut.of_recorded_run(part.log) for part in parts)
    return {
        "run": parts[0].name,
        "ending": health.fault_row(parts[-1])["ending"],
        **_loss_row(parts),
        "causes": "; ".join(describe_causes(left_out.windows + left_out.cues)),
    }


def _visit_quality(folder: Path) -> _VisitQuality:
    runs, notices, entries = read_runs(folder)
    folder = folder.resolve()
    stored = read_summary(folder)  # a plain folder of runs has none
    identity = {
        "subject": "" if stored is None else stored.subject,
        "session": folder.name.removeprefix("ses-"),
    }
    channels = health.channel_rows(runs)
    faults = [health.fault_row(run) for run in runs]
    concerns = [*notices, *summary.signal_concerns(channels, faults, section=_FAULTS)]
    if runs:
        concerns += rejections.rig_concerns(runs)
    by_run = parts_by_run(runs).values()
    n_runs_by_task = Counter(parts[0].log.task for parts in by_run)
    overview = {
        "date": min((run.log.setup["started"][:10] for run in runs), default=""),
        "finished": None if stored is None else derive_state(entries).finished,
        "runs": ", ".join(f"{n} {task}" for task, n in n_runs_by_task.items()) if runs else "none",
        **_loss_row(runs),
        "poor_channels": ", ".join(row["channel"] for row in summary.poor_channels(channels)),
    }
    return _VisitQuality(
        simulated=any_simulated(runs),
        overview=identity | overview,
        concerns=[identity | {"needs_attention": text} for text in dict.fromkeys(concerns)],
        runs=[identity | _run_row(parts) for parts in by_run],
        channels=[identity | row | _rounded_share(row) for row in channels],
        latency=[identity | health.latency_row(run) for run in runs],
    )


def _rounded_share(channel: Row) -> Row:
    return {"good_share": round(channel["good_share"], _SHARE_DIGITS)}


def _sections(visits: Sequence[_VisitQuality], notices: Sequence[str]) -> list[Section]:
    headings = {
        column: column.removesuffix("_share")
        for column in ("rejected_share", *_OWN_COLUMN.values(), "other_share")
    }
    n_affected = sum(bool(visit.concerns) for visit in visits)
    if not n_affected:
        verdict = "No fault of the signal needs attention."
    elif len(visits) == 1:
        verdict = "The signal needs attention."
    else:
        verdict = f"The signal needs attention in {n_affected} of {counted(len(visits), 'visit')}."
    concerns = Table("concerns", [row for visit in visits for row in visit.concerns])
    opening: list[Item] = [Lead(verdict), concerns, _ABOUT, *notices]
    overview = Table(
        "visits",
        [visit.overview for visit in visits],
        "How far each visit came. The percentages are of the task windows, by cause of rejection.",
        headings=headings,
    )
    runs = Table(
        "runs",
        [row for visit in visits for row in visit.runs],
        "How each run ended, and why its task windows were rejected or its trials voided.",
        headings=headings,
    )
    return [
        Section("Summary", opening),
        Section("Visits", [overview]),
        Section(_FAULTS, [runs]),
        Section("Channels", [channel_table([row for visit in visits for row in visit.channels])]),
        Section("Latency", [latency_table([row for visit in visits for row in visit.latency])]),
    ]


def write_quality(
    folder: Path,
    visit_folders: Sequence[Path],
    notices: Sequence[str],
    progress: Callable[[int, int], None],
) -> list[Path]:
    """Write ``quality.html`` and its CSV tables.

    Parameters
    ----------
    folder : Path
        Where to write: the folder of a study, a subject or a visit.
    visit_folders : sequence of Path
        The visits that it holds. A visit's folder holds itself.
    notices : sequence of str
        Further paragraphs for the summary, such as how to unblind the study.
    progress : callable
        Called with the number of visits done and their total.

    Returns
    -------
    list of Path
        What was written, with the page first. It is empty if no visit has a run.
    """
    visits: list[_VisitQuality] = []
    progress(0, len(visit_folders))
    for visit_folder in visit_folders:
        visits.append(_visit_quality(visit_folder))
        progress(len(visits), len(visit_folders))
    recorded = [visit for visit in visits if visit.runs]
    if not recorded:
        return []
    simulated = all(visit.simulated for visit in recorded)
    if not simulated and any(visit.simulated for visit in recorded):
        for visit in visits:
            visit.overview["simulated"] = visit.simulated
    name = folder.resolve().name
    if name.startswith("ses-"):
        name = f"{folder.resolve().parent.name} · {name}"
    sections = _sections(visits, notices)
    return write_page(
        folder / QUALITY_FILE, f"Signal quality · {name}", sections, simulated=simulated
    )
