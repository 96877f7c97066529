"""Decides whether muscle activity or eye movements can explain a decoder's success.

A control decoder sees one artifact and nothing else. If it tells the classes apart, a conditional
test asks whether the decoder's trial scores still predict the class once the control's are allowed
for. If they do, the decoder stands without the artifact. If not, the artifact can explain it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_online.config.schema import Config
from bci_online.decoding.artifact_scores import ArtifactScores, ControlFinding, ControlScore
from bci_online.decoding.folds import assign_folds
from bci_online.decoding.montage import Montage
from bci_online.decoding.training_data import Examples
from bci_online.decoding.verdict import PROMISING_P, VERDICT_LEVEL, HeldOut
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.notices.artifacts import Artifact, Obstacle
from bci_online.paradigm.inputs import Cue
from bci_online.storage.recording import Recording
from bci_online.training import heldout
from bci_online.training.artifact_features import ArtifactFeatures, eye_features, muscle_features
from bci_online.training.cache import TrainingCache
from bci_online.training.control_decoders import (
    TrialFolds,
    association_p,
    conditional_p,
    control_scores,
    coupling_p,
    separates_better,
)
from bci_online.training.out_of_fold import CrossValidated
from bci_online.training.preparing import Prepared
from bci_online.training.rejected_classes import loses_a_class, rejections_by_class
from bci_online.training.windows import GatedRun, gate_runs

CONDITIONAL_LEVELS: dict[Artifact, float] = {"muscle": 0.01, "eyes": 0.05}
"""The significance level at which a decoder stands without each artifact. That for muscle is the
stricter, since muscle has much power in the bands that are decoded, and the eyes have little."""

Measures = dict[Artifact, ArtifactFeatures | Obstacle]
"""Each artifact's features in all the trials of some runs, or why the runs cannot show it."""


@dataclass(frozen=True)
class ScoredTrial:
    """A trial, and what a decoder made of it.

    Attributes
    ----------
    cue : Cue
        Its class and its timing, in samples of its recording.
    scores : ndarray, shape (n_classes,), or None
        The mean probability or score of each class. None if no window was decoded.
    """

    cue: Cue
    scores: np.ndarray | None


def check_artifacts(
    recordings: Sequence[Recording],
    trials_by_run: Sequence[Sequence[ScoredTrial]],
    classes: Sequence[str],
    config: Config | None = None,
    montage: Montage | None = None,
) -> ArtifactScores:
    """Check whether muscles or eyes can explain the scores that a decoder gave to some trials.

    Parameters
    ----------
    recordings : sequence of Recording
        Runs at one sampling rate that the decoder was not fitted to, such as feedback runs.
    trials_by_run : sequence of sequence of ScoredTrial
        The trials of each in time order, including those in which nothing was decoded.
    classes : sequence of str
        The names of the classes.
    config : Config, optional
        The rig and the limits for rejection. The default is those of the first recording.
    montage : Montage, optional
        The decoder's channels. The default is those that ``config`` chooses.

    Returns
    -------
    ArtifactScores
        Each control decoder's score and finding.

    Raises
    ------
    InputError
        If a recording lacks one of the channels.
    """
    first = recordings[0]
    if config is None:
        config = Config() if first.config is None else first.config
    if montage is None:
        montage = Montage.choose(first.info, config)
    cache = TrainingCache()
    cues_by_run = [[trial.cue for trial in trials] for trials in trials_by_run]
    runs = gate_runs(recordings, cues_by_run, montage, config, PACKETS_PER_S, cache)
    trials = _index_trials(runs, len(classes))
    scores = np.full((len(trials), len(classes)), np.nan)
    for row, trial in enumerate(trial for of_run in trials_by_run for trial in of_run):
        if trial.scores is not None:
            scores[row] = trial.scores
    measures = measure_artifacts(runs, config, cache)
    return _judge(runs, classes, measures, _own_folds(trials), scores)


