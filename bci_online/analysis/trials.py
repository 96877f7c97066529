"""Recordings as trials of clean signal, for analyses that may look at a whole run at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bci_online.config.schema import Config
from bci_online.decoding.features.lateralisation import MU_HZ
from bci_online.dsp.filters import design, zero_phase
from bci_online.dsp.gate import Status
from bci_online.storage.recording import Recording
from bci_online.training.preparing import prepare
from bci_online.training.windows import GatedRun

BANDS_HZ = {"mu": MU_HZ, "beta": (13.0, 30.0)}
REST_S = 2.0
_HOLD_PACKETS, _LEAD_PACKETS = 4, 2
"""How far a blink or a fault taints the signal after and before it."""
_LEAST_STRETCH_S = 1.0


@dataclass(frozen=True)
class TrialSpan:
    """Where a trial lies in its run."""

    run: int
    label: int
    cue: int
    task: slice
    rest: slice
    """Up to 2 s before the cue in which no task was going on; may be empty."""
    free_from: int
    """Where the previous trial's task ended."""
    outcome: str
    """As fed back by us, else empty."""
    number: int = 0
    """Its place among all the cues of its run, from 0, counting those that were not usable."""


def _cue_onsets(recording: Recording, usable: set[int]) -> list[int]:
    """Also of the trials that were too short or too spoilt to use."""
    if not usable:
        return []
    if recording.log:
        return sorted(usable | {trial.cue for trial in recording.log.trials})
    marks = {event.label for event in recording.events if event.sample in usable}
    return sorted(usable | {event.sample for event in recording.events if event.label in marks})


def shuffled_samples(x: np.ndarray, clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The clean rows in random order. Blinks stay in place, or they would spoil every window."""
    out = x.copy()
    out[clean] = rng.permutation(x[clean])
    return out


class TrialSet:
    """The trials of one subject's recordings."""

    def __init__(self, recordings: Sequence[Recording], config: Config) -> None:
        prepared = prepare(recordings, config, _HOLD_PACKETS)
        self.montage, self.classes = prepared.montage, prepared.labelling.classes
        self.channels, self.sfreq = prepared.montage.channels, recordings[0].info.sfreq
        self._runs = prepared.runs
        read = (text for recording in recordings for text in recording.notices)
        self.notices = list(dict.fromkeys((*read, *prepared.notices)))
        self.spans: list[TrialSpan] = []
        self.cues_per_run: list[int] = []
        for number, (run, recording) in enumerate(zip(prepared.runs, recordings, strict=True)):
            outcomes = (
                {t.cue: t.outcome.value for t in recording.log.trials} if recording.log else {}
            )
            onsets = _cue_onsets(recording, {cue.onset for cue in run.cues})
            self.cues_per_run.append(len(onsets))
            free_from = 0
            for cue in run.cues:
                rest = slice(
                    min(cue.onset, max(free_from, cue.onset - round(REST_S * self.sfreq))),
                    cue.onset,
                )
                if cue.start >= 0 and cue.stop <= len(recording.samples):
                    task = slice(cue.start, cue.stop)
                    self.spans.append(
                        TrialSpan(
                            number,
                            cue.target,
                            cue.onset,
                            task,
                            rest,
                            free_from,
                            outcomes.get(cue.onset, ""),
                            onsets.index(cue.onset),
                        )
                    )
                free_from = cue.stop

    @property
    def labels(self) -> np.ndarray:
        """Each trial's class."""
        return np.array([span.label for span in self.spans], dtype=int)

    @property
    def runs(self) -> np.ndarray:
        """Each trial's run."""
        return np.array([span.run for span in self.spans], dtype=int)

    def _filtered(
        self,
        run: GatedRun,
        band_hz: tuple[float, float],
        order: int,
        shuffle: np.random.Generator | None,
    ) -> np.ndarray:
        mixing = self.montage.mixing()
        eeg = run.eeg if mixing is None else run.eeg @ mixing
        sos = design(band_hz, self.sfreq, order, self.montage.notch_hz)
        tainted = np.convolve(run.statuses > Status.WARMUP, np.ones(_LEAD_PACKETS + 1))
        spoilt = np.repeat(tainted[_LEAD_PACKETS:] > 0, np.diff(run.edges))
        unusable = np.ones(len(eeg), dtype=bool)
        for first, last in run.stretches():
            stretch = slice(run.edges[first], run.edges[last])
            if stretch.stop - stretch.start >= _LEAST_STRETCH_S * self.sfreq:
                x = eeg[stretch]
                if shuffle is not None:
                    x = shuffled_samples(x, ~spoilt[stretch], shuffle)
                zero_phase(sos, x, eeg[stretch])
                unusable[stretch] = spoilt[stretch]
        eeg[unusable] = np.nan
        return eeg

    def signals(
        self,
        band_hz: tuple[float, float],
        order: int = 3,
        shuffle: np.random.Generator | None = None,
    ) -> Iterator[tuple[TrialSpan, np.ndarray]]:
        """Each trial with its whole run, filtered without phase shift; NaN where unusable.

        ``shuffle`` makes a surrogate: the samples are put in random order before the filter.
        """
        for number, run in enumerate(self._runs):
            if spans := [span for span in self.spans if span.run == number]:
                filtered = self._filtered(run, band_hz, order, shuffle)
                yield from ((span, filtered) for span in spans)

    def band_power(self, band_hz: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
        """µV² in the task and in the rest, ``(n_trials, n_channels)``; NaN if too short."""

        def power(x: np.ndarray) -> np.ndarray:
            x = x[~np.isnan(x[:, 0])]
            return np.einsum("tc,tc->c", x, x) / (len(x) if len(x) >= self.sfreq / 2 else np.nan)

        both = np.array(
            [(power(x[span.task]), power(x[span.rest])) for span, x in self.signals(band_hz)]
        )
        both = both.reshape(-1, 2, len(self.channels))
        return both[:, 0], both[:, 1]


def mean_of(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """The mean of what is not NaN; NaN, without a warning, where nothing is."""
    count = (~np.isnan(values)).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count, count, np.nan)
