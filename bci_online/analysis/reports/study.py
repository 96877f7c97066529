"""Writes the page of a whole study, and its tables of participants, visits, runs and trials.

The page plots each group's early κ: Cohen's κ of the decoder's outputs at the start of each trial,
which does not depend on the thresholds. It tests nothing. The CSV files have one observation to a
row, for a statistics program.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bci_online.analysis.drawing import COLOURS, Picture, picture
from bci_online.analysis.formatting import counted
from bci_online.analysis.page import Section, Table, write_page
from bci_online.analysis.reports.runs import Row, Run, any_simulated, feedback_runs, parts_by_run
from bci_online.analysis.reports.scores import score_row, trial_rows
from bci_online.notices.analysis import simulated_visit_left_out
from bci_online.storage.participants import read_participant
from bci_online.storage.visits import read_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STUDY_FILE = "study.html"
_NO_GROUP = "no group"
_VISIBLE_VISIT_COLUMNS = (
    "subject", "session", "group", "sham", "trials", "early_kappa", "kappa", "hits", "misses",
    "timeouts", "unused_cues", "rejected_windows", "left_out",
)  # fmt: skip


@dataclass(frozen=True)
class VisitRows:
    """A visit's rows in the study's tables, kept so that its samples need not stay in memory.

    Attributes
    ----------
    name : str
        The visit's folder within the study, such as ``sub-01/ses-02``.
    simulated : bool
        Whether any of its runs is simulated.
    participant : dict
        The ``subject``, their ``group``, and any further fields such as age.
    pooled_scores : dict or None
        The scores of all its feedback runs together, or None if it has none.
    runs, trials : list of dict
        A row for each feedback run, and for each trial of those. Like ``pooled_scores``, each
        begins with the subject, the session and the group.
    """

    name: str
    simulated: bool
    participant: Row
    pooled_scores: Row | None
    runs: list[Row]
    trials: list[Row]

    @classmethod
    def of(cls, folder: Path, runs: Sequence[Run]) -> "VisitRows":
        """Score a visit for the study's tables.

        Parameters
        ----------
        folder : Path
            The visit's ``ses-*`` folder, inside its subject's ``sub-*`` folder.
        runs : sequence of Run
            The files that were read from it.

        Returns
        -------
        VisitRows
            The rows, which do not refer to the recordings.
        """
        subject_folder = folder.resolve().parent
        summary = read_summary(folder)
        subject = subject_folder.name.removeprefix("sub-") if summary is None else summary.subject
        participant = read_participant(subject_folder)
        identity = {
            "subject": subject,
            "session": folder.name.removeprefix("ses-"),
            "group": participant.group,
        }
        feedback = feedback_runs(runs)
        run_rows: list[Row] = []
        all_trial_rows: list[Row] = []
        for number, parts in enumerate(parts_by_run(feedback).values(), start=1):
            run_rows.append(identity | {"run": number} | score_row(parts))
            all_trial_rows += [identity | row | {"run": number} for row in trial_rows(parts)]
        return cls(
            name=f"{subject_folder.name}/{folder.name}",
            simulated=any_simulated(runs),
            participant=participant.fields | {"subject": subject, "group": participant.group},
            pooled_scores=identity | score_row(feedback) if feedback else None,
            runs=run_rows,
            trials=all_trial_rows,
        )


def _early_kappas_by_group(rows: Sequence[Row]) -> dict[str, np.ndarray]:
    """Arrange each group's early κ as ``(n_subjects, n_visits_or_runs)``, padded with NaN."""
    groups: dict[str, dict[str, list[float]]] = {}
    for row in rows:
        by_subject = groups.setdefault(row["group"] if row["group"] else _NO_GROUP, {})
        by_subject.setdefault(row["subject"], []).append(row["early_kappa"])
    tables = {}
    for group, by_subject in sorted(groups.items()):
        longest = max(len(kappas) for kappas in by_subject.values())
        padded = [kappas + [np.nan] * (longest - len(kappas)) for kappas in by_subject.values()]
        tables[group] = np.array(padded, dtype=float)
    return tables


