"""Chooses which runs of earlier visits, and which channels, today's decoder learns from.

All the runs behind a decoder need the same channels, but each day has its own cap. If a channel
was dropped, dead or missing in some runs, either it or they must go. The choice is whichever loses
the smaller share: that of the channels which those runs lack, or their share of all trials.
"""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from bci_online.channels import channel_key
from bci_online.config.schema import Config
from bci_online.decoding.gate import eye_channels
from bci_online.decoding.montage import Montage
from bci_online.errors import InputError
from bci_online.notices import learning as notices
from bci_online.notices.notice import Notice
from bci_online.storage.recording import Recording
from bci_online.storage.visits import read_summary
from bci_online.streams import StreamInfo
from bci_online.text import join_names
from bci_online.training.preparing import flat_channels


@dataclass(frozen=True)
class Chosen:
    """What a decoder learns from.

    Attributes
    ----------
    recordings : list of Recording
        The earlier runs that are used, oldest first.
    channels : tuple of str
        Today's channels that all of those runs can supply.
    notices : list of Notice
        Say what was left out, and why.
    """

    recordings: list[Recording]
    channels: tuple[str, ...]
    notices: list[Notice]


def _mismatch(run: Recording, stream: StreamInfo, classes: Sequence[str], config: Config) -> str:
    """Say why a run cannot be used whichever channels are decoded; empty if it can."""
    if run.info.sfreq != stream.sfreq:
        return f"the rate was {run.info.sfreq:g} Hz, and is {stream.sfreq:g} Hz today"
    if run.log is not None:
        # Settings that name today's classes also pick them out of a run that has more.
        cued = set(run.log.classes)
        if not (cued >= set(classes) if config.classes else cued == set(classes)):
            return f"the classes were {join_names(run.log.classes)}"
    try:
        run.info.columns(Montage.choose(stream, config).reference)
        eye_channels(run.info, config)
    except InputError:
        return "today's reference or eye channels were not recorded"
    return ""


def _unusable(run: Recording, channels: Sequence[str]) -> set[str]:
    """Find those of today's channels that were missing, dead, marked as bad or dropped in a run."""
    missing = set(run.info.missing(channels))
    recorded = [name for name in channels if name not in missing]
    left_out = [*run.info.marked_bad(recorded), *(run.config.exclude if run.config else ())]
    # A channel that was dropped late in a visit may have been bad from its start.
    with suppress(InputError):
        summary = read_summary(run.path.parent)
        left_out += summary.dropped if summary else []
    keys = set(map(channel_key, left_out))
    dead = flat_channels(run, recorded) if recorded else set()
    return missing | dead | {name for name in recorded if channel_key(name) in keys}


def _visits_of(runs: Sequence[Recording]) -> list[str]:
    return list(dict.fromkeys(run.path.parent.name for run in runs))


def choose_earlier_runs(
    earlier: Sequence[Recording],
    stream: StreamInfo,
    classes: Sequence[str],
    config: Config,
    n_trials_today: int,
) -> Chosen:
    """Reconcile the runs of earlier visits with today's cap.

    Parameters
    ----------
    earlier : sequence of Recording
        Those runs, oldest first. Each has trials.
    stream : StreamInfo
        Today's channels and rate.
    classes : sequence of str
        Today's classes.
    config : Config
        Today's settings, which choose the channels to decode.
    n_trials_today : int
        The number of today's trials that are learnt from as well.

    Returns
    -------
    Chosen
        The runs and the channels. At least one channel remains.
    """
    channels = list(Montage.choose(stream, config).channels)
    left_out: dict[str, list[Recording]] = defaultdict(list)
    kept: list[tuple[Recording, set[str]]] = []
    for run in earlier:
        if reason := _mismatch(run, stream, classes, config):
            left_out[reason].append(run)
        else:
            kept.append((run, _unusable(run, channels)))

    said = []
    for channel in tuple(channels):
        without = [run for run, unusable in kept if channel in unusable]
        if not without or channel not in channels:
            continue
        faults = [unusable for _, unusable in kept if channel in unusable]
        lacking = [name for name in channels if all(name in unusable for unusable in faults)]
        n_trials = n_trials_today + sum(len(run.cue_events) for run, _ in kept)
        share_of_trials = sum(len(run.cue_events) for run in without) / n_trials
        if share_of_trials > len(lacking) / len(channels):
            channels = [name for name in channels if name not in lacking]
            said.append(notices.channels_left_out_for_earlier_runs(lacking, _visits_of(without)))
        else:
            left_out[f"there was no usable signal from {join_names(lacking)}"] += without
            kept = [(run, unusable) for run, unusable in kept if channel not in unusable]

    for reason, runs in left_out.items():
        said.append(notices.earlier_runs_left_out(_visits_of(runs), len(runs), reason))
    return Chosen([run for run, _ in kept], tuple(channels), said)
