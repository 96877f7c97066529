"""Judges a rig from stretches in which the participant sat still, blinked, clenched and so on.

Blinks are largest near the eyes and alpha at the back, whatever the amplifier, so the two test the
channels' names. Whether blinks and clenches are caught is asked of the gate itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from bci_online import head
from bci_online.config.schema import Config
from bci_online.decoding.gate import ARTIFACT_BAND_HZ, Gate, describe_rejection, eye_channels
from bci_online.decoding.montage import Montage
from bci_online.dsp.filters import design_bandpass
from bci_online.dsp.gate import Status
from bci_online.dsp.muscle import design_muscle_filters
from bci_online.dsp.packets import PACKETS_PER_S, packet_edges
from bci_online.errors import InputError
from bci_online.notices import rig_test as notices
from bci_online.notices.notice import Notice, Severity
from bci_online.paradigm.markers import END_SUFFIX
from bci_online.paradigm.rig_steps import BLINK, CLENCH, EYES_CLOSED, RIG_STEPS, STILL, RigStep
from bci_online.storage.recording import Recording
from bci_online.streams import Event, StreamInfo

_REACTION_S = 2.0
"""The start of each step is left out, since the participant is still reading its instruction."""
_MIN_STEP_S = 2.0
_PLAUSIBLE_RMS_UV = (1.0, 50.0)
_REST_SDS = 4.0
_BLINK_SDS = 6.0
"""The resting signal stays within the first of these multiples of its SD. Blinks pass this one."""
_MIN_BLINKS = 3
_MIN_SHARE_OF_BLINKS = 0.8
_CLENCH_S = 4.0
"""Only the start of a clench is judged, since few people keep one up."""
_ALPHA_HZ = (8.0, 13.0)
_MIN_ALPHA_RATIO = 1.5
_FRONT = 0.25
_NEAR_EYES = 0.5
_BACK = -0.4
"""Positions towards the nose in head radii, which the FC row, the F row and the P row pass."""


@dataclass(frozen=True)
class RigVerdict:
    """What the rig test found.

    Attributes
    ----------
    findings : tuple of Notice
        One sentence for each thing that was tested. Faults are warnings.
    proposed_eog_uv : float or None
        A value for ``rejection.eog_uv``, if some channel near the eyes shows the blinks clearly.
    proposed_eog_channels : tuple of str
        The channels for which that limit holds.
    """

    findings: tuple[Notice, ...]
    proposed_eog_uv: float | None = None
    proposed_eog_channels: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether no fault was found."""
        return all(finding.severity is not Severity.WARNING for finding in self.findings)


def _robust_sd(x: np.ndarray) -> np.ndarray:
    """Return each column's standard deviation, on which a few blinks have little effect."""
    return scipy.stats.median_abs_deviation(x, axis=0, scale="normal")


class _Signal:
    """The test's usable EEG and EOG in microvolts, and what the gate makes of it."""

    def __init__(
        self,
        info: StreamInfo,
        samples: np.ndarray,
        stretches: Sequence[Event],
        config: Config,
        gaps: Sequence[int],
    ) -> None:
        self.sfreq = info.sfreq
        self.stretches = stretches
        watched = info.columns(eye_channels(info, config)).tolist()
        excluded = {column for name in config.exclude for column in info.find(name)}
        columns = [
            k
            for k, channel in enumerate(info.channels)
            if k in watched or not (channel.role == "other" or channel.bad or k in excluded)
        ]
        self.names = np.array([info.channels[k].name for k in columns])
        self.is_eeg = np.array([info.channels[k].role == "eeg" for k in columns])
        self.is_watched = np.isin(columns, watched)
        self.forward = np.full(len(columns), np.nan)
        """How far each EEG channel lies towards the nose in head radii; NaN if it is not known."""
        for k, name in enumerate(self.names.tolist()):
            if self.is_eeg[k] and head.has_position(name):
                self.forward[k] = head.directions([name])[0, 1]

        # Lost samples repeat the last value, and the offset goes, so that no filter rings.
        uv = samples[:, columns] * info.scales()[columns]
        last_valid = np.where(np.isfinite(uv), np.arange(len(uv))[:, None], 0)
        uv = np.take_along_axis(uv, np.maximum.accumulate(last_valid), axis=0)
        self.uv = np.nan_to_num(uv - np.nan_to_num(uv[0]), posinf=0.0, neginf=0.0)

        edges = packet_edges(len(samples), info.sfreq)
        known = np.zeros(len(edges) - 1, dtype=np.int64)
        packets = np.searchsorted(edges, gaps, side="right") - 1
        known[packets[packets < len(known)]] = Status.GAP
        gate = Gate(info, Montage.choose(info, config), config, PACKETS_PER_S)
        _, self.statuses, self.culprits = gate.sweep(samples, edges, known)
        self.last_samples = edges[1:] - 1
        """The last sample of each window that has a status."""

    def during(self, step: RigStep, first_s: float | None = None) -> np.ndarray:
        """Mark the samples of a step, or those in the first seconds of each of its stretches."""
        mask = np.zeros(len(self.uv), dtype=bool)
        longest = len(mask) if first_s is None else round(first_s * self.sfreq)
        for stretch in self.stretches:
            if stretch.label == step.name:
                mask[stretch.sample : stretch.sample + min(stretch.length, longest)] = True
        return mask

    def has(self, step: RigStep) -> bool:
        """Tell whether enough of a step was recorded."""
        return bool(self.during(step).sum() >= _MIN_STEP_S * self.sfreq)

    def filtered(self, band_hz: tuple[float, float]) -> np.ndarray:
        """Band-pass all channels causally, as the gate does."""
        return scipy.signal.sosfilt(np.array(design_bandpass(band_hz, self.sfreq)), self.uv, axis=0)


