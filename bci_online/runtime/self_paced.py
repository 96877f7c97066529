"""Prepares a decoder for self-paced control, in which commands are given without cues.

The participant rests for most of such a run. So the thresholds are not those of cued feedback: they
are set high enough that resting EEG gives at most ``control.false_per_min`` commands a minute.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.recentering import Adaptation
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.errors import InputError
from bci_online.notices.notice import Notice
from bci_online.notices.runs import based_on_baseline, based_on_rest_trials, based_on_task_trials
from bci_online.paradigm.uncued import Uncued, rest_class
from bci_online.runtime.replay import replay_without_cues
from bci_online.storage.recording import Recording
from bci_online.training.self_paced_thresholds import HIGHEST_THRESHOLD, thresholds_for_false_rate

SETTLE_S = 6.0
"""How long a decoder that does not know this participant's rest recenters before any command."""
MIN_BASELINE_S = 15.0


@dataclass(frozen=True)
class ControlStart:
    """What a run of self-paced control starts with.

    Attributes
    ----------
    thresholds : tuple of float
        For each class, the smoothed probability at which it becomes a command.
    adaptation : Adaptation or None
        The recentering state at the end of the resting baseline, or None without a baseline.
    settle_s : float
        For how many seconds at the start the signal is taken as rest, and no command is given.
    basis : Notice
        A phrase that names the data which the thresholds were estimated from. It is a warning if
        those data hold no rest.
    """

    thresholds: tuple[float, ...]
    adaptation: Adaptation | None
    settle_s: float
    basis: Notice


def prepare_control(decoder: Decoder, baseline: Recording | None, config: Config) -> ControlStart:
    """Estimate the thresholds that keep false commands within ``control.false_per_min``.

    They are estimated from the resting baseline and from the decoder's held-out trials of a rest
    class. If there are both, the higher threshold counts. If there is neither, the variability of
    the decoder's output within its task classes stands in for rest.

    Parameters
    ----------
    decoder : Decoder
        The trained decoder.
    baseline : Recording or None
        A recording of this participant at rest, if there is one.
    config : Config
        For ``control.false_per_min`` and ``feedback.smoothing``.

    Returns
    -------
    ControlStart
        The thresholds, and the state that the run should start from.

    Raises
    ------
    InputError
        If the baseline has too little clean signal.
    """
    rest = rest_class(decoder.classes)
    settle_s = SETTLE_S if rest is None or decoder.model.cold else 0.0
    adaptation = None
    resting_probas = []
    if rest is not None:
        targets, proba = _out_of_fold(decoder)
        resting_probas.append(proba[targets == rest])
    if baseline is not None:
        proba, adaptation = _decode_baseline(decoder, baseline, config, settle_s)
        resting_probas.append(proba)
        settle_s = 0.0  # The decoder has recentered on the baseline already.
        basis = based_on_baseline(baseline.path.name)
    elif rest is not None:
        basis = based_on_rest_trials()
    else:
        resting_probas.append(_without_class_means(*_out_of_fold(decoder)))
        basis = based_on_task_trials()
    false_per_min, smoothing = config.control.false_per_min, config.feedback.smoothing
    estimates = [
        thresholds_for_false_rate(x, rest, smoothing, false_per_min) for x in resting_probas
    ]
    return ControlStart(tuple(np.max(estimates, axis=0).tolist()), adaptation, settle_s, basis)


def _out_of_fold(decoder: Decoder) -> tuple[np.ndarray, np.ndarray]:
    """Return held-out windows' classes (n_windows,) and probabilities (n_windows, n_classes)."""
    return decoder.rehearsal[:, 1], decoder.rehearsal[:, 2:].astype(float)


def _without_class_means(targets: np.ndarray, proba: np.ndarray) -> np.ndarray:
    """Subtract each true class's mean log probabilities, which leaves the decoder's noise."""
    log_proba = np.log(proba.clip(1e-12))
    for k in np.unique(targets):
        log_proba[targets == k] -= log_proba[targets == k].mean(axis=0)
    return scipy.special.softmax(log_proba, axis=1)


def _decode_baseline(
    decoder: Decoder, baseline: Recording, config: Config, settle_s: float
) -> tuple[np.ndarray, Adaptation | None]:
    """Return a baseline's (n_windows, n_classes) probabilities, and the state at its end."""
    config = config.changed("feedback", threshold=HIGHEST_THRESHOLD, thresholds={})
    replayed = replay_without_cues(baseline, decoder, config, Uncued("control", settle_s=settle_s))
    windows = [output.window for output in replayed.outputs if output.window]
    proba = np.array([w.proba for w in windows if w.task and w.proba is not None])
    if len(proba) < MIN_BASELINE_S * PACKETS_PER_S:
        raise InputError(
            f"The baseline {baseline.path} has {len(proba) / PACKETS_PER_S:.0f} s of clean "
            f"signal after its first {settle_s:g} s; {MIN_BASELINE_S:g} s are needed."
        )
    return proba, replayed.result.adaptation
