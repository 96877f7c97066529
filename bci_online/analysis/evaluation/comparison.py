"""Aggregates the scores of a cross-validation, and tests the recipes against each other.

A recipe is a named decoding method. A scheme is the way in which the test data's covariance
matrices are recentered: ``none``, ``batch`` or ``adaptive``. A fold is a row of scores for one
subject, recipe, scheme and test set. Its ``kappa`` is Cohen's κ over the decoded windows of signal.
Its ``kappa_norm`` is the κ of the commands, times the share of trials that ended in a command.

A fold is confounded if each run holds a single class. A decoder can then score by recognising the
run, so such scores are shown but not tested.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import scipy

from bci_online.analysis.evaluation.cross_validation import Design, Row
from bci_online.notices.analysis import subject_shares_recording
from bci_online.text import join_names

_SUMMED_COLUMNS = ("trials", "windows", "hits", "misses", "timeouts")
_AVERAGED_COLUMNS = ("accuracy", "kappa", "trial_accuracy", "kappa_norm", "command_s")
MIN_SUBJECTS = 3
"""Recipes are not tested against each other on fewer subjects."""
_SIGNIFICANCE_LEVEL = 0.05


def distinct(rows: Sequence[Row], column: str) -> list[str]:
    """List the different values of a column.

    Parameters
    ----------
    rows : sequence of dict
        A table.
    column : str
        The name of a column of text, such as "recipe".

    Returns
    -------
    list of str
        Each value once, in the order of first appearance.
    """
    return list(dict.fromkeys(row[column] for row in rows))


def select(rows: Sequence[Row], recipe: str, scheme: str) -> list[Row]:
    """Select the scores of one recipe under one recentering scheme.

    Parameters
    ----------
    rows : sequence of dict
        Folds, or aggregates of them that keep the columns ``recipe`` and ``scheme``.
    recipe, scheme : str
        The values that those columns must have.

    Returns
    -------
    list of dict
        The matching rows, in order.
    """
    return [row for row in rows if row["recipe"] == recipe and row["scheme"] == scheme]


def _mean_score(rows: Sequence[Row], column: str) -> float | None:
    """Average the values that are not None. A missing ``kappa_norm`` counts as zero instead."""
    values = [row[column] for row in rows if row[column] is not None]
    if not values:
        return None
    # κ is undefined if only one class got commands. Leaving such a fold out would raise the mean.
    n_rows = len(rows) if column == "kappa_norm" else len(values)
    return float(np.sum(values) / n_rows)


def aggregate_scores(rows: Sequence[Row], *keys: str) -> list[Row]:
    """Group rows of scores, and aggregate each group into one row.

    Parameters
    ----------
    rows : sequence of dict
        Folds, or the result of an earlier call.
    *keys : str
        The columns to group by, such as "recipe" and "scheme".

    Returns
    -------
    list of dict
        A row for each combination of ``keys``, with the scores averaged and the counts summed. It
        is ``confounded`` if any row of its group is.
    """
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return [
        dict(zip(keys, key_values, strict=True))
        | {column: _mean_score(group, column) for column in _AVERAGED_COLUMNS}
        | {column: sum(row[column] for row in group) for column in _SUMMED_COLUMNS}
        | {"confounded": any(row["confounded"] for row in group)}
        for key_values, group in groups.items()
    ]


def _kappa_table(results: Sequence[Row], scheme: str) -> np.ndarray:
    """Return κ as ``(n_subjects, n_recipes)``, for subjects with a valid κ from every recipe."""
    kappas = {
        (row["subject"], row["recipe"]): row["kappa"]
        for row in results
        if row["scheme"] == scheme and row["kappa"] is not None and not row.get("confounded")
    }
    recipes = distinct(results, "recipe")
    table = np.array(
        [
            [kappas.get((subject, recipe), np.nan) for recipe in recipes]
            for subject in distinct(results, "subject")
        ]
    )
    return table[~np.isnan(table).any(axis=1)]


def _friedman_p(kappas: np.ndarray) -> float | None:
    """Return the p of Friedman's test, or None for only two recipes or for nothing but ties."""
    if kappas.shape[1] < 3 or not np.ptp(kappas, axis=1).any():
        return None
    return float(scipy.stats.friedmanchisquare(*kappas.T).pvalue)


