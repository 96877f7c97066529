"""Sums up an evaluation's folds, and tests the recipes against each other."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import scipy

from bci_online.analysis.evaluation.cross_validation import Design, Row
from bci_online.text import listed

_SUMMED = ("trials", "windows", "hits", "misses", "timeouts")
_AVERAGED = ("accuracy", "kappa", "trial_accuracy", "kappa_norm", "command_s")
LEAST_SUBJECTS = 3


def distinct(rows: Sequence[Row], key: str) -> list[str]:
    """A column's values, each once, in order."""
    return list(dict.fromkeys(row[key] for row in rows))


def pooled(rows: Sequence[Row], *keys: str) -> list[Row]:
    """One row for each combination of ``keys``: scores averaged, counts summed."""
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)

    def mean(group: list[Row], key: str) -> float | None:
        values = [row[key] for row in group if row[key] is not None]
        # Commands of one class alone have no κ. Leaving such a fold out would flatter the rest.
        n = len(group) if key == "kappa_norm" else len(values)
        return float(np.sum(values) / n) if values else None

    return [
        dict(zip(keys, names, strict=True))
        | {key: mean(group, key) for key in _AVERAGED}
        | {key: sum(row[key] for row in group) for key in _SUMMED}
        | {"confounded": any(row["confounded"] for row in group)}
        for names, group in groups.items()
    ]


def _kappas(results: Sequence[Row], scheme: str) -> np.ndarray:
    """``(n_subjects, n_recipes)``, for the subjects on whom every recipe ran."""
    found = {
        (row["subject"], row["recipe"]): row["kappa"]
        for row in results
        if row["scheme"] == scheme and row["kappa"] is not None and not row.get("confounded")
    }
    table = np.array(
        [
            [found.get((s, r), np.nan) for r in distinct(results, "recipe")]
            for s in distinct(results, "subject")
        ]
    )
    return table[~np.isnan(table).any(axis=1)]


def statistics(results: Sequence[Row]) -> list[Row]:
    """Per scheme, Friedman's test on window κ over subjects; then Wilcoxon's, with FDR control."""
    recipes, rows = distinct(results, "recipe"), []
    for scheme in distinct(results, "scheme"):
        kappas = _kappas(results, scheme)
        if len(kappas) < LEAST_SUBJECTS or len(recipes) < 2:
            continue
        differ = len(recipes) > 2 and np.ptp(kappas, axis=1).any()
        friedman = float(scipy.stats.friedmanchisquare(*kappas.T).pvalue) if differ else None
        pairs = list(combinations(range(len(recipes)), 2))
        differences = [kappas[:, a] - kappas[:, b] for a, b in pairs]
        p = [float(scipy.stats.wilcoxon(d).pvalue) if d.any() else 1.0 for d in differences]
        for (a, b), d, raw, adjusted in zip(
            pairs, differences, p, scipy.stats.false_discovery_control(p).tolist(), strict=True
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


def without_copies(done: Sequence[Row]) -> tuple[list[Row], list[str]]:
    """The jobs' results, less those of a subject who has a recording of an earlier subject."""
    owners: dict[str, str] = {}
    kept, problems = [], []
    for result in done:
        name = result["subject"]
        others = {owners[key] for key in result["digests"] if key in owners} - {name}
        if others:
            problems.append(f"{name}: a recording is a duplicate of one of {min(others)}.")
        else:
            owners |= dict.fromkeys(result["digests"], name)
            kept.append(result)
    return kept, problems


def caveats(folds: Sequence[Row], design: Design) -> list[str]:
    """What the make-up of the runs means for the scores."""
    confounded = distinct([fold for fold in folds if fold["confounded"]], "subject")
    partly = [fold for fold in folds if fold["guess_from_runs"] and not fold["confounded"]]
    texts = []
    if confounded:
        texts.append(
            f"No verdict for {listed(confounded)}: class and run are confounded. Each run or block "
            "holds one class, so any drift between them scores as if it were imagery. These "
            "scores are left out of the tests."
        )
    if partly:
        texts.append(
            "The runs hold different classes, so drift between them helps: knowing only the run "
            f"would get {np.mean([fold['guess'] for fold in partly]):.0%} of the trials."
        )
    if design.shuffle_seed is None:
        return texts + ["--shuffle measures the baseline that this gives."] * bool(partly)
    if partly or confounded:
        return [
            *texts,
            "Labels were shuffled within each run, so these scores are the baseline that the run "
            "structure gives. Real labels must beat this baseline, not zero.",
        ]
    return [*texts, "Labels were shuffled within each run, so κ should be near 0."]


def describe_thresholds(folds: Sequence[Row], *, proposed: bool) -> str:
    """Which thresholds the commands were scored with."""
    if not proposed:
        given = ", ".join(f"{name} {x:g}" for name, x in folds[0]["thresholds"].items())
        return f"Thresholds are as set: {given}."
    spans = []
    for recipe in distinct(folds, "recipe"):
        values = [x for f in folds if f["recipe"] == recipe for x in f["thresholds"].values()]
        spans.append(f"{recipe} {min(values):.2f} to {max(values):.2f}")
    return f"Thresholds were proposed inside each training fold: {'; '.join(spans)}."


def describe_errors(folds: Sequence[Row], max_error: float | None) -> list[str]:
    """How ``feedback.max_error`` fared on the test trials."""
    texts = []
    for row in pooled(folds, "recipe", "scheme") if max_error else ():
        own = [f for f in folds if (f["recipe"], f["scheme"]) == (row["recipe"], row["scheme"])]
        weak = distinct([fold for fold in own if fold["too_weak"]], "subject")
        texts.append(
            f"{row['recipe']}, {row['scheme']}: {row['misses']} of {row['hits'] + row['misses']} "
            f"commands were wrong ({row['misses'] / max(1, row['hits'] + row['misses']):.1%}; "
            f"allowed {max_error:.0%}), with hits in {row['hits'] / row['trials']:.1%} of trials."
            + f" Too weak for that, in a fold or more: {listed(weak)}."
            * bool(weak)
        )
    return texts
