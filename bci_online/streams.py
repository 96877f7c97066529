"""The values that describe a stream of samples, whether it is live or recorded.

``StreamInfo`` gives the sampling rate and the ``Channel``s. An ``Event`` is a marker or an
annotation. A ``Finding`` is the result of checking one piece of the stream's metadata.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from bci_online.channels import Role, channel_key, guess_role, standard_name, unit_to_uv
from bci_online.errors import InputError
from bci_online.notices.findings import metadata_checked
from bci_online.notices.notice import Notice

MIN_SFREQ, MAX_SFREQ = 100.0, 8192.0
"""The range of sampling rates that can be decoded, in Hz."""
MAX_CHANNELS = 1024


@dataclass(frozen=True)
class Channel:
    """One channel of a stream, which is one column of its samples.

    Attributes
    ----------
    name : str
        The label, such as "C3".
    role : {"eeg", "eog", "other"}
        How the channel is used. EEG can be decoded, EOG shows eye movements, and the rest is only
        recorded.
    to_uv : float
        The factor that converts its raw values to microvolts.
    unit : str
        The unit as the source declared it, which may be absent or wrong.
    kind : str
        The channel type as the source declared it.
    bad : bool
        Whether the source marks the channel as unusable.
    assumed : bool
        Whether the name is only a device's default, and so does not say where the electrode is.
    rail_uv : float or None
        The amplitude in µV at which this channel saturates, if it has a limit of its own, as after
        a change of its gain. It takes the place of the setting ``rejection.rail_uv``.
    label : str
        The source's own spelling, where that differs from the name. It finds the channel too.
    """

    name: str
    role: Role = "eeg"
    to_uv: float = 1.0
    unit: str = ""
    kind: str = ""
    bad: bool = False
    assumed: bool = False
    rail_uv: float | None = None
    label: str = field(default="", compare=False)

    @classmethod
    def declared(cls, label: str, kind: str = "", unit: str = "") -> "Channel":
        """Make a channel from the metadata of a stream or file.

        Parameters
        ----------
        label : str
            The label in any spelling, such as "EEG Fc5.".
        kind : str
            The declared channel type, such as "EEG", or "" if there is none.
        unit : str
            The declared unit, such as "mV". One that names no voltage gives a ``to_uv`` of 1.

        Returns
        -------
        Channel
            The channel, with its standard name and the role that the metadata suggests.
        """
        role = guess_role(label, kind, unit)
        to_uv = unit_to_uv(unit)
        name = standard_name(label)
        spelling = "" if name == label.strip() else label.strip()
        return cls(name, role, 1.0 if to_uv is None else to_uv, unit, kind, label=spelling)


@dataclass(frozen=True)
class StreamInfo:
    """The sampling rate and the channels of a stream.

    The methods that take channel names accept any usual spelling: "Fc5." finds "FC5".

    Attributes
    ----------
    name : str
        What messages call the stream or file.
    sfreq : float
        The sampling rate in Hz.
    channels : tuple of Channel
        One for each column of the samples, in order.
    dtype : {"float32", "float64"}
        The narrowest type that holds the raw values exactly.
    simulated : bool
        Whether the signal is synthetic. Files and reports made from it then say so.
    cued : bool
        Whether the stream brings its own cues, as a played recording does. A run then follows
        those instead of scheduling trials.
    sine_waves : bool
        Whether the signal is a test pattern of sine waves by design, as that of BrainFlow's
        synthetic board is. Its tones are then no fault.
    """

    name: str
    sfreq: float
    channels: tuple[Channel, ...]
    dtype: Literal["float32", "float64"] = "float64"
    simulated: bool = False
    cued: bool = False
    sine_waves: bool = False

    def names(self, role: Role | None = None) -> tuple[str, ...]:
        """Return the names of the channels.

        Parameters
        ----------
        role : {"eeg", "eog", "other"} or None
            Keep only the channels with this role. None keeps all.

        Returns
        -------
        tuple of str
            The names, in the order of the columns.
        """
        return tuple(channel.name for channel in self.channels if role in (None, channel.role))

    def find(self, name: str) -> list[int]:
        """Return the columns of the channels so spelt or, failing that, of that electrode."""
        spelt = name.strip()
        exact = [i for i, c in enumerate(self.channels) if spelt in (c.name, c.label or c.name)]
        key = channel_key(name)
        return exact or [i for i, c in enumerate(self.channels) if channel_key(c.name) == key]

    def marked_bad(self, names: Sequence[str]) -> list[str]:
        """Find out which of some channels the source marks as unusable.

        Parameters
        ----------
        names : sequence of str
            The channels to look up.

        Returns
        -------
        list of str
            The bad ones, spelt as in ``names``.
        """
        return [name for name in names if any(self.channels[i].bad for i in self.find(name))]

    def missing(self, names: Sequence[str]) -> list[str]:
        """Find out which of some channels the stream lacks.

        Parameters
        ----------
        names : sequence of str
            The channels to look up.

        Returns
        -------
        list of str
            The absent ones, spelt as in ``names``.
        """
        return [name for name in names if not self.find(name)]

    def columns(self, names: Sequence[str]) -> np.ndarray:
        """Find the columns of the samples that hold some channels.

        Parameters
        ----------
        names : sequence of str
            The channels, in the order wanted.

        Returns
        -------
        ndarray of int, shape (n_names,)
            The index of each channel's column.

        Raises
        ------
        InputError
            If a channel is absent, or if several channels have its name.
        """
        if missing := self.missing(names):
            raise InputError(
                f"{self.name} has no channel {', '.join(missing)}. "
                f"Its channels are {', '.join(self.names())}."
            )
        ambiguous = [name for name in names if len(self.find(name)) > 1]
        if ambiguous:
            raise InputError(
                f"{self.name} has more than one channel called {', '.join(ambiguous)}. "
                "Give each its own name with rig.labels, or leave them out with --channels."
            )
        return np.array([self.find(name)[0] for name in names], dtype=np.int64)

    def scales(self) -> np.ndarray:
        """Return the factors that convert the raw samples to microvolts.

        Returns
        -------
        ndarray, shape (n_channels,)
            Each channel's ``to_uv``, so that ``samples * info.scales()`` is in microvolts.
        """
        return np.array([channel.to_uv for channel in self.channels])

    def own_rails_uv(self) -> dict[str, float]:
        """Return by name the ``rail_uv`` of each channel that has a limit of its own."""
        return {channel.name: channel.rail_uv for channel in self.channels if channel.rail_uv}


@dataclass(frozen=True)
class Event:
    """A labelled moment or stretch of a stream, such as a cue.

    Attributes
    ----------
    sample : int
        The index of the sample at which it begins.
    label : str
        The marker's text or code.
    length : int
        Its duration in samples, or 0 if none is given.
    feedback_after : int or None
        For a trial that this program ran, the number of samples from the cue to the start of the
        feedback bar. ``length`` then covers the whole task period. None for any other event.
    alias : str
        A second label by which the event can be selected, such as ``column:value`` for one that
        comes from a table. It is ignored when events are compared.
    """

    sample: int
    label: str
    length: int = 0
    feedback_after: int | None = None
    alias: str = field(default="", compare=False)


Topic = Literal[
    "format", "stream", "rate", "time", "labels", "roles", "scale", "events", "settings"
]
Verdict = Literal["agreed", "corrected", "noted", "refused"]


@dataclass(frozen=True)
class Finding:
    """The result of checking one thing that a stream or file says about itself.

    Metadata is often wrong, so the declared rate, units, labels and so on are compared with the
    samples and the settings before they are used.

    Attributes
    ----------
    topic : str
        What was checked, such as "rate", "labels" or "scale".
    verdict : {"agreed", "corrected", "noted", "refused"}
        Whether the metadata held, was replaced, was kept with a remark, or made the source
        unusable. The user is told of all findings except those that agreed.
    text : str
        A sentence that says what was found.
    """

    topic: Topic
    verdict: Verdict
    text: str

    @property
    def notice(self) -> Notice:
        """The finding as a notice for the user."""
        return metadata_checked(self.topic, self.verdict, self.text)


def require_decodable_size(name: str, sfreq: float, n_channels: int) -> None:
    """Refuse a sampling rate or a number of channels that cannot be decoded.

    Parameters
    ----------
    name : str
        What the message calls the stream or file.
    sfreq : float
        The sampling rate in Hz.
    n_channels : int
        The number of channels of all roles.

    Raises
    ------
    InputError
        If the rate is outside ``MIN_SFREQ`` to ``MAX_SFREQ``, or there are over ``MAX_CHANNELS``.
    """
    if not MIN_SFREQ <= sfreq <= MAX_SFREQ:
        message = (
            f"{name} is sampled at {sfreq:g} Hz; decoding needs {MIN_SFREQ:g} to {MAX_SFREQ:g} Hz."
        )
        if sfreq > MAX_SFREQ:
            message += " On ANT boards, set brainflow.commands to ['sampling_rate:512']."
        raise InputError(message)
    if n_channels > MAX_CHANNELS:
        raise InputError(f"{name} has {n_channels} channels; the limit is {MAX_CHANNELS}.")


def require_within_limits(info: StreamInfo) -> None:
    """Raise ``InputError`` if a stream's sampling rate or number of channels cannot be decoded."""
    require_decodable_size(info.name, info.sfreq, len(info.channels))
