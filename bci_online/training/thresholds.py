"""Proposes the thresholds of cued feedback from trials that have been decoded already.

In a feedback trial the class probabilities of successive windows are smoothed into evidence, which
moves the bar. A command is sent when the evidence for a class reaches that class's threshold. It is
a hit if that class was cued and a miss otherwise; without a command the trial times out. Candidate
thresholds are tried on the decoder's out-of-fold probabilities and on its earlier feedback runs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_online.config.schema import Config, FeedbackSettings
from bci_online.decoding.decoder import Decoder
from bci_online.dsp.packets import to_packets
from bci_online.notices.population import thresholds_from_other_people
from bci_online.notices.runs import decoder_quiet
from bci_online.notices.training import (
    decoder_too_weak,
    thresholds_follow,
    thresholds_out_of_reach,
    thresholds_tested,
)
from bci_online.paradigm.following import Experience, Follower, rehearse
from bci_online.paradigm.state import Outcome
from bci_online.paradigm.thresholds import (
    evidence_traces,
    propose_thresholds,
    simulate_commands,
    threshold_for_error_rate,
)
from bci_online.storage.recorder import LEADING_OUTPUT_COLUMNS
from bci_online.storage.recording import RunLog

_MIN_COMMAND_SHARE = 0.5
"""Thresholds are within a decoder's reach if at least this share of trials ends in a command."""
_HIGHEST_THRESHOLD = 0.99

DecodedTrial = tuple[int, np.ndarray]
"""A trial's true class, and the ``(n_windows, n_classes)`` probabilities of its good windows."""


@dataclass(frozen=True)
class Proposal:
    """Proposed thresholds, and what the operator should know about them.

    Attributes
    ----------
    thresholds : tuple of float
        The evidence, between 0 and 1, at which each class's command is sent.
    remark : str
        A ``Notice`` on how well they keep to ``feedback.max_error``. Empty if that is not set.
    too_weak : bool
        Whether no threshold keeps to it. The thresholds are then set so high that hardly any
        command is sent.
    experience : Experience or None
        The trials behind them, if they are to follow the participant from there on.
    """

    thresholds: tuple[float, ...]
    remark: str = ""
    too_weak: bool = False
    experience: Experience | None = None


def thresholds_are_set(config: Config) -> bool:
    """Return whether the user has set ``feedback.threshold`` or ``feedback.thresholds``."""
    return bool({"threshold", "thresholds"} & config.feedback.model_fields_set)


def should_propose(config: Config) -> bool:
    """Decide whether thresholds are to be proposed.

    Parameters
    ----------
    config : Config
        The settings.

    Returns
    -------
    bool
        True if ``feedback.max_error`` is set. Otherwise ``feedback.propose`` decides, and by
        default thresholds are proposed unless the user has set some.
    """
    feedback = config.feedback
    if feedback.max_error is not None:
        return True
    if feedback.propose is not None:
        return feedback.propose
    return not thresholds_are_set(config)


def thresholds_follow_participant(feedback: FeedbackSettings) -> bool:
    """Return whether the thresholds of cued feedback are chosen anew after each trial."""
    return feedback.max_error is not None and feedback.follow


def windows_per_played_trial(decoder: Decoder, config: Config) -> int:
    """Count the decoded windows in a trial that is timed by the events of a recording."""
    start_s, stop_s = decoder.labelling.overridden(config).task_s
    return max(1, to_packets(stop_s - start_s) - decoder.recipe.window + 1)


def split_into_trials(table: np.ndarray) -> list[DecodedTrial]:
    """Split a table of out-of-fold probabilities into its trials.

    Parameters
    ----------
    table : ndarray, shape (n_windows, 2 + n_classes)
        For each window in time order: its trial, its true class, and each class's probability.

    Returns
    -------
    list of (int, ndarray)
        Each trial's class and its ``(n_windows, n_classes)`` probabilities.
    """
    trial_starts = np.flatnonzero(np.diff(table[:, 0])) + 1
    return [(int(rows[0, 1]), rows[:, 2:]) for rows in np.split(table, trial_starts)]


def _feedback_trials(log: RunLog) -> list[DecodedTrial]:
    """Return the trials of a feedback run as they were decoded, except for the voided ones."""
    columns = slice(len(LEADING_OUTPUT_COLUMNS), len(LEADING_OUTPUT_COLUMNS) + len(log.classes))
    trials = []
    for trial in log.trials:
        proba = log.task_outputs(trial)[:, columns]
        proba = proba[~np.isnan(proba[:, 0])]
        if trial.outcome != Outcome.VOID and len(proba):
            trials.append((trial.target, proba))
    return trials


