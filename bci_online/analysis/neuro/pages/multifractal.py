"""The section on multifractality and ERD."""

import numpy as np
from matplotlib.figure import Figure

from bci_online.analysis.drawing import Picture, picture
from bci_online.analysis.neuro import multifractal as analysis
from bci_online.analysis.neuro.contrasts import Contrast
from bci_online.analysis.neuro.pages.wording import NAMES, Items, verdict
from bci_online.analysis.neuro.significance import Row
from bci_online.analysis.neuro.study import Study
from bci_online.analysis.page import Table

_TERMS = (
    "ERD (erd_db) is the change of 8–13 Hz power from rest to task, in dB; imagery usually makes "
    "it negative. Width is that of the arch below: how differently small and large fluctuations "
    "scale. width_change is the task's width less the rest's."
)
_SKIPPED = {
    analysis.TASK: "Task against rest is skipped: the trials have no rest period before the cue.",
    analysis.SIDES: "Lateralisation is skipped: it needs classes called left and right.",
    analysis.HITS: "Hits against misses is skipped: there are no feedback runs with misses.",
    analysis.SKILL: "High against low performers is skipped: it needs "
    f"{analysis.LEAST_TO_SPLIT} subjects whose performance is known and differs.",
}


def _spectra(rows: list[Row]) -> Picture:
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


def _sides(study: Study, sides: dict[str, Contrast]) -> Picture:
    def draw(figure: Figure) -> None:
        for axes, (name, found) in zip(figure.subplots(1, len(sides)), sides.items(), strict=True):
            groups = [group[~np.isnan(group)] for group in (found.first, found.second)]
            axes.boxplot(groups, tick_labels=["left hand", "right hand"])
            axes.axhline(0, color="grey", lw=0.6)
            axes.set_title(NAMES[name], fontsize=9)
        figure.supylabel("C3 − C4", fontsize=9)

    caption = (
        f"Boxes span the middle half of the {study.unit}; a left-hand box "
        "above the right-hand one means a lower value opposite the imagined hand."
    )
    return picture((8, 2.5), caption, draw)


def multifractal(study: Study) -> Items:
    """The spectra, the hemispheres, and one table of tests."""
    found = analysis.multifractal(study)
    given = {row["contrast"] for row in found.tests}
    if study.hits_only:
        given |= {analysis.HITS, analysis.SKILL}  # the verdict says why these are missing
    items: Items = [_TERMS, _spectra(found.spectrum)]
    if found.sides:
        items.append(_sides(study, found.sides))
        if all(person.confounded for person in study.people):
            items.append("Lateralisation is not tested: class and run are confounded (see Data).")
    how = (
        f"t-tests over {study.unit}. A positive lateralisation "
        "index for ERD means stronger desynchronisation opposite the hand."
    )
    return [
        *items,
        verdict(study, found.tests, "contrasts", "differ from zero"),
        Table("mfdfa", found.tests, how),
        *(why for name, why in _SKIPPED.items() if name not in given),
        Table("mfdfa_spectrum", found.spectrum, "The spectra:", shown=False),
        Table("mfdfa_trials", found.trials, "Every trial:", shown=False),
    ]
