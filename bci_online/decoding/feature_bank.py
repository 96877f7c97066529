"""Runs the band-pass filters and the feature estimators of a recipe.

The signal comes in packets of 62.5 ms. A feature is computed from a window, which is the latest
packets. A live run pushes one packet at a time. Training passes whole stretches of a recording
through the same estimators, and so gets the same values.
"""

import numpy as np

from bci_online.decoding.features import dcca
from bci_online.decoding.recipe import Recipe
from bci_online.decoding.stages import Estimator, Feature
from bci_online.dsp.bands import BandedDcca
from bci_online.dsp.dcca import RunningDcca
from bci_online.dsp.filters import CausalFilter, design_bandpass
from bci_online.dsp.packets import to_packets
from bci_online.errors import InputError

Passband = tuple[tuple[float, float], int]
"""The edges of a band-pass filter in Hz, and its order."""


def features_with_rank_check(recipe: Recipe) -> tuple[tuple[Feature, ...], int]:
    """List the features to compute, including one that can show a loss of rank.

    Bridged electrodes or a changed reference make the covariance rank-deficient, and such windows
    must be rejected. Shrinkage would hide that, so it is checked on a detrended covariance (DCCA)
    matrix, which has none.

    Parameters
    ----------
    recipe : Recipe
        The recipe.

    Returns
    -------
    features : tuple of Feature
        The recipe's features, followed by a default DCCA feature if they include none.
    index : int
        The position among them of the first DCCA feature, whose rank is checked.
    """
    for index, feature in enumerate(recipe.features):
        if type(feature) is dcca.Spec:
            return recipe.features, index
    return (*recipe.features, dcca.Spec(kind="dcca")), len(recipe.features)


class FeatureBank:
    """The filters and estimators of all the features that ``features_with_rank_check`` lists.

    Features with the same passband share one filter.

    Parameters
    ----------
    recipe : Recipe
        The features and the length of the window.
    sfreq : float
        The sampling rate in Hz.
    channels : tuple of str
        The names of the signal's columns.
    notch_hz : float or None
        The frequency in Hz of a notch against line noise, which every filter then includes.

    Attributes
    ----------
    passbands : list of Passband
        The distinct passbands, in the order in which the features first use them.

    Raises
    ------
    InputError
        If a feature cannot work with this rate, these channels or this window.
    """

    def __init__(
        self, recipe: Recipe, sfreq: float, channels: tuple[str, ...], notch_hz: float | None
    ) -> None:
        features, _ = features_with_rank_check(recipe)
        passband_of_feature = [(feature.band_hz, feature.order) for feature in features]
        self.passbands: list[Passband] = list(dict.fromkeys(passband_of_feature))
        try:
            self._filters = [
                CausalFilter(design_bandpass(band_hz, sfreq, order, notch_hz), len(channels))
                for band_hz, order in self.passbands
            ]
            self._estimators: list[tuple[Estimator, int]] = [
                (feature.open(sfreq, channels, recipe.window), self.passbands.index(passband))
                for feature, passband in zip(features, passband_of_feature, strict=True)
            ]
            """Each feature's estimator, with the index of its passband."""
        except ValueError as error:
            raise InputError(f"Recipe '{recipe.name}' cannot be used here: {error}.") from error

    def restart(self) -> None:
        """Reset the filters, so that the next packet need not follow on from the last."""
        for band_filter in self._filters:
            band_filter.restart()

    def push(self, x: np.ndarray) -> None:
        """Filter the next packet, and pass it to the estimators.

        Parameters
        ----------
        x : ndarray, shape (n_times, n_channels)
            The unfiltered packet in microvolts.
        """
        filtered = [band_filter(x) for band_filter in self._filters]
        for estimator, band in self._estimators:
            estimator.push(filtered[band])

    def values(self) -> list[np.ndarray]:
        """Compute the features of the window that ends with the last packet.

        Returns
        -------
        list of ndarray
            For each feature, a matrix ``(n_channels, n_channels)`` or a vector ``(n_values,)``.
        """
        return [estimator.value() for estimator, _ in self._estimators]

    def sweep(
        self, band: int, x: np.ndarray, edges: np.ndarray, packets: np.ndarray, wanted: np.ndarray
    ) -> dict[int, np.ndarray]:
        """Compute the features of one passband for many windows of a filtered signal.

        Parameters
        ----------
        band : int
            The index into ``passbands`` of the filter that has been applied to ``x``.
        x : ndarray, shape (n_times, n_channels)
            The filtered signal in microvolts.
        edges : ndarray of int, shape (n_packets + 1,)
            The boundaries of the packets: packet k is ``x[edges[k] : edges[k + 1]]``.
        packets : ndarray of int, shape (n_needed,)
            The indices of the packets to push, in order. They must cover every wanted window.
        wanted : ndarray of bool, shape (n_packets,)
            Whether the features are wanted of the window that ends with each packet.

        Returns
        -------
        dict of int to ndarray
            By the index of each feature that uses this passband, its values stacked along a first
            axis of length ``n_wanted``.
        """
        values_by_feature = {}
        for index, (estimator, own_band) in enumerate(self._estimators):
            if own_band != band:
                continue
            if isinstance(estimator, RunningDcca):
                values_by_feature[index] = estimator.sweep(x, edges, packets, wanted)
                continue
            values = []
            for k in packets.tolist():
                estimator.push(x[edges[k] : edges[k + 1]])
                if wanted[k]:
                    values.append(estimator.value())
            values_by_feature[index] = np.array(values)
        return values_by_feature


def live_bank(
    recipe: Recipe, sfreq: float, channels: tuple[str, ...], notch_hz: float | None
) -> FeatureBank | BandedDcca:
    """Create the fastest filters and estimators that can run a recipe one packet at a time.

    Parameters
    ----------
    recipe : Recipe
        The features and the length of the window.
    sfreq : float
        The sampling rate in Hz.
    channels : tuple of str
        The names of the signal's columns.
    notch_hz : float or None
        The frequency in Hz of a notch against line noise, if any.

    Returns
    -------
    FeatureBank or BandedDcca
        The latter if there are several features, all DCCA with filters of one order. It has the
        same ``push``, ``values`` and ``restart``, and handles all bands in one compiled call.

    Raises
    ------
    InputError
        If a feature cannot work with this rate, these channels or this window.
    """
    # The general bank is made in either case, because making it is what checks the recipe.
    bank = FeatureBank(recipe, sfreq, channels, notch_hz)
    order = recipe.features[0].order
    bands = [
        feature
        for feature in recipe.features
        if type(feature) is dcca.Spec and feature.order == order
    ]
    if len(bands) < 2 or len(bands) < len(recipe.features):
        return bank
    filters = [design_bandpass(feature.band_hz, sfreq, order, notch_hz) for feature in bands]
    block_packets = [to_packets(feature.block_s) for feature in bands]
    return BandedDcca(filters, block_packets, len(channels), recipe.window)