class _Blinks:
    """The blinks of the test, which are timed on the channel where they are largest."""

    def __init__(self, signal: _Signal, band_hz: tuple[float, float]) -> None:
        filtered = signal.filtered(band_hz)
        blinking = signal.during(BLINK)
        self.rest_sd = _robust_sd(filtered[signal.during(STILL)])
        tops = np.percentile(np.abs(filtered[blinking]), 99.5, axis=0)
        self.clearest = int(np.argmax(tops * (tops > _BLINK_SDS * self.rest_sd)))
        height = max(_BLINK_SDS * self.rest_sd[self.clearest], tops[self.clearest] / 2, 1e-6)
        self.samples, _ = scipy.signal.find_peaks(
            np.abs(filtered[:, self.clearest]) * blinking, height, distance=0.5 * signal.sfreq
        )
        self.at_peak = filtered[self.samples] * np.sign(filtered[self.samples, self.clearest, None])
        """Each blink on each channel, ``(n_blinks, n_channels)``, positive on the clearest."""

    def levels_uv(self, channels: np.ndarray) -> tuple[float, float]:
        """Return the most that these channels reach at rest, and the size of a small blink."""
        sizes = np.abs(self.at_peak[:, channels]).max(axis=1)
        return float(_REST_SDS * self.rest_sd[channels].max()), float(np.percentile(sizes, 20))

    def stand_out_on(self, channels: np.ndarray) -> bool:
        """Tell whether one limit on these channels can part the blinks from the rest."""
        rest_uv, blink_uv = self.levels_uv(channels)
        return 0 < 1.25 * rest_uv < blink_uv


def _misplaced(sizes: np.ndarray, forward: np.ndarray) -> np.ndarray:
    """Mark the channels well behind the foremost ones that have clearly larger blinks than they."""
    at_front = np.median(sizes[forward > forward.max() - 0.15])
    return (forward < forward.max() - 0.5) & (sizes > 1.25 * at_front)


def _judge_blink_sites(signal: _Signal, blinks: _Blinks) -> Notice:
    what = "whether blinks are largest at the front"
    placed = np.isfinite(signal.forward)
    names, forward = signal.names[placed], signal.forward[placed]
    if not (forward > _FRONT).any() or np.ptp(forward) <= 0.5:
        return notices.rig_cannot_show(what, "no named channel lies well in front of another")
    pattern = np.median(blinks.at_peak[:, placed], axis=0)
    sizes = np.abs(pattern)
    if not (sizes > 2 * blinks.rest_sd[placed]).any():
        return notices.rig_cannot_show(what, "they hardly reach the EEG channels")
    misplaced = _misplaced(sizes, forward)
    if misplaced.any() and len(names) > 4:
        # A reference near the eyes puts blinks on all channels. Their median takes that out.
        sizes = np.abs(pattern - np.median(pattern))
        misplaced = _misplaced(sizes, forward)
    if not misplaced.any():
        return notices.rig_blinks_at_front(str(names[sizes.argmax()]), float(sizes.max()))
    worst = names[misplaced][np.argsort(-sizes[misplaced])][:4].tolist()
    if np.corrcoef(sizes, forward)[0, 1] < -0.5:
        return notices.rig_cap_reversed(worst)
    return notices.rig_cap_shuffled(worst)


