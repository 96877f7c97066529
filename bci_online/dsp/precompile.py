"""Calls groups of kernels on made-up data, so that they are compiled or loaded before a run.

A kernel is a function that numba compiles on first use, once for arrays of any size. Together these
groups are what the population's decoder calls: the decoder made from other people's recordings,
which cannot itself be built until the amplifier's channels are known.
"""

import numpy as np

from bci_online.dsp import means, spd, vectorised
from bci_online.dsp.bands import BandedDcca
from bci_online.dsp.dcca import RunningDcca
from bci_online.dsp.filters import design_bandpass
from bci_online.dsp.probability import softmax


def compile_dcca() -> None:
    """Compile the detrended covariance of a single band."""
    running = RunningDcca(2, window=1, scales=[1])
    running.push(np.eye(4, 2))
    running.value()


def compile_filter_bank() -> None:
    """Compile the detrended covariances of several bands at once."""
    bank = BandedDcca([design_bandpass((8, 30), 256.0)], scales=[1], n_channels=2, window=1)
    bank.push(np.eye(4, 2))
    bank.values()


def compile_classification() -> None:
    """Compile the small kernels between a covariance matrix and the class probabilities."""
    identity = np.eye(2)
    means.recentre(identity[None], identity)
    vectorised.congruence(identity, identity)
    spd.keeps_rank(identity, identity, identity, 0.5)
    spd.exponential_map(identity, spd.from_tangent(spd.to_tangent(identity)))
    softmax(np.zeros(2), 1.0)


def compile_matrix_functions() -> None:
    """Compile the kernels that take matrix roots and logarithms, about half of all the work."""
    identity = np.eye(2)
    whitener = vectorised.inverse_root(identity)
    means.whitened_tangents(identity[None], whitener[None])
    spd.move_reference(identity.copy(), whitener, identity, 0.5)
