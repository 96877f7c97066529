"""What the sections share: their items, and how a family of tests is summed up."""

import math
from collections.abc import Sequence

from bci_online.analysis.drawing import Picture
from bci_online.analysis.neuro.significance import Row
from bci_online.analysis.neuro.study import Study
from bci_online.analysis.page import Table

Items = list[str | Table | Picture]
NAMES = {
    "erd_db": "mu ERD (dB)",
    "width": "width in the task",
    "width_rest": "width at rest",
    "width_change": "width, task − rest",
}


def verdict(study: Study, rows: Sequence[Row], what: str, claim: str) -> str:
    """For example "3 of 64 channels differ between classes", or why nothing was tested."""
    if study.hits_only:
        return "Nothing is tested, because only hits were kept (see Data)."
    tested = [row for row in rows if not math.isnan(row["p"])]
    if not tested:
        if all(person.confounded for person in study.people) and "classes" in claim:
            return "Nothing is tested, because class and run are confounded (see Data)."
        return f"Nothing is tested: too few {study.unit} have clean data to compare."
    if n_found := sum(row["significant"] for row in tested):
        return f"{n_found} of {len(tested)} {what} {claim}."
    return f"None of the {len(tested)} {what} can be said to {claim}."
