"""The section on long-range temporal correlation."""

import numpy as np
from matplotlib.figure import Figure

from bci_online.analysis.drawing import COLOURS, Picture, picture
from bci_online.analysis.neuro import lrtc as analysis
from bci_online.analysis.neuro.lrtc import LEAST_STITCHED, SITES, TIMES_S, Lrtc
from bci_online.analysis.neuro.pages.wording import Items, verdict
from bci_online.analysis.neuro.study import Study
from bci_online.analysis.page import Table

_LIMITS = (
    "A difference from shuffled samples shows only that the signal is not white noise, which is "
    "true of all EEG. It does not show long memory. The paper's ARFIMA and ML-DFA verdicts are "
    "not given, and their columns are empty: in 2 s windows, a signal that forgets within a "
    "fraction of a second passes for one with long memory, and true long memory often fails."
)


def _courses(study: Study, found: Lrtc) -> Picture:
    def draw_courses(figure: Figure) -> None:
        grid = figure.subplots(2, len(SITES), sharex=True, sharey="row")
        for c, site in enumerate(SITES):
            for name, mean, marker in zip(study.classes, found.broadband, "os^vDP", strict=False):
                grid[0, c].plot(TIMES_S, mean[:, c], marker=marker, ms=3, label=name[:20])
            grid[1, c].plot(TIMES_S, found.envelope[:, c], "k")
            grid[0, c].set_title(site)
            grid[1, c].set_xlabel("end of the 2 s window, s from the cue")
        for axes in grid.ravel():
            axes.axvspan(TIMES_S[0], 0, color="0.92")
        grid[0, 0].set_ylabel("broadband exponent")
        grid[1, 0].set_ylabel("alpha-envelope exponent")
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=6)

    caption = (
        "Windows in the grey part hold rest alone. A rise to the right means that slow "
        "fluctuations weigh more during imagery. A passing bump after the cue, or at the start of "
        "the rest, may be only the response to the screen changing."
    )
    return picture((9, 4.6), caption, draw_courses)


def _accuracy(found: Lrtc) -> Picture:
    times, accuracy, marked = (
        np.array([row[key] for row in found.accuracy])
        for key in ("time_s", "accuracy", "significant")
    )

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.axhline(50, color="grey", ls=":")
        axes.plot(times, 100 * accuracy, "o-", ms=5, mfc="w", color=COLOURS[0])
        axes.plot(times[marked], 100 * accuracy[marked], "o", ms=5, color=COLOURS[0])
        axes.set(
            xlabel="end of the 2 s window, s from the cue", ylabel="accuracy (%)", ylim=(25, 102)
        )

    caption = (
        "How often the three exponents tell a window from the rest before its cue, in held-out "
        "trials. Guessing gets 50 % (dotted); filled points are significantly better. The "
        "test counts all subjects' windows together, so a few subjects can carry it. The response "
        "to seeing the cue counts too."
    )
    return picture((5, 2.4), caption, draw)


def lrtc(study: Study) -> Items:
    """Time courses, task against rest, and the surrogates."""
    found = analysis.lrtc(study)
    items: Items = [_courses(study, found)]
    if np.isnan(found.envelope).all():
        items.append(f"No alpha-envelope exponents: they need {LEAST_STITCHED} clean trials.")
    how = (
        f"t-tests over {study.unit}. r says whether the upper and lower curves move together. "
        "Curves from the same trials share their noise, so r is tested only between separate "
        "halves of the trials, and only over subjects."
    )
    return [
        *items,
        Table("lrtc", found.tests, how),
        verdict(study, found.accuracy, "time points", "tell task from rest better than guessing"),
        _accuracy(found),
        Table("lrtc_accuracy", found.accuracy, "Each time's count and test:", shown=False),
        verdict(
            study,
            found.validity,
            "mean exponents (rest and task, per subject)",
            "differ from those of samples that were shuffled and then filtered alike",
        ),
        _LIMITS,
        Table(
            "lrtc_validity",
            found.validity,
            "t-tests over each subject's trials:",
            shown=len(found.validity) <= 8,
        ),
        Table("lrtc_course", found.course, "The time courses:", shown=False),
    ]
