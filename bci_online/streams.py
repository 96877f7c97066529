"""The values that describe a stream of samples, live or recorded."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from bci_online.channels import Role, channel_key, guess_role, tidy_name, unit_to_uv
from bci_online.errors import InputError
from bci_online.notices.findings import metadata_checked
from bci_online.notices.notice import Notice

MIN_SFREQ, MAX_SFREQ = 100.0, 8192.0
MAX_CHANNELS = 1024


@dataclass(frozen=True)
class Channel:
    """One column of samples. Raw values times ``to_uv`` are microvolts."""

    name: str
    role: Role = "eeg"
    to_uv: float = 1.0
    unit: str = ""
    """The unit as the source declared it, which may be absent or wrong."""
    kind: str = ""
    """The type as the source declared it."""
    bad: bool = False
    """The source marks it as unusable."""
    assumed: bool = False
    """The name is a device's default, and says nothing of where the electrode was put."""

    @classmethod
    def declared(cls, label: str, kind: str = "", unit: str = "") -> "Channel":
        """Interpret the label, type and unit found in a stream's or file's metadata."""
        role = guess_role(label, kind, unit)
        return cls(tidy_name(label), role, unit_to_uv(unit) or 1.0, unit, kind)


@dataclass(frozen=True)
class StreamInfo:
    """The layout of a stream."""

    name: str
    sfreq: float
    channels: tuple[Channel, ...]
    dtype: Literal["float32", "float64"] = "float64"
    """The narrowest type that holds the raw values exactly."""
    simulated: bool = False
    cued: bool = False
    """The stream brings its own cues, as a played recording does, so a run follows them."""

    def names(self, role: Role | None = None) -> tuple[str, ...]:
        """The channel names, all or those of one role."""
        return tuple(channel.name for channel in self.channels if role in (None, channel.role))

    def marked_bad(self, names: Sequence[str]) -> list[str]:
        """Those of ``names`` that the source marks as unusable."""
        bad = {channel_key(channel.name) for channel in self.channels if channel.bad}
        return [name for name in names if channel_key(name) in bad]

    def missing(self, names: Sequence[str]) -> list[str]:
        """Those of ``names`` that the stream lacks in any spelling."""
        present = {channel_key(name) for name in self.names()}
        return [name for name in names if channel_key(name) not in present]

    def columns(self, names: Sequence[str]) -> np.ndarray:
        """The column of each name. Refuses names that are absent or that stand twice."""
        if missing := self.missing(names):
            raise InputError(
                f"{self.name} has no channel {', '.join(missing)}. "
                f"Its channels are {', '.join(self.names())}."
            )
        keys = [channel_key(name) for name in self.names()]
        if twice := [name for name in names if keys.count(channel_key(name)) > 1]:
            raise InputError(
                f"{self.name} has more than one channel called {', '.join(twice)}. "
                "Give each its own name with rig.labels, or leave them out with --channels."
            )
        return np.array([keys.index(channel_key(name)) for name in names], dtype=np.int64)

    def scales(self) -> np.ndarray:
        """Microvolts per raw unit, ``(n_channels,)``."""
        return np.array([channel.to_uv for channel in self.channels])


@dataclass(frozen=True)
class Event:
    """A labelled moment or stretch of a stream, in samples."""

    sample: int
    label: str
    length: int = 0
    feedback_after: int | None = None
    """Set for a trial we ran ourselves: when its bar started. ``length`` is then its whole task."""
    alias: str = field(default="", compare=False)
    """Another label that it answers to, such as ``column:value``."""


Topic = Literal[
    "format", "stream", "rate", "time", "labels", "roles", "scale", "events", "settings"
]
Verdict = Literal["agreed", "corrected", "noted", "refused"]


@dataclass(frozen=True)
class Finding:
    """What became of one claim of a stream or file. All but agreement is told to the user."""

    topic: Topic
    verdict: Verdict
    text: str

    @property
    def notice(self) -> Notice:
        """The finding as the user is told of it."""
        return metadata_checked(self.topic, self.verdict, self.text)


def require_size(name: str, sfreq: float, n_channels: int) -> None:
    """Refuse a rate or channel count that cannot be decoded."""
    if not MIN_SFREQ <= sfreq <= MAX_SFREQ:
        advice = " On ANT boards, set brainflow.commands to ['sampling_rate:512']." * (
            sfreq > MAX_SFREQ
        )
        raise InputError(
            f"{name} is sampled at {sfreq:g} Hz; decoding needs {MIN_SFREQ:g} to {MAX_SFREQ:g} "
            f"Hz.{advice}"
        )
    if n_channels > MAX_CHANNELS:
        raise InputError(f"{name} has {n_channels} channels; the limit is {MAX_CHANNELS}.")


def require_within_limits(info: StreamInfo) -> None:
    """``require_size`` for a described stream."""
    require_size(info.name, info.sfreq, len(info.channels))
