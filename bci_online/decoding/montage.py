"""Which channels a decoder reads, and how they are referenced."""

from dataclasses import dataclass

import numpy as np

from bci_online.channels import PAPER_CHANNELS, channel_key
from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.streams import StreamInfo

AVERAGE = "average"
MAX_DECODED_CHANNELS = 256


@dataclass(frozen=True)
class Montage:
    """Channels by name, with the rig's re-reference and notch."""

    channels: tuple[str, ...]
    reference: tuple[str, ...] = ()
    notch_hz: float | None = None

    @classmethod
    def choose(cls, info: StreamInfo, config: Config, *, with_marked: bool = False) -> "Montage":
        """The configured channels; else the paper's 22 if all are EEG; else all EEG.

        Those that the source marks as bad are left out, unless the caller sees to that.
        """
        eeg = info.names("eeg")
        has_papers = set(map(channel_key, PAPER_CHANNELS)) <= set(map(channel_key, eeg))
        wanted = config.channels or (PAPER_CHANNELS if has_papers else eeg)
        marked = [] if with_marked else info.marked_bad(wanted)
        excluded = {channel_key(name) for name in (*config.exclude, *marked)}
        info.columns(config.exclude)
        wanted = tuple(name for name in wanted if channel_key(name) not in excluded)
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
        """Refuse a source that marks one of the inputs as bad."""
        if marked := info.marked_bad(self.inputs):
            raise InputError(
                f"{info.name} marks {', '.join(marked)} as bad, and decoding needs it. Train "
                f"without it (--set exclude={','.join(marked)}), or use it all the same with "
                f"--set rig.roles.{marked[0]}=eeg."
            )

    @property
    def _averaged(self) -> bool:
        return [name.casefold() for name in self.reference] == [AVERAGE]

    @property
    def inputs(self) -> tuple[str, ...]:
        """The channels, then any others that the reference needs."""
        known = {channel_key(name) for name in self.channels}
        extra = () if self._averaged else self.reference
        return self.channels + tuple(name for name in extra if channel_key(name) not in known)

    def mixing(self, after: np.ndarray | None = None) -> np.ndarray | None:
        """The matrix that re-references the inputs and then applies ``after``; None if idle."""
        if not self.reference:
            return after
        keys = {channel_key(name) for name in (self.channels if self._averaged else self.reference)}
        weights = np.array([channel_key(name) in keys for name in self.inputs], dtype=float)
        matrix = np.eye(len(self.inputs), len(self.channels)) - weights[:, None] / weights.sum()
        return matrix if after is None else matrix @ after
