"""The features of every task window of a recording, through the stages that run online."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Literal

import numpy as np
from scipy.signal import sosfiltfilt

from bci_online.config.schema import Config
from bci_online.decoding.bank import FeatureBank
from bci_online.decoding.gate import Gate
from bci_online.decoding.montage import Montage
from bci_online.decoding.recipe import Recipe
from bci_online.decoding.stages import Examples, Projection
from bci_online.dsp.filters import design
from bci_online.dsp.gate import Status
from bci_online.dsp.packets import packet_edges
from bci_online.paradigm.inputs import Cue
from bci_online.storage.recording import Recording

Filtering = Literal["causal", "zero-phase"]
ZERO_PHASE_ORDER = 3
"""Racz et al. (2024) compare decoders offline with this order, forwards and backwards."""


@dataclass(frozen=True)
class GatedRun:
    """A recording after the gate. Arrays other than ``eeg`` have one entry per packet."""

    sfreq: float
    eeg: np.ndarray
    """``(n_times, n_inputs)`` microvolts; zero in faulty packets."""
    edges: np.ndarray
    clean: np.ndarray
    statuses: np.ndarray
    """Of the window that ends with the packet."""
    culprits: tuple[str, ...]
    cues: tuple[Cue, ...]
    trial_of: np.ndarray
    """The cue whose task period holds that whole window, or −1."""

    @property
    def accepted(self) -> np.ndarray:
        """Which windows are task windows that may be decoded."""
        return (self.trial_of >= 0) & (self.statuses == Status.OK)

    def task_signal(self, trial: int) -> np.ndarray:
        """The longest clean stretch of a trial's task period. Blinks are not left out."""
        cue = self.cues[trial]
        spans = [
            (max(cue.start, self.edges[a]), min(cue.stop, self.edges[b]))
            for a, b in self.stretches()
        ]
        return self.eeg[slice(*max(spans, key=lambda span: span[1] - span[0], default=(0, 0)))]

    def stretches(self) -> Iterator[tuple[int, int]]:
        """The first and one-past-last packet of each unbroken clean stretch."""
        changes = np.flatnonzero(np.diff(self.clean, prepend=False, append=False))
        return zip(changes[::2].tolist(), changes[1::2].tolist(), strict=True)


def gate_run(
    recording: Recording, cues: Sequence[Cue], montage: Montage, config: Config, window: int
) -> GatedRun:
    """Put a recording through the gate, packet by packet."""
    gate = Gate(recording.info, montage, config, window)
    edges = packet_edges(len(recording.samples), recording.info.sfreq)
    broken = set((np.searchsorted(edges, recording.gaps, side="right") - 1).tolist())
    marked = np.zeros(len(edges) - 1, dtype=bool)
    for start, stop in recording.bad_stretches:
        marked |= (edges[:-1] < stop) & (edges[1:] > start)
    eeg = np.zeros((edges[-1], len(montage.inputs)))
    clean, statuses, culprits = np.zeros(len(edges) - 1, dtype=bool), [], []
    for k, (start, stop) in enumerate(pairwise(edges.tolist())):
        if k in broken or marked[k]:
            gate.condemn(Status.GAP if k in broken else Status.MARKED)
        packet = gate.push(np.ascontiguousarray(recording.samples[start:stop], dtype=np.float64))
        if packet is not None:
            eeg[start:stop], clean[k] = packet, True
        statuses.append(gate.status)
        culprits.append(gate.culprit)
    trial_of = np.full(len(clean), -1)
    for number, cue in enumerate(cues):
        trial_of[window - 1 :][cue.task.holds(edges[:-window], edges[window:])] = number
    return GatedRun(
        recording.info.sfreq,
        eeg,
        edges,
        clean,
        np.array(statuses, dtype=int),
        tuple(culprits),
        tuple(cues),
        trial_of,
    )


def _features(
    run: GatedRun,
    wanted: np.ndarray,
    recipe: Recipe,
    montage: Montage,
    filtering: Filtering,
    projection: Projection | None,
) -> Iterator[list[np.ndarray]]:
    mixing, notch_hz = montage.mixing(projection.matrix if projection else None), montage.notch_hz
    eeg = run.eeg if mixing is None else run.eeg @ mixing
    bank = FeatureBank(recipe, run.sfreq, (projection or montage).channels, notch_hz)
    needed = np.convolve(wanted, np.ones(recipe.window))[recipe.window - 1 :] > 0
    for first, last in run.stretches():
        if not wanted[first:last].any():
            continue
        edges = (run.edges[first : last + 1] - run.edges[first]).tolist()
        stretch = eeg[run.edges[first] : run.edges[last]]
        if filtering == "causal":
            bank.restart()
            bands = bank.filter(stretch)
        else:
            designs = [design(b, run.sfreq, ZERO_PHASE_ORDER, notch_hz) for b, _ in bank.passbands]
            bands = [np.ascontiguousarray(sosfiltfilt(sos, stretch, axis=0)) for sos in designs]
        for k in np.flatnonzero(needed[first:last]).tolist():
            bank.push([band[edges[k] : edges[k + 1]] for band in bands])
            if wanted[first + k]:
                yield bank.values()


def index_windows(runs: Sequence[GatedRun], n_classes: int) -> Examples:
    """Every accepted window that lies wholly inside a task period, still without features."""
    firsts = np.cumsum([0] + [len(run.cues) for run in runs])
    trials = [run.trial_of[run.accepted] + first for run, first in zip(runs, firsts, strict=False)]
    targets = np.array([cue.target for run in runs for cue in run.cues], dtype=int)
    numbers = np.repeat(np.arange(len(runs)), [len(part) for part in trials])
    joined = np.concatenate(trials)
    return Examples((), targets[joined], joined, numbers, n_classes)


def _lead_in(runs: Sequence[GatedRun], first: int) -> np.ndarray:
    """A mask over all packets: the clean windows before ``first``, back to a trial or a start."""
    idle = [(run.trial_of < 0) & (np.arange(len(run.clean)) > 0) for run in runs]
    start = np.flatnonzero(~np.concatenate(idle)[:first]).max(initial=0) + 1
    clean, at = (
        np.concatenate([run.statuses == Status.OK for run in runs]),
        np.arange(sum(map(len, idle))),
    )
    return clean & (start <= at) & (at < first)


def window_features(
    runs: Sequence[GatedRun],
    recipe: Recipe,
    montage: Montage,
    filtering: Filtering = "causal",
    projection: Projection | None = None,
    only: np.ndarray | None = None,
    *,
    lead_in: bool = False,
) -> tuple[np.ndarray, ...]:
    """Each stage's values for the windows of ``index_windows``, or ``only`` some, in order.

    With ``lead_in``, instead for the clean windows that lead up to the first of those.
    """
    wanted = np.concatenate([run.accepted for run in runs])
    if only is not None:
        wanted = np.isin(np.arange(len(wanted)), np.flatnonzero(wanted)[only])
    if lead_in:
        wanted = _lead_in(runs, int(wanted.argmax()))
    masks = np.split(wanted, np.cumsum([len(run.clean) for run in runs])[:-1])
    parts = (
        _features(run, mask, recipe, montage, filtering, projection)
        for run, mask in zip(runs, masks, strict=True)
        if mask.any()
    )
    features: list[np.ndarray] = []
    for row, values in enumerate(chain.from_iterable(parts)):
        features = features or [np.empty((wanted.sum(), *value.shape)) for value in values]
        for feature, value in zip(features, values, strict=True):
            feature[row] = value
    return tuple(features)
