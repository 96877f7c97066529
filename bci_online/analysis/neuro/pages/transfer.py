"""The section on transfer between days."""

from bci_online.analysis.evaluation import comparison_page
from bci_online.analysis.neuro import transfer as analysis
from bci_online.analysis.neuro.pages.wording import Items
from bci_online.analysis.neuro.study import Study
from bci_online.analysis.page import Table


def transfer(study: Study) -> Items:
    """κ for each pair of days."""
    folds = analysis.transfer(study)
    items: Items = []
    if study.hits_only:
        items.append("The decoders are trained and tested on all trials, not only on hits.")
    if any(person.confounded for person in study.people):
        items.append("Where class and run are confounded (see Data), κ may reflect the runs.")
    return [
        *items,
        comparison_page.transfer_matrix(folds, f"recipe {folds[0]['recipe']}"),
        Table("transfer", folds, "Every pair of days:", shown=False),
    ]