def measure_artifacts(runs: Sequence[GatedRun], config: Config, cache: TrainingCache) -> Measures:
    """Measure both artifacts in every trial. This needs no decoder, and is cached by run.

    Parameters
    ----------
    runs : sequence of GatedRun
        Runs with one montage and one sampling rate.
    config : Config
        Says which channels show the eyes.
    cache : TrainingCache
        Keeps each run's measures.

    Returns
    -------
    dict
        The features of "muscle" and of "eyes", or why the runs cannot show them.
    """
    if not any(run.cues for run in runs):
        return {"muscle": "too_few_trials", "eyes": "too_few_trials"}
    return {"muscle": muscle_features(runs, cache), "eyes": eye_features(runs, config, cache)}


def check_cross_validation(
    prepared: Prepared, measures: Measures, index: Examples, validated: CrossValidated
) -> ArtifactScores:
    """Score the control decoders on a decoder's own folds, and compare it with them.

    Parameters
    ----------
    prepared : Prepared
        The runs.
    measures : dict
        From ``measure_artifacts`` of those runs.
    index : Examples
        The class, trial and run of each accepted task window, which the folds refer to.
    validated : CrossValidated
        The decoder's folds and out-of-fold scores.

    Returns
    -------
    ArtifactScores
        Each control decoder's score and finding.
    """
    trials = _index_trials(prepared.runs, index.n_classes)
    accepted = ~np.isnan(validated.scores[:, 0])
    tested = validated.tested.take(accepted)
    scores = np.full((len(trials), trials.n_classes), np.nan)
    scores[np.unique(tested.trials)] = tested.trial_means(validated.scores[accepted])[0]

    # A trial without an accepted window is in no fold. It joins the nearest trial that is, which
    # is taken from its own run and class if possible.
    hosts = np.unique(index.trials)
    host_of = trials.trials.copy()
    for trial in np.setdiff1d(trials.trials, hosts):
        other_class = trials.labels[hosts] != trials.labels[trial]
        other_run = trials.runs[hosts] != trials.runs[trial]
        host_of[trial] = hosts[np.lexsort((abs(hosts - trial), other_class, other_run))[0]]
    folds = [
        (np.isin(host_of, index.trials[fold.train]), np.isin(host_of, index.trials[fold.test]))
        for fold in validated.plan.folds
    ]
    return _judge(prepared.runs, prepared.labelling.classes, measures, folds, scores)


def _index_trials(runs: Sequence[GatedRun], n_classes: int) -> Examples:
    """List the class and the run of every trial, whether or not it has an accepted window."""
    labels = np.array([cue.target for run in runs for cue in run.cues], dtype=int)
    run_numbers = np.repeat(np.arange(len(runs)), [len(run.cues) for run in runs])
    return Examples((), labels, np.arange(len(labels)), run_numbers, n_classes)


def _own_folds(trials: Examples) -> TrialFolds:
    """Split trials as training would. There are no folds unless every class has a trial."""
    if len(np.unique(trials.labels)) < trials.n_classes:
        return []
    _, fold_of = assign_folds(trials)
    return [(fold_of != fold, fold_of == fold) for fold in np.unique(fold_of)]


def _summary(scores: np.ndarray, trials: Examples) -> HeldOut | None:
    """Compare trial scores with chance. None if no trial was scored."""
    scored = np.isfinite(scores).all(axis=1)
    return heldout.summarise(trials.take(scored), scores[scored], "") if scored.any() else None


def _judge(
    runs: Sequence[GatedRun],
    classes: Sequence[str],
    measures: Measures,
    folds: TrialFolds,
    scores: np.ndarray,
) -> ArtifactScores:
    """Judge each artifact by itself, and then both together."""
    trials = _index_trials(runs, len(classes))
    scores = scores - scores.mean(axis=1, keepdims=True)
    results: dict[Artifact, ControlScore] = {}
    allowed_for: dict[Artifact, list[np.ndarray]] = {}
    for artifact, features in measures.items():
        shares, follows = rejections_by_class(runs, classes, artifact)
        result = ControlScore(
            artifact,
            ControlFinding.NOT_SHOWN,
            rejected_shares=shares,
            rejection_follows_class=follows,
        )
        if isinstance(features, ArtifactFeatures):
            result, allowed_for[artifact] = judge_control(result, features, trials, folds, scores)
        else:
            result = replace(result, reason=features)
        results[artifact] = result

    # Each artifact may account for a part, as when one class is blinked and another clenched.
    if all(allowed_for.get(a) and results[a].finding is ControlFinding.STANDS for a in results):
        joint_p = conditional_p(scores, [*allowed_for["muscle"], *allowed_for["eyes"]], trials)
        if joint_p >= max(CONDITIONAL_LEVELS.values()):
            for artifact, result in results.items():
                results[artifact] = replace(
                    result, finding=ControlFinding.EXPLAINS, conditional_p_value=joint_p
                )
    return ArtifactScores(results["muscle"], results["eyes"])


