"""Keeps a visit's log, the state that follows from it, and its summary ``session.json`` in step."""

from collections.abc import Callable

from bci_online.notices.notice import Notice
from bci_online.notices.visits import summary_file_in_use
from bci_online.storage.files import LOCK_TIMEOUT_S, replace_or_write_beside
from bci_online.storage.visits import (
    LOG_FILE,
    SUMMARY_FILE,
    VisitFolder,
    VisitSummary,
    write_summary,
)
from bci_online.visit import log
from bci_online.visit.log_recovery import read_entries
from bci_online.visit.state import VisitState, apply_entry, derive_state

_SHORT_TIMEOUT_S = 0.3
"""How long to wait within a visit for another program to let go of ``session.json``."""


class Logbook:
    """The log of a visit that is under way.

    Parameters
    ----------
    folder : VisitFolder
        Where the visit's files go. A log that is there already is read and continued. A plain
        folder, which has no subject, is never resumed, so its entries stay in memory.
    notify : callable
        Receives a notice if ``session.json`` cannot be written.
    on_change : callable
        Is called with the new state after each entry that is added.

    Attributes
    ----------
    entries : list of Entry
        All that has happened in the visit, oldest first.
    state : VisitState
        Where the visit stands after those entries.
    """

    def __init__(
        self,
        folder: VisitFolder,
        notify: Callable[[Notice], None],
        on_change: Callable[[VisitState], None],
    ) -> None:
        self._folder = folder
        self._notify = notify
        self._on_change = on_change
        self._summary_is_stale = False
        self.entries = read_entries(folder.path) if folder.subject else []
        self.state = derive_state(self.entries)

    def add(self, entry: log.Entry) -> None:
        """Append an entry to the log, and bring the state and the summary up to date.

        Parameters
        ----------
        entry : Entry
            What has happened. It is on the disk before anything acts on it.
        """
        if self._folder.subject:
            self._write(entry)
        self.entries.append(entry)
        self.state = apply_entry(self.state, entry)
        if self._folder.subject and (entry.text or self._summary_is_stale):
            self._write_summary(is_last=entry.kind in ("finished", "stopped"))
        self._on_change(self.state)

    def _write(self, entry: log.Entry) -> None:
        path = self._folder.path / LOG_FILE
        if self.entries and not path.exists():
            # The earlier entries were rebuilt from the recordings, or the file has been deleted.
            replace_or_write_beside(path, log.encode(self.entries))
        log.append(self._folder.path, entry)

    def _write_summary(self, *, is_last: bool) -> None:
        # The windows are not redrawn while this waits, so only the last attempt is a long one.
        timeout_s = LOCK_TIMEOUT_S if is_last else _SHORT_TIMEOUT_S
        written = write_summary(self._folder.path, self._summary(), timeout_s)
        if not written and not self._summary_is_stale:
            self._notify(summary_file_in_use(self._folder.path / SUMMARY_FILE))
        self._summary_is_stale = not written

    def _summary(self) -> VisitSummary:
        state = self.state
        decoder_is_stale = False
        if state.trained is not None:
            wanted_files = state.training_files(state.trained.block)
            decoder_is_stale = not state.is_trained_on(wanted_files, or_more=True)
        return VisitSummary(
            subject=self._folder.subject,
            started=self.entries[0].time,
            finished=state.finished,
            discarded=list(state.discarded),
            dropped=list(state.dropped),
            thresholds=state.thresholds,
            retrain=decoder_is_stale,
            actions=[(entry.time, entry.text) for entry in self.entries if entry.text],
        )
