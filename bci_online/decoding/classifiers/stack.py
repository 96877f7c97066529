"""FUCONE's ensemble (Corsi et al. 2022): a classifier per feature, and one on their outputs."""

from collections.abc import Sequence

import numpy as np
import scipy

from bci_online.config.base import Positive
from bci_online.decoding.folds import out_of_fold, trial_votes
from bci_online.decoding.stages import Arrays, Classifier, Examples, Feature, Scorer
from bci_online.decoding.vectors import affine, fit_linear, flatten, flatten_all
from bci_online.dsp.probability import softmax


def diversity(first_right: np.ndarray, other_right: np.ndarray) -> tuple[float, float]:
    """Trials that only the other gets right: of all trials, and of the first's errors."""
    rescued = int((other_right & ~first_right).sum())
    return rescued / len(first_right), rescued / max(1, int((~first_right).sum()))


class Spec(Classifier):
    """Elastic-net logistic regression at both levels; the second sees out-of-fold probabilities."""

    c: Positive = 1.0

    def fit(self, examples: Examples) -> Arrays:
        def fitted(x: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
            return fit_linear(x[rows], examples.labels[rows], "elastic-net", self.c)

        def held_out(x: np.ndarray) -> np.ndarray:
            scores = out_of_fold(examples, lambda train, test: affine(fitted(x, train), x[test]))
            return scipy.special.softmax(scores, axis=1)

        vectors = flatten_all(examples.features)
        arrays, unseen = (
            {f"first_{i}": fitted(x) for i, x in enumerate(vectors)},
            list(map(held_out, vectors)),
        )
        right = [np.equal(*trial_votes(examples, np.log(proba + 1e-12))) for proba in unseen]
        arrays["trials"] = np.array([(r.mean(), *diversity(right[0], r)) for r in right])
        return arrays | {"second": fitted(np.hstack(unseen))}

    def open(self, arrays: Arrays) -> Scorer:
        firsts = [arrays[f"first_{i}"] for i in range(len(arrays["trials"]))]

        def score(features: Sequence[np.ndarray]) -> np.ndarray:
            proba = [
                softmax(affine(w, flatten(f)), 1.0) for w, f in zip(firsts, features, strict=True)
            ]
            return affine(arrays["second"], np.concatenate(proba))

        return score

    def explain(self, arrays: Arrays, features: Sequence[Feature]) -> list[str]:
        first, *others = zip(features, arrays["trials"], strict=True)
        return [f"Alone, {first[0].title} gets {first[1][0]:.0%} of held-out trials right."] + [
            f"Alone, {feature.title} gets {right:.0%}; diversity {relative:.0%} of the first's "
            f"errors, a potential improvement of {potential:.0%}."
            for feature, (right, potential, relative) in others
        ]
