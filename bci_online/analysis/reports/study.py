"""One page and two tidy tables for a whole study."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bci_online.analysis.drawing import COLOURS, Picture, picture
from bci_online.analysis.page import Section, Table, write_page
from bci_online.analysis.reports.runs import Row, Run, feedback_runs, whole_runs
from bci_online.analysis.reports.scores import score_row, trial_rows
from bci_online.analysis.reports.summary import counted
from bci_online.storage.participants import read_participant
from bci_online.storage.visits import read_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STUDY_FILE = "study.html"
_NO_GROUP = "no group"


@dataclass(frozen=True)
class VisitRows:
    """What the study keeps of a visit, so that its samples need not stay in memory."""

    name: str
    simulated: bool
    person: Row
    day: Row | None
    runs: list[Row]
    trials: list[Row]

    @classmethod
    def of(cls, folder: Path, runs: Sequence[Run]) -> "VisitRows":
        """Of a ``sub-*/ses-*`` folder."""
        home, summary = folder.resolve().parent, read_summary(folder)
        participant, feedback = read_participant(home), feedback_runs(runs)
        subject = summary.subject if summary else home.name.removeprefix("sub-")
        keys = {
            "subject": subject,
            "session": folder.name.removeprefix("ses-"),
            "group": participant.group,
        }
        fed_back = whole_runs(feedback).values()
        return cls(
            f"{home.name}/{folder.name}",
            any(recording.info.simulated for recording, _ in runs),
            participant.fields | {"subject": subject, "group": participant.group},
            keys | score_row(feedback) if feedback else None,
            [keys | {"run": n} | score_row(parts) for n, parts in enumerate(fed_back, start=1)],
            [
                keys | row | {"run": n}
                for n, parts in enumerate(fed_back, start=1)
                for row in trial_rows(parts)
            ],
        )


def _courses(rows: Sequence[Row]) -> dict[str, np.ndarray]:
    """By group, ``(n_subjects, n_steps)`` of early κ in order; NaN where a subject has no more."""
    groups: dict[str, dict[str, list[float]]] = {}
    for row in rows:
        people = groups.setdefault(row["group"] or _NO_GROUP, {})
        people.setdefault(row["subject"], []).append(row["early_kappa"])
    courses = {}
    for group, people in sorted(groups.items()):
        longest = max(map(len, people.values()))
        padded = [own + [np.nan] * (longest - len(own)) for own in people.values()]
        courses[group] = np.array(padded, dtype=float)
    return courses


def _curves(days: Sequence[Row], runs: Sequence[Row]) -> Picture:
    panels = {"visit": _courses(days), "run, over all visits": _courses(runs)}

    def draw(figure: "Figure") -> None:
        grid = figure.subplots(1, 2, sharey=True)
        for axes, (unit, courses) in zip(grid, panels.items(), strict=True):
            for k, (group, course) in enumerate(courses.items()):
                x, colour = 1 + np.arange(course.shape[1]), COLOURS[k % len(COLOURS)]
                axes.plot(x, course.T, ".-", color=colour, lw=0.6, ms=3, alpha=0.35)
                label = f"{group[:24]} ({len(course)})" if axes is grid[0] else None
                axes.plot(
                    x,
                    np.ma.masked_invalid(course).mean(axis=0),
                    "o-",
                    color=colour,
                    lw=2,
                    label=label,
                )
            axes.axhline(0, color="grey", ls=":")
            axes.locator_params("x", integer=True, min_n_ticks=1)
            axes.set(xlabel=unit)
        grid[0].set_ylabel("early κ")
        figure.legend(loc="outside right center", title="group (people)")

    caption = (
        "Thick lines are group means and thin ones people. The early κ is what was decoded at the "
        "start of each trial, so neither thresholds nor sham feedback change what it measures."
    )
    return picture((10, 3.2), caption, draw)


def write_study(folder: Path, visits: Sequence[VisitRows]) -> tuple[list[Path], list[str]]:
    """The files, and notices. Simulated visits count only in a study that has no others."""
    simulated = all(visit.simulated for visit in visits)
    notices = [
        f"Left out {visit.name}: it is simulated, and the study has real visits."
        for visit in visits
        if visit.simulated != simulated
    ]
    kept = [visit for visit in visits if visit.simulated == simulated]
    people = list({visit.person["subject"]: visit.person for visit in kept}.values())
    columns = dict.fromkeys(("subject", "group", *(key for person in people for key in person)))
    days = [visit.day for visit in kept if visit.day]
    runs, trials = ([row for v in kept for row in getattr(v, name)] for name in ("runs", "trials"))
    summary = (
        f"{counted(len(people), 'participant')}, {counted(len(kept), 'visit')} and "
        f"{counted(len(runs), 'feedback run')}. All scores are what was decoded, under sham "
        "feedback too. The groups are not tested against each other here; the tables are for that."
    )
    shown = (
        "subject",
        "session",
        "group",
        "sham",
        "trials",
        "early_kappa",
        "kappa",
        "hits",
        "misses",
        "timeouts",
    )
    hidden = days[0].keys() - shown if days else ()
    sections = [Section("Summary", [summary, *notices])]
    if days:
        sections += [
            Section("Learning curves", [_curves(days, runs)]),
            Section(
                "Visits",
                [
                    Table(
                        "visits",
                        days,
                        "Each visit's feedback runs, pooled.",
                        hidden=hidden,
                        first=shown,
                    ),
                    Table("runs", runs, "Every feedback run:", shown=False),
                    Table("trials", trials, "Every feedback trial:", shown=False),
                ],
            ),
        ]
    rows = [{key: person.get(key, "") for key in columns} for person in people]
    sections.append(Section("Participants", [Table("participants", rows)]))
    title = f"Study · {folder.resolve().name}"
    return write_page(folder / STUDY_FILE, title, sections, simulated=simulated), notices