def _wilcoxon_p(differences: np.ndarray) -> float:
    """Return the two-sided p of Wilcoxon's signed-rank test, or 1 if all differences are zero."""
    if not differences.any():
        return 1.0
    return float(scipy.stats.wilcoxon(differences).pvalue)


def compare_recipes(results: Sequence[Row]) -> list[Row]:
    """Test whether the recipes differ in κ, with the subject as the unit, for each scheme.

    Friedman's test (1937) asks whether any of three or more recipes differ. Each pair is then
    compared by Wilcoxon's signed-rank test (1945), and those p-values are adjusted for the false
    discovery rate (Benjamini and Hochberg 1995). A pair is ``significant`` if its adjusted p, and
    Friedman's p where there is one, are below 0.05.

    Parameters
    ----------
    results : sequence of dict
        One row for each ``subject``, ``recipe`` and ``scheme``, with its ``kappa``. A subject is
        left out of a scheme's tests if any of their scores is missing or confounded.

    Returns
    -------
    list of dict
        One row for each scheme and pair of recipes. ``kappa_difference`` is the mean of ``recipe``
        minus ``against``. A scheme with fewer than ``MIN_SUBJECTS`` subjects has no rows.
    """
    recipes = distinct(results, "recipe")
    pairs = list(combinations(range(len(recipes)), 2))
    rows = []
    for scheme in distinct(results, "scheme"):
        kappas = _kappa_table(results, scheme)
        if len(kappas) < MIN_SUBJECTS or not pairs:
            continue
        friedman_p = _friedman_p(kappas)
        passes_friedman = friedman_p is None or friedman_p < _SIGNIFICANCE_LEVEL
        differences = [kappas[:, first] - kappas[:, second] for first, second in pairs]
        wilcoxon_p = [_wilcoxon_p(difference) for difference in differences]
        adjusted_p = scipy.stats.false_discovery_control(wilcoxon_p).tolist()
        for i, (first, second) in enumerate(pairs):
            rows.append(
                {
                    "scheme": scheme,
                    "recipe": recipes[first],
                    "against": recipes[second],
                    "subjects": len(kappas),
                    "kappa_difference": float(differences[i].mean()),
                    "friedman_p": friedman_p,
                    "wilcoxon_p": wilcoxon_p[i],
                    "fdr_p": adjusted_p[i],
                    "significant": passes_friedman and adjusted_p[i] < _SIGNIFICANCE_LEVEL,
                }
            )
    return rows


def without_duplicate_subjects(job_results: Sequence[Row]) -> tuple[list[Row], list[str]]:
    """Leave out each subject who has the same recording as an earlier subject.

    Such a subject would count twice in the tests.

    Parameters
    ----------
    job_results : sequence of dict
        Each job's result, with its ``subject`` and the ``digests`` (content hashes) of the
        recordings.

    Returns
    -------
    kept : list of dict
        The other results, in order.
    problems : list of str
        A notice for each result that was left out.
    """
    subject_by_digest: dict[str, str] = {}
    kept = []
    problems: list[str] = []
    for result in job_results:
        subject = result["subject"]
        owners = {subject_by_digest[key] for key in result["digests"] if key in subject_by_digest}
        other_owners = owners - {subject}
        if other_owners:
            problems.append(subject_shares_recording(subject, min(other_owners)))
        else:
            subject_by_digest |= dict.fromkeys(result["digests"], subject)
            kept.append(result)
    return kept, problems


