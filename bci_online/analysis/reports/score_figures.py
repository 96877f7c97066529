"""Draws the scores of feedback runs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bci_online.analysis.drawing import COLOURS, Picture, picture
from bci_online.analysis.reports.runs import Row, Run
from bci_online.analysis.reports.scores import Confusions
from bci_online.paradigm.state import Outcome
from bci_online.runtime.setup import thresholds_for
from bci_online.storage.recorder import OUTPUT_HEAD

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_UPRIGHT_LABELS = 7


def point_label(row: Row, key: str) -> str:
    """A run's or day's name over its hits, misses and timeouts."""
    return f"{row[key].removeprefix('feedback ')}\n{row['hits']}/{row['misses']}/{row['timeouts']}"


def score_curve(rows: Sequence[Row], key: str, n_classes: int) -> Picture:
    """Early window scores and commands over runs or days."""
    x, crowded = np.arange(len(rows)), len(rows) > _MOST_UPRIGHT_LABELS
    labels = [point_label(row, key).replace("\n", ": " if crowded else "\n") for row in rows]

    def column(name: str) -> np.ndarray:
        return np.array([row[name] for row in rows], dtype=float)

    def draw(figure: "Figure") -> None:
        kappas, shares = figure.subplots(1, 2)
        kappas.plot(x, column("early_kappa"), "o-", label="early κ")
        shares.plot(x - 0.06, column("early_accuracy"), "o-", label="early accuracy")
        right = column("command_accuracy")
        reach = (right - column("command_accuracy_low"), column("command_accuracy_high") - right)
        shares.errorbar(x + 0.06, right, reach, fmt="s", lw=1, label="command accuracy")
        shares.yaxis.set_major_formatter("{x:.0%}")
        for axes, guess in ((kappas, 0), (shares, 1 / n_classes)):
            axes.axhline(guess, color="grey", ls=":", label="guessing")
            axes.set_xticks(x, labels, rotation=90 * crowded)
            axes.set(
                xlabel=f"{key}, with its hits/misses/timeouts",
                xlim=(-0.5, len(rows) - 0.5),
                ylim=(min(-0.05, axes.get_ylim()[0]), 1.05),
            )
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=1)

    caption = (
        "The early scores use only the start of each trial, so they can be compared when the "
        "thresholds differ. κ is 0 for guessing and 1 for no errors. Command accuracy, with its "
        "95% interval, leaves timeouts out and does depend on the thresholds."
    )
    return picture((10, 3.2 + 0.8 * crowded), caption, draw)


def confusion(matrices: Confusions) -> Picture:
    """Of windows and of commands."""
    classes = matrices["windows"][1]
    n = len(classes)

    def draw(figure: "Figure") -> None:
        for axes, (title, (counts, names)) in zip(
            figure.subplots(1, 2), matrices.items(), strict=True
        ):
            shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
            axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
            for (i, j), count in np.ndenumerate(counts):
                axes.text(
                    j, i, count, ha="center", va="center", color="w" if shares[i, j] > 0.6 else "k"
                )
            axes.set_xticks(range(len(names)), [name[:14] for name in names], rotation=30 * (n > 3))
            axes.set_yticks(range(n), [name[:14] for name in classes])
            axes.set(title=title, xlabel="decoded", ylabel="cued")

    caption = "Rows are the cued class and columns what was decoded; the diagonal is correct."
    return picture((5.4 + 0.6 * n, 1.8 + 0.4 * n), caption, draw)


def evidence_traces(runs: Sequence[Run]) -> Picture:
    """The evidence of every trial."""
    classes = runs[0][1].classes
    n_rows = -(-len(classes) // 4)
    n_columns = -(-len(classes) // n_rows)
    styles = {
        Outcome.HIT: (COLOURS[0], "-"),
        Outcome.MISS: (COLOURS[5], "--"),
        Outcome.TIMEOUT: ("grey", ":"),
    }
    thresholds = {x for _, log in runs for x in enumerate(thresholds_for(log.config, classes))}
    traces = []
    for recording, log in runs:
        for trial in (t for t in log.trials if t.outcome in styles):
            rows = log.task_outputs(trial)
            seconds = (rows[:, 0] - trial.feedback) / recording.info.sfreq
            evidence = rows[:, len(OUTPUT_HEAD) + len(classes) + trial.target]
            traces.append((trial.target, seconds, evidence, *styles[trial.outcome]))

    def draw(figure: "Figure") -> None:
        grid = figure.subplots(n_rows, n_columns, sharex=True, sharey=True, squeeze=False).ravel()
        for target, seconds, evidence, colour, dashes in traces:
            grid[target].plot(
                seconds, evidence, dashes, color=colour, lw=0.9, alpha=0.7, in_layout=False
            )
        for target, threshold in sorted(thresholds):
            grid[target].axhline(threshold, color="k", lw=0.4)
        for axes, name in zip(grid, classes, strict=False):
            axes.set(title=name[:30], xlabel="seconds of feedback", ylim=(0, 1))
        grid[0].set_ylabel("evidence for the cued class")
        for axes in grid[len(classes) :]:
            axes.axis("off")

    caption = (
        "One line per trial: solid blue for hits, dashed red for misses, dotted grey for timeouts. "
        "The thin level lines are the thresholds that runs started with."
    )
    return picture((9, 2.6 * n_rows), caption, draw)
