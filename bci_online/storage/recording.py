"""A recording in memory, whatever format it came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from bci_online.config.schema import Config
from bci_online.notices.notice import Notice
from bci_online.notices.stored import restore_notice
from bci_online.paradigm.markers import Marker
from bci_online.paradigm.state import Trial
from bci_online.storage.events import is_bad_stretch
from bci_online.streams import Event, Finding, StreamInfo

Entry = dict[str, Any]
"""One line of a run's journal. ``kind`` says what it is and ``sample`` when it happened."""


@dataclass(frozen=True)
class RunLog:
    """What one of our own recordings holds besides samples."""

    setup: Entry
    config: Config
    journal: tuple[Entry, ...]
    markers: tuple[Marker, ...]
    marker_times: np.ndarray
    outputs: np.ndarray
    """One row per packet: end sample, status, task flag, probabilities, evidence, latency."""
    trials: tuple[Trial, ...]
    name: str = ""
    """What its visit calls the run, where that has been looked up."""

    @property
    def classes(self) -> tuple[str, ...]:
        """The run's class names."""
        return tuple(self.setup["classes"])

    @property
    def task(self) -> str:
        """What the run was for: calibration, feedback, or that of a run without trials."""
        if uncued := self.setup.get("uncued"):
            return str(uncued["task"])
        return "feedback" if self.setup["decoder"] else "calibration"

    @property
    def is_sham(self) -> bool:
        """Whether the bar followed someone else. The trials and outputs are true all the same."""
        return bool(self.setup.get("sham"))

    def task_outputs(self, trial: Trial) -> np.ndarray:
        """The rows of ``outputs`` during which a trial's bar was moving."""
        first, last = np.searchsorted(
            self.outputs[:, 0], (trial.feedback, trial.command_sample or trial.stop), "right"
        )
        return self.outputs[first:last]

    @property
    def notices(self) -> list[Notice]:
        """What the operator was told during the run, and just before it."""
        return [restore_notice(e["text"], e.get("details")) for e in self.entries("notice")]

    def entries(self, kind: str) -> list[Entry]:
        """The journal's entries of one kind."""
        return [entry for entry in self.journal if entry["kind"] == kind]

    @property
    def ending(self) -> Entry | None:
        """How the run ended; None if the program was killed or the file is cut short."""
        return next(iter(self.entries("end")), None)


@dataclass(frozen=True)
class Recording:
    """Raw samples with their layout and events."""

    path: Path
    info: StreamInfo
    samples: np.ndarray
    """``(n_times, n_channels)`` in the file's units; ``info.scales()`` makes them microvolts."""
    events: tuple[Event, ...] = ()
    gaps: tuple[int, ...] = ()
    """Samples that do not follow on from the one before."""
    timestamps: np.ndarray | None = None
    notices: tuple[str, ...] = ()
    log: RunLog | None = None
    findings: tuple[Finding, ...] = ()
    """How its rate, labels, roles, scale, gaps and events were decided."""

    def with_findings(self, findings: Sequence[Finding]) -> Self:
        """With further findings. All but agreements are also notices."""
        notices = (finding.notice for finding in findings if finding.verdict != "agreed")
        return replace(
            self, findings=(*self.findings, *findings), notices=(*self.notices, *notices)
        )

    @property
    def bad_stretches(self) -> list[tuple[int, int]]:
        """The first and one-past-last sample of each stretch that the file marks as unusable."""
        if self.log is not None:
            marked = (entry for entry in self.log.entries("input") if entry["type"] == "Marked")
            return [(entry["start"], entry["stop"]) for entry in marked]
        return [(e.sample, e.sample + max(1, e.length)) for e in self.events if is_bad_stretch(e)]

    @property
    def config(self) -> Config | None:
        """The configuration that one of our own runs was made with."""
        return self.log.config if self.log else None

    @property
    def cue_events(self) -> tuple[Event, ...]:
        """The events that may be trials. In our own runs, the trials that were not voided."""
        if self.log is None:
            return self.events
        return tuple(
            Event(t.cue, self.log.classes[t.target], t.stop - t.cue, t.feedback - t.cue)
            for t in self.log.trials
            if t.outcome != "void"
        )

    def gap_length_s(self, at: int) -> float:
        """The time missing before a sample, as far as the timestamps tell."""
        if self.timestamps is None or not 0 < at < len(self.timestamps):
            return 0.0
        return float(self.timestamps[at] - self.timestamps[at - 1] - 1 / self.info.sfreq)
