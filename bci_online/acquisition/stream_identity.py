"""Tells Lab Streaming Layer (LSL) streams of the same name apart, and decides on reconnecting.

When an amplifier's app is restarted, its stream comes back as a new stream with the old name. A
second rig in the lab may use that name too, and reconnecting to it would decode another person's
EEG. So a new stream replaces the lost one only if it cannot be anything but a restart.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from bci_online.notices.acquisition import Mismatch, same_name_stream_ignored, stream_restarted

_GENERATED_ID = re.compile(r"-?\d{16,19}")
"""pylsl gives a sender that sets no source id a hash, which is new in every process."""
_OVERLAP_S = 2.0
"""A relay that restarts may open its new stream this long before its old one is seen to end."""


@dataclass(frozen=True)
class Identity:
    """The fields that identify an LSL stream.

    Attributes
    ----------
    name : str
        The stream's name, which several streams may share.
    source_id : str
        What the sender calls its device. It is often a serial number, but may be empty or shared.
    host : str
        The name of the sending computer.
    uid : str
        The id that LSL gives the stream. Only this is unique, and it changes at every restart.
    """

    name: str
    source_id: str
    host: str
    uid: str

    @classmethod
    def of(cls, stream: Any) -> Self:
        """Read the identity from a ``pylsl.StreamInfo`` that a search returned."""
        return cls(stream.name(), stream.source_id(), stream.hostname(), stream.uid())

    def __str__(self) -> str:
        return f"source id {self.source_id or 'none'}, on {self.host}"

    def matches(self, selector: str) -> bool:
        """Test whether the user's choice of stream fits this one.

        Parameters
        ----------
        selector : str
            A name, a source id or a uid. Several of these, and the host, can be joined by ``@``,
            as in ``NAME@HOST``. Every part must then fit.

        Returns
        -------
        bool
            Whether it fits. Other streams may fit too.
        """
        own = (self.name, self.source_id, self.uid)
        if selector in own:
            return True
        parts = [part for part in selector.split("@") if part]
        if "@" not in selector or not parts:
            return False
        return all(part in own or part.casefold() == self.host.casefold() for part in parts)

    def selector(self, among: Sequence["Identity"]) -> str:
        """Find the simplest text for ``--source lsl:TEXT`` that chooses this stream alone.

        Parameters
        ----------
        among : sequence of Identity
            All streams that were found, including this one.

        Returns
        -------
        str
            The name, the source id, ``NAME@HOST`` or ``NAME@SOURCE_ID``, or failing those the uid.
        """
        name, source_id = self.name, self.source_id
        for text in (name, source_id, f"{name}@{self.host}", f"{name}@{source_id}"):
            if text and [stream for stream in among if stream.matches(text)] == [self]:
                return text
        return self.uid

    def is_same_device(self, other: "Identity") -> bool:
        """Return whether a stream is this one, or has its host and its non-empty source id."""
        same_id = bool(self.source_id) and other.source_id == self.source_id
        return other == self or (same_id and other.host == self.host)

    def mismatch(self, other: "Identity") -> Mismatch | None:
        """Look for evidence that another stream comes from a different rig.

        Parameters
        ----------
        other : Identity
            The stream to compare with. Its name and uid are ignored.

        Returns
        -------
        Mismatch or None
            None if the host and the source id agree. Two ids that pylsl generated always agree.
        """
        if other.host != self.host:
            return Mismatch.OTHER_HOST
        if other.source_id == self.source_id:
            return None
        if _GENERATED_ID.fullmatch(self.source_id) and _GENERATED_ID.fullmatch(other.source_id):
            return None
        return Mismatch.OTHER_SOURCE_ID


class Reconnection:
    """Decides which stream, if any, may replace ours after it has disappeared.

    A *candidate* is a new stream with our stream's name, host and source id. A stream that existed
    while ours was still running is *concurrent*: it belongs to another rig, however alike it looks.

    Parameters
    ----------
    ours : Identity
        The stream that was opened.
    found_at_start : sequence of Identity
        All streams that existed at that time.

    Attributes
    ----------
    ours : Identity
        The stream in use.
    notices : list of Notice
        One for each restart and each stream that was passed over. The reader empties this list.
    """

    def __init__(self, ours: Identity, found_at_start: Sequence[Identity]) -> None:
        self.ours = ours
        self.notices: list[str] = []
        self._concurrent_uids = {stream.uid for stream in self._indistinguishable(found_at_start)}
        self._ambiguous = False
        self._reported: set[tuple[str, Mismatch]] = set()

    def _same_name(self, streams: Sequence[Identity]) -> list[Identity]:
        """Return the other streams that have our stream's name."""
        return [s for s in streams if s.name == self.ours.name and s.uid != self.ours.uid]

    def _indistinguishable(self, streams: Sequence[Identity]) -> list[Identity]:
        """Return the other streams that have our stream's name, host and source id."""
        return [stream for stream in self._same_name(streams) if self.ours.mismatch(stream) is None]

    def mark_concurrent(self, stream: Identity) -> None:
        """Rule out ``stream`` for good, because it already existed while ours was running."""
        self._concurrent_uids.add(stream.uid)

    def candidates(self, streams: Sequence[Identity]) -> list[Identity]:
        """Select the streams that could be ours after a restart.

        Parameters
        ----------
        streams : sequence of Identity
            The streams that exist at present.

        Returns
        -------
        list of Identity
            The candidates. The caller should look up when each was created, and pass those that
            are too old to ``mark_concurrent``.
        """
        return [s for s in self._indistinguishable(streams) if s.uid not in self._concurrent_uids]

    def choose(self, streams: Sequence[Identity]) -> Identity | None:
        """Choose the stream to reconnect to, and report each one that is passed over once.

        Parameters
        ----------
        streams : sequence of Identity
            The streams that exist at present.

        Returns
        -------
        Identity or None
            The only candidate. None if there is none, or if a candidate may be another rig's.
        """
        candidates = self.candidates(streams)
        other_rig_gone = not self._concurrent_uids <= {stream.uid for stream in streams}
        if len(candidates) > 1 or other_rig_gone:
            # From here on, any new stream may be either rig after a restart.
            self._ambiguous = True
        for stream in self._same_name(streams):
            reason = self._reason_to_ignore(stream)
            if reason is not None and (stream.uid, reason) not in self._reported:
                self._reported.add((stream.uid, reason))
                self.notices.append(
                    same_name_stream_ignored(stream.name, str(stream), str(self.ours), reason)
                )
        if self._ambiguous or not candidates:
            return None
        return candidates[0]

    def _reason_to_ignore(self, stream: Identity) -> Mismatch | None:
        mismatch = self.ours.mismatch(stream)
        if mismatch is not None:
            return mismatch
        if stream.uid in self._concurrent_uids:
            return Mismatch.RAN_CONCURRENTLY
        return Mismatch.AMBIGUOUS if self._ambiguous else None

    def switch_to(self, stream: Identity) -> None:
        """Make ``stream`` ours, and report a restart if it is a new one."""
        if stream.uid != self.ours.uid:
            self.notices.append(stream_restarted(stream.name, str(stream), str(self.ours)))
        self.ours = stream


