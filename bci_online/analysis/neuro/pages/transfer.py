"""Lays out the section on how well a decoder trained on one day works on another."""

from bci_online.analysis.evaluation import comparison_page
from bci_online.analysis.neuro.pages.wording import SectionItems
from bci_online.analysis.neuro.study import Study
from bci_online.analysis.neuro.transfer import evaluate_transfer
from bci_online.analysis.page import Table


def section(study: Study) -> SectionItems:
    """Train on each day and test on each other, and lay out the section.

    Parameters
    ----------
    study : Study
        The subjects, at least one of whom needs two sessions.

    Returns
    -------
    list of str, Table or Picture
        Any caveats, then Cohen's κ for each pair of days as a figure and as a table.
    """
    folds = evaluate_transfer(study)
    items: SectionItems = []
    if study.hits_only:
        items.append("The decoders are trained and tested on all trials, not only on hits.")
    if any(subject.confounded for subject in study.subjects):
        items.append("Where class and run are confounded (see Data), κ may reflect the runs.")
    return [
        *items,
        comparison_page.transfer_matrix(folds, f"recipe {folds[0]['recipe']}"),
        Table("transfer", folds, "Every pair of days:", shown=False),
    ]
