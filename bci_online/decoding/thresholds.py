"""Gathers the trials from which thresholds are proposed."""

from collections.abc import Sequence

import numpy as np

from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.dsp.packets import to_packets
from bci_online.paradigm.state import Outcome
from bci_online.paradigm.thresholds import evidence_traces, propose
from bci_online.storage.recorder import OUTPUT_HEAD
from bci_online.storage.recording import RunLog

Rehearsed = tuple[int, np.ndarray]
"""A trial's class, and its accepted windows' probabilities."""


def held_out_trials(decoder: Decoder) -> list[Rehearsed]:
    """The calibration trials, each as decoded by a fold that had not seen it."""
    rows = decoder.rehearsal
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


def propose_from(trials: Sequence[Rehearsed], config: Config) -> tuple[float, ...]:
    """Thresholds for the configured smoothing and time limit."""
    n_windows = max(1, to_packets(config.protocol.timeout_s))
    evidence = evidence_traces([proba for _, proba in trials], n_windows, config.feedback.smoothing)
    return propose(evidence, np.array([target for target, _ in trials]))


def propose_for(decoder: Decoder, earlier: Sequence[RunLog], config: Config) -> tuple[float, ...]:
    """Thresholds from a decoder's held-out trials and its earlier feedback runs."""
    later = [trial for log in earlier for trial in feedback_trials(log)]
    return propose_from(held_out_trials(decoder) + later, config)
