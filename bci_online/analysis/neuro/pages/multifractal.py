"""Draws and words the section on multifractality and event-related desynchronisation (ERD).

H(q) is the generalised Hurst exponent of order q, and f(α) is the singularity spectrum that
follows from it. The *width* of that spectrum measures how multifractal the EEG is.
"""

import numpy as np
from matplotlib.figure import Figure

from bci_online.analysis.drawing import Picture, picture
from bci_online.analysis.neuro import multifractal as analysis
from bci_online.analysis.neuro.contrasts import Contrast
from bci_online.analysis.neuro.pages.wording import MEASURE_TITLES, SectionItems, summarise_tests
from bci_online.analysis.neuro.significance import Row
from bci_online.analysis.neuro.study import Study
from bci_online.analysis.page import Table

_DEFINITIONS = (
    "ERD (erd_db) is the change of 8–13 Hz power from rest to task, in dB; imagery usually makes "
    "it negative. Width is that of the arch below: how differently small and large fluctuations "
    "scale. width_change is the task's width less the rest's."
)
_WHY_SKIPPED = {
    analysis.TASK_AGAINST_REST: (
        "Task against rest is skipped: the trials have no rest period before the cue."
    ),
    analysis.LATERALISATION: "Lateralisation is skipped: it needs classes called left and right.",
    analysis.HITS_AGAINST_MISSES: (
        "Hits against misses is skipped: there are no feedback runs with misses."
    ),
    analysis.HIGH_AGAINST_LOW: (
        f"High against low performers is skipped: it needs {analysis.MIN_SUBJECTS_TO_SPLIT} "
        "subjects whose performance is known and differs."
    ),
}


def _spectra_figure(rows: list[Row]) -> Picture:
    """Plot H(q) beside the singularity spectrum, for the task and for rest."""

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2)
        for period, style in (("task", "o-"), ("rest", "s--")):
            q, h, alpha, f = (
                [row[key] for row in rows if row["period"] == period]
                for key in ("q", "h", "alpha", "f")
            )
            left.plot(q, h, style, ms=3, label=period)
            right.plot(alpha, f, style, ms=3)
        left.set(xlabel="q", ylabel="H(q)")
        right.set(xlabel="singularity strength α", ylabel="f(α)")
        figure.legend(loc="outside upper center", ncols=2)

    caption = (
        "A steeper H(q) on the left and a wider arch on the right both mean more "
        "multifractality (mean of C3 and C4)."
    )
    return picture((8, 3), caption, draw)


def _lateralisation_figure(study: Study, contrasts: dict[str, Contrast]) -> Picture:
    """Draw box plots of C3 − C4 for each hand, with a panel per measure."""

    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, len(contrasts))
        for axes, (measure, hands) in zip(panels, contrasts.items(), strict=True):
            groups = [group[~np.isnan(group)] for group in (hands.first, hands.second)]
            axes.boxplot(groups, tick_labels=["left hand", "right hand"])
            axes.axhline(0, color="grey", lw=0.6)
            axes.set_title(MEASURE_TITLES[measure], fontsize=9)
        figure.supylabel("C3 − C4", fontsize=9)

    caption = (
        f"Boxes span the middle half of the {study.unit}; a left-hand box "
        "above the right-hand one means a lower value opposite the imagined hand."
    )
    return picture((8, 2.5), caption, draw)


def _explain_skipped_contrasts(study: Study, tests: list[Row]) -> list[str]:
    """Give the reason for each contrast that has no row among the tests."""
    explained = {row["contrast"] for row in tests}
    if study.hits_only:
        # The summary of the tests says why these two are missing.
        explained |= {analysis.HITS_AGAINST_MISSES, analysis.HIGH_AGAINST_LOW}
    return [reason for contrast, reason in _WHY_SKIPPED.items() if contrast not in explained]


def section(study: Study) -> SectionItems:
    """Run the analysis of multifractality and ERD, and lay out its section.

    Parameters
    ----------
    study : Study
        The subjects, who need C3 and C4.

    Returns
    -------
    list of str, Table or Picture
        The spectra, the difference between the hemispheres, and one table of all tests.
    """
    result = analysis.analyse_multifractality(study)
    items: SectionItems = [_DEFINITIONS, _spectra_figure(result.spectrum_rows)]
    if result.lateralisation:
        items.append(_lateralisation_figure(study, result.lateralisation))
        if study.confounded:
            items.append("Lateralisation is not tested: class and run are confounded (see Data).")
    caption = (
        f"t-tests over {study.unit}. A positive lateralisation "
        "index for ERD means stronger desynchronisation opposite the hand."
    )
    return [
        *items,
        summarise_tests(study, result.tests, "contrasts", "differ from zero"),
        Table("mfdfa", result.tests, caption),
        *_explain_skipped_contrasts(study, result.tests),
        Table("mfdfa_spectrum", result.spectrum_rows, "The spectra:", shown=False),
        Table("mfdfa_trials", result.trial_rows, "Every trial:", shown=False),
    ]
