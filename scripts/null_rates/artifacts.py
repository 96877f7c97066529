"""Measures how often the control decoders for muscles and eyes come to a wrong finding."""

import numpy as np

from bci_online.decoding.artifact_scores import ControlFinding, ControlScore
from bci_online.decoding.training_data import Examples
from bci_online.decoding.verdict import VERDICT_LEVEL
from bci_online.notices.artifacts import Artifact
from bci_online.training.artifact_controls import CONDITIONAL_LEVELS, judge_control
from bci_online.training.artifact_features import ArtifactFeatures
from bci_online.training.control_decoders import control_scores

_N_RUNS, _N_TRIALS_PER_CLASS, _N_CHANNELS = 3, 8, 8
_DECODER_GAIN = 0.7
"""How plainly the decoder sees the artifact, as a share of how plainly the control does."""


def finding(
    rng: np.random.Generator,
    artifact: Artifact,
    *,
    cued: float = 0.0,
    imagery: float = 0.0,
    variability: float = 0.5,
    n_classes: int = 2,
) -> ControlFinding:
    """Simulate the features of three runs, and judge a linear decoder of them by one control.

    Parameters
    ----------
    rng : numpy.random.Generator
        Draws the order of the trials, the artifact and the noise.
    artifact : {"muscle", "eyes"}
        Whose rules apply.
    cued : float
        How far class k raises the artifact on channel k, in standard deviations of the noise.
    imagery : float
        How far class k raises a feature that only the decoder sees, in the same unit.
    variability : float
        The standard deviation of the artifact from trial to trial, whatever the class.
    n_classes : int
        The number of classes.

    Returns
    -------
    ControlFinding
        What ``train`` would conclude.
    """
    of_run = np.repeat(np.arange(n_classes), _N_TRIALS_PER_CLASS)
    labels = np.concatenate([rng.permutation(of_run) for _ in range(_N_RUNS)])
    runs = np.repeat(np.arange(_N_RUNS), len(of_run))
    trials = Examples((), labels, np.arange(len(labels)), runs, n_classes)
    folds = [(runs != run, runs == run) for run in range(_N_RUNS)]

    cue = np.eye(_N_CHANNELS)[labels]
    activity = cued * cue + variability * rng.standard_normal(cue.shape)
    overall, reaching = activity + rng.standard_normal((2, *cue.shape))
    if artifact == "muscle":
        reaching = overall
    decoded = np.hstack((_DECODER_GAIN * activity, imagery * cue))
    scores = control_scores(decoded + rng.standard_normal(decoded.shape), trials, folds)
    unjudged = ControlScore(artifact, ControlFinding.NOT_SHOWN)
    features = ArtifactFeatures((), overall, reaching)
    return judge_control(unjudged, features, trials, folds, scores)[0].finding


def rates(n_repeats: int, rng: np.random.Generator) -> list[tuple[str, float, float]]:
    """Return each finding's name, its level, and its false alarms in ``n_repeats`` data sets."""
    rows = []
    for n_classes in (2, 4):
        findings = [
            finding(rng, "muscle", imagery=2, n_classes=n_classes) for _ in range(n_repeats)
        ]
        share = 1 - findings.count(ControlFinding.UNRELATED) / n_repeats
        rows.append((f"A control tells {n_classes} classes apart", VERDICT_LEVEL, share))
    for artifact, level in CONDITIONAL_LEVELS.items():
        for strength, cued in (("weak", 1.5), ("strong", 3.0)):
            findings = [finding(rng, artifact, cued=cued) for _ in range(n_repeats)]
            share = findings.count(ControlFinding.STANDS) / n_repeats
            rows.append((f"A decoder of {strength} {artifact} alone stands", level, share))
    return rows
