"""The section on change across trials and days."""

import numpy as np
from matplotlib.figure import Figure

from bci_online.analysis.drawing import COLOURS, Picture, picture
from bci_online.analysis.neuro import trends as analysis
from bci_online.analysis.neuro.pages.wording import NAMES, Items, verdict
from bci_online.analysis.neuro.significance import Row
from bci_online.analysis.neuro.study import Study
from bci_online.analysis.page import Table


def _autocorrelations(found: dict[str, np.ndarray], *, band: bool) -> Picture:
    def draw(figure: Figure) -> None:
        grid = figure.subplots(1, len(found), sharey=True, squeeze=False)[0]
        for axes, (name, (r, low, high)) in zip(grid, found.items(), strict=True):
            lags = np.arange(1, len(r) + 1)
            if band:
                axes.bar(lags, high - low, 1, low, color="0.88")
            axes.axhline(0, color="grey", lw=0.6)
            axes.plot(lags, r, "o", ms=4, color=COLOURS[0])
            axes.use_sticky_edges = False
            axes.set(title=NAMES[name], xlabel="lag in trials", xticks=lags[::3])
        grid[0].set_ylabel("autocorrelation")

    caption = "How much a trial resembles the one so many before it." + band * (
        " If trials were independent, 1 dot in 20 would still lie outside the grey band. The "
        "band is centred below zero because each day's own mean is taken out."
    )
    return picture((9, 2.4), caption, draw)


def _accuracy(study: Study, rows: list[Row]) -> Picture:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for subject in dict.fromkeys(row["subject"] for row in rows):
            own = sorted(
                (r["session_number"], 100 * r["trial_accuracy"])
                for r in rows
                if r["subject"] == subject
            )
            axes.plot(*np.array(own).T, "o-", ms=3, lw=1, color=COLOURS[0], alpha=0.6)
        axes.axhline(100 / len(study.classes), color="grey", ls=":")
        axes.locator_params(axis="x", integer=True)
        axes.set(xlabel="session", ylabel="trial accuracy (%)", ylim=(0, 103))

    caption = (
        "A line per subject: the recipe's accuracy on held-out trials, trained anew within each "
        "session on all its trials, so thresholds play no part. The dotted line is guessing."
    )
    return picture((5, 2.6), caption, draw)


def trends(study: Study) -> Items:
    """Slopes first, since they carry the verdicts."""
    found = analysis.trends(study)
    items: Items = []
    if found.tests:
        how = (
            "Each subject gives one slope per trial (within days) and one per day. The table has "
            "their mean, its 95 % interval from low to high (not corrected, unlike the "
            "verdict), and a t-test over subjects."
        )
        items += [
            verdict(study, found.tests, "slopes", "differ from zero"),
            Table("trends", found.tests, how),
        ]
    else:
        items.append(f"Tests of trends are skipped: they need {analysis.LEAST_SUBJECTS} subjects.")
    if found.accuracy:
        items.append(_accuracy(study, found.accuracy))
    else:
        items.append("Accuracy by session is skipped: no subject has two sessions.")
    if found.autocorrelations:
        items.append(_autocorrelations(found.autocorrelations, band=not study.hits_only))
    across = (
        f"Each day's autocorrelation at lag 1 and DFA exponent. The exponent needs "
        f"{analysis.LEAST_FOR_DFA} "
        "trials and is not tested; over so few, noise gives well above 0.5."
    )
    return [
        *items,
        Table("across_trials", found.days, across, shown=len(found.days) < 30),
        Table("subject_slopes", found.slopes, "Each subject's slopes:", shown=False),
        Table("session_accuracy", found.accuracy, "Each session's accuracy:", shown=False),
    ]