def judge_control(
    result: ControlScore,
    features: ArtifactFeatures,
    trials: Examples,
    folds: TrialFolds,
    scores: np.ndarray,
) -> tuple[ControlScore, list[np.ndarray]]:
    """Score one control decoder, and compare the decoder with it.

    Parameters
    ----------
    result : ControlScore
        Names the artifact, and says whether its rejections follow the class.
    features : ArtifactFeatures
        The artifact in each trial.
    trials : Examples
        The class and the run of each trial.
    folds : sequence of (ndarray, ndarray)
        Masks of each fold's training and test trials.
    scores : ndarray, shape (n_trials, n_classes)
        The decoder's scores, each row with a mean of 0, or NaN where it decoded nothing.

    Returns
    -------
    result : ControlScore
        The argument, completed with the scores and the finding.
    allowed_for : list of ndarray, each of shape (n_trials, n_classes)
        The control's scores that the conditional test allowed for.
    """
    overall = control_scores(features.overall, trials, folds)
    control = _summary(overall, trials)
    if control is None:
        return replace(result, reason="too_few_trials"), []
    p_value = association_p(overall, trials)
    result = replace(
        result,
        finding=ControlFinding.UNRELATED,
        channels=features.channels,
        n_trials=control.n_trials,
        trial_accuracy=control.trial_accuracy,
        guess=control.guess,
        p_value=p_value,
    )
    # With few trials the ranks say little, while nearly all trials right is still beyond luck.
    follows_cue = p_value < VERDICT_LEVEL or control.above_chance
    if not follows_cue and not result.rejection_follows_class:
        return result, []

    reaching = control_scores(features.reaching, trials, folds)
    # A slow deflection lies outside the decoded bands, however well it tells the classes apart.
    # It counts against the decoder only if the decoder's scores follow it within the classes.
    counts_in_full = (
        result.artifact == "muscle" or coupling_p(scores, overall, trials) < VERDICT_LEVEL
    )
    allowed_for = [reaching, overall] if counts_in_full else [reaching]
    p_value = conditional_p(scores, allowed_for, trials)
    # A control sees its artifact more plainly than the decoder can. So a decoder that is no better
    # may be a second noisy measure of it, which the conditional test would take for news.
    rivals = allowed_for if result.artifact == "muscle" else [reaching]
    is_better = all(separates_better(scores, rival, trials) for rival in rivals)
    stands = is_better and p_value < CONDITIONAL_LEVELS[result.artifact]

    decoder = _summary(scores, trials)
    has_success = decoder is not None and (
        decoder.looks_successful or association_p(scores, trials) < VERDICT_LEVEL
    )
    if has_success and not stands and not counts_in_full and features.cleaned is not None:
        # An artifact that gives every cue away leaves the conditional test nothing to go on. What
        # decides then is whether the classes still differ once it is taken out of the signal.
        p_value = association_p(control_scores(features.cleaned(), trials, folds), trials)
        stands, allowed_for = p_value < CONDITIONAL_LEVELS[result.artifact], []
    can_reach = counts_in_full or association_p(reaching, trials) < PROMISING_P
    beats_chance = decoder is not None and decoder.above_chance
    took_a_class = result.rejection_follows_class or loses_a_class(result.rejected_shares)
    if has_success and stands:
        finding = ControlFinding.STANDS
    elif beats_chance or (has_success and can_reach) or took_a_class:
        finding = ControlFinding.EXPLAINS
    else:
        finding = ControlFinding.NO_DECODER
    return replace(result, finding=finding, conditional_p_value=p_value), allowed_for
