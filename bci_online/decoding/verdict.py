"""A decoder's cross-validated scores, and the verdict on whether it is better than guessing.

Each trial is scored by a decoder that was fitted without it, which is what "held out" means. The
decoder classifies 16 overlapping windows of signal a second. Those are not independent, so
significance is judged by trial.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import scipy
from pydantic import TypeAdapter

from bci_online.decoding.artifact_scores import ArtifactScores
from bci_online.notices import decoders as notices
from bci_online.notices.artifacts import Artifact, artifacts_not_checked
from bci_online.notices.notice import Notice
from bci_online.paradigm import chance

VERDICT_LEVEL = 0.01
"""The greatest fraction of useless decoders that are called better than chance.

It is higher than the 0.001 of ``HeldOut.chance``, because held-out trials are not independent.
"""
PROMISING_P = 0.05
"""The p-value below which a decoder that is not yet above chance is called promising."""
USEFUL_ACCURACY = 0.7
"""The accuracy with two classes that is commonly taken as the minimum for control."""
_ENCOURAGING_MARGIN = 0.2
"""An accuracy this far above guessing is worth recording more for, even if not significant."""


@dataclass(frozen=True)
class HeldOut:
    """The cross-validated scores of a decoder. Accuracies are fractions from 0 to 1."""

    split: str
    """What was held out in each fold, such as ``"run"`` or ``"trial"``."""
    n_trials: int
    """The number of trials that were scored."""
    n_windows: int
    """The number of windows that were scored, which leaves out the rejected ones."""
    accuracy: float
    """The fraction of windows that were classified correctly."""
    kappa: float | None
    """Cohen's κ of the windows, or None if they hold only one class."""
    trial_accuracy: float
    """The fraction of trials whose window scores, summed, are highest for the cued class."""
    chance: float
    """The significance bound: the trial accuracy that independent guesses exceed with p ≤ 0.001.

    This is not the accuracy that guessing gets on average, which is ``guess``.
    """
    p_value: float
    """The one-sided binomial p-value of the trial accuracy, corrected for cross-validation."""
    guess: float = 0.5
    """The trial accuracy that is possible without any difference between the classes.

    It is usually that of always naming the most frequent class.
    """
    guess_from_runs: bool = False
    """Whether ``guess`` is instead that of recognising the run, as the runs differ in classes."""
    artifacts: ArtifactScores | None = None
    """The scores of the control decoders for muscles and eyes. None if they were not checked."""
    n_candidates: int = 1
    """How many results this one was chosen among: the pairs of a screening, times its looks.

    ``chance``, ``p_value`` and ``interval`` allow for that choice.
    """
    corrected_accuracy: float | None = None
    """The trial accuracy less what being chosen may have added. None if there was no choice."""

    @classmethod
    def from_entry(cls, entry: Mapping[str, Any], n_classes: int) -> "HeldOut":
        """Read the scores from a file's metadata.

        The first release stored no ``guess``, and a p-value without the correction for
        cross-validation. For its files, balanced classes are assumed and the p-value is corrected.

        Parameters
        ----------
        entry : mapping
            The stored fields by name.
        n_classes : int
            The number of classes that the decoder has.

        Returns
        -------
        HeldOut
            The validated scores.
        """
        scores = TypeAdapter(cls).validate_python({"guess": 1 / n_classes, **entry})
        if "guess" in entry:
            return scores
        p = chance.binomial_p_value(
            scores.n_right, scores.n_trials, scores.guess, chance.CV_DISPERSION
        )
        return replace(scores, p_value=max(p, scores.p_value))

    def chosen_among(self, n_decoders: int, n_looks: int = 1) -> "HeldOut":
        """Allow for this decoder having been picked from several, at one of several moments.

        The p-value, the significance bound and the interval get Bonferroni's correction, which
        holds for whichever decoder is picked, and whenever. The accuracy is lowered by the lead
        that the luckiest of equally good decoders is expected to have, but not below guessing.

        Parameters
        ----------
        n_decoders : int
            How many decoders were compared.
        n_looks : int
            How often they may be compared as trials come in. It must be fixed beforehand.

        Returns
        -------
        HeldOut
            The corrected scores. The counts of trials and windows stay as they are.
        """
        n_candidates = n_decoders * n_looks
        if n_candidates == 1:
            return self
        n_trials, accuracy = self.n_trials, self.trial_accuracy
        p_values = [
            n_candidates * chance.binomial_p_value(k, n_trials, self.guess, chance.CV_DISPERSION)
            for k in range(n_trials + 1)
        ]
        most_by_luck = max(k for k, p in enumerate(p_values) if p > VERDICT_LEVEL)
        standard_error = math.sqrt(chance.CV_DISPERSION * accuracy * (1 - accuracy) / n_trials)
        # Blom's approximation to the expected maximum of standard normal variables.
        lead = float(scipy.special.ndtri((n_decoders - 0.375) / (n_decoders + 0.25)))
        return replace(
            self,
            n_candidates=n_candidates,
            chance=max(self.chance, most_by_luck / n_trials),
            p_value=min(1.0, p_values[self.n_right]),
            corrected_accuracy=max(accuracy - lead * standard_error, min(accuracy, self.guess)),
        )

    @property
    def expected_accuracy(self) -> float:
        """The trial accuracy to expect of new trials, which allows for any choice."""
        return self.trial_accuracy if self.corrected_accuracy is None else self.corrected_accuracy

    @property
    def n_right(self) -> int:
        """The number of trials that were classified correctly."""
        return round(self.trial_accuracy * self.n_trials)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95 % Clopper–Pearson interval of the trial accuracy.

        It is widened for cross-validation, and for any choice among candidates.
        """
        return chance.accuracy_interval(
            self.n_right, self.n_trials, chance.CV_DISPERSION, 0.05 / self.n_candidates
        )

    @property
    def confounded(self) -> bool:
        """Whether each run or block of trials holds one class, so that drift could score 100 %."""
        return self.guess == 1

    @property
    def explained_by(self) -> tuple[Artifact, ...]:
        """The artifacts that can explain the scores: "muscle", "eyes", both or neither."""
        return () if self.artifacts is None else self.artifacts.explained_by

    @property
    def above_chance(self) -> bool:
        """Whether the trial accuracy exceeds the bound ``chance``, and no artifact explains it."""
        return self.trial_accuracy > self.chance and not self.explained_by

    @property
    def looks_successful(self) -> bool:
        """Whether the scores alone would be called better than chance, promising or leaning so."""
        return (
            self.trial_accuracy > self.chance
            or self.expected_accuracy > self.guess + _ENCOURAGING_MARGIN
            or self.p_value < PROMISING_P
        )

    def describe_artifacts(self) -> list[Notice]:
        """Return what each control decoder showed, or one notice that none was tried."""
        return [artifacts_not_checked()] if self.artifacts is None else self.artifacts.describe()

    def describe(self) -> list[Notice]:
        """Put the scores into words.

        Returns
        -------
        list of Notice
            Three strings: the window scores, the trial accuracy beside that of guessing, and the
            ``verdict``. Only the last can be a warning.
        """
        return [
            notices.held_out_window_scores(self.split, self.accuracy, self.kappa, self.n_windows),
            self.describe_trials(),
            self.verdict,
        ]

    def describe_trials(self) -> Notice:
        """Return the trial accuracy in words, with its interval and what guessing gets."""
        wording = notices.held_out_trial_scores
        if self.n_candidates > 1:
            wording = notices.chosen_trial_scores
        return wording(
            self.n_right,
            self.n_trials,
            self.expected_accuracy,
            self.interval,
            self.guess,
            self.guess_from_runs,
        )

    @property
    def verdict(self) -> Notice:
        """The conclusion in plain words, with what to do next.

        It is a string, and a warning unless the decoder is better than chance.
        """
        if self.confounded:
            return notices.class_confounded_with_run()
        if self.artifacts is not None and self.artifacts.verdict is not None:
            return self.artifacts.verdict
        if self.above_chance:
            return notices.better_than_chance()
        if self.p_value < PROMISING_P:
            return notices.decoder_promising(self.p_value)
        if self.expected_accuracy > self.guess + _ENCOURAGING_MARGIN:
            return notices.too_few_trials_for_verdict(self.n_trials)
        # This lies as far from guessing towards 100 % as USEFUL_ACCURACY does from 50 %.
        useful_accuracy = self.guess + (1 - self.guess) * (2 * USEFUL_ACCURACY - 1)
        _, upper_limit = self.interval
        return notices.not_better_than_guessing(upper_limit, upper_limit >= useful_accuracy)
