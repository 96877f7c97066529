"""Measures muscle activity and eye movements in each trial, for the control decoders.

Each is measured twice. One measure takes in the windows that the gate rejected as artifacts, and
shows what the participant did. The other keeps to what can reach the decoder, which is the power in
the accepted windows.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bci_online.channels import channel_key
from bci_online.config.schema import Config
from bci_online.dsp.gate import Status
from bci_online.dsp.muscle import BANDS_HZ
from bci_online.notices.artifacts import Obstacle
from bci_online.parallel import in_parallel
from bci_online.streams import StreamInfo
from bci_online.training.cache import CacheKey, TrainingCache
from bci_online.training.windows import GatedRun, RunKey

_EYE_STAND_INS = (
    ("FP1", "FPZ", "FP2", "AF7", "AF8", "F7", "F8", "F9", "F10"),
    ("AF3", "AFZ", "AF4", "F5", "F6", "F3", "FZ", "F4"),
)
"""The sites nearest to the eyes, and those that serve if a cap has none of them."""
_EYE_BAND_HZ = (0.5, 4.0)
_EYE_LEAK_BANDS_HZ = ((4.0, 8.0), (8.0, 13.0), (13.0, 30.0))
"""Whatever the eyes put into the decoded bands is largest on the channels nearest to them."""
_MAX_LEAKED_SHARE = 0.1
"""A channel's band counts as free of the eyes if they gave at most this share of its power."""
_BLOCK_PACKETS = 4
"""The steps between the means of blocks of so many packets hold the signal around 2 Hz."""
_BASELINE_S = 0.5
"""Gaze is measured from the mean of this much signal before the cue."""
_FIRST_LOOK_S = 1.0
"""The start of the task is measured by itself, since an amplifier's high-pass lets a step fade."""
_RHYTHM_BAND_HZ = (8.0, 30.0)
_MIN_DENSITY_RATIO = 0.01
"""A muscle band has been filtered out if its power density is below this share of 8–30 Hz."""
_MIN_POWER = 1e-12
_WITH_SIGNAL = (Status.OK, Status.EOG, Status.MUSCLE, Status.ARTIFACT)
"""Windows with any other status show a fault of the rig, and not what the participant did."""


@dataclass(frozen=True)
class ArtifactFeatures:
    """One artifact in every trial of some runs. A trial that cannot be measured has a row of NaN.

    Attributes
    ----------
    channels : tuple of str
        The channels that were read.
    overall : ndarray, shape (n_trials, n_features)
        What the participant did, in rejected windows too.
    reaching : ndarray, shape (n_trials, n_powers)
        The logarithm of the power in the accepted windows that shows how much of it is decoded.
    cleaned : callable, optional
        Computes the decoded channels' log power with the artifact regressed out, if that can be
        done. It is slow and seldom needed.
    """

    channels: tuple[str, ...]
    overall: np.ndarray
    reaching: np.ndarray
    cleaned: Callable[[], np.ndarray] | None = None


@dataclass(frozen=True)
class TrialMeasuresKey(CacheKey[np.ndarray]):
    """Names one measure of a run's trials: "muscle", "eyes", "gaze" or "cleaned", by channels."""

    run: RunKey
    measure: str
    channels: tuple[str, ...]

    def inputs(self) -> Iterable[CacheKey[Any]]:
        """Return the key of the run."""
        return (self.run,)


def _stream_of(run: GatedRun) -> StreamInfo:
    return StreamInfo("the recording", run.sfreq, run.key.channels)


