"""Writes the HTML page and CSV tables of a cross-validated comparison of recipes.

A recipe is a named decoding method, and a scheme is a way of recentering the test data's covariance
matrices. A fold is a row of scores for one subject, recipe, scheme and test set. Window κ is
Cohen's κ over the decoded windows of signal. κ_norm is the κ of the commands, times the share of
trials that ended in a command.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bci_online.analysis.drawing import COLOURS, Picture, picture
from bci_online.analysis.evaluation.comparison import (
    MIN_SUBJECTS,
    aggregate_scores,
    distinct,
    select,
)
from bci_online.analysis.evaluation.cross_validation import Design, Row
from bci_online.analysis.evaluation.left_out import with_left_out
from bci_online.analysis.page import Section, Table, write_page


def _dot_plot(results: Sequence[Row], column: str, label: str) -> Picture:
    """Draw one score as a dot per subject and a bar per recipe, with a panel for each scheme."""
    recipes = distinct(results, "recipe")
    schemes = distinct(results, "scheme")

    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, len(schemes), sharex=True, sharey=True, squeeze=False)[0]
        for axes, scheme in zip(panels, schemes, strict=True):
            for y, recipe in enumerate(recipes):
                rows = select(results, recipe, scheme)
                values = [row[column] for row in rows if row[column] is not None]
                axes.barh(y, np.mean(values) if values else 0.0, color=COLOURS[4], alpha=0.6)
                axes.plot(values, [y] * len(values), "o", color="k", ms=3, alpha=0.6)
            axes.axvline(0, color="k", lw=0.6)
            axes.set_yticks(range(len(recipes)), recipes)
            axes.set(title=f"recentering: {scheme}", xlabel=label, ylim=(len(recipes) - 0.4, -0.6))

    caption = f"Each dot is one subject's {label} and each bar their mean; further right is better."
    return picture((2.5 + 2.6 * len(schemes), 1.1 + 0.28 * len(recipes)), caption, draw)


def transfer_matrix(folds: Sequence[Row], title: str) -> Picture:
    """Draw how well a decoder from each session works on each other session.

    Parameters
    ----------
    folds : sequence of dict
        The folds of one recipe and scheme. ``trained_on`` and ``tested_on`` each name a session.
    title : str
        The text above the matrix.

    Returns
    -------
    Picture
        A matrix of window κ, averaged over subjects, with the training session in the rows.
    """
    cells = aggregate_scores(folds, "trained_on", "tested_on")
    sessions = distinct(cells, "trained_on")
    n_sessions = len(sessions)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        matrix = np.full((n_sessions, n_sessions), np.nan)
        for cell in cells:
            kappa = cell["kappa"]
            if kappa is None:
                continue
            row = sessions.index(cell["trained_on"])
            column = sessions.index(cell["tested_on"])
            matrix[row, column] = kappa
            text_colour = "w" if kappa > 0.6 else "k"
            axes.text(column, row, f"{kappa:.2f}", ha="center", va="center", color=text_colour)
        figure.colorbar(axes.imshow(matrix, cmap="Blues", vmin=0, vmax=1), label="window κ")
        axes.set_xticks(range(n_sessions), sessions)
        axes.set_yticks(range(n_sessions), sessions)
        axes.set(xlabel="tested on session", ylabel="trained on session", title=title)

    caption = "Each cell is κ for the row's decoder on the column's day; darker is better."
    return picture((2.6 + 0.45 * n_sessions, 1.6 + 0.45 * n_sessions), caption, draw)


def _learning_curve_plot(points: Sequence[Row]) -> Picture:
    """Draw κ against the number of calibration trials, with a dotted line for none at all."""
    uncalibrated = next((point for point in points if point["calibration_trials"] == 0), None)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for k, recipe in enumerate(distinct(points, "recipe")):
            colour = COLOURS[k % len(COLOURS)]
            own_points = [point for point in points if point["recipe"] == recipe]
            n_trials = [point["calibration_trials"] for point in own_points]
            kappas = [point["kappa"] for point in own_points]
            axes.plot(n_trials, kappas, "o-", color=colour, label=recipe)
            if uncalibrated is not None and recipe == uncalibrated["recipe"]:
                axes.axhline(uncalibrated["kappa"], color=colour, ls=":", lw=1)
        axes.axhline(0, color="k", lw=0.6)
        axes.set(xlabel="calibration trials", ylabel="window κ")
        figure.legend(loc="outside right upper")

    caption = (
        "Mean κ over subjects against the number of trials that the decoder was trained on; at 0 "
        "there is no calibration."
    )
    return picture((6.5, 3), caption, draw)


def _with_threshold_columns(fold: Row) -> Row:
    """Replace a fold's mapping of thresholds by a column for each class, as a CSV file needs."""
    thresholds = {f"threshold_{name}": value for name, value in fold["thresholds"].items()}
    return {column: value for column, value in fold.items() if column != "thresholds"} | thresholds


