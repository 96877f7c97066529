"""A recording cut into windows, each marked as good or bad signal and assigned to its trial.

The signal is taken in packets of a sixteenth of a second, as it is online. Every packet ends one
window, which spans the last few packets (usually 16), so windows are numbered like packets. The
gate is the online test that rejects packets with artifacts, eye movements or missing samples. A
task window is one that lies wholly within the task period of a trial.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from bci_online.config.schema import Config, RejectionSettings
from bci_online.decoding.gate import Gate
from bci_online.decoding.montage import Montage
from bci_online.dsp.gate import Status
from bci_online.dsp.packets import packet_edges
from bci_online.paradigm.inputs import Cue
from bci_online.parallel import in_parallel
from bci_online.storage.recording import Recording
from bci_online.streams import Channel
from bci_online.training.cache import CacheKey, TrainingCache, content_digest

Filtering = Literal["causal", "zero-phase"]
"""How a run is band-passed: as it is online, or forwards and backwards for offline comparisons."""
_GateResult = tuple[np.ndarray, np.ndarray, tuple[str, ...]]
"""The fields ``clean``, ``statuses`` and ``culprits`` of a ``GatedRun``."""


@dataclass(frozen=True)
class RunKey(CacheKey[_GateResult]):
    """Everything that determines a ``GatedRun``. The cache holds the gate's result under it.

    Attributes
    ----------
    samples_digest : str
        Stands for the recording's samples.
    sfreq, channels, gaps, bad_stretches
        What the recording says about those samples.
    cues, montage, window
        The arguments of ``gate_runs``.
    rejection, rig_json
        The two sections of the settings that the gate reads.
    """

    samples_digest: str
    sfreq: float
    # The two long tuples are slow to hash. They still count when keys are compared.
    channels: tuple[Channel, ...] = field(hash=False)
    cues: tuple[Cue, ...] = field(hash=False)
    gaps: tuple[int, ...]
    bad_stretches: tuple[tuple[int, int], ...]
    montage: Montage
    window: int
    rejection: RejectionSettings
    rig_json: str


@dataclass(frozen=True)
class GatedRun:
    """A recording together with the gate's verdict on each of its packets and windows.

    Attributes
    ----------
    sfreq : float
        The sampling rate in Hz.
    samples : ndarray, shape (n_times, n_recorded_channels)
        The recording's own array, in the file's units. It is not a copy.
    columns : ndarray of int, shape (n_inputs,)
        The columns of ``samples`` that the decoder reads: its channels and any reference channels.
    scales : ndarray, shape (n_inputs,)
        Microvolts per unit of each of those columns.
    edges : ndarray of int, shape (n_packets + 1,)
        Packet k holds the samples ``edges[k]:edges[k + 1]``.
    clean : ndarray of bool, shape (n_packets,)
        Whether a packet may enter the filters. One with an eye movement may.
    statuses : ndarray of int, shape (n_packets,)
        The ``Status`` of the window that ends with each packet.
    culprits : tuple of str
        For each window, the channel for which it was rejected, or an empty string.
    cues : tuple of Cue
        The trials, in time order.
    trial_of : ndarray of int, shape (n_packets,)
        For each task window the position of its trial in ``cues``, and for other windows −1.
    key : RunKey
        Stands for this run in the cache keys of all that is computed from it.
    """

    sfreq: float
    samples: np.ndarray
    columns: np.ndarray
    scales: np.ndarray
    edges: np.ndarray
    clean: np.ndarray
    statuses: np.ndarray
    culprits: tuple[str, ...]
    cues: tuple[Cue, ...]
    trial_of: np.ndarray
    key: RunKey

    def _microvolts(self, start: int, stop: int) -> np.ndarray:
        return self.samples[start:stop].take(self.columns, axis=1) * self.scales

    @property
    def eeg(self) -> np.ndarray:
        """A new ``(n_times, n_inputs)`` array of microvolts, zero where a packet is not clean."""
        with np.errstate(invalid="ignore", over="ignore"):
            eeg = self._microvolts(0, self.edges[-1])
        eeg[np.repeat(~self.clean, np.diff(self.edges))] = 0
        return eeg

    @property
    def accepted(self) -> np.ndarray:
        """A new ``(n_packets,)`` mask of the task windows that passed the gate."""
        return (self.trial_of >= 0) & (self.statuses == Status.OK)

    def task_signal(self, trial: int) -> np.ndarray:
        """Return the longest clean stretch of a trial's task period. It may hold blinks.

        Parameters
        ----------
        trial : int
            The trial's position in ``cues``.

        Returns
        -------
        ndarray, shape (n_times, n_inputs)
            Unfiltered microvolts.
        """
        cue = self.cues[trial]
        overlaps = [
            (max(cue.start, self.edges[first]), min(cue.stop, self.edges[last]))
            for first, last in self.stretches()
        ]
        start, stop = max(overlaps, key=lambda span: span[1] - span[0], default=(0, 0))
        return self._microvolts(start, stop)

    def stretches(self) -> Iterator[tuple[int, int]]:
        """Iterate over the unbroken stretches of clean packets, each as first and one past last."""
        changes = np.flatnonzero(np.diff(self.clean, prepend=False, append=False))
        return zip(changes[::2].tolist(), changes[1::2].tolist(), strict=True)


def _known_faults(recording: Recording, edges: np.ndarray) -> np.ndarray:
    """Return the status of each packet that holds a gap or is marked as bad, and 0 for others."""
    faults = np.zeros(len(edges) - 1, dtype=np.int64)
    for start, stop in recording.bad_stretches:
        faults[(edges[:-1] < stop) & (edges[1:] > start)] = Status.MARKED
    packets_with_gap = np.searchsorted(edges, recording.gaps, side="right") - 1
    faults[np.isin(np.arange(len(faults)), packets_with_gap)] = Status.GAP
    return faults


def _trial_of_each_window(cues: Sequence[Cue], edges: np.ndarray, window: int) -> np.ndarray:
    trial_of = np.full(len(edges) - 1, -1)
    of_full_windows = trial_of[window - 1 :]
    for number, cue in enumerate(cues):
        of_full_windows[cue.task.holds(edges[:-window], edges[window:])] = number
    return trial_of


def gate_runs(
    recordings: Sequence[Recording],
    cues_by_run: Sequence[Sequence[Cue]],
    montage: Montage,
    config: Config,
    window: int,
    cache: TrainingCache,
) -> tuple[GatedRun, ...]:
    """Put recordings through the gate, and find their task windows.

    Parameters
    ----------
    recordings : sequence of Recording
        The runs.
    cues_by_run : sequence of sequence of Cue
        The trials of each, in time order.
    montage : Montage
        The channels to decode, and their reference.
    config : Config
        Gives the limits for rejection and the channels that are watched for eye movements.
    window : int
        The length of a window in packets.
    cache : TrainingCache
        Keeps the gate's results.

    Returns
    -------
    tuple of GatedRun
        Each recording with a verdict on each of its packets and windows.
    """
    # Every training digests all its runs, cached or not, so that is spread over the cores.
    digests = in_parallel(content_digest, [recording.samples for recording in recordings])
    runs = []
    for recording, cues, samples_digest in zip(recordings, cues_by_run, digests, strict=True):
        key = RunKey(
            samples_digest=samples_digest,
            sfreq=recording.info.sfreq,
            channels=tuple(recording.info.channels),
            cues=tuple(cues),
            gaps=tuple(recording.gaps),
            bad_stretches=tuple(recording.bad_stretches),
            montage=montage,
            window=window,
            rejection=config.rejection,
            rig_json=config.rig.model_dump_json(),
        )
        runs.append(_gate_run(recording, config, key, cache))
    return tuple(runs)


def _gate_run(recording: Recording, config: Config, key: RunKey, cache: TrainingCache) -> GatedRun:
    info = recording.info
    edges = packet_edges(len(recording.samples), info.sfreq)

    def apply_gate() -> _GateResult:
        gate = Gate(info, key.montage, config, key.window)
        return gate.sweep(recording.samples, edges, _known_faults(recording, edges))

    clean, statuses, culprits = cache.get(key, apply_gate)
    columns = info.columns(key.montage.inputs)
    return GatedRun(
        sfreq=info.sfreq,
        samples=recording.samples,
        columns=columns,
        scales=info.scales()[columns],
        edges=edges,
        clean=clean,
        statuses=statuses,
        culprits=culprits,
        cues=key.cues,
        trial_of=_trial_of_each_window(key.cues, edges, key.window),
        key=key,
    )