def _read(run: GatedRun, channels: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return the columns of some channels, and the microvolts per unit of each."""
    info = _stream_of(run)
    columns = info.columns(channels)
    return columns, info.scales()[columns]


def _decoded_weights(run: GatedRun) -> np.ndarray:
    """Return the matrix that turns a run's ``columns`` into the decoded channels in microvolts."""
    mixing = run.key.montage.mixing()
    return np.diag(run.scales) if mixing is None else run.scales[:, None] * mixing


def eye_control_channels(runs: Sequence[GatedRun], config: Config) -> tuple[str, ...]:
    """Choose the channels that show the eyes, whether or not they are decoded or watched online.

    Parameters
    ----------
    runs : sequence of GatedRun
        A channel must be in all of them, and be marked as bad in none.
    config : Config
        The settings, of which ``rig.eog`` and ``exclude`` are used.

    Returns
    -------
    tuple of str
        Those of ``rig.eog``, or else the EOG channels, or else frontal channels. It may be empty.
    """
    streams = [_stream_of(run) for run in runs]
    excluded = set(map(channel_key, config.exclude))
    eeg = [name for name in streams[0].names("eeg") if channel_key(name) not in excluded]
    stand_ins = [[name for name in eeg if channel_key(name) in sites] for sites in _EYE_STAND_INS]
    for candidates in (config.rig.eog or (), streams[0].names("eog"), *stand_ins):
        usable = tuple(name for name in candidates if _shows_signal(name, runs, streams))
        if usable:
            return usable
    return ()


def _shows_signal(name: str, runs: Sequence[GatedRun], streams: Sequence[StreamInfo]) -> bool:
    """Return whether a channel is in every run, and is neither marked as bad nor constant."""
    for run, info in zip(runs, streams, strict=True):
        if info.missing([name]) or info.marked_bad([name]):
            return False
        probes = run.samples[:: round(run.sfreq), info.columns([name])[0]]
        if len(np.unique(probes[np.isfinite(probes)])) < 2:
            return False
    return True


def _band_densities(
    run: GatedRun,
    columns: np.ndarray,
    weights: np.ndarray,
    bands_hz: Sequence[tuple[float, float]],
) -> np.ndarray:
    """Estimate each trial's mean power density in some bands, by Welch's method.

    Returns
    -------
    ndarray, shape (n_trials, 2, n_bands, n_signals)
        In µV²/Hz, of the signals ``samples[:, columns] @ weights``. The second axis holds the mean
        of all the windows with signal, and then that of the accepted ones.
    """
    window = run.key.window
    n_times = int(np.min(run.edges[window:] - run.edges[:-window], initial=len(run.samples)))
    # Only the terms of the Fourier transform that lie in the bands are computed, as one product.
    hz = np.fft.rfftfreq(n_times, 1 / run.sfreq)
    resolution_hz = run.sfreq / n_times
    in_band = np.array([(hz >= low) & (hz <= max(high, resolution_hz)) for low, high in bands_hz])
    wanted = in_band.any(axis=0)
    averaging = in_band[:, wanted] / np.maximum(in_band.sum(axis=1, keepdims=True), 1)
    taper = np.hanning(n_times + 1)[:-1]
    phases = 2 * np.pi * np.outer(hz[wanted], np.arange(n_times)) / run.sfreq
    basis = np.vstack((np.cos(phases), np.sin(phases))) * taper
    basis -= basis.mean(axis=1, keepdims=True)  # This removes each window's mean.
    basis *= np.sqrt(2 / (run.sfreq * (taper @ taper)))
    averaging = np.hstack((averaging, averaging))

    def densities_of(windows: np.ndarray) -> np.ndarray:
        stops = run.edges[windows[:: max(1, window // 2)] + 1]
        densities = np.empty((len(stops), len(bands_hz), weights.shape[1]))
        for row, stop in enumerate(stops):
            signal = run.samples[stop - n_times : stop].take(columns, axis=1)
            densities[row] = averaging @ (basis @ signal @ weights) ** 2
        return densities[np.isfinite(densities).all(axis=(1, 2))]

    accepted = run.statuses == Status.OK
    rejected = np.isin(run.statuses, _WITH_SIGNAL) & ~accepted
    means = np.full((len(run.cues), 2, len(bands_hz), weights.shape[1]), np.nan)
    with np.errstate(invalid="ignore", over="ignore"):
        for trial in range(len(run.cues)):
            in_trial = run.trial_of == trial
            of_accepted = densities_of(np.flatnonzero(in_trial & accepted))
            of_rejected = densities_of(np.flatnonzero(in_trial & rejected))
            for part, densities in enumerate((np.vstack((of_accepted, of_rejected)), of_accepted)):
                if len(densities):
                    means[trial, part] = densities.mean(axis=0)
    return means


def _gaze(run: GatedRun, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return each trial's mean deflection early and late in the task, (n_trials, 2 * n_signals)."""
    deflections = np.full((len(run.cues), 2, weights.shape[1]), np.nan)
    n_baseline = round(_BASELINE_S * run.sfreq)
    for trial, cue in enumerate(run.cues):
        start, stop = max(cue.start, 0), min(cue.stop, len(run.samples))
        middle = min(start + round(_FIRST_LOOK_S * run.sfreq), (start + stop) // 2)
        baseline_stop = max(min(cue.onset, start), 1)
        periods = [(max(baseline_stop - n_baseline, 0), baseline_stop), (start, middle)]
        if start < middle:
            with np.errstate(invalid="ignore", over="ignore"):
                baseline, early, late = (
                    run.samples[first:last, columns].mean(axis=0, dtype=float) @ weights
                    for first, last in (*periods, (middle, stop))
                )
                deflections[trial] = early - baseline, late - baseline
    return deflections.reshape(len(run.cues), 2 * weights.shape[1])


def _cleaned_and_leaked(run: GatedRun, eye_channels: Sequence[str]) -> np.ndarray:
    """Regress the eye channels out of the decoded ones, with weights from the slow signal.

    Returns
    -------
    ndarray, shape (n_trials, n_bands, 2 * n_channels)
        The power density in the accepted windows of what is left, and then of what was removed.
    """
    eye_columns, _ = _read(run, eye_channels)
    columns = np.concatenate((run.columns, eye_columns))
    n_inputs, decoded = len(run.columns), _decoded_weights(run)
    edges = run.edges[::_BLOCK_PACKETS]
    with np.errstate(invalid="ignore", over="ignore"):
        sums = np.add.reduceat(run.samples[: edges[-1], columns], edges[:-1], dtype=float)
        steps = np.diff(sums / np.diff(edges)[:, None], axis=0)
    has_signal = np.isin(run.statuses[2 * _BLOCK_PACKETS - 1 :: _BLOCK_PACKETS], _WITH_SIGNAL)
    steps = steps[has_signal & np.isfinite(steps).all(axis=1)]
    spread = np.linalg.lstsq(steps[:, n_inputs:], steps[:, :n_inputs] @ decoded)[0]
    weights = np.block([[decoded, np.zeros_like(decoded)], [-spread, spread]])
    return _band_densities(run, columns, weights, _EYE_LEAK_BANDS_HZ)[:, 1]


def _power_without_eyes(
    runs: Sequence[GatedRun], eye_channels: tuple[str, ...], cache: TrainingCache
) -> np.ndarray:
    """Return each trial's log power without the eyes, in the bands that held little of them."""

    def measure(run: GatedRun) -> np.ndarray:
        key = TrialMeasuresKey(run.key, "cleaned", eye_channels)
        return cache.get(key, lambda: _cleaned_and_leaked(run, eye_channels))

    densities = np.concatenate(in_parallel(measure, [run for run in runs if run.cues]))
    cleaned, leaked = np.split(densities, 2, axis=2)
    # Regression leaves some of an artifact behind, which matters only where that was large.
    is_free = np.nansum(leaked, axis=0) < _MAX_LEAKED_SHARE * np.nansum(cleaned + leaked, axis=0)
    return np.log(np.maximum(cleaned[:, is_free], _MIN_POWER))


def _log_powers(densities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Turn the result of ``_band_densities`` into rows for all and for the accepted windows."""
    logarithms = np.log(np.maximum(densities, _MIN_POWER)).reshape(len(densities), 2, -1)
    return logarithms[:, 0], logarithms[:, 1]


def muscle_features(runs: Sequence[GatedRun], cache: TrainingCache) -> ArtifactFeatures | Obstacle:
    """Measure the power of each decoded channel in the muscle bands, which avoid line noise.

    Parameters
    ----------
    runs : sequence of GatedRun
        Runs with one montage and one sampling rate, and at least one trial among them.
    cache : TrainingCache
        Keeps each run's measures.

    Returns
    -------
    ArtifactFeatures or str
        The features, or why these runs cannot show muscle activity.
    """
    montage = runs[0].key.montage
    bands_hz = [band_hz for band_hz in BANDS_HZ if band_hz[1] < runs[0].sfreq / 2]
    if not bands_hz:
        return "rate_too_low"

    def measure(run: GatedRun) -> np.ndarray:
        weights = _decoded_weights(run)
        return cache.get(
            TrialMeasuresKey(run.key, "muscle", montage.channels),
            lambda: _band_densities(run, run.columns, weights, [_RHYTHM_BAND_HZ, *bands_hz]),
        )

    densities = np.concatenate(in_parallel(measure, runs))
    measured = densities[np.isfinite(densities[:, 0, 0, 0]), 0]
    if not len(measured):
        return "too_few_trials"
    # The upper quartile, because a band that shows the clenches of one class is of use.
    ratios = measured[:, 1:] / np.maximum(measured[:, :1], _MIN_POWER)
    is_present = np.quantile(ratios, 0.75, axis=0).max(axis=1) >= _MIN_DENSITY_RATIO
    if not is_present.any():
        return "filtered_out"
    return ArtifactFeatures(montage.channels, *_log_powers(densities[:, :, 1:][:, :, is_present]))


def eye_features(
    runs: Sequence[GatedRun], config: Config, cache: TrainingCache
) -> ArtifactFeatures | Obstacle:
    """Measure the eye channels below 4 Hz: their deflection shows gaze, and their power blinks.

    What reaches the decoder is measured on the same channels at 4–30 Hz.

    Parameters
    ----------
    runs : sequence of GatedRun
        Runs with one sampling rate, and at least one trial among them.
    config : Config
        The settings by which ``eye_control_channels`` chooses.
    cache : TrainingCache
        Keeps each run's measures.

    Returns
    -------
    ArtifactFeatures or str
        The features, or why these runs cannot show eye movements.
    """
    channels = eye_control_channels(runs, config)
    if not channels:
        return "no_eye_channel"
    # A blink moves all the channels together, and a look to the side moves them apart.
    derivations = np.eye(len(channels))
    if len(channels) > 1:
        mean = np.full((len(channels), 1), 1 / len(channels))
        derivations = np.hstack((mean, derivations - mean))

    def measure(run: GatedRun) -> tuple[np.ndarray, np.ndarray]:
        columns, scales = _read(run, channels)
        weights = scales[:, None] * derivations
        densities = cache.get(
            TrialMeasuresKey(run.key, "eyes", channels),
            lambda: _band_densities(run, columns, weights, [_EYE_BAND_HZ, *_EYE_LEAK_BANDS_HZ]),
        )
        gaze_key = TrialMeasuresKey(run.key, "gaze", channels)
        return densities, cache.get(gaze_key, lambda: _gaze(run, columns, weights))

    densities, gaze = map(np.concatenate, zip(*map(measure, runs), strict=True))
    slow_power, _ = _log_powers(densities[:, :, :1])
    _, leaked_power = _log_powers(densities[:, :, 1:])
    cleaned = partial(_power_without_eyes, runs, channels, cache)
    return ArtifactFeatures(channels, np.hstack((gaze, slow_power)), leaked_power, cleaned)