def _summary_section(content: Row, design: Design) -> Section:
    results = content["results"]
    if design.train_sessions:
        split = f"trained on sessions {', '.join(design.train_sessions)}"
    else:
        split = f"split by {design.split}"
    method = (
        f"{len(distinct(results, 'subject'))} subject(s), {split}, {design.filtering} filters. "
        "Scores are means over folds; κ is 0 for guessing and 1 for no errors. Commands are "
        "pseudo-online: the recorded trials drive the live evidence and thresholds."
    )
    rows = with_left_out(aggregate_scores(results, "recipe", "scheme"), content["left_out"])
    means = Table(
        "summary",
        rows,
        "Means over subjects. The notices say why anything was left out.",
    )
    plots = [
        _dot_plot(results, "kappa", "window κ"),
        _dot_plot(results, "kappa_norm", "command κ_norm"),
    ]
    if design.split == "transfer":
        for row in means.rows:
            folds = select(content["folds"], row["recipe"], row["scheme"])
            plots.append(transfer_matrix(folds, f"{row['recipe']}, {row['scheme']}"))
    return Section("Summary", [method, *content["remarks"], means, *plots])


def _statistics_section(tests: Sequence[Row]) -> Section:
    if not tests:
        too_few = f"Not tested: that needs two recipes and {MIN_SUBJECTS} subjects."
        return Section("Statistics", [too_few])
    caption = (
        "Does window κ differ between recipes? Friedman's test over subjects, then Wilcoxon's per "
        "pair, with the false discovery rate held at 5 % within each scheme."
    )
    return Section("Statistics", [Table("statistics", tests, caption)])


def write_comparison(out: Path, content: Row, design: Design) -> list[Path]:
    """Write ``evaluation.html`` and its CSV tables.

    Parameters
    ----------
    out : Path
        The folder to write into.
    content : dict
        What ``evaluate --json`` prints: the tables ``results`` (a row per subject, recipe and
        scheme), ``folds``, ``statistics``, ``curve`` and ``left_out``; the lists of sentences
        ``remarks``, ``problems`` and ``notices``; and the flag ``simulated``.
    design : Design
        How the data was split and filtered.

    Returns
    -------
    list of Path
        The files that were written, with the page first.
    """
    sections = [_summary_section(content, design)]
    points = content["curve"]
    if points:
        table = Table("curve", points, "Each point, and the subjects who have that many trials.")
        sections.append(Section("How much calibration", [_learning_curve_plot(points), table]))
    sections.append(_statistics_section(content["statistics"]))
    folds = [_with_threshold_columns(fold) for fold in content["folds"]]
    subject_table = Table(
        "results", with_left_out(content["results"], content["left_out"]), "Each subject."
    )
    fold_table = Table("folds", folds, "Each fold, with its thresholds:", shown=False)
    sections.append(Section("Subjects", [subject_table, fold_table]))
    if content["problems"]:
        sections.append(Section("Left out", content["problems"]))
    if content["notices"]:
        sections.append(Section("Notices", content["notices"]))
    return write_page(
        out / "evaluation.html", "Comparison of recipes", sections, simulated=content["simulated"]
    )
