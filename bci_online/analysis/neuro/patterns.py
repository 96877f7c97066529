"""Compares classes over the scalp in connectivity, scaling and band power (Racz et al. 2024).

Connectivity is the detrended cross-correlation coefficient (DCCC): the correlation of two channels
after a straight line has been removed from each short block. Scaling is the exponent of detrended
fluctuation analysis (DFA). Both come from the running detrended cross-correlation analysis (DCCA)
that the online decoder uses. It takes the signal in *packets*, short consecutive pieces, and gives
a covariance matrix of the last second. Each trial's value is the mean over its task period.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from bci_online.analysis.neuro.significance import Row
from bci_online.analysis.neuro.study import Study, UnsupportedAnalysis
from bci_online.analysis.trials import BANDS_HZ, TrialSet, mean_ignoring_nan
from bci_online.dsp.dcca import RunningDcca, dccc
from bci_online.dsp.fractal import log_log_slopes

_WINDOWS_PER_S = 4
_DFA_PACKETS_PER_S = 32
_DFA_SCALES = (1, 2, 4, 8, 16)
"""Block lengths in packets of 1/32 s, which are the paper's 16 to 256 samples at 512 Hz."""
BOTH_POSITIVE = "positive in both"
BOTH_NEGATIVE = "negative in both"
OPPOSITE_SIGNS = "opposite signs"
SIGN_CATEGORIES = (BOTH_POSITIVE, BOTH_NEGATIVE, OPPOSITE_SIGNS)
"""The groups into which a connection falls by the sign of its DCCC in two classes."""


@dataclass(frozen=True)
class ClassMaps:
    """A value for each channel and class, and the tests between classes.

    Attributes
    ----------
    bands : list of str
        The names of the frequency bands.
    means : ndarray, shape (n_bands, n_classes, n_channels)
        The mean values.
    tests : list of dict
        Rows ordered by band, then by pair of classes, then by channel, corrected as one family.
    """

    bands: list[str]
    means: np.ndarray
    tests: list[Row]


def _dcca_of_clean_windows(
    eeg: np.ndarray, sfreq: float, packets_per_s: int, scales: Sequence[int], *, integrate: bool
) -> Iterator[RunningDcca]:
    """Slide a 1 s window over the EEG, and yield the estimator at every clean quarter second."""
    packet_length = round(sfreq / packets_per_s)
    packets_per_step = packets_per_s // _WINDOWS_PER_S
    dcca = RunningDcca(eeg.shape[1], packets_per_s, scales, integrate=integrate)
    n_clean_in_a_row = 0
    for start in range(0, len(eeg) - packet_length + 1, packet_length):
        packet = eeg[start : start + packet_length]
        if np.isnan(packet[:, 0]).any():
            n_clean_in_a_row = 0
            continue
        dcca.push(packet)
        n_clean_in_a_row += 1
        if n_clean_in_a_row >= packets_per_s and n_clean_in_a_row % packets_per_step == 0:
            yield dcca


def _trial_connectivity(trials: TrialSet) -> np.ndarray:
    """Return the ``(n_trials, n_channel_pairs)`` DCCC at 8–30 Hz, with blocks of 0.25 s."""
    pairs = np.triu_indices(len(trials.channels), 1)
    per_trial = []
    for span, eeg in trials.band_passed((8, 30)):
        windows = _dcca_of_clean_windows(
            eeg[span.task], trials.sfreq, packets_per_s=4, scales=[1], integrate=False
        )
        coefficients = [dccc(dcca.value())[pairs] for dcca in windows]
        per_trial.append(mean_ignoring_nan(np.reshape(coefficients, (-1, len(pairs[0])))))
    return np.array(per_trial)


def _window_exponents(dcca: RunningDcca) -> np.ndarray:
    """Return each channel's slope of log fluctuation against log block length."""
    variances = np.array([dcca.value(k).diagonal() for k in range(len(_DFA_SCALES))])
    return log_log_slopes(_DFA_SCALES, np.log(variances) / 2)


