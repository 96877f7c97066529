"""Measures how well a subject's trials can be decoded, overall or within one session."""

from collections.abc import Collection

import numpy as np

from bci_online.analysis.neuro.contrasts import in_mixed_runs
from bci_online.analysis.neuro.study import SubjectData
from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.errors import InputError
from bci_online.training.train import train


def _train_on(subject: SubjectData, sessions: Collection[str], config: Config) -> Decoder | None:
    """Train on some sessions. Return None if trials are too few, or no run holds two classes."""
    chosen = np.isin(subject.trial_sessions, list(sessions))
    # With one class per run, a decoder could score well just by telling the runs apart.
    if not in_mixed_runs(subject.trials.labels[chosen], subject.trials.runs[chosen]).any():
        return None
    runs = zip(subject.recordings, subject.sessions, strict=True)
    try:
        return train([recording for recording, session in runs if session in sessions], config)
    except InputError:
        return None


def performance(subject: SubjectData, config: Config) -> float:
    """Score a subject's control of the BCI, so that subjects can be ranked.

    Parameters
    ----------
    subject : SubjectData
        The subject, of whom all sessions count.
    config : Config
        Names the recipe (the decoding method) to train if the subject had no feedback.

    Returns
    -------
    float
        The share of feedback trials that ended in the correct command. Without such trials, the
        cross-validated accuracy over decoding windows. NaN if no decoder can be trained.
    """
    outcomes = [s.outcome for s in subject.trials.spans if s.outcome in ("hit", "miss", "timeout")]
    if outcomes:
        return outcomes.count("hit") / len(outcomes)
    decoder = _train_on(subject, subject.sessions, config)
    return np.nan if decoder is None else decoder.heldout.accuracy


def session_accuracy(subject: SubjectData, session: str, config: Config) -> float:
    """Cross-validate a decoder within one session.

    Unlike the hit rate, the result does not depend on the command thresholds used that day.

    Parameters
    ----------
    subject : SubjectData
        The subject.
    session : str
        One of the labels in ``subject.sessions``.
    config : Config
        Names the recipe (the decoding method) to train.

    Returns
    -------
    float
        The share of held-out trials classified correctly, or NaN if no decoder can be trained.
    """
    decoder = _train_on(subject, [session], config)
    return np.nan if decoder is None else decoder.heldout.trial_accuracy
