"""The engine, which turns raw samples into class probabilities, commands and trials.

Samples are cut into *packets* of 62.5 ms. After each packet the engine decides on the *window* that
ends with it, which is usually the last second of signal. The *gate* first rejects windows with
artifacts or lost samples. The others are decoded, and their probabilities are smoothed into the
*evidence* that moves the feedback bar. When a class's evidence reaches its threshold, that class
becomes a *command*.

The engine reads no clock, device, file or screen: its time is the number of samples. Whatever else
affects a run, such as a key press or a gap in the stream, is posted to it as an *input*. Live runs
and replays use this same class, so equal samples and inputs give equal outputs, bit for bit,
however the samples are divided into chunks.
"""

import heapq
from collections import deque
from typing import NamedTuple

import numpy as np

from bci_online.decoding.decoder import Decoder
from bci_online.decoding.gate import Gate, describe_rejection
from bci_online.decoding.model import Predictor, self_paced_tracker
from bci_online.decoding.recentering import Adaptation, with_experience
from bci_online.decoding.trial_recentering import describe_change
from bci_online.dsp.gate import Status
from bci_online.dsp.packets import Packetizer, to_packets
from bci_online.dsp.probability import softmax
from bci_online.notices.notice import Notice
from bci_online.notices.runs import decoder_let_back_in, decoder_quiet
from bci_online.paradigm import inputs
from bci_online.paradigm.markers import Marker
from bci_online.paradigm.prompts import Prompter
from bci_online.paradigm.state import Outcome, Phase, Trial, View
from bci_online.paradigm.trial_logic import SignalQuality
from bci_online.paradigm.uncued import rest_class
from bci_online.runtime.setup import RunSetup

_SIGNALS = {
    Status.OK: SignalQuality.GOOD,
    Status.WARMUP: SignalQuality.WARMUP,
    Status.EOG: SignalQuality.EYES,
    Status.MUSCLE: SignalQuality.MUSCLE,
}
"""What the trial logic is told of a window's status. Every other status is ``Signal.BAD``."""


class Window(NamedTuple):
    """The engine's decision on one window of signal.

    Attributes
    ----------
    end : int
        The index of the first sample after the window, counted from the start of the run.
    status : Status
        ``Status.OK`` if the window was accepted, and otherwise why it was rejected.
    culprit : str
        The channel that caused the rejection. It is empty if no single channel did.
    task : bool
        Whether the window lies in a trial's task period, and so counts towards the scores.
    proba : ndarray of shape (n_classes,), or None
        The class probabilities before smoothing. None if the window was rejected, or if the run
        has no decoder.
    command : int or None
        The index of the class whose evidence reached its threshold with this window, if any.
    """

    end: int
    status: Status
    culprit: str
    task: bool
    proba: np.ndarray | None
    command: int | None


class Output(NamedTuple):
    """What the engine made of one packet or one input.

    Attributes
    ----------
    window : Window or None
        The decision on the window that ends with the packet. None for an input.
    view : View
        The state of the trial afterwards: its phase, target class, evidence and thresholds.
    markers : tuple of Marker
        The events that happened in this step, such as a cue or a hit. Usually there are none.
    trials : tuple of Trial
        The trials that ended in this step, including voided ones.
    """

    window: Window | None
    view: View
    markers: tuple[Marker, ...]
    trials: tuple[Trial, ...]


class _DecoderPipeline:
    """A trained decoder with its running state: filters, features, recentering and classifier."""

    def __init__(
        self, decoder: Decoder, adaptation: Adaptation | None, *, self_paced: bool
    ) -> None:
        model = decoder.model
        self._mixing = decoder.mixing()
        self._features = decoder.feature_bank()
        if adaptation is not None and adaptation.is_fresh:
            adaptation = None
        tracker = None
        if self_paced:
            has_rest = rest_class(decoder.classes) is not None
            tracker = self_paced_tracker(model, adaptation, has_rest=has_rest)
        self.predictor = Predictor(decoder.recipe, model, adaptation, tracker=tracker)
        self._temperature = model.temperature
        self.channels = model.projection.channels if model.projection else decoder.montage.channels

    def push(self, eeg: np.ndarray | None) -> None:
        """Add a packet of (n_times, n_channels) in microvolts. None restarts the filters."""
        if eeg is None:
            self._features.restart()
        else:
            self._features.push(eeg if self._mixing is None else eeg @ self._mixing)

    def proba(self, task: bool) -> np.ndarray | None:
        """Return the latest window's class probabilities, or None if the signal has lost rank."""
        scores = self.predictor.scores(self._features.values(), task=task)
        return None if scores is None else softmax(scores, self._temperature)


