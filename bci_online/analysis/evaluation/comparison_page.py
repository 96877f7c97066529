"""The page and the figures of an evaluation."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bci_online.analysis.drawing import COLOURS, Picture, picture
from bci_online.analysis.evaluation.comparison import LEAST_SUBJECTS, distinct, pooled
from bci_online.analysis.evaluation.cross_validation import Design, Row
from bci_online.analysis.page import Section, Table, write_page


def _dot_plot(results: Sequence[Row], key: str, label: str) -> Picture:
    recipes, schemes = distinct(results, "recipe"), distinct(results, "scheme")

    def draw(figure: Figure) -> None:
        for axes, scheme in zip(
            figure.subplots(1, len(schemes), sharex=True, sharey=True, squeeze=False)[0],
            schemes,
            strict=True,
        ):
            for y, recipe in enumerate(recipes):
                values = [r[key] for r in results if (r["recipe"], r["scheme"]) == (recipe, scheme)]
                values = [value for value in values if value is not None]
                axes.barh(y, np.mean(values or [0]), color=COLOURS[4], alpha=0.6)
                axes.plot(values, [y] * len(values), "o", color="k", ms=3, alpha=0.6)
            axes.axvline(0, color="k", lw=0.6)
            axes.set_yticks(range(len(recipes)), recipes)
            axes.set(title=f"recentering: {scheme}", xlabel=label, ylim=(len(recipes) - 0.4, -0.6))

    caption = f"Each dot is one subject's {label} and each bar their mean; further right is better."
    return picture((2.5 + 2.6 * len(schemes), 1.1 + 0.28 * len(recipes)), caption, draw)


def transfer_matrix(folds: Sequence[Row], title: str) -> Picture:
    """Mean κ for each pair of training and test session."""
    cells = pooled(folds, "trained_on", "tested_on")
    days = distinct(cells, "trained_on")

    def draw(figure: Figure) -> None:
        axes, matrix = figure.subplots(), np.full((len(days),) * 2, np.nan)
        for cell in (cell for cell in cells if cell["kappa"] is not None):
            i, j = days.index(cell["trained_on"]), days.index(cell["tested_on"])
            matrix[i, j] = cell["kappa"]
            axes.text(
                j,
                i,
                f"{cell['kappa']:.2f}",
                ha="center",
                va="center",
                color="w" if cell["kappa"] > 0.6 else "k",
            )
        figure.colorbar(axes.imshow(matrix, cmap="Blues", vmin=0, vmax=1), label="window κ")
        axes.set_xticks(range(len(days)), days)
        axes.set_yticks(range(len(days)), days)
        axes.set(xlabel="tested on session", ylabel="trained on session", title=title)

    caption = "Each cell is κ for the row's decoder on the column's day; darker is better."
    return picture((2.6 + 0.45 * len(days), 1.6 + 0.45 * len(days)), caption, draw)


def _curve_plot(points: Sequence[Row]) -> Picture:
    start = [p for p in points if not p["calibration_trials"]]

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for k, recipe in enumerate(distinct(points, "recipe")):
            own = [(p["calibration_trials"], p["kappa"]) for p in points if p["recipe"] == recipe]
            axes.plot(*zip(*own, strict=True), "o-", color=COLOURS[k % len(COLOURS)], label=recipe)
            if start and recipe == start[0]["recipe"]:
                axes.axhline(start[0]["kappa"], color=COLOURS[k % len(COLOURS)], ls=":", lw=1)
        axes.axhline(0, color="k", lw=0.6)
        axes.set(xlabel="calibration trials", ylabel="window κ")
        figure.legend(loc="outside right upper")

    caption = "Mean κ over subjects after the first so many trials; at 0 there is no calibration."
    return picture((6.5, 3), caption, draw)


def _flat(fold: Row) -> Row:
    thresholds = {f"threshold_{name}": x for name, x in fold["thresholds"].items()}
    return {key: value for key, value in fold.items() if key != "thresholds"} | thresholds


def write_comparison(out: Path, content: Row, design: Design) -> list[Path]:
    """The HTML page and CSV tables of an evaluation."""
    results, folds, tests = content["results"], content["folds"], content["statistics"]
    split = (
        f"trained on sessions {', '.join(design.train_sessions)}"
        if design.train_sessions
        else f"split by {design.split}"
    )
    method = (
        f"{len(distinct(results, 'subject'))} subject(s), {split}, {design.filtering} filters. "
        "Scores are means over folds; κ is 0 for guessing and 1 for no errors. Commands are "
        "pseudo-online: the recorded trials drive the live evidence and thresholds."
    )
    summary = Table("summary", pooled(results, "recipe", "scheme"), "Means over subjects.")
    plots = [
        _dot_plot(results, "kappa", "window κ"),
        _dot_plot(results, "kappa_norm", "command κ_norm"),
    ]
    if design.split == "transfer":
        plots += [
            transfer_matrix(
                [f for f in folds if (f["recipe"], f["scheme"]) == (row["recipe"], row["scheme"])],
                f"{row['recipe']}, {row['scheme']}",
            )
            for row in summary.rows
        ]
    how = (
        "Does window κ differ between recipes? Friedman's test over subjects, then Wilcoxon's per "
        "pair, with the false discovery rate held at 5 % within each scheme."
    )
    too_few = f"Not tested: that needs two recipes and {LEAST_SUBJECTS} subjects."
    sections = [
        Section("Summary", [method, *content["remarks"], summary, *plots]),
        Section("Statistics", [Table("statistics", tests, how) if tests else too_few]),
        Section(
            "Subjects",
            [
                Table("results", results, "Each subject."),
                Table(
                    "folds", list(map(_flat, folds)), "Each fold, with its thresholds:", shown=False
                ),
            ],
        ),
    ]
    if points := content["curve"]:
        table = Table("curve", points, "Each point, and the subjects who have that many trials.")
        sections.insert(1, Section("How much calibration", [_curve_plot(points), table]))
    if content["problems"]:
        sections.append(Section("Left out", content["problems"]))
    if content["notices"]:
        sections.append(Section("Notices", content["notices"]))
    return write_page(
        out / "evaluation.html", "Comparison of recipes", sections, simulated=content["simulated"]
    )
