"""The montage: which channels a decoder reads, and how they are re-referenced."""

from dataclasses import dataclass

import numpy as np

from bci_online.channels import PAPER_CHANNELS, channel_key
from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.streams import StreamInfo

AVERAGE = "average"
"""The word that asks for the common average reference, in place of channel names."""
MAX_DECODED_CHANNELS = 256


def _default_channels(info: StreamInfo) -> tuple[str, ...]:
    """Return the 22 channels of Racz et al. (2024) if the stream has all, and else all its EEG."""
    eeg = info.names("eeg")
    if set(map(channel_key, PAPER_CHANNELS)) <= set(map(channel_key, eeg)):
        return PAPER_CHANNELS
    return eeg


@dataclass(frozen=True)
class Montage:
    """The channels that are decoded, with their reference and the notch filter."""

    channels: tuple[str, ...]
    """The names of the decoded channels, in the decoder's order."""
    reference: tuple[str, ...] = ()
    """The channels whose mean is subtracted from each decoded channel.

    ``("average",)`` stands for all the decoded channels. With none, nothing is subtracted.
    """
    notch_hz: float | None = None
    """The frequency in Hz of the notch filter against line noise, or None for no notch."""
    tone_hz: float | None = None
    """The frequency in Hz of a tone that ran through the training data, and so is not rejected."""

    @classmethod
    def choose(cls, info: StreamInfo, config: Config, *, with_marked: bool = False) -> "Montage":
        """Choose the channels of a stream that are to be decoded.

        They are ``config.channels`` if that is set, else the 22 channels of Racz et al. (2024) if
        the stream has them all, else every EEG channel. Those in ``config.exclude`` are left out.

        Parameters
        ----------
        info : StreamInfo
            The stream or recording.
        config : Config
            The settings, which also give ``rig.reference`` and ``rig.notch_hz``.
        with_marked : bool
            Whether to keep channels that the source marks as bad, for the caller to deal with.

        Returns
        -------
        Montage
            The montage, with each channel spelt as the stream spells it.

        Raises
        ------
        InputError
            If a named channel is missing or listed twice, or if none or too many remain.
        """
        wanted = config.channels if config.channels else _default_channels(info)
        marked = [] if with_marked else info.marked_bad(wanted)
        info.columns(config.exclude)  # refuses a name that the stream does not have
        excluded = {i for name in (*config.exclude, *marked) for i in info.find(name)}
        wanted = tuple(name for name in wanted if excluded.isdisjoint(info.find(name)))
        if len(wanted) > MAX_DECODED_CHANNELS:
            raise InputError(
                f"{len(wanted)} channels are more than the {MAX_DECODED_CHANNELS} that can be "
                "decoded. Choose some with --channels."
            )
        if not wanted:
            raise InputError(
                f"{info.name} has no EEG channel among {', '.join(info.names())}. "
                "Name the channels to use with --channels."
            )
        columns = info.columns(wanted)
        if len(set(columns)) < len(columns):
            raise InputError(f"A channel is listed twice in {', '.join(wanted)}.")
        names = tuple(info.channels[column].name for column in columns)
        return cls(names, config.rig.reference, config.rig.notch_hz)

    def require_unmarked(self, info: StreamInfo) -> None:
        """Refuse a source that marks one of the ``inputs`` as a bad channel.

        Parameters
        ----------
        info : StreamInfo
            The stream or recording.

        Raises
        ------
        InputError
            If it does. The message says how to exclude the channel, or to use it anyway.
        """
        if marked := info.marked_bad(self.inputs):
            raise InputError(
                f"{info.name} marks {', '.join(marked)} as bad, and decoding needs it. Train "
                f"without it (--set exclude={','.join(marked)}), or use it all the same with "
                f"--set rig.roles.{marked[0]}=eeg."
            )

    @property
    def _is_average_reference(self) -> bool:
        return [name.casefold() for name in self.reference] == [AVERAGE]

    @property
    def inputs(self) -> tuple[str, ...]:
        """All channels that are read: the decoded ones, and then any other reference channels."""
        if self._is_average_reference:
            return self.channels
        decoded = {channel_key(name) for name in self.channels}
        others = tuple(name for name in self.reference if channel_key(name) not in decoded)
        return self.channels + others

    def mixing(self, after: np.ndarray | None = None) -> np.ndarray | None:
        """Build the matrix that re-references samples of the ``inputs``.

        Parameters
        ----------
        after : ndarray, shape (n_channels, n_outputs), or None
            A further matrix to apply to the re-referenced channels, such as a spatial filter.

        Returns
        -------
        ndarray, shape (n_inputs, n_channels) or (n_inputs, n_outputs), or None
            The matrix to apply as ``samples @ matrix``. None if there is nothing to apply.
        """
        if not self.reference:
            return after
        reference = self.channels if self._is_average_reference else self.reference
        keys = {channel_key(name) for name in reference}
        weights = np.array([channel_key(name) in keys for name in self.inputs], dtype=float)
        matrix = np.eye(len(self.inputs), len(self.channels)) - weights[:, None] / weights.sum()
        return matrix if after is None else matrix @ after