def caveats(folds: Sequence[Row], design: Design) -> list[str]:
    """Explain what the scores must beat when runs give the class away or labels are shuffled.

    Parameters
    ----------
    folds : sequence of dict
        All folds. ``guess_from_runs`` says that knowing a trial's run helps to guess its class, and
        ``guess`` is the accuracy of the best such guess.
    design : Design
        How the data was split, and whether the labels were shuffled.

    Returns
    -------
    list of str
        Paragraphs. There are none for real labels in runs that all hold the same classes.
    """
    confounded_subjects = distinct([fold for fold in folds if fold["confounded"]], "subject")
    partly_confounded = [
        fold for fold in folds if fold["guess_from_runs"] and not fold["confounded"]
    ]
    paragraphs = []
    if confounded_subjects:
        paragraphs.append(
            f"No verdict for {join_names(confounded_subjects)}: class and run are confounded. "
            "Each run or block holds one class, so any drift between them scores as if it were "
            "imagery. These scores are left out of the tests."
        )
    if partly_confounded:
        guess = np.mean([fold["guess"] for fold in partly_confounded])
        paragraphs.append(
            "The runs hold different classes, so drift between them helps: knowing only the run "
            f"would get {guess:.0%} of the trials."
        )
    if design.shuffle_seed is None:
        if partly_confounded:
            paragraphs.append("--shuffle measures the baseline that this gives.")
    elif partly_confounded or confounded_subjects:
        paragraphs.append(
            "Labels were shuffled within each run, so these scores are the baseline that the run "
            "structure gives. Real labels must beat this baseline, not zero."
        )
    else:
        paragraphs.append("Labels were shuffled within each run, so κ should be near 0.")
    return paragraphs


def describe_thresholds(folds: Sequence[Row], *, proposed: bool) -> str:
    """Say which thresholds the smoothed class probabilities had to reach to give a command.

    Parameters
    ----------
    folds : sequence of dict
        All folds, each with its ``thresholds`` by class name.
    proposed : bool
        Whether the thresholds were derived from each fold's training data, and not set by the user.

    Returns
    -------
    str
        A sentence with the thresholds that were set, or with each recipe's range of proposed ones.
    """
    if not proposed:
        given = ", ".join(f"{name} {value:g}" for name, value in folds[0]["thresholds"].items())
        return f"Thresholds are as set: {given}."
    ranges = []
    for recipe in distinct(folds, "recipe"):
        own_folds = [fold for fold in folds if fold["recipe"] == recipe]
        values = [value for fold in own_folds for value in fold["thresholds"].values()]
        ranges.append(f"{recipe} {min(values):.2f} to {max(values):.2f}")
    return f"Thresholds were proposed inside each training fold: {'; '.join(ranges)}."


def describe_wrong_commands(folds: Sequence[Row], max_error: float | None) -> list[str]:
    """Compare the share of wrong commands on the test trials with the share that was allowed.

    Parameters
    ----------
    folds : sequence of dict
        All folds. ``too_weak`` marks those in which no threshold met the limit in training.
    max_error : float or None
        The setting ``feedback.max_error``: the share of commands that may be wrong.

    Returns
    -------
    list of str
        A paragraph for each recipe and scheme, or none if no limit is set.
    """
    if not max_error:
        return []
    paragraphs = []
    for row in aggregate_scores(folds, "recipe", "scheme"):
        n_commands = row["hits"] + row["misses"]
        paragraph = (
            f"{row['recipe']}, {row['scheme']}: {row['misses']} of {n_commands} commands were "
            f"wrong ({row['misses'] / max(1, n_commands):.1%}; allowed {max_error:.0%}), with hits "
            f"in {row['hits'] / row['trials']:.1%} of trials."
        )
        own_folds = select(folds, row["recipe"], row["scheme"])
        weak_subjects = distinct([fold for fold in own_folds if fold["too_weak"]], "subject")
        if weak_subjects:
            paragraph += f" Too weak for that limit as a fold began: {join_names(weak_subjects)}."
        paragraphs.append(paragraph)
    return paragraphs