class Engine:
    """Decodes one run from raw samples, making 16 decisions per second of signal.

    Each packet of 62.5 ms passes through artifact rejection, causal filtering, feature extraction,
    recentering, classification, smoothing and the trial logic. Feed samples with ``push`` and
    everything else with ``post``. Use a new engine for each run, from one thread at a time.

    Parameters
    ----------
    setup : RunSetup
        The stream, the settings and the decoder. Make it with ``RunSetup.feedback``, or with
        ``RunSetup.calibration`` for a run without a decoder.

    Raises
    ------
    InputError
        If the stream lacks a channel that is needed, or a threshold is not above chance.

    See Also
    --------
    replay : Run a whole recording through an engine.

    Notes
    -----
    Packet k ends at sample floor((k + 1) · sfreq / 16), so no sampling rate needs resampling. For
    speed, and for results that repeat bit for bit, limit BLAS to one thread.

    Examples
    --------
    Decode a recording as if it were arriving live::

        with threadpoolctl.threadpool_limits(1):
            engine = Engine(RunSetup.feedback(recording.info, Config(), decoder))
            for chunk in np.array_split(recording.samples, 1000):
                for output in engine.push(chunk):
                    print(output.window.status.name, output.window.proba)
    """

    def __init__(self, setup: RunSetup) -> None:
        self._n_channels = len(setup.stream.channels)
        self._void_gap_s = setup.config.faults.void_gap_s
        self._void_interpolated = max(1, to_packets(self._void_gap_s))
        """So many packets of straight lines void a trial, as a gap of that length does."""
        self._packets = Packetizer(setup.stream.sfreq)
        self._packet_edges = deque([0], maxlen=setup.window + 1)
        """The sample indices that bound the packets of the latest window."""
        self._gate = Gate(setup.stream, setup.montage, setup.config, setup.window)
        self._pipeline: _DecoderPipeline | None = None
        if setup.decoder is not None:
            self_paced = setup.uncued is not None and setup.uncued.task == "control"
            self._pipeline = _DecoderPipeline(
                setup.decoder, setup.adaptation, self_paced=self_paced
            )
        self._trials = setup.trial_logic()
        self._prompter: Prompter | None = None
        uncued = setup.uncued
        if uncued is not None and uncued.prompts is not None:
            self._prompter = Prompter(
                uncued.prompts, setup.classes, setup.stream.sfreq, uncued.settle_s, uncued.seconds
            )
        self._blind = setup.config.sham.blind
        self._quiet = self._trials.follower is not None and self._trials.follower.quiet
        self._notices: list[Notice] = []
        self._pending_gaps: list[tuple[int, float, str]] = []
        """A heap of the gaps that no packet has reached yet: sample, seconds lost and reason."""
        self._pending_bad_stretches: list[tuple[int, int]] = []
        """A heap of the start and stop of each stretch marked as bad that is still to come."""
        self._bad_until = 0
        self._stale_until = 0

    @property
    def n_samples(self) -> int:
        """The number of samples pushed so far, which is the index at which an input applies."""
        return self._packets.n_samples

    @property
    def n_missing(self) -> int:
        """The number of samples still needed to complete the next packet."""
        return self._packets.n_missing

    @property
    def done(self) -> bool:
        """Whether the run is over. Further samples then give no outputs."""
        return self._trials.phase is Phase.DONE

    @property
    def failure(self) -> str:
        """Why the run gave up, for example after too many voided trials; empty if it did not."""
        return self._trials.failure

    @property
    def proposed_thresholds(self) -> tuple[float, ...]:
        """The thresholds of the next trial if they follow the participant, and otherwise empty."""
        follower = self._trials.follower
        return () if follower is None else follower.thresholds

    def view(self) -> View:
        """Return the present state of the trial, without advancing it.

        Returns
        -------
        View
            What a display needs: the phase, the target class, the evidence and the thresholds.
        """
        view = self._trials.view()
        return view if self._prompter is None else view._replace(target=self._prompter.target)

    def adaptation(self) -> Adaptation | None:
        """Return what the decoder has learnt about this participant's signal so far.

        Returns
        -------
        Adaptation or None
            The reference matrices that features are recentered on, and the classifier's state if
            it learns online, with the trials behind thresholds that follow the participant. Pass it
            to ``RunSetup.feedback`` for the next run to continue from there.
            None if the run has no decoder.
        """
        if self._pipeline is None:
            return None
        adaptation, follower = self._pipeline.predictor.adaptation(), self._trials.follower
        return adaptation if follower is None else with_experience(adaptation, follower.experience)

    def notices(self) -> list[Notice]:
        """Report the abrupt changes in signal amplitude that the decoder has recentered on.

        Unless the visit is blind, it is also said when ``feedback.max_error`` makes the decoder
        quiet, and when it is let back in.

        Returns
        -------
        list of Notice
            One sentence for each change since the last call. A ``Notice`` is a ``str``.
        """
        if self._pipeline is None:
            return []
        changes = self._pipeline.predictor.changes
        notices, self._notices = self._notices, []
        while changes:
            notices.append(describe_change(changes.pop(0), self._pipeline.channels))
        return notices

    def push(self, samples: np.ndarray) -> list[Output]:
        """Process the next samples of the stream.

        Parameters
        ----------
        samples : ndarray, shape (n_times, n_channels)
            All channels of ``setup.stream``, in its order and its own units, unfiltered.
            ``n_times`` may be anything, including 0. Samples that do not complete a packet are
            kept for the next call.

        Returns
        -------
        list of Output
            One for each packet that these samples complete, until the run is over.

        Raises
        ------
        ValueError
            If ``samples`` has the wrong shape.
        """
        if samples.ndim != 2 or samples.shape[1] != self._n_channels:
            raise ValueError(f"expected (n_times, {self._n_channels}) samples, got {samples.shape}")
        # Any other kind of array, even a read-only one, would make numba compile a second time.
        if samples.dtype != np.float64 or not samples.flags.carray:
            samples = samples.astype(np.float64, "C")
        outputs = []
        for packet in self._packets.cut(samples):
            if self._trials.phase is not Phase.DONE:
                outputs.append(self._step(packet))
        return outputs

    def post(self, message: inputs.Input) -> Output:
        """Apply an input, after the samples that have been pushed so far.

        Parameters
        ----------
        message : Input
            One of the classes in ``bci_online.paradigm.inputs``. ``Pause``, ``Stop``, ``Void``
            (discard the present trial) and ``SetThresholds`` act at once. ``Cue`` (a trial timed by
            someone else), ``Gap`` (lost samples), ``Marked`` (a bad stretch) and ``Stale`` (late
            samples) name sample indices, and should be posted before those samples are pushed. A
            ``Note`` changes nothing.

        Returns
        -------
        Output
            The state afterwards, with the markers and trials that the input caused. Its ``window``
            is None.
        """
        trials, now = self._trials, self.n_samples
        match message:
            case inputs.Pause(on) if not self.done:
                trials.pause(now, on)
            case inputs.Stop(reason):
                trials.stop(now, reason)
            case inputs.Void(reason):
                trials.void(now, reason)
            case inputs.SetThresholds(values, proposed):
                trials.set_thresholds(values, proposed=proposed)
                self._tell_if_quiet()
            case inputs.Cue():
                trials.add(message)
            case inputs.Gap(at, reason, lost_s):
                heapq.heappush(self._pending_gaps, (at, lost_s, reason))
            case inputs.Marked(start, stop):
                heapq.heappush(self._pending_bad_stretches, (start, stop))
            case inputs.Stale(until):
                self._stale_until = max(self._stale_until, until)
        return self._output(None)

    def _output(self, window: Window | None) -> Output:
        """Collect the new markers and finished trials. Only then does the decoder see a label."""
        markers, finished = self._trials.drain()
        if finished and self._pipeline is not None:
            for trial in finished:
                label = None if trial.outcome is Outcome.VOID else trial.target
                self._pipeline.predictor.end_trial(label)
            self._tell_if_quiet()
        if self._prompter is not None:
            view, now = self._trials.view(), self.n_samples if window is None else window.end
            markers += self._prompter.follow(now, view.phase, view.progress)
        return Output(window, self.view(), markers, finished)

    def _tell_if_quiet(self) -> None:
        """Make a notice if the thresholds have just silenced the decoder, or let it back in."""
        follower, max_error = self._trials.follower, self._trials.rules.max_error
        if follower is None or max_error is None or follower.quiet == self._quiet:
            return
        self._quiet = follower.quiet
        if not (self._blind or follower.experience.overridden):
            back_in = decoder_let_back_in(follower.thresholds[0])
            self._notices.append(decoder_quiet(max_error) if self._quiet else back_in)

    def _apply_known_faults(self, packet_start: int, packet_end: int) -> None:
        """Have the gate reject a packet that holds a gap or overlaps a stretch marked as bad."""
        stretches, gaps = self._pending_bad_stretches, self._pending_gaps
        while stretches and stretches[0][0] < packet_end:
            _, stop = heapq.heappop(stretches)
            self._bad_until = max(self._bad_until, stop)
        if self._bad_until > packet_start:
            self._gate.reject_next_packet(Status.MARKED)
        while gaps and gaps[0][0] < packet_end:
            _, lost_s, reason = heapq.heappop(gaps)
            self._gate.reject_next_packet(Status.GAP)
            if abs(lost_s) >= self._void_gap_s:
                self._trials.void(packet_end, reason)

    def _step(self, packet: np.ndarray) -> Output:
        """Decide on the window that ends with this packet, and advance the trial."""
        gate, trials, pipeline = self._gate, self._trials, self._pipeline
        packet_start = self._packet_edges[-1]
        end = packet_start + len(packet)
        self._packet_edges.append(end)
        window_start = self._packet_edges[0]
        self._apply_known_faults(packet_start, end)

        eeg = gate.push(packet)
        status = gate.status
        if eeg is None and gate.n_interpolated >= self._void_interpolated:
            trials.void(end, describe_rejection(Status.INTERPOLATED, ""))
        if status is Status.OK and end <= self._stale_until:
            status = Status.STALE
        task = trials.is_task(window_start, end)

        proba = None
        if pipeline is not None:
            pipeline.push(eeg)
            if status is Status.OK:
                proba = pipeline.proba(task)
                if proba is None:
                    status = Status.RANK

        values = None if proba is None else proba.tolist()
        command = trials.advance(window_start, end, values, _SIGNALS.get(status, SignalQuality.BAD))
        return self._output(Window(end, status, gate.culprit, task, proba, command))
