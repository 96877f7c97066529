"""Computes the features of a run's windows with the filters and estimators that run online.

Online the signal arrives in packets of a sixteenth of a second, and each packet ends one window.
Here every unbroken stretch of clean packets is filtered at once, and features are computed only for
the windows that are asked for.
"""

from collections.abc import Sequence

import numpy as np

from bci_online.decoding.feature_bank import FeatureBank
from bci_online.decoding.montage import Montage
from bci_online.decoding.recipe import Recipe
from bci_online.decoding.stages import Projection
from bci_online.dsp.filters import CausalFilter, design_bandpass, zero_phase
from bci_online.parallel import in_parallel
from bci_online.training.windows import Filtering, GatedRun

ZERO_PHASE_ORDER = 3
"""Racz et al. (2024) compare decoders offline with this filter order, forwards and backwards."""


def concatenate_sparingly(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Concatenate arrays along their first axis, without copying a single one.

    Parameters
    ----------
    arrays : sequence of ndarray
        At least one array.

    Returns
    -------
    ndarray
        The only array itself, or else a new one.
    """
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def run_features(
    run: GatedRun,
    wanted: np.ndarray,
    recipe: Recipe,
    montage: Montage,
    filtering: Filtering,
    projection: Projection | None = None,
) -> tuple[np.ndarray, ...]:
    """Compute the features of some windows of one run.

    Parameters
    ----------
    run : GatedRun
        The signal, and which of its packets are clean.
    wanted : ndarray of bool, shape (n_packets,)
        True at the last packet of each wanted window. There must be at least one, and all must
        have passed the gate.
    recipe : Recipe
        Names the features and their frequency bands.
    montage : Montage
        The channels, their reference and the notch filter.
    filtering : {"causal", "zero-phase"}
        Whether to filter as online, or forwards and backwards.
    projection : Projection, optional
        A spatial filter to apply after the reference.

    Returns
    -------
    tuple of ndarray
        For each feature, ``(n_wanted, n_channels, n_channels)`` matrices or ``(n_wanted, size)``
        vectors. If none of the recipe's features suits the rank guard, one that does comes last.
    """
    if projection is None:
        mixing, channels = montage.mixing(), montage.channels
    else:
        mixing, channels = montage.mixing(projection.matrix), projection.channels
    bank = FeatureBank(recipe, run.sfreq, channels, montage.notch_hz)
    in_wanted_window = np.convolve(wanted, np.ones(recipe.window))[recipe.window - 1 :] > 0
    eeg = run.eeg if mixing is None else run.eeg @ mixing

    def features_of_band(band: int) -> list[dict[int, np.ndarray]]:
        """For each clean stretch, return the values of this band's features by their position."""
        band_hz, order = bank.passbands[band]
        if filtering == "zero-phase":
            order = ZERO_PHASE_ORDER
        sos = design_bandpass(band_hz, run.sfreq, order, montage.notch_hz)
        by_stretch = []
        for first, last in run.stretches():
            if not wanted[first:last].any():
                continue
            signal = eeg[run.edges[first] : run.edges[last]]
            if filtering == "causal":
                signal = CausalFilter(sos, signal.shape[1])(signal)
            else:
                signal = zero_phase(sos, signal)
            edges = run.edges[first : last + 1] - run.edges[first]
            packets = np.flatnonzero(in_wanted_window[first:last])
            by_stretch.append(bank.sweep(band, signal, edges, packets, wanted[first:last]))
        return by_stretch

    features = {}
    bands = range(len(bank.passbands))
    for by_stretch in in_parallel(features_of_band, bands, threads=recipe.thread_safe):
        for position in by_stretch[0]:
            features[position] = concatenate_sparingly([part[position] for part in by_stretch])
    return tuple(features[position] for position in range(len(features)))
