"""Scores a test set by window, by trial, and by the commands that it would have given online.

For the commands, the windows' probabilities go through the live trial logic. That smooths them into
evidence, and sends a command when the evidence for a class reaches its threshold. A command is a
hit if that class was cued and a miss otherwise; a trial without one is a timeout.
"""

from typing import Any

import numpy as np
import scipy

from bci_online.decoding.training_data import Examples
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.paradigm.cued import CuedTrials
from bci_online.paradigm.inputs import Cue
from bci_online.paradigm.scores import score
from bci_online.paradigm.state import Trial
from bci_online.paradigm.trial_logic import Rules, SignalQuality
from bci_online.training import heldout
from bci_online.training.offline_scoring import trial_spans


def _run_trial_logic(windows: Examples, proba: np.ndarray, rules: Rules) -> list[Trial]:
    """Return the trials that the live logic makes of these windows, each taken as one sample."""
    logic = CuedTrials(rules)
    for start, stop in trial_spans(windows):
        logic.add(Cue(int(windows.labels[start]), start, start, start, stop))
    logic.advance(0, 0, None, SignalQuality.WARMUP)
    for i, row in enumerate(proba.tolist()):
        if np.isnan(row[0]):
            # As with an eye movement, the evidence holds still while a window is rejected.
            logic.advance(i, i + 1, None, SignalQuality.EYES)
        else:
            logic.advance(i, i + 1, row, SignalQuality.GOOD)
    _, trials = logic.drain()
    return list(trials)


def score_test_set(
    windows: Examples, scores: np.ndarray, temperature: float, rules: Rules, window_s: float
) -> dict[str, Any]:
    """Compute the figures of one row of an evaluation's results.

    Parameters
    ----------
    windows : Examples
        The class, trial and run of each test window, in time order.
    scores : ndarray, shape (n_windows, n_classes)
        The model's scores. A rejected window's row is NaN.
    temperature : float
        The divisor of the scores before the softmax.
    rules : Rules
        The class names, the thresholds and the smoothing. Thresholds that follow the participant do
        so through the whole test set, and see each trial only up to its command.
    window_s : float
        The length of a window in seconds.

    Returns
    -------
    dict
        Plain JSON values. ``accuracy`` and ``kappa`` are by window. ``kappa_norm`` is the commands'
        κ · (1 − timeouts / trials), and ``command_s`` their median time from the start of the task.
        ``thresholds`` are those of the first trial.
    """
    trials = _run_trial_logic(windows, scipy.special.softmax(scores / temperature, axis=1), rules)
    online = score(trials, windows.n_classes)
    offline = heldout.summarise(windows, scores, "")
    further_windows = [t.command_sample - t.cue - 1 for t in trials if t.command_sample is not None]
    command_s = None
    if further_windows:
        command_s = window_s + float(np.median(further_windows)) / PACKETS_PER_S
    return {
        "trials": online.trials,
        "windows": online.windows,
        "accuracy": offline.accuracy,
        "kappa": offline.kappa,
        "trial_accuracy": offline.trial_accuracy,
        "hits": online.hits,
        "misses": online.misses,
        "timeouts": online.timeouts,
        "kappa_norm": online.kappa_norm,
        "command_s": command_s,
        "thresholds": dict(zip(rules.classes, rules.thresholds, strict=True)),
    }
