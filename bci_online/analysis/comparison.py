"""Sums up an evaluation's folds, tests the recipes against each other, and writes the page."""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from bci_online.analysis.evaluation import Design, Row
from bci_online.analysis.page import COLOURS, Picture, Section, Table, picture, write_page

_SUMMED = ("trials", "windows", "hits", "misses", "timeouts")
_AVERAGED = ("accuracy", "kappa", "trial_accuracy", "kappa_norm", "command_s")
LEAST_SUBJECTS = 3


def _unique(rows: Sequence[Row], key: str) -> list[str]:
    return list(dict.fromkeys(row[key] for row in rows))


def pooled(rows: Sequence[Row], *keys: str) -> list[Row]:
    """One row for each combination of ``keys``: scores averaged, counts summed."""
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)

    def mean(group: list[Row], key: str) -> float | None:
        values = [row[key] for row in group if row[key] is not None]
        return float(np.mean(values)) if values else None

    return [
        dict(zip(keys, names, strict=True))
        | {key: mean(group, key) for key in _AVERAGED}
        | {key: sum(row[key] for row in group) for key in _SUMMED}
        for names, group in groups.items()
    ]


def _kappas(results: Sequence[Row], scheme: str) -> np.ndarray:
    """``(n_subjects, n_recipes)``, for the subjects on whom every recipe ran."""
    found = {
        (row["subject"], row["recipe"]): row["kappa"] for row in results if row["scheme"] == scheme
    }
    table = np.array(
        [
            [found.get((s, r), np.nan) for r in _unique(results, "recipe")]
            for s in _unique(results, "subject")
        ]
    )
    return table[~np.isnan(table).any(axis=1)]


def statistics(results: Sequence[Row]) -> list[Row]:
    """Per scheme, Friedman's test on window κ over subjects; then Wilcoxon's, with FDR control."""
    recipes, rows = _unique(results, "recipe"), []
    for scheme in _unique(results, "scheme"):
        kappas = _kappas(results, scheme)
        if len(kappas) < LEAST_SUBJECTS or len(recipes) < 2:
            continue
        differ = len(recipes) > 2 and np.ptp(kappas, axis=1).any()
        friedman = float(stats.friedmanchisquare(*kappas.T).pvalue) if differ else None
        pairs = list(combinations(range(len(recipes)), 2))
        differences = [kappas[:, a] - kappas[:, b] for a, b in pairs]
        p = [float(stats.wilcoxon(d).pvalue) if d.any() else 1.0 for d in differences]
        for (a, b), d, raw, adjusted in zip(
            pairs, differences, p, stats.false_discovery_control(p).tolist(), strict=True
        ):
            rows.append(
                {
                    "scheme": scheme,
                    "recipe": recipes[a],
                    "against": recipes[b],
                    "subjects": len(d),
                    "kappa_difference": float(d.mean()),
                    "friedman_p": friedman,
                    "wilcoxon_p": raw,
                    "fdr_p": adjusted,
                    "significant": (friedman or 0) < 0.05 and adjusted < 0.05,
                }
            )
    return rows


def _dot_plot(results: Sequence[Row], key: str, label: str) -> Picture:
    recipes, schemes = _unique(results, "recipe"), _unique(results, "scheme")

    def draw(figure: Figure) -> None:
        for axes, scheme in zip(
            figure.subplots(1, len(schemes), sharex=True, sharey=True, squeeze=False)[0],
            schemes,
            strict=True,
        ):
            for y, recipe in enumerate(recipes):
                values = [r[key] for r in results if (r["recipe"], r["scheme"]) == (recipe, scheme)]
                axes.barh(y, np.mean(values), color=COLOURS[4], alpha=0.6)
                axes.plot(values, [y] * len(values), "o", color="k", ms=3, alpha=0.6)
            axes.axvline(0, color="k", lw=0.6)
            axes.set_yticks(range(len(recipes)), recipes)
            axes.set(title=f"recentering: {scheme}", xlabel=label, ylim=(len(recipes) - 0.4, -0.6))

    caption = f"Each dot is one subject's {label} and each bar their mean; further right is better."
    return picture((2.5 + 2.6 * len(schemes), 1.1 + 0.28 * len(recipes)), caption, draw)


def transfer_matrix(folds: Sequence[Row], title: str) -> Picture:
    """Mean κ for each pair of training and test session."""
    cells = pooled(folds, "trained_on", "tested_on")
    days = _unique(cells, "trained_on")

    def draw(figure: Figure) -> None:
        axes, matrix = figure.subplots(), np.full((len(days),) * 2, np.nan)
        for cell in cells:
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


def write_comparison(out: Path, content: Row, design: Design) -> list[Path]:
    """The HTML page and CSV tables of an evaluation."""
    results, folds, tests = content["results"], content["folds"], content["statistics"]
    split = (
        f"trained on sessions {', '.join(design.train_sessions)}"
        if design.train_sessions
        else f"split by {design.split}"
    )
    method = (
        f"{len(_unique(results, 'subject'))} subject(s), {split}, {design.filtering} filters. "
        "Scores are means over "
        "folds. Commands are pseudo-online: the recorded trials drive the live evidence and "
        "thresholds."
    ) + " The labels were shuffled, so all should be at chance." * (design.shuffle_seed is not None)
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
    how = "Friedman's test over subjects, then Wilcoxon's per pair with Benjamini–Hochberg FDR."
    too_few = f"Not tested: that needs two recipes and {LEAST_SUBJECTS} subjects."
    sections = [
        Section("Summary", [method, summary, *plots]),
        Section("Statistics", [Table("statistics", tests, how) if tests else too_few]),
        Section(
            "Subjects",
            [
                Table("results", results, "Each subject."),
                Table("folds", folds, "Each fold:", shown=False),
            ],
        ),
    ]
    if content["problems"]:
        sections.append(Section("Left out", content["problems"]))
    if content["notices"]:
        sections.append(Section("Notices", content["notices"]))
    return write_page(
        out / "evaluation.html", "Comparison of recipes", sections, simulated=content["simulated"]
    )
