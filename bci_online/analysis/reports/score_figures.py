"""Draws the scores of feedback runs: their course, the confusion matrices and the evidence.

Evidence is the decoder's class probability, smoothed over a trial. A command is given when it
reaches a threshold: a hit if it is the cued class and a miss otherwise. A trial without a command
is a timeout. Early scores use only the start of each trial, so thresholds do not affect them.

Each ``draw`` function may run in another process. It refers only to arrays, text and built-in
containers, so that the other process need not import the decoding modules.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bci_online.analysis.drawing import COLOURS, Picture, picture
from bci_online.analysis.reports.runs import Row, Run, split_outputs
from bci_online.analysis.reports.scores import Confusion
from bci_online.paradigm.state import Outcome
from bci_online.runtime.setup import thresholds_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_HORIZONTAL_LABELS = 7
"""With more points than this, their labels are turned by 90 degrees."""
_MAX_PANELS_PER_ROW = 4
_COLOUR_AND_LINE_STYLE = {
    Outcome.HIT: (COLOURS[0], "-"),
    Outcome.MISS: (COLOURS[5], "--"),
    Outcome.TIMEOUT: ("grey", ":"),
}


def point_label(row: Row, name_column: str) -> str:
    """Label a run or a visit on the score curve.

    Parameters
    ----------
    row : dict
        Its scores.
    name_column : str
        The column that names it: "run" or "session".

    Returns
    -------
    str
        Two lines: the run's number or the visit's name, and how many of its trials were hits.
    """
    name = row[name_column].removeprefix("feedback ")
    return f"{name}\n{row['hits']} of {row['trials']}"


def score_curve(rows: Sequence[Row], name_column: str, n_classes: int) -> Picture:
    """Draw how the scores change from run to run, or from visit to visit.

    Parameters
    ----------
    rows : sequence of dict
        The scores of each run or visit, in order.
    name_column : str
        The column that names each row, which also labels the horizontal axis: "run" or "session".
    n_classes : int
        The number of classes, for the line that marks guessing.

    Returns
    -------
    Picture
        The early κ on the left, and the early and the command accuracy on the right.
    """
    x = np.arange(len(rows))
    labels = [point_label(row, name_column) for row in rows]
    label_rotation = 0
    height_in = 3.2
    if len(rows) > _MAX_HORIZONTAL_LABELS:
        labels = [label.replace("\n", ": ") for label in labels]
        label_rotation = 90
        height_in = 4.0

    def column(name: str) -> np.ndarray:
        return np.array([row[name] for row in rows], dtype=float)  # None becomes NaN

    def draw(figure: "Figure") -> None:
        kappa_axes, accuracy_axes = figure.subplots(1, 2)
        kappa_axes.plot(x, column("early_kappa"), "o-", label="early κ")
        accuracy_axes.plot(x - 0.06, column("early_accuracy"), "o-", label="early accuracy")
        accuracy = column("command_accuracy")
        below = accuracy - column("command_accuracy_low")
        above = column("command_accuracy_high") - accuracy
        accuracy_axes.errorbar(
            x + 0.06, accuracy, (below, above), fmt="s", lw=1, label="command accuracy"
        )
        accuracy_axes.yaxis.set_major_formatter("{x:.0%}")
        for axes, guessing in ((kappa_axes, 0), (accuracy_axes, 1 / n_classes)):
            axes.axhline(guessing, color="grey", ls=":", label="guessing")
            axes.set_xticks(x, labels, rotation=label_rotation)
            axes.set(
                xlabel=f"{name_column}, and how many of its trials were hits",
                xlim=(-0.5, len(rows) - 0.5),
                ylim=(min(-0.05, axes.get_ylim()[0]), 1.05),
            )
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=1)

    caption = (
        "The early scores use only the start of each trial, so they can be compared when the "
        "thresholds differ. κ is 0 for guessing and 1 for no errors. Command accuracy, with its "
        "95% interval, leaves timeouts out and does depend on the thresholds."
    )
    return picture((10, height_in), caption, draw)


def confusion_matrices(matrices: dict[str, Confusion]) -> Picture:
    """Draw the confusion matrices of windows and of commands side by side.

    Parameters
    ----------
    matrices : dict of str to Confusion
        The counts and column labels under the keys "windows" and "commands".

    Returns
    -------
    Picture
        Each cell shows its count, and is shaded by its share of the row.
    """
    classes = matrices["windows"].labels
    n_classes = len(classes)
    panels = [(title, matrix.counts, matrix.labels) for title, matrix in matrices.items()]
    label_rotation = 30 if n_classes > 3 else 0

    def draw(figure: "Figure") -> None:
        for axes, (title, counts, labels) in zip(figure.subplots(1, 2), panels, strict=True):
            shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
            axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
            for (i, j), count in np.ndenumerate(counts):
                text_colour = "w" if shares[i, j] > 0.6 else "k"
                axes.text(j, i, count, ha="center", va="center", color=text_colour)
            short_labels = [label[:14] for label in labels]
            axes.set_xticks(range(len(labels)), short_labels, rotation=label_rotation)
            axes.set_yticks(range(n_classes), short_labels[:n_classes])
            axes.set(title=title, xlabel="decoded", ylabel="cued")

    caption = "Rows are the cued class and columns what was decoded; the diagonal is correct."
    return picture((5.4 + 0.6 * n_classes, 1.8 + 0.4 * n_classes), caption, draw)


def evidence_traces(runs: Sequence[Run]) -> Picture:
    """Draw the evidence for the cued class over the course of every trial.

    Parameters
    ----------
    runs : sequence of Run
        One or more files of feedback runs with the same classes. Voided trials are not drawn.

    Returns
    -------
    Picture
        A panel for each class, with a line for each trial and for each threshold.
    """
    classes = runs[0].log.classes
    n_rows = math.ceil(len(classes) / _MAX_PANELS_PER_ROW)
    n_columns = math.ceil(len(classes) / n_rows)
    thresholds: set[tuple[int, float]] = set()
    traces = []
    for run in runs:
        thresholds.update(enumerate(thresholds_for(run.log.config, classes)))
        for trial in run.log.trials:
            if trial.outcome not in _COLOUR_AND_LINE_STYLE:
                continue
            outputs = split_outputs(run.log.task_outputs(trial), len(classes))
            times_s = (outputs.ends - trial.feedback) / run.recording.info.sfreq
            evidence = outputs.evidence[:, trial.target]
            traces.append((trial.target, times_s, evidence, *_COLOUR_AND_LINE_STYLE[trial.outcome]))

    def draw(figure: "Figure") -> None:
        panels = figure.subplots(n_rows, n_columns, sharex=True, sharey=True, squeeze=False).ravel()
        for target, times_s, evidence, colour, line_style in traces:
            panels[target].plot(
                times_s, evidence, line_style, color=colour, lw=0.9, alpha=0.7, in_layout=False
            )
        for target, threshold in sorted(thresholds):
            panels[target].axhline(threshold, color="k", lw=0.4)
        for axes, name in zip(panels, classes, strict=False):
            axes.set(title=name[:30], xlabel="seconds of feedback", ylim=(0, 1))
        panels[0].set_ylabel("evidence for the cued class")
        for unused_axes in panels[len(classes) :]:
            unused_axes.axis("off")

    caption = (
        "One line per trial: solid blue for hits, dashed red for misses, dotted grey for timeouts. "
        "The thin level lines are the thresholds that runs started with."
    )
    return picture((9, 2.6 * n_rows), caption, draw)