def _trial_exponents(trials: TrialSet) -> np.ndarray:
    """Return the ``(n_trials, n_channels)`` DFA exponents at 1–45 Hz."""
    per_trial = []
    for span, eeg in trials.band_passed((1, 45), 4):
        windows = _dcca_of_clean_windows(
            eeg[span.task], trials.sfreq, _DFA_PACKETS_PER_S, _DFA_SCALES, integrate=True
        )
        exponents = [_window_exponents(dcca) for dcca in windows]
        per_trial.append(mean_ignoring_nan(np.reshape(exponents, (-1, len(trials.channels)))))
    return np.array(per_trial)


def _pairwise_rows(study: Study, values: Sequence[np.ndarray], columns: Sequence[Row]) -> list[Row]:
    """Test each pair of classes in each column of the values, which ``columns`` labels."""
    rows = []
    for a, b in combinations(range(len(study.classes)), 2):
        result = study.contrast(values, a, b)
        mean_a, mean_b = mean_ignoring_nan(result.first), mean_ignoring_nan(result.second)
        rows += [
            {
                "class_a": study.classes[a],
                "class_b": study.classes[b],
                **labels,
                "mean_a": float(mean_a[column]),
                "mean_b": float(mean_b[column]),
                "p": float(result.p[column]),
                "difference": float(result.difference[column]),
            }
            for column, labels in enumerate(columns)
        ]
    return rows


def _sign_category(mean_a: float, mean_b: float) -> str:
    if mean_a * mean_b < 0:
        return OPPOSITE_SIGNS
    return BOTH_NEGATIVE if mean_a < 0 else BOTH_POSITIVE


def compare_networks(study: Study) -> list[Row]:
    """Test whether the DCCC of each pair of channels differs between classes.

    Parameters
    ----------
    study : Study
        The subjects.

    Returns
    -------
    list of dict
        A row per pair of classes and pair of channels, corrected as one family. The column
        ``signs`` holds one of ``SIGN_CATEGORIES``.

    Raises
    ------
    UnsupportedAnalysis
        If there is only one channel.
    """
    if len(study.channels) < 2:
        raise UnsupportedAnalysis("a network needs two channels")
    connections = [{"channel_1": a, "channel_2": b} for a, b in combinations(study.channels, 2)]
    connectivity = [_trial_connectivity(subject.trials) for subject in study.subjects]
    rows = study.correct_family(_pairwise_rows(study, connectivity, connections))
    for row in rows:
        row["signs"] = _sign_category(row["mean_a"], row["mean_b"])
    return rows


def _class_maps(study: Study, values_by_band: dict[str, list[np.ndarray]]) -> ClassMaps:
    """Average and test each subject's ``(n_trials, n_channels)`` values, in each band."""
    rows = []
    for band, values in values_by_band.items():
        columns = [{"band": band, "channel": channel} for channel in study.channels]
        rows += _pairwise_rows(study, values, columns)
    means = np.array([study.class_means(values) for values in values_by_band.values()])
    return ClassMaps(list(values_by_band), means, study.correct_family(rows))


def compare_dfa_exponents(study: Study) -> ClassMaps:
    """Test whether each channel's DFA exponent differs between classes.

    Parameters
    ----------
    study : Study
        The subjects.

    Returns
    -------
    ClassMaps
        The exponents over blocks of 1/32 s to 1/2 s, in the one band 1–45 Hz.
    """
    exponents = [_trial_exponents(subject.trials) for subject in study.subjects]
    return _class_maps(study, {"1–45 Hz": exponents})


def compare_band_power(study: Study) -> ClassMaps:
    """Test whether each channel's mu and beta power during the task differs between classes.

    Parameters
    ----------
    study : Study
        The subjects.

    Returns
    -------
    ClassMaps
        The power in dB relative to 1 µV², in the bands mu (8–13 Hz) and beta (13–30 Hz).
    """
    power_db = {
        band: [10 * np.log10(subject.trials.band_power(band_hz)[0]) for subject in study.subjects]
        for band, band_hz in BANDS_HZ.items()
    }
    return _class_maps(study, power_db)
