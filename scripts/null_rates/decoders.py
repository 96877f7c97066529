"""The verdicts of ``train`` and ``evaluate``."""

from dataclasses import replace

import numpy as np

from bci_online.analysis.evaluation import comparison
from bci_online.decoding.folds import out_of_fold
from bci_online.decoding.recipe import load_recipe
from bci_online.decoding.stages import Examples
from bci_online.decoding.verdict import PROMISING_P, VERDICT_LEVEL, HeldOut
from bci_online.training import heldout
from bci_online.training.models import fit_model, predict_all

_N_CHANNELS, _N_TIMES = 6, 60
_RECIPE = load_recipe("default")


def held_out(
    rng: np.random.Generator, runs: list[list[int]], effect: float = 0.0, drift: float = 0.1
) -> HeldOut:
    """Recipe ``default``, cross-validated on one noise covariance per trial.

    ``runs`` lists each run's classes. Class k has ``effect`` more amplitude on channel k, and each
    run has gains of its own.
    """
    labels = np.concatenate([rng.permutation(run) for run in runs])
    numbers = np.repeat(np.arange(len(runs)), [len(run) for run in runs])
    gains = np.exp(rng.normal(0, drift, (len(runs), _N_CHANNELS)))[numbers]
    gains *= 1 + effect * np.eye(_N_CHANNELS)[labels]
    x = rng.standard_normal((len(labels), _N_CHANNELS, _N_TIMES)) * gains[:, :, None]
    examples = Examples((x @ x.mT,), labels, np.arange(len(labels)), numbers, labels.max() + 1)

    def predict(train: np.ndarray, test: np.ndarray) -> np.ndarray:
        runs = examples.runs[train]
        parts = [examples.take(train[runs == run]) for run in np.unique(runs)]
        return predict_all(_RECIPE, fit_model(_RECIPE, parts), examples.take(test))

    scores = out_of_fold(examples, predict)
    return heldout.summarise(replace(examples, features=()), scores, "")


def recipes_differ(rng: np.random.Generator, n_recipes: int, lead: float = 0.0) -> bool:
    """Whether ``evaluate`` finds any difference among recipes on 12 people."""
    kappas = rng.uniform(0, 0.7, (12, 1)) + rng.normal(0, 0.05, (12, n_recipes))
    kappas[:, 0] += lead
    results = [
        {"subject": s, "recipe": r, "scheme": "none", "kappa": kappa}
        for (s, r), kappa in np.ndenumerate(kappas)
    ]
    return any(row["significant"] for row in comparison.statistics(results))


DESIGNS = {
    "2 runs of 20": [[0, 1] * 10] * 2,
    "4 runs of 20": [[0, 1] * 10] * 4,
    "two pairs of classes in separate runs": [[0, 1] * 6, [2, 3] * 6] * 2,
}


def rates(n_repeats: int, rng: np.random.Generator) -> list[tuple[str, float, float]]:
    """The name, level and share of false alarms of each verdict."""
    found = []
    for name, runs in DESIGNS.items():
        results = [held_out(rng, runs, drift=0.1 * ("separate" in name)) for _ in range(n_repeats)]
        verdicts = {
            "Better than chance": (VERDICT_LEVEL, [h.above_chance for h in results]),
            "Promising or better": (PROMISING_P, [h.p_value < PROMISING_P for h in results]),
        }
        if "separate" not in name:
            missed = [not h.interval[0] <= h.guess <= h.interval[1] for h in results]
            verdicts["The interval misses 50 %"] = (0.05, missed)
        found += [
            (f"{what}, {name}", x, float(np.mean(hits))) for what, (x, hits) in verdicts.items()
        ]
    for n_recipes in (2, 4):
        share = float(np.mean([recipes_differ(rng, n_recipes) for _ in range(n_repeats)]))
        found.append((f"Some of {n_recipes} recipes differ", 0.05, share))
    return found
