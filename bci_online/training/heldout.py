"""Turns the scores of held-out windows into accuracies, a p-value and probabilities.

A held-out window is one whose trial the model was not fitted to. The windows of a trial overlap, so
they are not independent, and significance is judged by trial.
"""

import numpy as np
import scipy

from bci_online.decoding.folds import trial_predictions
from bci_online.decoding.training_data import Examples
from bci_online.decoding.verdict import HeldOut
from bci_online.paradigm import chance, scores
from bci_online.training.confounds import accuracy_to_beat

_TEMPERATURE_RANGE = (1e-3, 1e3)
_USUAL_TEMPERATURE_TRIALS = 10
"""How many held-out trials a classifier's usual temperature counts for."""


def trial_labels_and_runs(examples: Examples) -> tuple[np.ndarray, np.ndarray]:
    """Reduce windows to their trials.

    Parameters
    ----------
    examples : Examples
        The class, trial and run of each window.

    Returns
    -------
    labels, runs : ndarray of int, shape (n_trials,)
        The class and the run of each trial, in time order.
    """
    first_windows = np.unique(examples.trials, return_index=True)[1]
    return examples.labels[first_windows], examples.runs[first_windows]


def summarise(examples: Examples, window_scores: np.ndarray, split: str) -> HeldOut:
    """Compare held-out scores with the true classes, and the result with chance.

    A trial is right if the sum of its windows' scores is highest for its class. The p-value is that
    of a one-sided binomial test on the trials, widened because cross-validated trials are not
    independent.

    Parameters
    ----------
    examples : Examples
        The class, trial and run of each window.
    window_scores : ndarray, shape (n_windows, n_classes)
        The held-out scores. Rows of NaN are rejected windows, and are left out.
    split : str
        What was held out, such as "run", for the description of the result.

    Returns
    -------
    HeldOut
        The window accuracy and Cohen's κ, the trial accuracy, and what chance would give.
    """
    accepted = ~np.isnan(window_scores[:, 0])
    confusion = scores.confusion_matrix(
        examples.labels[accepted], window_scores[accepted].argmax(axis=1), examples.n_classes
    )
    accuracy = scores.accuracy(confusion)
    true_classes, predicted_classes = trial_predictions(examples, window_scores)
    n_trials = len(true_classes)
    n_correct = int((true_classes == predicted_classes).sum())
    guess, guess_from_runs = accuracy_to_beat(*trial_labels_and_runs(examples))
    return HeldOut(
        split=split,
        n_trials=n_trials,
        n_windows=int(accepted.sum()),
        accuracy=0.0 if accuracy is None else accuracy,
        kappa=scores.kappa(confusion),
        trial_accuracy=n_correct / n_trials,
        chance=chance.significance_bound(n_trials, guess),
        p_value=chance.binomial_p_value(n_correct, n_trials, guess, chance.CV_DISPERSION),
        guess=guess,
        guess_from_runs=guess_from_runs,
    )


def fit_temperature(
    examples: Examples, window_scores: np.ndarray, usual: float | None = None
) -> float:
    """Find the temperature T for which softmax(scores / T) has the least cross-entropy.

    The targets are softened by one trial's worth (Platt 1999), to (n · y + 1) / (n + n_classes) for
    n trials and one-hot y. So T stays above zero when the classes are perfectly separated.

    Parameters
    ----------
    examples : Examples
        The class and trial of each window.
    window_scores : ndarray, shape (n_windows, n_classes)
        The held-out scores. Rows of NaN are rejected windows, and are left out.
    usual : float, optional
        The temperature that this classifier typically needs. It enters a weighted harmonic mean
        with the weight of ten trials, so that one unlucky run does not stop the feedback bar.

    Returns
    -------
    float
        The temperature.
    """
    accepted = ~np.isnan(window_scores[:, 0])
    n_classes, n_trials = examples.n_classes, len(np.unique(examples.trials))
    targets = (np.eye(n_classes)[examples.labels[accepted]] * n_trials + 1) / (n_trials + n_classes)

    def cross_entropy(log_temperature: float) -> float:
        scaled = window_scores[accepted] / np.exp(log_temperature)
        return float(-(targets * scipy.special.log_softmax(scaled, axis=1)).sum())

    bounds = np.log(_TEMPERATURE_RANGE)
    optimum = scipy.optimize.minimize_scalar(cross_entropy, bounds=bounds, method="bounded")
    fitted = float(np.exp(optimum.x))
    if not usual:
        return fitted
    total_weight = n_trials + _USUAL_TEMPERATURE_TRIALS
    return total_weight / (n_trials / fitted + _USUAL_TEMPERATURE_TRIALS / usual)


def probability_table(
    examples: Examples, window_scores: np.ndarray, temperature: float
) -> np.ndarray:
    """Tabulate held-out probabilities in the form that ``Decoder.rehearsal`` stores.

    Parameters
    ----------
    examples : Examples
        The class and trial of each window.
    window_scores : ndarray, shape (n_windows, n_classes)
        The held-out scores. Rows of NaN are rejected windows, and are left out.
    temperature : float
        The divisor of the scores before the softmax.

    Returns
    -------
    ndarray, shape (n_accepted, 2 + n_classes)
        For each window: its trial, its true class, and the probability of each class.
    """
    proba = scipy.special.softmax(window_scores / temperature, axis=1)
    return np.column_stack((examples.trials, examples.labels, proba))[~np.isnan(proba[:, 0])]