def _judge_blink_rejection(signal: _Signal, blinks: _Blinks, limit_uv: float | None) -> Notice:
    # The window that ends a quarter of a second after a blink's peak holds all of the blink.
    windows = np.searchsorted(signal.last_samples, blinks.samples + signal.sfreq / 4)
    n_caught = int(np.count_nonzero(signal.statuses.take(windows, mode="clip")))
    n_blinks = len(blinks.samples)
    if limit_uv is None or not signal.is_watched.any():
        return notices.rig_eyes_unwatched(n_caught, n_blinks)
    if not blinks.stand_out_on(signal.is_watched):
        watched = signal.names[signal.is_watched].tolist()
        return notices.rig_eog_channel_wrong(watched, str(signal.names[blinks.clearest]))
    if n_caught < _MIN_SHARE_OF_BLINKS * n_blinks:
        return notices.rig_blinks_missed(n_caught, n_blinks, limit_uv)
    return notices.rig_blinks_caught(n_caught, n_blinks)


def _propose_limit(signal: _Signal, blinks: _Blinks) -> RigVerdict:
    """Put a limit between rest and blinks, on the watched channels or else on two near the eyes."""
    channels = np.flatnonzero(signal.is_watched)
    stand_ins: list[str] = []
    if not (len(channels) and blinks.stand_out_on(channels)):
        near_eyes = np.flatnonzero((signal.forward > _NEAR_EYES) | ~signal.is_eeg)
        by_size = near_eyes[np.argsort(-np.median(np.abs(blinks.at_peak[:, near_eyes]), axis=0))]
        channels = np.array([k for k in by_size if blinks.stand_out_on(np.array([k]))][:2])
        if not (len(channels) and blinks.stand_out_on(channels)):
            why = "no EOG or frontal channel parts the blinks from the rest"
            return RigVerdict((notices.rig_cannot_show("which EOG limit would suit", why),))
        stand_ins = signal.names[np.sort(channels)].tolist()
    rest_uv, blink_uv = blinks.levels_uv(channels)
    # On a very quiet channel the mean alone would reject every glance.
    limit_uv = float(f"{max(np.sqrt(rest_uv * blink_uv), blink_uv / 3):.2g}")
    finding = notices.rig_eog_limit_proposed(limit_uv, rest_uv, blink_uv, stand_ins)
    return RigVerdict((finding,), limit_uv, tuple(signal.names[np.sort(channels)].tolist()))


def _judge_blinks(signal: _Signal, config: Config) -> RigVerdict:
    if not signal.has(BLINK):
        return RigVerdict((notices.rig_cannot_show("blinks", "that step was not recorded"),))
    blinks = _Blinks(signal, config.rejection.eog_band_hz)
    if len(blinks.samples) < _MIN_BLINKS:
        if signal.is_watched.any() or (signal.forward > _NEAR_EYES).any():
            return RigVerdict((notices.rig_no_blinks(),))
        return RigVerdict((notices.rig_cannot_show("blinks", "no channel lies near the eyes"),))
    sites = _judge_blink_sites(signal, blinks)
    rejection = _judge_blink_rejection(signal, blinks, config.rejection.eog_uv)
    if sites.severity is Severity.WARNING and not signal.is_watched.any():
        return RigVerdict((sites, rejection))  # stand-ins would be chosen by their wrong names
    proposal = _propose_limit(signal, blinks)
    findings = (sites, rejection, *proposal.findings)
    return RigVerdict(findings, proposal.proposed_eog_uv, proposal.proposed_eog_channels)


