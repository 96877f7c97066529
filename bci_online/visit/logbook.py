"""Keeps a visit's log, its state and its ``session.json`` in step."""

from bci_online.storage.files import replace_file
from bci_online.storage.visits import VisitFolder, VisitSummary, write_summary
from bci_online.visit import log
from bci_online.visit.past import entries_of
from bci_online.visit.state import apply, derive


class Logbook:
    """Without a subject there is nothing to resume, and the entries stay in memory."""

    def __init__(self, folder: VisitFolder) -> None:
        self._folder = folder
        self.entries = entries_of(folder.path) if folder.subject else []
        self.state = derive(self.entries)

    def add(self, entry: log.Entry) -> None:
        """The entry is on the disk before anything acts on it."""
        folder = self._folder
        if folder.subject:
            if self.entries and not (path := folder.path / log.LOG_FILE).exists():
                replace_file(path, log.encoded(self.entries))
            log.append(folder.path, entry)
        self.entries.append(entry)
        self.state = apply(self.state, entry)
        if folder.subject and entry.text:
            write_summary(folder.path, self._summary(folder.subject))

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