def _learning_curves(visit_rows: Sequence[Row], run_rows: Sequence[Row]) -> Picture:
    """Draw each subject's and each group's early κ, by visit and by run."""
    kappas_by_panel = {
        "visit": _early_kappas_by_group(visit_rows),
        "run, over all visits": _early_kappas_by_group(run_rows),
    }

    def draw(figure: "Figure") -> None:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, (x_label, groups) in zip(panels, kappas_by_panel.items(), strict=True):
            for k, (group, kappas) in enumerate(groups.items()):
                x = 1 + np.arange(kappas.shape[1])
                colour = COLOURS[k % len(COLOURS)]
                axes.plot(x, kappas.T, ".-", color=colour, lw=0.6, ms=3, alpha=0.35)
                group_mean = np.ma.masked_invalid(kappas).mean(axis=0)
                label = f"{group[:24]} ({len(kappas)})" if axes is panels[0] else None
                axes.plot(x, group_mean, "o-", color=colour, lw=2, label=label)
            axes.axhline(0, color="grey", ls=":")
            axes.locator_params("x", integer=True, min_n_ticks=1)
            axes.set(xlabel=x_label)
        panels[0].set_ylabel("early κ")
        figure.legend(loc="outside right center", title="group (people)")

    caption = (
        "Thick lines are group means and thin ones people. The early κ is what was decoded at the "
        "start of each trial, so neither thresholds nor sham feedback change what it measures."
    )
    return picture((10, 3.2), caption, draw)


def _score_sections(visits: Sequence[VisitRows]) -> list[Section]:
    """Lay out the learning curves and the tables of scores, if any visit had feedback."""
    visit_rows = [visit.pooled_scores for visit in visits if visit.pooled_scores is not None]
    if not visit_rows:
        return []
    runs = [row for visit in visits for row in visit.runs]
    trials = [row for visit in visits for row in visit.trials]
    visit_table = Table(
        "visits",
        visit_rows,
        "Each visit's feedback runs, pooled.",
        headings={"unused_cues": "cues left out", "left_out": "why"},
        hidden=visit_rows[0].keys() - _VISIBLE_VISIT_COLUMNS,
        first=_VISIBLE_VISIT_COLUMNS,
    )
    run_table = Table("runs", runs, "Every feedback run:", shown=False)
    trial_table = Table("trials", trials, "Every feedback trial:", shown=False)
    return [
        Section("Learning curves", [_learning_curves(visit_rows, runs)]),
        Section("Visits", [visit_table, run_table, trial_table]),
    ]


def _participant_rows(visits: Sequence[VisitRows]) -> list[Row]:
    """List each participant once, with every field that any of them has."""
    participants = {visit.participant["subject"]: visit.participant for visit in visits}.values()
    fields = [field for participant in participants for field in participant]
    columns = dict.fromkeys(("subject", "group", *fields))
    return [
        {column: participant.get(column, "") for column in columns} for participant in participants
    ]


def write_study(folder: Path, visits: Sequence[VisitRows]) -> tuple[list[Path], list[str]]:
    """Write ``study.html`` and its CSV tables.

    Parameters
    ----------
    folder : Path
        The study's folder.
    visits : sequence of VisitRows
        All visits, each subject's in order. Simulated ones count only if none is real.

    Returns
    -------
    files : list of Path
        What was written, with the page first.
    notices : list of str
        One for each simulated visit that was left out.
    """
    all_simulated = all(visit.simulated for visit in visits)
    kept = []
    notices: list[str] = []
    for visit in visits:
        if visit.simulated and not all_simulated:
            notices.append(simulated_visit_left_out(visit.name))
        else:
            kept.append(visit)
    participants = _participant_rows(kept)
    n_runs = sum(len(visit.runs) for visit in kept)
    summary = (
        f"{counted(len(participants), 'participant')}, {counted(len(kept), 'visit')} and "
        f"{counted(n_runs, 'feedback run')}. All scores are what was decoded, under sham "
        "feedback too. The groups are not tested against each other here; the tables are for that."
    )
    sections = [
        Section("Summary", [summary, *notices]),
        *_score_sections(kept),
        Section("Participants", [Table("participants", participants)]),
    ]
    title = f"Study · {folder.resolve().name}"
    return write_page(folder / STUDY_FILE, title, sections, simulated=all_simulated), notices