def _judge_rest(signal: _Signal, limit_uv: float | None) -> Notice | None:
    """Find what rejects most of the rest, after which it means nothing that a clench is caught."""
    windows = np.flatnonzero(signal.during(STILL)[signal.last_samples])
    rejected = windows[signal.statuses[windows] != Status.OK]
    by_eyes = signal.statuses[rejected] == Status.EOG
    if np.count_nonzero(~by_eyes) > len(windows) / 2:
        typical = rejected[~by_eyes][np.count_nonzero(~by_eyes) // 2]
        reason = describe_rejection(Status(signal.statuses[typical]), signal.culprits[typical])
        return notices.rig_rest_rejected(reason)
    # Someone who blinks often loses half of the windows to a limit that is right.
    if limit_uv is not None and by_eyes.sum() > 0.8 * len(windows):
        return notices.rig_eog_limit_too_low(limit_uv)
    return None


def _judge_clench(signal: _Signal, ratio: float | None) -> Notice:
    what = "whether clenching is caught"
    if not signal.has(CLENCH):
        return notices.rig_cannot_show(what, "that step was not recorded")
    if ratio is None:
        return notices.rig_cannot_show(what, "rejection.muscle_ratio turns that off")
    if not len(design_muscle_filters(signal.sfreq)[1]):
        return notices.rig_cannot_show(what, "the sampling rate is too low for muscle activity")
    statuses = signal.statuses[signal.during(CLENCH, _CLENCH_S)[signal.last_samples]]
    share = float(np.mean(statuses == Status.MUSCLE))
    if share < 0.5:
        return notices.rig_clench_missed(share, ratio)
    return notices.rig_clench_caught(share)


def _judge_alpha(signal: _Signal, *, front_confirmed: bool) -> Notice:
    what = "whether alpha rises at the back"
    back, front = signal.forward < _BACK, signal.forward > _FRONT
    if not signal.has(EYES_CLOSED):
        return notices.rig_cannot_show(what, "that step was not recorded")
    if not back.any():
        return notices.rig_cannot_show(what, "no named channel lies there")
    alpha = signal.filtered(_ALPHA_HZ)
    opened, closed = (_robust_sd(alpha[signal.during(step)]) ** 2 for step in (STILL, EYES_CLOSED))
    ratios, rise = closed / np.maximum(opened, 1e-12), closed - opened
    if front.any() and not front_confirmed:
        rises_at_front = np.median(ratios[front]) > 2 * _MIN_ALPHA_RATIO
        if rises_at_front and rise[front].mean() > 2 * rise[back].mean():
            return notices.rig_alpha_at_front()
    ratio = float(np.percentile(ratios[back], 75))
    if ratio < _MIN_ALPHA_RATIO:
        return notices.rig_little_alpha()
    return notices.rig_alpha_at_back(ratio)


def judge_rig(
    info: StreamInfo,
    samples: np.ndarray,
    stretches: Sequence[Event],
    config: Config,
    gaps: Sequence[int] = (),
) -> RigVerdict:
    """Judge the scale, the channels' names and the gate's settings.

    Parameters
    ----------
    info : StreamInfo
        The sampling rate, and each channel's name, role and scale.
    samples : ndarray, shape (n_times, n_channels)
        The signal in the stream's own units.
    stretches : sequence of Event
        When the participant did what, labelled with the names of ``RIG_STEPS``. A step may have
        several stretches, and only sitting still must have any.
    config : Config
        The settings that are put to the test.
    gaps : sequence of int
        The first sample after each loss of samples.

    Returns
    -------
    RigVerdict
        The findings. After a wrong scale or a faulty rest, nothing else is judged.

    Raises
    ------
    InputError
        If the stretches hold less than 2 s of sitting still.
    """
    signal = _Signal(info, samples, stretches, config, gaps)
    if not signal.has(STILL):
        raise InputError(f"The rig test needs at least {_MIN_STEP_S:g} s of sitting still.")
    at_rest = signal.filtered(ARTIFACT_BAND_HZ)[signal.during(STILL)]
    rms_uv = float(np.median(_robust_sd(at_rest[:, signal.is_eeg])))
    if not _PLAUSIBLE_RMS_UV[0] <= rms_uv <= _PLAUSIBLE_RMS_UV[1]:
        return RigVerdict((notices.rig_scale_wrong(rms_uv, _PLAUSIBLE_RMS_UV),))
    findings = [notices.rig_scale_plausible(rms_uv)]
    rest = _judge_rest(signal, config.rejection.eog_uv)
    if rest is not None:
        findings.append(rest)
        if rest.kind == notices.rig_rest_rejected.__name__:
            return RigVerdict(tuple(findings))
    blinks = _judge_blinks(signal, config)
    front_confirmed = blinks.findings[0].kind == notices.rig_blinks_at_front.__name__
    findings += [
        *blinks.findings,
        _judge_clench(signal, config.rejection.muscle_ratio),
        _judge_alpha(signal, front_confirmed=front_confirmed),
    ]
    return RigVerdict(tuple(findings), blinks.proposed_eog_uv, blinks.proposed_eog_channels)


def judge_recorded_test(recording: Recording, config: Config) -> RigVerdict:
    """Judge the file of a rig test, whose markers say when each step began and ended.

    Parameters
    ----------
    recording : Recording
        A run of the ``rig_test`` block.
    config : Config
        The settings that are put to the test.

    Returns
    -------
    RigVerdict
        What ``judge_rig`` finds.
    """
    names = {step.name for step in RIG_STEPS}
    reaction = round(_REACTION_S * recording.info.sfreq)
    starts: dict[str, int] = {}
    stretches = []
    for event in recording.events:
        name = event.label.removesuffix(END_SUFFIX)
        if event.label in names:
            starts[name] = event.sample + reaction
        elif name in starts:
            start = starts.pop(name)
            stretches.append(Event(start, name, max(0, event.sample - start)))
    return judge_rig(recording.info, recording.samples, stretches, config, recording.gaps)
