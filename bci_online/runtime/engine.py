"""The engine: a pure function of samples and inputs, clocked by sample count.

It reads no clock, device, file or screen. Live runs and replays drive this same class, so equal
samples and inputs give equal outputs, bit for bit, however the samples are chunked.
"""

import heapq
from collections import deque
from typing import NamedTuple

import numpy as np

from bci_online.decoding.decoder import Decoder
from bci_online.decoding.gate import Gate
from bci_online.decoding.model import Predictor, self_paced_tracker
from bci_online.decoding.recentering import Adaptation
from bci_online.decoding.trial_recentering import describe_change
from bci_online.dsp.gate import Status
from bci_online.dsp.packets import Packetizer
from bci_online.dsp.probability import softmax
from bci_online.notices.notice import Notice
from bci_online.paradigm import inputs
from bci_online.paradigm.markers import Marker
from bci_online.paradigm.state import Outcome, Phase, Trial, View
from bci_online.paradigm.trial_logic import Signal
from bci_online.paradigm.uncued import rest_class
from bci_online.runtime.setup import RunSetup

_SIGNALS = {Status.OK: Signal.GOOD, Status.WARMUP: Signal.WARMUP, Status.EOG: Signal.EYES}


class Window(NamedTuple):
    """The verdict on the window that ends with a packet."""

    end: int
    status: Status
    culprit: str
    task: bool
    proba: np.ndarray | None
    """None unless the status is OK and there is a decoder."""
    command: int | None
    """The class whose threshold this window crossed."""


class Output(NamedTuple):
    """What one packet or input led to."""

    window: Window | None
    view: View
    markers: tuple[Marker, ...]
    trials: tuple[Trial, ...]


class _Decoding:
    """A decoder at work on packets that passed the gate."""

    def __init__(
        self, decoder: Decoder, adaptation: Adaptation | None, *, self_paced: bool
    ) -> None:
        self._mixing = decoder.mixing()
        self.bank = decoder.feature_bank()
        has_rest, model = rest_class(decoder.classes) is not None, decoder.model
        tracker = self_paced_tracker(model, adaptation, has_rest=has_rest) if self_paced else None
        self.predictor = Predictor(decoder.recipe, model, adaptation, follower=tracker)
        self._temperature = decoder.model.temperature
        self.channels = (decoder.model.projection or decoder.montage).channels

    def push(self, eeg: np.ndarray | None) -> None:
        if eeg is None:
            self.bank.restart()
        else:
            self.bank.push(eeg if self._mixing is None else eeg @ self._mixing)

    def proba(self, task: bool) -> np.ndarray | None:
        scores = self.predictor.scores(self.bank.values(), task=task)
        return None if scores is None else softmax(scores, self._temperature)


class Engine:
    """gate → filter → features → recentre → classify → smooth → trial logic"""

    def __init__(self, setup: RunSetup) -> None:
        self._n_channels = len(setup.stream.channels)
        self._void_gap_s = setup.config.faults.void_gap_s
        self._packets = Packetizer(setup.stream.sfreq)
        self._edges = deque([0], maxlen=setup.window + 1)
        """Of the latest window's packets."""
        self._gate = Gate(setup.stream, setup.montage, setup.config, setup.window)
        self_paced = setup.uncued is not None and setup.uncued.task == "control"
        self._decoding = setup.decoder and _Decoding(
            setup.decoder, setup.adaptation, self_paced=self_paced
        )
        self._trials = setup.trial_logic()
        self._gaps: list[tuple[int, float, str]] = []
        self._marked: list[tuple[int, int]] = []
        self._stale_until = self._marked_until = 0

    @property
    def n_samples(self) -> int:
        """Samples taken in so far. An input posted now belongs at this index."""
        return self._packets.n_samples

    @property
    def n_missing(self) -> int:
        """Samples still needed for the next decision."""
        return self._packets.n_missing

    @property
    def done(self) -> bool:
        """The run is over; further samples are ignored."""
        return self._trials.phase is Phase.DONE

    @property
    def failure(self) -> str:
        """Why the run gave up, if it did."""
        return self._trials.failure

    def view(self) -> View:
        """What to show now."""
        return self._trials.view()

    def adaptation(self) -> Adaptation | None:
        """The state that the visit's next run starts from."""
        return self._decoding.predictor.adaptation() if self._decoding else None

    def notices(self) -> list[Notice]:
        """The changes in the signal that the decoder has met since the last call, in words."""
        if not (decoding := self._decoding) or not (changes := decoding.predictor.changes):
            return []
        return [describe_change(changes.pop(0), decoding.channels) for _ in range(len(changes))]

    def push(self, samples: np.ndarray) -> list[Output]:
        """Take raw ``(n_times, n_channels)`` samples; one output per packet they complete."""
        if samples.ndim != 2 or samples.shape[1] != self._n_channels:
            raise ValueError(f"expected (n_times, {self._n_channels}) samples, got {samples.shape}")
        # Any other kind of array, even a read-only one, would have numba compile a second time.
        if samples.dtype != np.float64 or not samples.flags.carray:
            samples = samples.astype(np.float64, "C")
        outputs = []
        for packet in self._packets.cut(samples):
            if self._trials.phase is not Phase.DONE:
                outputs.append(self._step(packet))
        return outputs

    def post(self, message: inputs.Input) -> Output:
        """Apply an input at the present sample."""
        trials, now = self._trials, self.n_samples
        match message:
            case inputs.Pause(on) if not self.done:
                trials.pause(now, on)
            case inputs.Stop(reason):
                trials.stop(now, reason)
            case inputs.Void(reason):
                trials.void(now, reason)
            case inputs.SetThresholds(values):
                trials.thresholds = values
            case inputs.Cue():
                trials.add(message)
            case inputs.Gap(at, reason, lost_s):
                heapq.heappush(self._gaps, (at, lost_s, reason))
            case inputs.Marked(start, stop):
                heapq.heappush(self._marked, (start, stop))
            case inputs.Stale(until):
                self._stale_until = max(self._stale_until, until)
        return self._output(None)

    def _output(self, window: Window | None) -> Output:
        markers, finished = self._trials.drain()
        if finished and self._decoding:
            for trial in finished:
                label = None if trial.outcome is Outcome.VOID else trial.target
                self._decoding.predictor.end_trial(label)
        return Output(window, self._trials.view(), markers, finished)

    def _step(self, packet: np.ndarray) -> Output:
        gate, trials, decoding = self._gate, self._trials, self._decoding
        self._edges.append(end := self._edges[-1] + len(packet))
        start = self._edges[0]
        while self._marked and self._marked[0][0] < end:
            self._marked_until = max(self._marked_until, heapq.heappop(self._marked)[1])
        if self._marked_until > self._edges[-2]:
            gate.condemn(Status.MARKED)
        while self._gaps and self._gaps[0][0] < end:
            _, lost_s, reason = heapq.heappop(self._gaps)
            gate.condemn(Status.GAP)
            if abs(lost_s) >= self._void_gap_s:
                trials.void(end, reason)
        eeg = gate.push(packet)
        status, task, proba = gate.status, trials.is_task(start, end), None
        if status is Status.OK and end <= self._stale_until:
            status = Status.STALE
        if decoding:
            decoding.push(eeg)
            if status is Status.OK and (proba := decoding.proba(task)) is None:
                status = Status.RANK
        values = None if proba is None else proba.tolist()
        command = trials.advance(start, end, values, _SIGNALS.get(status, Signal.BAD))
        return self._output(Window(end, status, gate.culprit, task, proba, command))
