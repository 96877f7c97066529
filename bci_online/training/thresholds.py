"""Gathers the trials from which thresholds are proposed."""

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.stages import Examples
from bci_online.dsp.packets import to_packets
from bci_online.paradigm.state import Outcome
from bci_online.paradigm.thresholds import evidence_traces, propose
from bci_online.storage.recorder import OUTPUT_HEAD
from bci_online.storage.recording import RunLog

Rehearsed = tuple[int, np.ndarray]
"""A trial's class, and its accepted windows' probabilities."""


def proposes(config: Config) -> bool:
    """Whether thresholds are to be proposed: if asked for, or else unless some are set."""
    feedback = config.feedback
    unset = not {"threshold", "thresholds"} & feedback.model_fields_set
    return unset if feedback.propose is None else feedback.propose


def rehearsal_rows(index: Examples, scores: np.ndarray, temperature: float) -> np.ndarray:
    """The trial, class and probabilities of each held-out window that was accepted."""
    proba = softmax(scores / temperature, axis=1)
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


def propose_within(
    trials: Sequence[Rehearsed], n_windows: int, smoothing: float
) -> tuple[float, ...]:
    """Thresholds for trials that time out after so many windows."""
    evidence = evidence_traces([proba for _, proba in trials], max(1, n_windows), smoothing)
    return propose(evidence, np.array([target for target, _ in trials]))


def propose_for(decoder: Decoder, earlier: Sequence[RunLog], config: Config) -> tuple[float, ...]:
    """Thresholds from a decoder's held-out trials and its earlier feedback runs."""
    later = [trial for log in earlier for trial in feedback_trials(log)]
    n_windows = to_packets(config.protocol.timeout_s)
    return propose_within(
        rehearsed(decoder.rehearsal) + later, n_windows, config.feedback.smoothing
    )
