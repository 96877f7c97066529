"""How well a recipe does on trials it was not fitted to."""

import numpy as np
import scipy

from bci_online.decoding.folds import trial_votes
from bci_online.decoding.stages import Examples
from bci_online.decoding.verdict import HeldOut
from bci_online.paradigm import chance, scores
from bci_online.training.confounds import best_guess

_TEMPERATURES = (1e-3, 1e3)
_USUAL_TRIALS = 10


def trial_design(examples: Examples) -> tuple[np.ndarray, np.ndarray]:
    """Each trial's class and run, in order."""
    first = np.unique(examples.trials, return_index=True)[1]
    return examples.labels[first], examples.runs[first]


def summarise(examples: Examples, window_scores: np.ndarray, split: str) -> HeldOut:
    """Score held-out predictions ``(n_windows, n_classes)``, leaving out rejected windows."""
    kept = ~np.isnan(window_scores[:, 0])
    n_classes = examples.n_classes
    confusion = scores.confusion_matrix(
        examples.labels[kept], window_scores[kept].argmax(axis=1), n_classes
    )
    truth, voted = trial_votes(examples, window_scores)
    n_correct = int((truth == voted).sum())
    guess, from_runs = best_guess(*trial_design(examples))
    return HeldOut(
        split=split,
        n_trials=len(truth),
        n_windows=int(kept.sum()),
        accuracy=scores.accuracy(confusion) or 0.0,
        kappa=scores.kappa(confusion),
        trial_accuracy=n_correct / len(truth),
        chance=chance.chance_level(len(truth), guess),
        p_value=chance.guessing_p(n_correct, len(truth), guess, chance.CV_DISPERSION),
        guess=guess,
        guess_from_runs=from_runs,
    )


def fit_temperature(
    examples: Examples, window_scores: np.ndarray, usual: float | None = None
) -> float:
    """The divisor of the scores with the least cross-entropy on held-out windows.

    Targets are softened by one trial's worth (Platt 1999), so perfect separation stays finite.
    A ``usual`` one counts for ten trials, so that one unlucky run does not stop the bar.
    """
    kept = ~np.isnan(window_scores[:, 0])
    n_classes, n_trials = examples.n_classes, len(np.unique(examples.trials))
    targets = (np.eye(n_classes)[examples.labels[kept]] * n_trials + 1) / (n_trials + n_classes)

    def loss(log_temperature: float) -> float:
        logs = scipy.special.log_softmax(window_scores[kept] / np.exp(log_temperature), axis=1)
        return float(-(targets * logs).sum())

    best = float(
        np.exp(
            scipy.optimize.minimize_scalar(loss, bounds=np.log(_TEMPERATURES), method="bounded").x
        )
    )
    return (n_trials + _USUAL_TRIALS) / (n_trials / best + _USUAL_TRIALS / usual) if usual else best
