"""Computes a decoder's pattern: where, and in which band, the signal goes with its output.

A decoder's weights also serve to cancel noise, so they do not show where its information lies. The
covariance of the signal with its output does (Haufe et al. 2014). Here the signal is each channel's
log power in five bands, and the covariance is scaled to a correlation so that the bands compare.
Only the output is needed, so this works for every recipe.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bci_online.analysis.reports.contralateral import log_band_powers
from bci_online.analysis.reports.rhythms import SEGMENT_S
from bci_online.analysis.reports.runs import Row, Run, decoder_of
from bci_online.analysis.trials import BANDS_HZ
from bci_online.decoding.decoder import Decoder
from bci_online.dsp.gate import Status
from bci_online.dsp.spectra import periodograms
from bci_online.errors import InputError
from bci_online.runtime.replay import replay

PATTERN_BANDS_HZ = {
    "slow": (1.0, 4.0),
    "theta": (4.0, 8.0),
    **BANDS_HZ,
    "high": (33.0, 46.0),
}
"""Eye movements lie mostly in the first band. The last is muscle's, and ends below line noise."""
_WINDOW_STEP = 4
"""Every fourth window is used, since neighbours share fifteen sixteenths of their signal."""
_ENOUGH_TRIALS = 40
"""Runs are added, from the latest back, until they hold this many trials."""
_MIN_WINDOWS = 20


class Pattern(NamedTuple):
    """The correlation of log band power with the decoder's probability of each class.

    Attributes
    ----------
    channels, bands, classes : tuple of str
        The names along the axes. Of two classes only the second is given, as the first mirrors it.
    correlations : ndarray, shape (n_classes, n_bands, n_channels)
        NaN where the power or the output is constant.
    runs : tuple of str
        The names of the runs that were used.
    """

    channels: tuple[str, ...]
    bands: tuple[str, ...]
    classes: tuple[str, ...]
    correlations: np.ndarray
    runs: tuple[str, ...]


def _task_outputs(run: Run, decoder: Decoder) -> tuple[np.ndarray, np.ndarray]:
    """Return the ends of a run's decoded task windows, and the decoder's probabilities for them."""
    if decoder.same_as(decoder_of(run.recording, run.log)):
        outputs = run.outputs
        decoded = outputs.in_task & (outputs.statuses == Status.OK)
        return outputs.ends[decoded].astype(int), outputs.probabilities[decoded]
    windows = [
        output.window
        for output in replay(run.recording, decoder).outputs
        if output.window is not None and output.window.task and output.window.proba is not None
    ]
    ends = np.array([window.end for window in windows], dtype=int)
    return ends, np.array([window.proba for window in windows])


def _log_powers(
    run: Run, decoder: Decoder, ends: np.ndarray, bands_hz: Sequence[tuple[float, float]]
) -> np.ndarray:
    """Return the second before each end as log power, shape (n_windows, n_bands, n_channels)."""
    info = run.recording.info
    columns = info.columns(decoder.montage.inputs)
    rereference = decoder.montage.mixing()
    n_per_segment = round(SEGMENT_S * info.sfreq)
    with np.errstate(invalid="ignore", over="ignore"):  # the run may hold invalid samples
        eeg = run.recording.samples.take(columns, axis=1) * info.scales()[columns]
        if rereference is not None:
            eeg = eeg @ rereference
        starts = np.maximum(ends - n_per_segment, 0)
        hz, density = periodograms(eeg.T, starts, n_per_segment, info.sfreq, bands_hz[-1][1])
    return log_band_powers(hz, density, bands_hz)


def decoder_pattern(runs: Sequence[Run], decoder: Decoder) -> Pattern | None:
    """Correlate each channel's log band power with the decoder's output, over task windows.

    Both are centred within each run, so that differences between runs do not count.

    Parameters
    ----------
    runs : sequence of Run
        Cued runs, oldest first. Those recorded without this decoder are replayed with it, and any
        that it does not fit are skipped.
    decoder : Decoder
        The decoder.

    Returns
    -------
    Pattern or None
        None if too few task windows could be decoded, or the output never changes.
    """
    bands = {name: band for name, band in PATTERN_BANDS_HZ.items() if band[0] < decoder.sfreq / 2}
    powers = []
    outputs = []
    names: list[str] = []
    n_trials = 0
    for run in reversed(runs):
        try:
            ends, probabilities = _task_outputs(run, decoder)
        except InputError:
            continue
        if not len(ends):
            continue
        power = _log_powers(run, decoder, ends[::_WINDOW_STEP], list(bands.values()))
        valid = np.isfinite(power).all(axis=(1, 2))
        if not valid.any():
            continue
        output = probabilities[::_WINDOW_STEP][valid]
        powers.append(power[valid] - power[valid].mean(axis=0))
        outputs.append(output - output.mean(axis=0))
        names.insert(0, run.name)
        n_trials += len(run.recording.cue_events)
        if n_trials >= _ENOUGH_TRIALS:
            break
    if sum(map(len, outputs)) < _MIN_WINDOWS:
        return None
    first_class = 1 if len(decoder.classes) == 2 else 0
    power = np.concatenate(powers)
    output = np.concatenate(outputs)[:, first_class:]
    norms = np.multiply.outer(np.linalg.norm(output, axis=0), np.linalg.norm(power, axis=0))
    if not norms.any():
        return None
    return Pattern(
        channels=decoder.montage.channels,
        bands=tuple(bands),
        classes=decoder.classes[first_class:],
        correlations=np.tensordot(output, power, (0, 0)) / np.where(norms > 0, norms, np.nan),
        runs=tuple(dict.fromkeys(names)),
    )


def pattern_rows(pattern: Pattern) -> list[Row]:
    """Tabulate a pattern, without its missing values.

    Parameters
    ----------
    pattern : Pattern
        The result of ``decoder_pattern``.

    Returns
    -------
    list of dict
        One row for each class, band and channel.
    """
    return [
        {
            "class": pattern.classes[k],
            "band": pattern.bands[band],
            "channel": pattern.channels[channel],
            "correlation": float(value),
        }
        for (k, band, channel), value in np.ndenumerate(pattern.correlations)
        if np.isfinite(value)
    ]
