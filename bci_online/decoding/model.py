"""The learnt part of a decoder, and the predictor that scores windows with it.

A window is the latest stretch of signal, usually a second long, and its features are mostly
covariance matrices C. Each is recentered on a reference matrix R, as R^-½ C R^-½, before the
classifier sees it. R starts as the mean of the training windows and then follows the task windows,
which are those that lie within the part of a trial where the participant does the task.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bci_online.decoding.class_offsets import ClassOffsets
from bci_online.decoding.feature_bank import features_with_rank_check
from bci_online.decoding.recentering import Adaptation, WindowRecentering
from bci_online.decoding.recipe import Recentering, Recipe
from bci_online.decoding.stages import Arrays, Projection
from bci_online.decoding.trial_recentering import TrialRecentering
from bci_online.dsp.means import recentre
from bci_online.dsp.spd import keeps_rank, matrix_power
from bci_online.dsp.vectorised import congruence

RANK_MARGIN = 300
"""A window has lost rank when its least eigenvalue is this many times smaller than is typical."""
_RANK_SAMPLE_SIZE = 200
"""The typical least eigenvalue is estimated from at most this many matrices."""
_SELF_PACED_WINDOWS = 64
"""Without trials, R moves once for every so many windows."""


@dataclass(frozen=True)
class RankGuard:
    """Detects windows whose covariance has lost rank, as it does when electrodes are bridged.

    A matrix is whitened by ``usual``. It has kept its rank if its least eigenvalue then exceeds
    ``floor`` times its mean eigenvalue. So a rank that was lacking in training too, such as under
    an average reference, rejects nothing.

    Attributes
    ----------
    usual : ndarray, shape (n_channels, n_channels)
        The arithmetic mean of the training matrices.
    floor : float
        The lowest accepted ratio of the least eigenvalue to the mean eigenvalue.
    """

    usual: np.ndarray
    floor: float

    @classmethod
    def fit(cls, matrices: np.ndarray) -> "RankGuard":
        """Learn how small the least eigenvalue of a window typically is.

        Parameters
        ----------
        matrices : ndarray, shape (n_windows, n_channels, n_channels)
            Covariances without shrinkage, which would hide a loss of rank.

        Returns
        -------
        RankGuard
            A guard whose floor is the median eigenvalue ratio divided by ``RANK_MARGIN``.
        """
        usual = matrices.mean(axis=0)
        sample = matrices[:: len(matrices) // _RANK_SAMPLE_SIZE + 1]
        eigenvalues = np.linalg.eigvalsh(recentre(sample, usual))
        typical_ratio = float(np.median(eigenvalues[:, 0] / eigenvalues.mean(axis=1)))
        return cls(usual, typical_ratio / RANK_MARGIN)

    def passed(self, matrices: np.ndarray) -> np.ndarray:
        """Test many windows.

        Parameters
        ----------
        matrices : ndarray, shape (n_windows, n_channels, n_channels)
            Covariances of the kind that the guard was fitted to.

        Returns
        -------
        ndarray of bool, shape (n_windows,)
            True where a window has kept its rank.
        """
        inverse = matrix_power(self.usual, -1.0)
        return np.array([keeps_rank(m, self.usual, inverse, self.floor) for m in matrices], bool)


@dataclass(frozen=True)
class Model:
    """All that training learns.

    Attributes
    ----------
    references : tuple of ndarray, each of shape (n_channels, n_channels)
        For each matrix feature, the Riemannian mean of the training windows. R starts there.
    classifier : dict of str to ndarray
        The classifier's parameters by name, such as the class means of MDM.
    guard : RankGuard
        The test that rejects windows which have lost rank.
    temperature : float
        The class probabilities are softmax(scores / temperature).
    projection : Projection or None
        The spatial filter that is applied to the samples first, if the recipe has one.
    offsets : ClassOffsets or None
        How far each class moves a trial's mean tangent vector. Recentering subtracts that, so that
        R follows the signal's drift and not the imagery.
    cold : bool
        Whether the model is uncalibrated, that is, made from other people's data alone. The
        references are then placeholders, which the participant's first windows replace.
    """

    references: tuple[np.ndarray, ...]
    classifier: Arrays
    guard: RankGuard
    temperature: float = 1.0
    projection: Projection | None = None
    offsets: ClassOffsets | None = None
    cold: bool = False


def matrix_features(recipe: Recipe) -> list[int]:
    """List the features that are symmetric positive-definite matrices, and so are recentered.

    Parameters
    ----------
    recipe : Recipe
        The description of the decoder's stages.

    Returns
    -------
    list of int
        Their positions in ``recipe.features``.
    """
    return [i for i, feature in enumerate(recipe.features) if feature.is_spd]


def self_paced_tracker(
    model: Model, start: Adaptation | None, *, has_rest: bool
) -> TrialRecentering | None:
    """Make the rule that moves R in self-paced control, which has no trials and is mostly rest.

    With no rest class R is the mean of all windows, so that rest favours no command. With a rest
    class, rest must stay as far from R as it was in training. If the model cannot tell how far
    that is, R stays where it is.

    Parameters
    ----------
    model : Model
        What the decoder has learnt.
    start : Adaptation or None
        The state of R after an earlier run, if there was one.
    has_rest : bool
        Whether rest is one of the decoder's classes.

    Returns
    -------
    Tracker or None
        The ``tracker`` for a ``Predictor``. None if the model has no matrix feature.
    """
    if not model.references:
        return None
    rule = Recentering(scheme="none" if has_rest and not model.offsets else "adaptive")
    return TrialRecentering(
        Adaptation(model.references) if start is None else start,
        rule,
        model.offsets if has_rest else None,
        cold=start is None and (model.cold or not has_rest),
        max_trial_windows=_SELF_PACED_WINDOWS,
    )


def _choose_recentering(
    model: Model, start: Adaptation, rule: Recentering, *, estimate_reference: bool
) -> TrialRecentering | WindowRecentering:
    """Return the object that moves R: once a trial (``TrialRecentering``), or with every window."""
    if start.references and (rule.by_trial or model.cold):
        return TrialRecentering(start, rule, model.offsets, cold=estimate_reference)
    return WindowRecentering(start, rule)


class Predictor:
    """Scores windows one after another, and adapts R as it goes.

    Live runs and cross-validation both use it, so an offline score is the one that the online
    decoder would have got.

    Parameters
    ----------
    recipe : Recipe
        The description of the decoder's stages.
    model : Model
        What was learnt with that recipe.
    start : Adaptation, optional
        The state after an earlier run. By default R starts at the model's references.
    rule : Recentering, optional
        How R moves, in place of the recipe's rule.
    tracker : TrialRecentering, optional
        What ``self_paced_tracker`` gives, for a run without trials. It takes the place of ``rule``,
        and the classifier then learns nothing during the run.
    """

    def __init__(
        self,
        recipe: Recipe,
        model: Model,
        start: Adaptation | None = None,
        rule: Recentering | None = None,
        tracker: TrialRecentering | None = None,
    ) -> None:
        estimate_reference = model.cold and start is None
        if start is None:
            start = Adaptation(model.references)
        if rule is None:
            rule = recipe.recentering
        self._recentering: TrialRecentering | WindowRecentering
        if tracker is None:
            self._recentering = _choose_recentering(
                model, start, rule, estimate_reference=estimate_reference
            )
        else:
            self._recentering = tracker
        self._uncalibrated = model.cold
        self._n_features = len(recipe.features)
        self._matrix_features = matrix_features(recipe)

        self._guarded_feature = features_with_rank_check(recipe)[1]
        usual = np.eye(len(model.guard.usual)) if model.cold else model.guard.usual
        self._rank_test = (usual, matrix_power(usual, -1.0), model.guard.floor)

        self._classifier = recipe.classifier
        self._learnt_online = start.classifier
        self._parameters = start.classifier if start.classifier else model.classifier
        self._classify = self._classifier.open(self._parameters)
        self._learns_online = self._classifier.learns and tracker is None
        self._trial_features: list[list[np.ndarray]] = []

    @property
    def changes(self) -> list[np.ndarray]:
        """For each change noticed in the signal, every channel's new amplitude over its old."""
        return self._recentering.changes

    def scores(self, values: list[np.ndarray], *, task: bool) -> np.ndarray | None:
        """Score the next window.

        Parameters
        ----------
        values : list of ndarray
            The window's features, as the feature bank gives them: those of the recipe and then, if
            the recipe has none that suits, a covariance for the rank guard.
        task : bool
            Whether it is a task window. Only those move R, except while an uncalibrated model is
            finding its first R.

        Returns
        -------
        ndarray of shape (n_classes,), or None
            Higher means likelier. None if the window has lost rank or a score is not finite.
        """
        recentering = self._recentering
        matrices = [values[i] for i in self._matrix_features]
        guarded = values[self._guarded_feature]
        if isinstance(recentering, TrialRecentering) and self._uncalibrated:
            # There is no training data, so what is usual for this cap is R itself.
            recentering.add_cold_start_window(matrices, task=task)
            guarded = congruence(recentering.whiteners[self._guarded_feature], guarded)
        if not keeps_rank(guarded, *self._rank_test):
            return None
        if isinstance(recentering, TrialRecentering) and not self._uncalibrated:
            recentering.add_cold_start_window(matrices, task=task)
        features = values[: self._n_features]
        recentered = recentering.recentre(
            matrices, task=task, as_tangent_vectors=self._classifier.flat
        )
        for i, feature in zip(self._matrix_features, recentered, strict=True):
            features[i] = feature
        if task and self._learns_online:
            self._trial_features.append(features)
        scores = self._classify(features)
        return scores if math.isfinite(sum(scores.tolist())) else None

    def end_trial(self, label: int | None) -> None:
        """Finish a trial. A classifier that learns online sees the trial's class only here.

        Parameters
        ----------
        label : int or None
            The index of the cued class, or None if the trial was voided.
        """
        self._recentering.end_trial(counts=label is not None)
        if self._trial_features and label is not None:
            self._parameters = self._classifier.learn(self._parameters, self._trial_features, label)
            self._learnt_online = self._parameters
            self._classify = self._classifier.open(self._parameters)
        self._trial_features = []

    def adaptation(self) -> Adaptation:
        """Return the state that the next run should start from."""
        return replace(self._recentering.adaptation(), classifier=self._learnt_online)
