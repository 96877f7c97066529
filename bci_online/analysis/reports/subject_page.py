"""Lays out the report of one subject: the latest visit's verdict, and the scores of all visits."""

from collections.abc import Sequence

from bci_online.analysis.page import Item, Section
from bci_online.analysis.reports import summary
from bci_online.analysis.reports.runs import Row
from bci_online.analysis.reports.score_figures import score_curve
from bci_online.analysis.reports.score_sections import score_tables

_WHERE_DETAILS_ARE = "Each visit's own report, in its folder, covers its signal and its faults."


def subject_sections(
    visit_scores: Sequence[Row],
    visit_classes: Sequence[tuple[str, ...]],
    explanations: summary.Explanations,
) -> list[Section]:
    """Lay out a subject's page.

    Parameters
    ----------
    visit_scores : sequence of dict
        For each visit that had feedback, oldest first: its ``session`` name, its ``date``, and the
        pooled scores of its feedback runs.
    visit_classes : sequence of tuple of str
        The class names of each of those visits.
    explanations : mapping
        Where muscle activity or eye movement can explain the decoder of the last of them.

    Returns
    -------
    list of Section
        "Summary" and, if there was any feedback, "Learning curve".
    """
    if not visit_scores:
        return [Section("Summary", ["There is no feedback run yet.", _WHERE_DETAILS_ARE])]
    n_classes = len(visit_classes[-1])
    items: list[Item] = []
    if len({frozenset(classes) for classes in visit_classes}) > 1:
        items.append("The visits differ in their classes. Guessing is drawn for the latest.")
    is_sham = {visit["session"]: visit["sham"] for visit in visit_scores}
    items += summary.describe_sham(is_sham, "a recording or a generated stand-in")
    items.append(score_curve(visit_scores, "session", n_classes))
    items += score_tables("days", visit_scores)
    opening = summary.subject_opening(visit_scores, n_classes, explanations)
    return [Section("Summary", [*opening, _WHERE_DETAILS_ARE]), Section("Learning curve", items)]
