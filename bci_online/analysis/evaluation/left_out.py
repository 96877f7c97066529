"""Adds up the cues and the windows that an evaluation's scores leave out."""

from collections import Counter
from collections.abc import Sequence

from bci_online.analysis.evaluation.cross_validation import Row


def totals_by_recipe(rows: Sequence[Row]) -> dict[str, dict[str, dict[str, int]]]:
    """Add up the subjects' counts for each recipe, since recipes differ in their windows.

    Parameters
    ----------
    rows : sequence of dict
        The ``left_out`` of each job that gave a score.

    Returns
    -------
    dict
        For each recipe, its ``unused_cues`` and its ``rejected_windows`` by cause.
    """

    def total(recipe: str, key: str) -> dict[str, int]:
        counts: Counter[str] = Counter()
        for row in rows:
            if row["recipe"] == recipe:
                counts.update(row[key])
        return dict(counts.most_common())

    return {
        recipe: {key: total(recipe, key) for key in ("unused_cues", "rejected_windows")}
        for recipe in dict.fromkeys(row["recipe"] for row in rows)
    }


def with_left_out(scores: Sequence[Row], rows: Sequence[Row]) -> list[Row]:
    """Put the numbers of unused cues and of rejected windows beside some scores.

    Parameters
    ----------
    scores : sequence of dict
        Aggregated scores, each of one recipe and perhaps of one subject.
    rows : sequence of dict
        The ``left_out`` of each job that gave a score.

    Returns
    -------
    list of dict
        The scores, with the further columns ``unused_cues`` and ``rejected_windows``. Those are
        None for a subject who was evaluated in one job with others, and not counted alone.
    """
    extended = []
    for score in scores:
        keys = score.keys() & {"subject", "recipe"}
        own = [row for row in rows if all(row[key] == score[key] for key in keys)]
        counts = {
            column: sum(sum(row[column].values()) for row in own) if own else None
            for column in ("unused_cues", "rejected_windows")
        }
        extended.append(score | counts)
    return extended
