"""Gets a decoder ready for control without cues."""

from dataclasses import dataclass

import numpy as np
import scipy

from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.recentering import Adaptation
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.errors import InputError
from bci_online.paradigm.uncued import Uncued, rest_class
from bci_online.runtime.replay import without_cues
from bci_online.storage.recording import Recording
from bci_online.training.self_paced_thresholds import HIGHEST, quiet_thresholds

SETTLE_S = 6.0
LEAST_BASELINE_S = 15.0


@dataclass(frozen=True)
class Readiness:
    """What a run of control starts with."""

    thresholds: tuple[float, ...]
    adaptation: Adaptation | None
    settle_s: float
    basis: str
    """What the thresholds rest on, in words."""


def _from_trials(decoder: Decoder, rest: int | None) -> tuple[np.ndarray, str]:
    targets, proba = decoder.rehearsal[:, 1], decoder.rehearsal[:, 2:].astype(float)
    if rest is not None:
        return proba[targets == rest], "the decoder's held-out rest trials"
    logs = np.log(proba.clip(1e-12))
    for k in np.unique(targets):
        logs[targets == k] -= logs[targets == k].mean(axis=0)
    return scipy.special.softmax(logs, axis=1), (
        "the noise in the decoder's held-out trials, NOT on rest itself. For a surer rate, first "
        "record a minute of rest with 'bci-online record' or a rest block"
    )


def get_ready(decoder: Decoder, baseline: Recording | None, config: Config) -> Readiness:
    """Thresholds for ``control.false_per_min``: by a baseline, else by the decoder's own trials."""
    rest, adaptation = rest_class(decoder.classes), None
    settle_s = SETTLE_S if rest is None or decoder.model.cold else 0.0
    if baseline is None:
        proba, basis = _from_trials(decoder, rest)
    else:
        silent = config.changed("feedback", threshold=HIGHEST, thresholds={})
        seen = without_cues(baseline, decoder, silent, Uncued("control", settle_s=settle_s))
        windows = [o.window for o in seen.outputs if o.window and o.window.task]
        proba = np.array([window.proba for window in windows if window.proba is not None])
        if len(proba) < LEAST_BASELINE_S * PACKETS_PER_S:
            raise InputError(
                f"The baseline {baseline.path} has {len(proba) / PACKETS_PER_S:.0f} s of clean "
                f"signal after its first {settle_s:g}; {LEAST_BASELINE_S:g} s are needed."
            )
        basis = f"the rest in {baseline.path.name}"
        adaptation, settle_s = seen.result.adaptation, 0.0
    limit, smoothing = config.control.false_per_min, config.feedback.smoothing
    # A rest class was rest too, and the stricter of the two counts.
    samples = [proba, *([_from_trials(decoder, rest)[0]] if rest is not None else ())]
    thresholds = np.max([quiet_thresholds(x, rest, smoothing, limit) for x in samples], axis=0)
    return Readiness(tuple(thresholds.tolist()), adaptation, settle_s, basis)
