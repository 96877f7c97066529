"""Keeps a visit's log, its state and its ``session.json`` in step."""

from collections.abc import Callable

from bci_online.storage.files import PATIENCE_S, write_anyhow
from bci_online.storage.visits import (
    LOG_FILE,
    SUMMARY_FILE,
    VisitFolder,
    VisitSummary,
    write_summary,
)
from bci_online.visit import log
from bci_online.visit.log_recovery import entries_of
from bci_online.visit.state import apply, derive

_BRIEFLY_S = 0.3


class Logbook:
    """Without a subject there is nothing to resume, and the entries stay in memory."""

    def __init__(self, folder: VisitFolder, notify: Callable[[str], None]) -> None:
        self._folder, self._notify, self._stale = folder, notify, False
        self.entries = entries_of(folder.path) if folder.subject else []
        self.state = derive(self.entries)

    def add(self, entry: log.Entry) -> None:
        """The entry is on the disk before anything acts on it."""
        folder = self._folder
        if folder.subject:
            if self.entries and not (path := folder.path / LOG_FILE).exists():
                write_anyhow(path, log.encoded(self.entries))
            log.append(folder.path, entry)
        self.entries.append(entry)
        self.state = apply(self.state, entry)
        if folder.subject and (entry.text or self._stale):
            # The windows wait meanwhile, so only the last try is a long one.
            patience_s = PATIENCE_S if entry.kind in ("finished", "stopped") else _BRIEFLY_S
            written = write_summary(folder.path, self._summary(folder.subject), patience_s)
            if not (written or self._stale):
                self._notify(
                    f"{folder.path / SUMMARY_FILE} is open in another program, and out of date. "
                    "The visit goes on, and nothing is lost."
                )
            self._stale = not written

    def _summary(self, subject: str) -> VisitSummary:
        state, trained = self.state, self.state.trained
        return VisitSummary(
            subject=subject,
            started=self.entries[0].time,
            finished=state.finished,
            discarded=list(state.discarded),
            dropped=list(state.dropped),
            thresholds=state.thresholds,
            retrain=trained is not None
            and not state.is_learnt(state.to_learn(trained.block), more=True),
            actions=[(entry.time, entry.text) for entry in self.entries if entry.text],
        )
