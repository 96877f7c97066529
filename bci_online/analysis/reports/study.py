"""Writes the page of a whole study, which opens with whether one group learnt more than another.

The CSV files beside it have one observation to a row, for a statistics program.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bci_online.analysis.formatting import as_significant, counted, listed
from bci_online.analysis.learning.answer import Learning, analyse_learning
from bci_online.analysis.learning.outcomes import OUTCOMES
from bci_online.analysis.page import Item, Lead, Link, Section, Table, write_page
from bci_online.analysis.reports.cred_nf import cred_nf_section
from bci_online.analysis.reports.runs import Row
from bci_online.analysis.reports.study_conduct import (
    changed_conditions,
    departures_section,
    participants_section,
)
from bci_online.analysis.reports.study_learning import outcomes_section, primary_figure
from bci_online.analysis.reports.study_methods import describe_methods
from bci_online.analysis.reports.study_visits import VisitRows
from bci_online.analysis.reports.written import Reports
from bci_online.notices.analysis import simulated_visit_left_out
from bci_online.study.state import StudyState

STUDY_FILE = "study.html"
_VISIBLE_VISIT_COLUMNS = (
    "subject", "group", "report", "date", "finished", "condition", "donor", "donor_kind",
    "learning", "trials", *OUTCOMES, "explained_by",
)  # fmt: skip
"""Hits are not among them: a sham trial ends with its bar, which cuts the person's own short."""


def _with_one_spelling_a_group(visits: Sequence[VisitRows]) -> list[VisitRows]:
    """Treat groups that differ only in letter case as one, under the first spelling."""
    spellings: dict[str, str] = {}
    return [
        replace(visit, group=spellings.setdefault(visit.group.casefold(), visit.group))
        for visit in visits
    ]


def _analyse(visits: Sequence[VisitRows], state: StudyState | None) -> Learning:
    for_learning = [visit.for_learning for visit in visits]
    if state is None:
        return analyse_learning(for_learning)
    return analyse_learning(for_learning, state.plan.primary_outcome, list(state.plan.groups))


def _about_primary_outcome(state: StudyState | None) -> str:
    """Say so unless the primary outcome was named before the first visit."""
    if state is None:
        return "The study has no plan, so the primary outcome is the program's default."
    first = state.plans[0].plan.plan.primary_outcome
    if first == state.plan.primary_outcome:
        return ""
    return (
        f"An amendment changed the primary outcome, which was {OUTCOMES[first].title} when the "
        "study began."
    )


def _about_artifacts(visits: Sequence[VisitRows], state: StudyState | None) -> list[str]:
    """Flag the visits that eyes or muscle can explain, and give the answer without them."""
    clean = [visit for visit in visits if not visit.explained_by]
    if len(clean) == len(visits):
        return []
    flag = (
        f"Needs attention: eye or muscle activity can explain the decoder in "
        f"{len(visits) - len(clean)} of {counted(len(visits), 'visit')}, which the table of visits "
        "marks under 'explained by'. They count in the answer above."
    )
    if not clean:
        return [flag]
    return [flag, f"Without them, as a check: {' '.join(_analyse(clean, state).answer())}"]


def _answer_section(
    visits: Sequence[VisitRows], learning: Learning, state: StudyState | None, notices: list[str]
) -> Section:
    items: list[Item] = [Lead(paragraph) for paragraph in learning.answer()]
    items += [*learning.caveats, _about_primary_outcome(state), *_about_artifacts(visits, state)]
    if changed := changed_conditions(visits):
        items.append(
            f"Needs attention: {listed(changed)} had both true and sham feedback. See Deviations "
            "and amendments."
        )
    items += [*notices, *primary_figure(learning)]
    return Section("Answer", [item for item in items if item])


def _visit_rows(visits: Sequence[VisitRows], learning: Learning) -> list[Row]:
    values = {(m.subject, m.visit, m.outcome): m.value for m in learning.measurements}
    scores = [visit.pooled_scores for visit in visits if visit.pooled_scores is not None]
    no_scores = dict.fromkeys(scores[0]) if scores else {}
    return [
        visit.identity
        | (no_scores if visit.pooled_scores is None else visit.pooled_scores)
        | visit.condition
        | {"explained_by": visit.explained_by, "visit": visit.number, "date": visit.date}
        | {"finished": visit.finished}
        | {name: values.get((visit.subject, visit.number, name)) for name in OUTCOMES}
        | {"report": Link(visit.page.parent.name, visit.page)}
        for visit in visits
    ]


def _visits_section(visits: Sequence[VisitRows], learning: Learning) -> Section:
    rows = _visit_rows(visits, learning)
    visit_table = Table(
        "visits",
        rows,
        "Each visit links to its own report. 'Explained by' names an artifact that can explain its "
        "decoder. The file also has the scores of the feedback runs; do not compare groups by "
        "their hits, since a sham trial ends with the sham bar.",
        headings={"report": "visit", "trials": "feedback trials"}
        | {name: outcome.title for name, outcome in OUTCOMES.items()},
        formats=dict.fromkeys(OUTCOMES, as_significant),
        hidden=rows[0].keys() - _VISIBLE_VISIT_COLUMNS,
        first=_VISIBLE_VISIT_COLUMNS,
    )
    runs = [visit.identity | row for visit in visits for row in visit.runs]
    trials = [visit.identity | row for visit in visits for row in visit.trials]
    run_table = Table("runs", runs, "Every feedback run:", shown=False)
    trial_table = Table("trials", trials, "Every feedback trial:", shown=False)
    return Section("Visits", [visit_table, run_table, trial_table])


def write_study(
    folder: Path, visits: Sequence[VisitRows], state: StudyState | None = None
) -> tuple[Reports, list[str]]:
    """Write ``study.html`` and its CSV tables.

    Parameters
    ----------
    folder : Path
        The study's folder.
    visits : sequence of VisitRows
        All visits, each subject's in order; at least one. Simulated ones count only if none is
        real.
    state : StudyState, optional
        The state of a study that has a plan. It must not be blind.

    Returns
    -------
    reports : Reports
        What was written, with the page first, and the comparisons between the groups.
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
    kept = _with_one_spelling_a_group(kept)
    learning = _analyse(kept, state)
    methods = describe_methods(kept, learning, state)
    sections = [
        _answer_section(kept, learning, state, notices),
        outcomes_section(learning),
        _visits_section(kept, learning),
        participants_section(kept, state),
        departures_section(kept, state),
        Section("Methods", [*methods.paragraphs()]),
        cred_nf_section(kept, learning, methods),
    ]
    name = state.plan.title if state is not None and state.plan.title else folder.resolve().name
    files = write_page(folder / STUDY_FILE, f"Study · {name}", sections, simulated=all_simulated)
    return Reports(files, comparisons=learning.comparisons_json()), notices
