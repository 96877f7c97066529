"""Gathers the trials from which thresholds are proposed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from bci_online.config.schema import Config, FeedbackSettings
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.stages import Examples
from bci_online.dsp.packets import to_packets
from bci_online.paradigm.state import Outcome
from bci_online.paradigm.thresholds import evidence_traces, propose, propose_for_error, rehearse
from bci_online.storage.recorder import OUTPUT_HEAD
from bci_online.storage.recording import RunLog

_WITHIN_REACH = 0.5
Rehearsed = tuple[int, np.ndarray]
"""A trial's class, and its accepted windows' probabilities."""


def thresholds_are_set(config: Config) -> bool:
    """Whether the user has given any."""
    return bool({"threshold", "thresholds"} & config.feedback.model_fields_set)


def proposes(config: Config) -> bool:
    """Whether thresholds are to be proposed: if asked for, or else unless some are set."""
    feedback = config.feedback
    if feedback.max_error is not None:
        return True
    return not thresholds_are_set(config) if feedback.propose is None else feedback.propose


def rehearsal_rows(index: Examples, scores: np.ndarray, temperature: float) -> np.ndarray:
    """The trial, class and probabilities of each held-out window that was accepted."""
    proba = scipy.special.softmax(scores / temperature, axis=1)
    return np.column_stack((index.trials, index.labels, proba))[~np.isnan(proba[:, 0])]


def rehearsed(rows: np.ndarray) -> list[Rehearsed]:
    """Such rows, trial by trial."""
    return [
        (int(t[0, 1]), t[:, 2:]) for t in np.split(rows, np.flatnonzero(np.diff(rows[:, 0])) + 1)
    ]


def feedback_trials(log: RunLog) -> list[Rehearsed]:
    """The trials of a feedback run, as they were decoded."""
    trials, first = [], len(OUTPUT_HEAD)
    for trial in log.trials:
        proba = log.task_outputs(trial)[:, first : first + len(log.classes)]
        if trial.outcome != Outcome.VOID and len(proba := proba[~np.isnan(proba[:, 0])]):
            trials.append((trial.target, proba))
    return trials


@dataclass(frozen=True)
class Proposal:
    """Thresholds, and what the operator should know of them."""

    thresholds: tuple[float, ...]
    remark: str = ""
    too_weak: bool = False


def _traces(
    trials: Sequence[Rehearsed], n_windows: int, feedback: FeedbackSettings
) -> tuple[np.ndarray, np.ndarray]:
    evidence = evidence_traces([p for _, p in trials], max(1, n_windows), feedback.smoothing)
    return evidence, np.array([target for target, _ in trials])


def propose_within(
    trials: Sequence[Rehearsed], n_windows: int, feedback: FeedbackSettings
) -> Proposal:
    """Thresholds for trials that time out after so many windows."""
    evidence, targets = _traces(trials, n_windows, feedback)
    if (limit := feedback.max_error) is None:
        return Proposal(propose(evidence, targets))
    threshold, n_classes = propose_for_error(evidence, targets, limit), evidence.shape[2]
    if threshold is None:
        hits, misses = rehearse(evidence, targets, propose(evidence, targets))
        remark = (
            f"This decoder is too weak for feedback.max_error {limit:g}: on its {len(targets)} "
            "held-out trials no threshold keeps the wrong commands that rare. It will therefore "
            f"give hardly any. Without that setting about {misses / max(1, hits + misses):.0%} "
            "would be wrong. Allow more errors, or record more trials."
        )
        highest = min(0.99, np.ceil(100 * evidence.max()) / 100 + 0.01)
        return Proposal((round(float(highest), 2),) * n_classes, remark, too_weak=True)
    hits, misses = rehearse(evidence, targets, [threshold] * n_classes)
    remark = f"On {len(targets)} held-out trials they give {hits} hits and {misses} wrong commands."
    return Proposal((threshold,) * n_classes, remark)


def _known_trials(decoder: Decoder, earlier: Sequence[RunLog]) -> list[Rehearsed]:
    later = [trial for log in earlier for trial in feedback_trials(log)]
    return rehearsed(decoder.rehearsal) + later


def propose_for(
    decoder: Decoder, earlier: Sequence[RunLog], config: Config, n_windows: int | None = None
) -> Proposal:
    """Thresholds from a decoder's held-out trials and its earlier feedback runs."""
    n_windows = n_windows or to_packets(config.protocol.timeout_s)
    proposal = propose_within(_known_trials(decoder, earlier), n_windows, config.feedback)
    if decoder.model.cold and proposal.remark:
        theirs = " Those are other people's trials: this participant's errors may be more frequent."
        return replace(proposal, remark=proposal.remark + theirs)
    return proposal


def out_of_reach(
    decoder: Decoder, thresholds: Sequence[float], config: Config, n_windows: int | None = None
) -> str:
    """A warning if most trials would time out at these thresholds; else nothing."""
    if not len(decoder.rehearsal):
        return ""
    trials, n_windows = (
        rehearsed(decoder.rehearsal),
        n_windows or to_packets(config.protocol.timeout_s),
    )
    evidence, targets = _traces(trials, n_windows, config.feedback)
    if (n_reached := sum(rehearse(evidence, targets, thresholds))) >= _WITHIN_REACH * len(trials):
        return ""
    return (
        f"The thresholds are out of this decoder's reach: {len(trials) - n_reached} of its "
        f"{len(trials)} held-out trials would NOT arrive and time out. --set feedback.propose=true "
        f"sets them to {' and '.join(f'{x:.2f}' for x in propose(evidence, targets))}; "
        "--set feedback.max_error=0.1 sets them by the share of wrong commands."
    )
