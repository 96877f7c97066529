"""The features of every task window of a recording, through the stages that run online."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from bci_online.config.schema import Config
from bci_online.decoding.feature_bank import FeatureBank
from bci_online.decoding.gate import Gate
from bci_online.decoding.montage import Montage
from bci_online.decoding.recipe import Recipe
from bci_online.decoding.stages import Examples, Projection
from bci_online.dsp.filters import CausalFilter, design, zero_phase
from bci_online.dsp.gate import Status
from bci_online.dsp.packets import packet_edges
from bci_online.paradigm.inputs import Cue
from bci_online.parallel import in_parallel
from bci_online.storage.recording import Recording

Filtering = Literal["causal", "zero-phase"]
ZERO_PHASE_ORDER = 3
"""Racz et al. (2024) compare decoders offline with this order, forwards and backwards."""


@dataclass(frozen=True)
class GatedRun:
    """A recording after the gate. Its samples are not copied; other arrays go by packet."""

    sfreq: float
    samples: np.ndarray
    columns: np.ndarray
    scales: np.ndarray
    """The inputs' places among the samples' channels, and their microvolts per unit."""
    edges: np.ndarray
    clean: np.ndarray
    statuses: np.ndarray
    """Of the window that ends with the packet."""
    culprits: tuple[str, ...]
    cues: tuple[Cue, ...]
    trial_of: np.ndarray
    """The cue whose task period holds that whole window, or −1."""
    memo: dict[Any, Any] = field(default_factory=dict)
    """What has been computed from it, for the next training that holds it."""
    token: object = field(default_factory=object)
    """Stands for it in the memos of other runs."""

    def signal(self, part: slice) -> np.ndarray:
        """``(n_times, n_inputs)`` microvolts."""
        return self.samples[part].take(self.columns, axis=1) * self.scales

    @property
    def eeg(self) -> np.ndarray:
        """A new array of the whole ``signal``, with zero in faulty packets."""
        with np.errstate(invalid="ignore", over="ignore"):
            eeg = self.signal(slice(self.edges[-1]))
        eeg[np.repeat(~self.clean, np.diff(self.edges))] = 0
        return eeg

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
        return self.signal(slice(*max(spans, key=lambda span: span[1] - span[0], default=(0, 0))))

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
    known = np.zeros(len(edges) - 1, dtype=np.int64)
    for start, stop in recording.bad_stretches:
        known[(edges[:-1] < stop) & (edges[1:] > start)] = Status.MARKED
    broken = np.searchsorted(edges, recording.gaps, side="right") - 1
    known[np.isin(np.arange(len(known)), broken)] = Status.GAP
    clean, statuses, culprits = gate.sweep(recording.samples, edges, known)
    trial_of = np.full(len(clean), -1)
    for number, cue in enumerate(cues):
        trial_of[window - 1 :][cue.task.holds(edges[:-window], edges[window:])] = number
    return GatedRun(
        recording.info.sfreq,
        recording.samples,
        columns := recording.info.columns(montage.inputs),
        recording.info.scales()[columns],
        edges,
        clean,
        statuses,
        culprits,
        tuple(cues),
        trial_of,
    )


def joined(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """End to end. A single one is not copied."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def run_features(
    run: GatedRun,
    wanted: np.ndarray,
    recipe: Recipe,
    montage: Montage,
    filtering: Filtering,
    projection: Projection | None = None,
) -> list[np.ndarray]:
    """Each stage's values for the windows that end with the ``wanted`` packets; one at least."""
    mixing, notch_hz = montage.mixing(projection.matrix if projection else None), montage.notch_hz
    bank = FeatureBank(recipe, run.sfreq, (projection or montage).channels, notch_hz)
    needed = np.convolve(wanted, np.ones(recipe.window))[recipe.window - 1 :] > 0
    eeg = run.eeg if mixing is None else run.eeg @ mixing

    def of_band(band: int) -> list[dict[int, np.ndarray]]:
        band_hz, order = bank.passbands[band]
        order = order if filtering == "causal" else ZERO_PHASE_ORDER
        sos, parts = design(band_hz, run.sfreq, order, notch_hz), []
        for first, last in run.stretches():
            if wanted[first:last].any():
                x = eeg[run.edges[first] : run.edges[last]]
                if filtering == "causal":
                    x = CausalFilter(sos, x.shape[1])(x)
                else:
                    x = zero_phase(sos, x)
                edges = run.edges[first : last + 1] - run.edges[first]
                packets = np.flatnonzero(needed[first:last])
                parts.append(bank.sweep(band, x, edges, packets, wanted[first:last]))
        return parts

    found = {
        i: joined([part[i] for part in parts])
        for parts in in_parallel(of_band, range(len(bank.passbands)), threads=recipe.thread_safe)
        for i in parts[0]
    }
    return [found[i] for i in range(len(found))]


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
        run_features(run, mask, recipe, montage, filtering, projection)
        for run, mask in zip(runs, masks, strict=True)
        if mask.any()
    )
    return tuple(map(joined, zip(*parts, strict=True)))
