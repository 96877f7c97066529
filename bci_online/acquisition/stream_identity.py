"""Tells LSL streams of one name apart, and our restarted app from somebody else's."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

_INVENTED_ID = re.compile(r"-?\d{16,19}")
"""pylsl gives a sender that sets no source id a hash, which is new in every process."""


@dataclass(frozen=True)
class Identity:
    """Who sends a stream. Only ``uid`` is unique, and it does not survive a restart."""

    name: str
    source_id: str
    host: str
    uid: str

    @classmethod
    def of(cls, stream: Any) -> Self:
        """Of a resolved stream."""
        return cls(stream.name(), stream.source_id(), stream.hostname(), stream.uid())

    def __str__(self) -> str:
        return f"source id {self.source_id or 'none'}, on {self.host}"

    def answers_to(self, wanted: str) -> bool:
        """By name, source id or uid; or by ``X@Y``, where a part may also be the host."""
        own = (self.name, self.source_id, self.uid)
        if wanted in own:
            return True
        parts = [part for part in wanted.split("@") if part]
        return (
            "@" in wanted
            and bool(parts)
            and all(part in own or part.casefold() == self.host.casefold() for part in parts)
        )

    def selector(self, among: Sequence["Identity"]) -> str:
        """The plainest text after ``lsl:`` that fits this stream alone."""
        name, source_id = self.name, self.source_id
        texts = (name, source_id, f"{name}@{self.host}", f"{name}@{source_id}")
        unique = (x for x in texts if x and [s for s in among if s.answers_to(x)] == [self])
        return next(unique, self.uid)

    def difference(self, other: "Identity") -> str:
        """What shows the other to be another rig; empty if nothing does."""
        if other.host != self.host:
            return "it is on another computer"
        ids = (self.source_id, other.source_id)
        if ids[0] != ids[1] and not all(map(_INVENTED_ID.fullmatch, ids)):
            return "it has another source id"
        return ""


class Succession:
    """Decides which stream, if any, may take the place of ours once that is gone."""

    def __init__(self, ours: Identity, beside: Sequence[Identity]) -> None:
        self.ours = ours
        self.notices: list[str] = []
        self._twins = {s.uid for s in self._namesakes(beside) if not ours.difference(s)}
        """Streams that look just like ours, and are known not to be."""
        self._confused = False
        self._told: set[tuple[str, str]] = set()

    def _namesakes(self, streams: Sequence[Identity]) -> list[Identity]:
        return [s for s in streams if s.name == self.ours.name and s.uid != self.ours.uid]

    def ran_beside(self, stream: Identity) -> None:
        """Note that a stream already existed while ours was alive."""
        self._twins.add(stream.uid)

    def undecided(self, streams: Sequence[Identity]) -> list[Identity]:
        """Those that only the time of their start can tell from ours."""
        alike = (s for s in self._namesakes(streams) if not self.ours.difference(s))
        return [s for s in alike if s.uid not in self._twins]

    def heir(self, streams: Sequence[Identity]) -> Identity | None:
        """The one stream that can only be our app restarted. Others are told of, once each."""
        new = self.undecided(streams)
        # Once a twin has gone too, or two have come, a new stream may be either rig's.
        self._confused |= len(new) > 1 or not self._twins <= {s.uid for s in streams}
        doubt = "it cannot be told from another rig's" * self._confused
        for stream in self._namesakes(streams):
            beside = "it was running beside ours" * (stream.uid in self._twins)
            reason = self.ours.difference(stream) or beside or doubt
            if reason and (stream.uid, reason) not in self._told:
                self._told.add((stream.uid, reason))
                self.notices.append(
                    f"Another {stream.name} ({stream}) is not taken for ours ({self.ours}): "
                    f"{reason}. To use it, stop and start again."
                )
        return new[0] if new and not doubt else None

    def succeed(self, heir: Identity) -> None:
        """From now on this stream is ours."""
        if heir.uid != self.ours.uid:
            now = f"now {heir}; before, {self.ours}" if str(heir) != str(self.ours) else heir
            self.notices.append(f"{heir.name} was restarted ({now}).")
        self.ours = heir
