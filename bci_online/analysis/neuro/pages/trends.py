"""Draws and words the section on how the EEG and the accuracy change over trials and days.

The measures of the EEG are the mu rhythm's event-related desynchronisation (ERD) and the width of
the multifractal spectrum.
"""

import numpy as np
from matplotlib.figure import Figure

from bci_online.analysis.drawing import COLOURS, Picture, picture
from bci_online.analysis.neuro import trends as analysis
from bci_online.analysis.neuro.pages.wording import MEASURE_TITLES, SectionItems, summarise_tests
from bci_online.analysis.neuro.significance import Row
from bci_online.analysis.neuro.study import Study
from bci_online.analysis.page import Table


def _autocorrelation_figure(by_measure: dict[str, np.ndarray], *, show_band: bool) -> Picture:
    """Plot each measure's autocorrelation across trials, over the band that chance would give."""

    def draw(figure: Figure) -> None:
        grid = figure.subplots(1, len(by_measure), sharey=True, squeeze=False)[0]
        for axes, (measure, (r, low, high)) in zip(grid, by_measure.items(), strict=True):
            lags = np.arange(1, len(r) + 1)
            if show_band:
                axes.bar(lags, high - low, 1, low, color="0.88")
            axes.axhline(0, color="grey", lw=0.6)
            axes.plot(lags, r, "o", ms=4, color=COLOURS[0])
            axes.use_sticky_edges = False
            axes.set(title=MEASURE_TITLES[measure], xlabel="lag in trials", xticks=lags[::3])
        grid[0].set_ylabel("autocorrelation")

    caption = "How much a trial's value correlates with that of an earlier trial, by their lag."
    if show_band:
        caption += (
            " If trials were independent, 1 dot in 20 would still lie outside the grey band. The "
            "band is centred below zero because each day's own mean is taken out."
        )
    return picture((9, 2.4), caption, draw)


def _accuracy_figure(study: Study, rows: list[Row]) -> Picture:
    """Plot the cross-validated accuracy against the session, with a line per subject."""

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for subject in dict.fromkeys(row["subject"] for row in rows):
            points = sorted(
                (row["session_number"], 100 * row["trial_accuracy"])
                for row in rows
                if row["subject"] == subject
            )
            axes.plot(*np.array(points).T, "o-", ms=3, lw=1, color=COLOURS[0], alpha=0.6)
        axes.axhline(100 / len(study.classes), color="grey", ls=":")
        axes.locator_params(axis="x", integer=True)
        axes.set(xlabel="session", ylabel="trial accuracy (%)", ylim=(0, 103))

    caption = (
        "A line per subject: the recipe's accuracy on held-out trials, trained anew within each "
        "session on all its trials, so thresholds play no part. The dotted line is guessing."
    )
    return picture((5, 2.6), caption, draw)


def section(study: Study) -> SectionItems:
    """Run the analysis of trends, and lay out its section.

    Parameters
    ----------
    study : Study
        The subjects, who need C3 and C4.

    Returns
    -------
    list of str, Table or Picture
        The tests of the slopes, then the accuracy by session and the autocorrelations.
    """
    result = analysis.analyse_trends(study)
    items: SectionItems = []
    if result.tests:
        tests_caption = (
            "Each subject gives one slope per trial (within days) and one per day. The table has "
            "their mean, its 95 % interval from low to high (not corrected, unlike the "
            "verdict), and a t-test over subjects."
        )
        items += [
            summarise_tests(study, result.tests, "slopes", "differ from zero"),
            Table("trends", result.tests, tests_caption),
        ]
    else:
        items.append(
            f"Tests of trends are skipped: they need {analysis.MIN_SUBJECTS_TO_TEST} subjects."
        )
    if result.accuracy_rows:
        items.append(_accuracy_figure(study, result.accuracy_rows))
    else:
        items.append("Accuracy by session is skipped: no subject has two sessions.")
    if result.autocorrelations:
        items.append(
            _autocorrelation_figure(result.autocorrelations, show_band=not study.hits_only)
        )
    days_caption = (
        "Each day's autocorrelation at lag 1 and DFA exponent. The exponent needs "
        f"{analysis.MIN_TRIALS_FOR_DFA} trials and is not tested; over so few, noise gives well "
        "above 0.5."
    )
    return [
        *items,
        Table("across_trials", result.day_rows, days_caption, shown=len(result.day_rows) < 30),
        Table("subject_slopes", result.slope_rows, "Each subject's slopes:", shown=False),
        Table("session_accuracy", result.accuracy_rows, "Each session's accuracy:", shown=False),
    ]
