"""Patterns over the scalp, per class: networks, DFA exponents and band power (Racz et al. 2024)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from bci_online.analysis.neuro.significance import Row
from bci_online.analysis.neuro.study import Study, Unsupported
from bci_online.analysis.trials import BANDS_HZ, TrialSet, mean_of
from bci_online.dsp.dcca import RunningDcca, dccc
from bci_online.dsp.fractal import slopes

_DFA_SCALES = (1, 2, 4, 8, 16)
"""In steps of 1/32 s: the paper's 16 to 256 samples at 512 Hz."""
SIGNS = ("positive in both", "negative in both", "opposite signs")


def _windows(
    x: np.ndarray, sfreq: float, per_s: int, scales: Sequence[int], integrate: bool
) -> Iterator[RunningDcca]:
    """rtDCCA at each clean 1 s window, four a second."""
    step, n_clean = round(sfreq / per_s), 0
    running = RunningDcca(x.shape[1], per_s, scales, integrate=integrate)
    for start in range(0, len(x) - step + 1, step):
        packet = x[start : start + step]
        n_clean = 0 if np.isnan(packet[:, 0]).any() else n_clean + 1
        if n_clean:
            running.push(packet)
        if n_clean >= per_s and n_clean % (per_s // 4) == 0:
            yield running


def _trial_networks(trials: TrialSet) -> np.ndarray:
    upper = np.triu_indices(len(trials.channels), 1)
    per_trial = (
        [dccc(r.value())[upper] for r in _windows(x[s.task], trials.sfreq, 4, [1], False)]
        for s, x in trials.signals((8, 30))
    )
    return np.array([mean_of(np.reshape(values, (-1, len(upper[0])))) for values in per_trial])


def _trial_exponents(trials: TrialSet) -> np.ndarray:
    def exponents(running: RunningDcca) -> np.ndarray:
        variances = np.array([running.value(k).diagonal() for k in range(len(_DFA_SCALES))])
        return slopes(_DFA_SCALES, np.log(variances) / 2)

    per_trial = (
        list(map(exponents, _windows(x[s.task], trials.sfreq, 32, _DFA_SCALES, True)))
        for s, x in trials.signals((1, 45), 4)
    )
    return np.array(
        [mean_of(np.reshape(values, (-1, len(trials.channels)))) for values in per_trial]
    )


@dataclass(frozen=True)
class ClassMaps:
    """A value per channel. The tests run over bands, then pairs of classes, then channels."""

    bands: list[str]
    means: np.ndarray
    """``(n_bands, n_classes, n_channels)``"""
    tests: list[Row]


def _contrasts(study: Study, values: Sequence[np.ndarray], places: Sequence[Row]) -> list[Row]:
    """Every pair of classes at every place, not yet corrected."""
    rows = []
    for a, b in combinations(range(len(study.classes)), 2):
        found = study.contrast(values, a, b)
        columns = np.column_stack(
            (mean_of(found.first), mean_of(found.second), found.p, found.difference)
        )
        names = {"class_a": study.classes[a], "class_b": study.classes[b]}
        rows += [
            names | place | {"mean_a": x, "mean_b": y, "p": p, "difference": d}
            for place, (x, y, p, d) in zip(places, columns.tolist(), strict=True)
        ]
    return rows


def networks(study: Study) -> list[Row]:
    """Detrended cross-correlation between each pair of channels."""
    if len(study.channels) < 2:
        raise Unsupported("a network needs two channels")
    places = [{"channel_1": a, "channel_2": b} for a, b in combinations(study.channels, 2)]
    rows = study.judged(
        _contrasts(study, [_trial_networks(p.trials) for p in study.people], places)
    )
    for row in rows:
        row["signs"] = SIGNS[2 if row["mean_a"] * row["mean_b"] < 0 else int(row["mean_a"] < 0)]
    return rows


def _class_maps(study: Study, bands: dict[str, list[np.ndarray]]) -> ClassMaps:
    rows = [
        row
        for band, values in bands.items()
        for row in _contrasts(study, values, [{"band": band, "channel": c} for c in study.channels])
    ]
    means = [
        [mean_of(study.of_class(values, k)) for k in range(len(study.classes))]
        for values in bands.values()
    ]
    return ClassMaps(list(bands), np.array(means), study.judged(rows))


def exponents(study: Study) -> ClassMaps:
    """DFA exponents from multi-scale rtDCCA with the cumulative sum."""
    return _class_maps(study, {"1–45 Hz": [_trial_exponents(p.trials) for p in study.people]})


def power(study: Study) -> ClassMaps:
    """Mu and beta power during the task."""
    bands = {
        name: [10 * np.log10(p.trials.band_power(hz)[0]) for p in study.people]
        for name, hz in BANDS_HZ.items()
    }
    return _class_maps(study, bands)
