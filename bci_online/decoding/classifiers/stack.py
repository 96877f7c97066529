"""The stacked ensemble of FUCONE (Corsi et al. 2022).

At the first level each feature has its own classifier, which works on its tangent vectors. At the
second level one classifier combines the probabilities of all those. It is fitted to their
out-of-fold probabilities, so that it does not favour one that merely overfits.
"""

from collections.abc import Sequence

import numpy as np
import scipy
from typing_extensions import override

from bci_online.config.base import Positive
from bci_online.decoding.folds import out_of_fold, trial_predictions
from bci_online.decoding.stages import Arrays, Classifier, Feature, Scorer
from bci_online.decoding.training_data import Examples
from bci_online.decoding.vectors import affine, as_vector, fit_linear, vectors_by_feature
from bci_online.dsp.probability import softmax
from bci_online.notices.decoders import first_stacked_feature, further_stacked_feature
from bci_online.notices.notice import Notice


def diversity(first_correct: np.ndarray, other_correct: np.ndarray) -> tuple[float, float]:
    """Measure how well one classifier complements another, after Corsi et al. (2022).

    Parameters
    ----------
    first_correct, other_correct : ndarray of bool, shape (n_trials,)
        Whether each of the two classifiers got each trial right.

    Returns
    -------
    potential_improvement : float
        The fraction of all trials that only the other classifier got right.
    diversity : float
        The fraction of the first classifier's errors that the other got right.
    """
    n_only_other = int((other_correct & ~first_correct).sum())
    n_errors = int((~first_correct).sum())
    return n_only_other / len(first_correct), n_only_other / max(1, n_errors)


class Spec(Classifier):
    """Two levels of logistic regression, both with an elastic-net penalty.

    The fitted arrays are the weights ``first_0``, ``first_1``, … of each feature's classifier and
    those of the ``second`` level. ``trials`` has a row for each feature: its out-of-fold trial
    accuracy, and the two results of ``diversity`` against the first feature.
    """

    c: Positive = 1.0
    """The inverse strength of the penalty at both levels, as scikit-learn's ``C``."""

    def _fit_logistic(self, x: np.ndarray, labels: np.ndarray) -> np.ndarray:
        return fit_linear(x, labels, "elastic-net", self.c)

    def _out_of_fold_probabilities(self, examples: Examples, x: np.ndarray) -> np.ndarray:
        """Return one feature's probabilities, ``(n_windows, n_classes)``, given its vectors."""

        def predict(train: np.ndarray, test: np.ndarray) -> np.ndarray:
            return affine(self._fit_logistic(x[train], examples.labels[train]), x[test])

        return scipy.special.softmax(out_of_fold(examples, predict), axis=1)

    @override
    def fit(self, examples: Examples) -> Arrays:
        arrays = {}
        probabilities, correct_trials = [], []
        for index, x in enumerate(vectors_by_feature(examples.features)):
            arrays[f"first_{index}"] = self._fit_logistic(x, examples.labels)
            proba = self._out_of_fold_probabilities(examples, x)
            probabilities.append(proba)
            labels, predicted = trial_predictions(examples, np.log(proba + 1e-12))
            correct_trials.append(labels == predicted)
        arrays["trials"] = np.array(
            [(correct.mean(), *diversity(correct_trials[0], correct)) for correct in correct_trials]
        )
        arrays["second"] = self._fit_logistic(np.hstack(probabilities), examples.labels)
        return arrays

    @override
    def open(self, arrays: Arrays) -> Scorer:
        first_level = [arrays[f"first_{index}"] for index in range(len(arrays["trials"]))]

        def score(features: Sequence[np.ndarray]) -> np.ndarray:
            probabilities = [
                softmax(affine(weights, as_vector(feature)), 1.0)
                for weights, feature in zip(first_level, features, strict=True)
            ]
            return affine(arrays["second"], np.concatenate(probabilities))

        return score

    @override
    def explain(self, arrays: Arrays, features: Sequence[Feature]) -> list[Notice]:
        rows = arrays["trials"]
        notices = [first_stacked_feature(features[0].title, rows[0, 0])]
        for feature, (accuracy, potential, relative) in zip(features[1:], rows[1:], strict=True):
            notices.append(further_stacked_feature(feature.title, accuracy, relative, potential))
        return notices