class Succession:
    """Decides which stream, if any, continues an additional stream that has disappeared.

    Such a stream is stored and not decoded, and some senders make up a source id at each start. So,
    unlike in ``Reconnection``, the source id may change if nothing points to a second device.

    Parameters
    ----------
    ours : Identity
        The stream that was opened.
    found_at_start : mapping of Identity to float
        All streams that existed at that time, and when each was created on its sender's clock.

    Attributes
    ----------
    ours : Identity
        The stream that was opened.
    last_alive_at : float
        When it is last known to have existed, in seconds on its sender's clock. The caller sets it.
    """

    def __init__(self, ours: Identity, found_at_start: Mapping[Identity, float]) -> None:
        self.ours = ours
        self._created_at = self.last_alive_at = found_at_start[ours]
        self._concurrent = {
            stream
            for stream in found_at_start
            if stream != ours and (stream.name, stream.host) == (ours.name, ours.host)
        }
        self._ruled_out: dict[Identity, Mismatch] = {}

    def rule_out(self, stream: Identity, reason: Mismatch) -> None:
        """Never choose ``stream``, for a reason that only a connection to it has shown."""
        self._ruled_out[stream] = reason

    def choose(
        self, created_at: Mapping[Identity, float]
    ) -> tuple[Identity | None, dict[Identity, Mismatch]]:
        """Choose the stream to reconnect to.

        Parameters
        ----------
        created_at : mapping of Identity to float
            The streams that exist at present, and when each was created on its sender's clock.

        Returns
        -------
        chosen : Identity or None
            The only stream that can be ours, if there is one.
        reasons : dict of Identity to Mismatch
            Why streams of our stream's name are passed over.
        """
        if self.ours in created_at:
            return self.ours, {}
        same_name = [stream for stream in created_at if stream.name == self.ours.name]
        reasons = {}
        for stream in same_name:
            reason = self._reason_to_ignore(stream, created_at)
            if reason is not None:
                reasons[stream] = reason
        candidates = [stream for stream in same_name if stream not in reasons]
        candidates = [s for s in candidates if self.ours.is_same_device(s)] or candidates
        if len(candidates) == 1:
            return candidates[0], reasons
        return None, reasons | dict.fromkeys(candidates, Mismatch.SEVERAL)

    def _reason_to_ignore(
        self, stream: Identity, created_at: Mapping[Identity, float]
    ) -> Mismatch | None:
        if stream.host != self.ours.host:
            return Mismatch.OTHER_HOST
        if stream in self._concurrent:
            return Mismatch.RAN_CONCURRENTLY
        if self.ours.is_same_device(stream):
            return None
        # A stream that seems older than ours was started after a reboot, which resets the clock.
        if self._created_at <= created_at[stream] < self.last_alive_at - _OVERLAP_S:
            self._concurrent.add(stream)
            return Mismatch.RAN_CONCURRENTLY
        if not self._concurrent <= created_at.keys():
            return Mismatch.AMBIGUOUS  # It may be the other device, after a restart.
        return self._ruled_out.get(stream)
