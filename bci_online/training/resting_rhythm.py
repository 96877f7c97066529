"""Measures the sensorimotor rhythm at rest, which predicts how well imagery can be decoded.

Imagery is decoded from the weakening of the mu and beta rhythms, so someone who shows little of
them at rest has little to weaken. The predictor follows Blankertz et al. (2010): the height of the
spectrum's largest peak above its 1/f background, averaged over Laplacians at C3 and C4.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from bci_online import head
from bci_online.config.schema import Config
from bci_online.decoding.labels import Labelling
from bci_online.decoding.montage import Montage
from bci_online.dsp.gate import Status
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.notices.notice import Notice
from bci_online.notices.screening import no_pair_works
from bci_online.storage.recording import Recording
from bci_online.training.cache import TrainingCache
from bci_online.training.cues import find_trials
from bci_online.training.screening import Screening
from bci_online.training.windows import GatedRun, gate_runs

WEAK_RHYTHM_DB = 3.0
"""A rhythm is called weak below this height, at which it has as much power as the background."""
_SITES = ("C3", "C4")
_N_NEIGHBOURS = 4
_NEIGHBOUR_DISTANCE = 0.9
"""The furthest that a Laplacian's neighbour may be, in head radii. It lets Cz count for C3."""
_FITTED_HZ = (2, 35)
_AFTER_TASK_S = 1.0
"""The time that the rhythm is given to recover after a trial."""
_MIN_WINDOWS = 20
"""The fewest one-second windows for a spectrum. They overlap by half, so this is about 10 s."""


def _laplacians(channels: Sequence[str]) -> np.ndarray:
    """Return ``(n_channels, n_sites)`` weights: C3 and C4, each less its neighbours' mean."""
    placed = [name for name in channels if head.has_position(name)]
    sites = [site for site in _SITES if site in placed]
    weights = np.zeros((len(channels), len(sites)))
    for column, site in enumerate(sites):
        distances = np.linalg.norm(head.directions(placed) - head.directions([site]), axis=1)
        nearest = np.argsort(distances)[1 : _N_NEIGHBOURS + 1]
        rows = [channels.index(placed[i]) for i in nearest if distances[i] < _NEIGHBOUR_DISTANCE]
        weights[channels.index(site), column] = 1.0
        if rows:
            weights[rows, column] = -1 / len(rows)
    return weights


def _resting_windows(run: GatedRun, weights: np.ndarray) -> list[np.ndarray]:
    """Cut the accepted seconds outside all trials, each as ``(n_times, n_sites)`` microvolts."""
    starts, stops = run.edges[:-PACKETS_PER_S], run.edges[PACKETS_PER_S:]
    at_rest = run.statuses[PACKETS_PER_S - 1 :] == Status.OK
    for cue in run.cues:
        at_rest &= (stops <= cue.onset) | (starts >= cue.stop + _AFTER_TASK_S * run.sfreq)
    signal = run.eeg @ weights
    half_overlapping = starts[at_rest][:: PACKETS_PER_S // 2]
    return [signal[start : start + int(run.sfreq)] for start in half_overlapping]


def _peak_height_db(frequencies: np.ndarray, power_db: np.ndarray) -> float:
    """Fit a power law and a Gaussian peak each for mu and beta, and return the peaks' maximum."""
    log_frequencies = 10 * np.log10(frequencies)

    def peaks(parameters: np.ndarray) -> np.ndarray:
        heights, centres, widths = parameters[2:].reshape(3, 2, 1)
        return (heights * np.exp(-0.5 * ((frequencies - centres) / widths) ** 2)).sum(axis=0)

    def residuals(parameters: np.ndarray) -> np.ndarray:
        return parameters[0] * log_frequencies + parameters[1] + peaks(parameters) - power_db

    # The slope and the offset, then the two heights in dB, and their centres and widths in Hz.
    start = [*np.polyfit(log_frequencies, power_db, 1), 1, 1, 11, 21, 1.5, 3]
    lower = [-np.inf, -np.inf, 0, 0, 8, 16, 0.8, 1.5]
    upper = [np.inf, np.inf, 60, 60, 15, 30, 3, 5]
    fit = scipy.optimize.least_squares(residuals, start, bounds=(lower, upper))
    return float(peaks(fit.x).max())


def resting_rhythm_db(
    recordings: Sequence[Recording],
    config: Config,
    montage: Montage,
    labelling: Labelling | None = None,
) -> float | None:
    """Measure how far the resting sensorimotor rhythm stands above the background.

    Parameters
    ----------
    recordings : sequence of Recording
        Runs at one sampling rate, recorded with open eyes.
    config : Config
        Gives the limits for rejection.
    montage : Montage
        The channels that may be used. The recordings must have them all.
    labelling : Labelling, optional
        The classes whose trials are left out. Without it, the recordings are rest throughout.

    Returns
    -------
    float or None
        The height in dB. None without C3 and C4, or with under 10 s of clean rest.
    """
    weights = _laplacians(montage.channels)
    if not weights.size:
        return None
    mixing = montage.mixing()
    if mixing is not None:
        weights = mixing @ weights
    cues_by_run = [
        [] if labelling is None else find_trials(recording, labelling, 1).cues
        for recording in recordings
    ]
    runs = gate_runs(recordings, cues_by_run, montage, config, PACKETS_PER_S, TrainingCache())
    windows = [window for run in runs for window in _resting_windows(run, weights)]
    if len(windows) < _MIN_WINDOWS:
        return None
    frequencies, power = scipy.signal.periodogram(
        np.array(windows), runs[0].sfreq, "hann", detrend="linear", axis=1
    )
    fitted = (frequencies >= _FITTED_HZ[0]) & (frequencies <= _FITTED_HZ[1])
    spectra = power.mean(axis=0)[fitted].T
    if not spectra.all():
        return None
    heights = [_peak_height_db(frequencies[fitted], 10 * np.log10(site)) for site in spectra]
    return float(np.mean(heights))


def nothing_works(
    screening: Screening,
    recordings: Sequence[Recording],
    config: Config,
    rest: Recording | None = None,
) -> Notice:
    """Word the outcome of a screening in which no pair works.

    Parameters
    ----------
    screening : Screening
        Its last look.
    recordings : sequence of Recording
        Its runs, whose pauses between trials serve as rest if ``rest`` does not.
    config : Config
        The settings that it was made with.
    rest : Recording, optional
        A rest run with open eyes.

    Returns
    -------
    Notice
        A warning, with what the resting rhythm suggests and what to try.
    """
    montage = screening.decoder().montage
    height_db = None
    if rest is not None and not rest.info.missing(montage.inputs):
        height_db = resting_rhythm_db([rest], config, montage)
    if height_db is None:
        labels = config.classes or {name: name for name in screening.classes}
        labelling = replace(
            screening.decoder().labelling, classes=tuple(labels), labels=tuple(labels.values())
        )
        height_db = resting_rhythm_db(recordings, config, montage, labelling)
    scores = [pair.heldout for pair in screening.pairs if pair.heldout is not None]
    artifacts = sorted({artifact for heldout in scores for artifact in heldout.explained_by})
    is_weak = height_db is not None and height_db < WEAK_RHYTHM_DB
    return no_pair_works(screening.classes, artifacts, height_db, is_weak)
