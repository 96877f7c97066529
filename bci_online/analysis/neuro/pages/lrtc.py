"""Draws and words the section on long-range temporal correlation (LRTC).

LRTC is measured by the exponent of detrended fluctuation analysis, in 2 s windows around the cue.
A *course* is that exponent as a function of time, for the broadband EEG or the alpha envelope.
"""

import numpy as np
from matplotlib.figure import Figure

from bci_online.analysis.drawing import COLOURS, Picture, picture
from bci_online.analysis.neuro.lrtc import (
    MIN_ENVELOPE_TRIALS,
    SITES,
    TIMES_S,
    LrtcResult,
    analyse_lrtc,
)
from bci_online.analysis.neuro.pages.wording import SectionItems, summarise_tests
from bci_online.analysis.neuro.study import Study
from bci_online.analysis.page import Table

_SURROGATE_CAVEAT = (
    "A difference from shuffled samples shows only that the signal is not white noise, which is "
    "true of all EEG. It does not show long memory. The paper's ARFIMA and ML-DFA verdicts are "
    "not given, and their columns are empty: in 2 s windows, a signal that forgets within a "
    "fraction of a second passes for one with long memory, and true long memory often fails."
)


def _courses_figure(study: Study, result: LrtcResult) -> Picture:
    """Plot a column per site, with each class's broadband course above the alpha course."""

    def draw(figure: Figure) -> None:
        grid = figure.subplots(2, len(SITES), sharex=True, sharey="row")
        for column, site in enumerate(SITES):
            for name, mean, marker in zip(study.classes, result.broadband, "os^vDP", strict=False):
                grid[0, column].plot(TIMES_S, mean[:, column], marker=marker, ms=3, label=name[:20])
            grid[1, column].plot(TIMES_S, result.envelope[:, column], "k")
            grid[0, column].set_title(site)
            grid[1, column].set_xlabel("end of the 2 s window, s from the cue")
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
    return picture((9, 4.6), caption, draw)


def _accuracy_figure(result: LrtcResult) -> Picture:
    """Plot how well single windows are told from rest, against the time from the cue."""
    times = np.array([row["time_s"] for row in result.accuracy_tests])
    accuracy = np.array([row["accuracy"] for row in result.accuracy_tests])
    significant = np.array([row["significant"] for row in result.accuracy_tests])

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.axhline(50, color="grey", ls=":")
        axes.plot(times, 100 * accuracy, "o-", ms=5, mfc="w", color=COLOURS[0])
        axes.plot(times[significant], 100 * accuracy[significant], "o", ms=5, color=COLOURS[0])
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


def section(study: Study) -> SectionItems:
    """Run the LRTC analysis, and lay out its section.

    Parameters
    ----------
    study : Study
        The subjects, who need C3, Cz and C4 and a rest before each cue.

    Returns
    -------
    list of str, Table or Picture
        The courses, the tests of task against rest, and the comparison with shuffled samples.
    """
    result = analyse_lrtc(study)
    items: SectionItems = [_courses_figure(study, result)]
    if np.isnan(result.envelope).all():
        items.append(f"No alpha-envelope exponents: they need {MIN_ENVELOPE_TRIALS} clean trials.")
    caption = (
        f"t-tests over {study.unit}. r says whether the upper and lower curves move together. "
        "Curves from the same trials share their noise, so r is tested only between separate "
        "halves of the trials, and only over subjects."
    )
    return [
        *items,
        Table("lrtc", result.site_tests, caption),
        summarise_tests(
            study, result.accuracy_tests, "time points", "tell task from rest better than guessing"
        ),
        _accuracy_figure(result),
        Table("lrtc_accuracy", result.accuracy_tests, "Each time's count and test:", shown=False),
        summarise_tests(
            study,
            result.surrogate_tests,
            "mean exponents (rest and task, per subject)",
            "differ from those of samples that were shuffled and then filtered alike",
        ),
        _SURROGATE_CAVEAT,
        Table(
            "lrtc_validity",
            result.surrogate_tests,
            "t-tests over each subject's trials:",
            shown=len(result.surrogate_tests) <= 8,
        ),
        Table("lrtc_course", result.course_rows, "The time courses:", shown=False),
    ]