def _evidence_and_targets(
    trials: Sequence[DecodedTrial], n_windows: int, feedback: FeedbackSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ``(n_trials, n_windows, n_classes)`` evidence, and each trial's true class."""
    probabilities = [proba for _, proba in trials]
    evidence = evidence_traces(probabilities, max(1, n_windows), feedback.smoothing)
    return evidence, np.array([target for target, _ in trials])


def _windows_until_timeout(config: Config, n_windows: int | None) -> int:
    return n_windows if n_windows else to_packets(config.protocol.timeout_s)


def _propose_to_follow(experience: Experience, n_classes: int, max_error: float) -> Proposal:
    """Give the thresholds that the first trial after some experience will have."""
    follower = Follower(experience, n_classes, max_error)
    remark = decoder_quiet(max_error) if follower.quiet else thresholds_follow(max_error)
    return Proposal(follower.thresholds, remark, follower.quiet, experience)


def propose_from_trials(
    trials: Sequence[DecodedTrial],
    n_windows: int,
    feedback: FeedbackSettings,
    observed: Sequence[str] = (),
) -> Proposal:
    """Propose thresholds that would have done well on some trials.

    Parameters
    ----------
    trials : sequence of (int, ndarray)
        Each trial's class and its ``(n_windows, n_classes)`` probabilities, from a model that was
        not fitted to it.
    n_windows : int
        After how many windows a trial times out.
    feedback : FeedbackSettings
        Gives the smoothing and ``max_error``. If that is set, all classes get the lowest threshold
        at which no larger share of the commands is wrong. Otherwise each class gets its own, with
        many hits and few misses.
    observed : sequence of str
        The traces of feedback trials since, for thresholds that follow the participant.

    Returns
    -------
    Proposal
        The thresholds.
    """
    evidence, targets = _evidence_and_targets(trials, n_windows, feedback)
    if feedback.max_error is None:
        return Proposal(propose_thresholds(evidence, targets))
    n_classes = evidence.shape[2]
    if feedback.follow:
        experience = rehearse(evidence, targets).after(*observed)
        return _propose_to_follow(experience, n_classes, feedback.max_error)
    threshold = threshold_for_error_rate(evidence, targets, feedback.max_error)
    if threshold is None:
        hits, misses = simulate_commands(evidence, targets, propose_thresholds(evidence, targets))
        remark = decoder_too_weak(feedback.max_error, len(targets), misses / max(1, hits + misses))
        above_all_evidence = min(_HIGHEST_THRESHOLD, np.ceil(100 * evidence.max()) / 100 + 0.01)
        return Proposal((round(float(above_all_evidence), 2),) * n_classes, remark, too_weak=True)
    thresholds = (threshold,) * n_classes
    hits, misses = simulate_commands(evidence, targets, thresholds)
    return Proposal(thresholds, thresholds_tested(len(targets), hits, misses))


def propose_for_decoder(
    decoder: Decoder, earlier: Sequence[RunLog], config: Config, n_windows: int | None = None
) -> Proposal:
    """Propose thresholds for a decoder.

    Parameters
    ----------
    decoder : Decoder
        Brings the out-of-fold probabilities of its training trials.
    earlier : sequence of RunLog
        Feedback runs with that decoder, whose trials are added to those. Thresholds that follow
        the participant take their traces instead, which may be those of an earlier decoder.
    config : Config
        Gives the smoothing, ``feedback.max_error`` and the timeout.
    n_windows : int, optional
        After how many windows a trial times out, in place of ``protocol.timeout_s``.

    Returns
    -------
    Proposal
        The thresholds.
    """
    trials = split_into_trials(decoder.rehearsal)
    observed = [trial.trace for log in earlier for trial in log.trials if trial.trace]
    if not thresholds_follow_participant(config.feedback):
        trials += [trial for log in earlier for trial in _feedback_trials(log)]
    proposal = propose_from_trials(
        trials, _windows_until_timeout(config, n_windows), config.feedback, observed
    )
    if decoder.model.cold and proposal.remark and not observed:
        return replace(proposal, remark=thresholds_from_other_people(proposal.remark))
    return proposal


def out_of_reach_warning(
    decoder: Decoder, thresholds: Sequence[float], config: Config, n_windows: int | None = None
) -> str:
    """Warn if most of a decoder's held-out trials would time out at some thresholds.

    Parameters
    ----------
    decoder : Decoder
        Brings the out-of-fold probabilities of its training trials.
    thresholds : sequence of float
        One for each class.
    config : Config
        Gives the smoothing and the timeout.
    n_windows : int, optional
        After how many windows a trial times out, in place of ``protocol.timeout_s``.

    Returns
    -------
    str
        A ``Notice`` that names better thresholds, or an empty string if these will do.
    """
    if not len(decoder.rehearsal):
        return ""
    trials = split_into_trials(decoder.rehearsal)
    evidence, targets = _evidence_and_targets(
        trials, _windows_until_timeout(config, n_windows), config.feedback
    )
    n_commands = sum(simulate_commands(evidence, targets, thresholds))
    if n_commands >= _MIN_COMMAND_SHARE * len(trials):
        return ""
    n_timeouts = len(trials) - n_commands
    return thresholds_out_of_reach(n_timeouts, len(trials), propose_thresholds(evidence, targets))
