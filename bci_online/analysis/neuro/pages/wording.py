"""Words what the sections share: the names of measures, and the summary of a table of tests."""

import math
from collections.abc import Sequence

from bci_online.analysis.drawing import Picture
from bci_online.analysis.neuro.significance import Row
from bci_online.analysis.neuro.study import Study
from bci_online.analysis.page import Table

SectionItems = list[str | Table | Picture]
"""The paragraphs, tables and figures of one section of the page, in order."""
MEASURE_TITLES = {
    "erd_db": "mu ERD (dB)",
    "width": "width in the task",
    "width_rest": "width at rest",
    "width_change": "width, task − rest",
}
"""What figures call each measure. The width is that of the multifractal spectrum."""


def summarise_tests(
    study: Study, rows: Sequence[Row], items: str, claim: str, *, compares_classes: bool = False
) -> str:
    """Say how many tests of a table are significant, or why none was made.

    Parameters
    ----------
    study : Study
        The subjects who were tested.
    rows : sequence of dict
        The tests, with the columns ``p`` and ``significant``.
    items : str
        What the rows stand for, in the plural, such as "slopes".
    claim : str
        What holds for the significant ones, such as "differ from zero".
    compares_classes : bool
        Whether the tests are between classes, and so need a run that holds two.

    Returns
    -------
    str
        A sentence such as "3 of 9 slopes differ from zero."
    """
    if study.hits_only:
        return "Nothing is tested, because only hits were kept (see Data)."
    tested = [row for row in rows if not math.isnan(row["p"])]
    if not tested:
        if compares_classes and study.confounded:
            return "Nothing is tested, because class and run are confounded (see Data)."
        return f"Nothing is tested: too few {study.unit} have clean data to compare."
    n_significant = sum(row["significant"] for row in tested)
    if n_significant:
        return f"{n_significant} of {len(tested)} {items} {claim}."
    return f"None of the {len(tested)} {items} can be said to {claim}."


def summarise_class_tests(study: Study, rows: Sequence[Row], items: str) -> str:
    """Say how many of the ``items`` differ between classes, as ``summarise_tests`` does."""
    return summarise_tests(study, rows, items, "differ between classes", compares_classes=True)
