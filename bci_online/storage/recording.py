"""A recording in memory, whatever format it came from.

Every recording has samples and events. A run that this program recorded also has a ``RunLog``, with
its trials, the decoder's outputs and its journal. The journal lists the run's setup and everything
besides samples that influenced it, so that the run can be replayed exactly.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from bci_online.config.schema import Config
from bci_online.notices.notice import Notice
from bci_online.notices.stored import restore_notice
from bci_online.paradigm.markers import Marker
from bci_online.paradigm.state import Outcome, Trial
from bci_online.storage.events import is_bad_stretch
from bci_online.streams import Event, Finding, StreamInfo

JournalEntry = dict[str, Any]
"""One entry of a run's journal. ``kind`` says what it is, and ``sample`` when it happened."""


@dataclass(frozen=True)
class RunLog:
    """What a run that this program recorded holds besides its samples.

    Attributes
    ----------
    setup : dict
        The journal's first entry: the stream, settings, classes, decoder and software versions.
    config : Config
        The settings that the run was made with.
    journal : tuple of dict
        All entries, in the order in which they were written.
    markers : tuple of Marker
        The name, code and sample index of each marker.
    marker_times : ndarray, shape (n_markers,)
        The markers' timestamps, in seconds on the source's clock.
    outputs : ndarray, shape (n_packets, 5 + 2 * n_classes)
        One row for each packet, which is 62.5 ms of signal. The columns are the sample count at its
        end, its status (0 if it was decoded), whether it lies in a task period, each class's
        probability, each class's evidence (the smoothed probability that moves the feedback bar),
        the samples' age on arrival in seconds, and the seconds that decoding took.
    trials : tuple of Trial
        The finished trials, including voided ones.
    name : str
        What the run's visit calls it. It is empty unless that has been looked up.
    """

    setup: JournalEntry
    config: Config
    journal: tuple[JournalEntry, ...]
    markers: tuple[Marker, ...]
    marker_times: np.ndarray
    outputs: np.ndarray
    trials: tuple[Trial, ...]
    name: str = ""

    @property
    def classes(self) -> tuple[str, ...]:
        """The run's class names, in the order of the output columns."""
        return tuple(self.setup["classes"])

    @property
    def task(self) -> str:
        """The run's purpose: calibration, feedback, transfer, rest, rigtest or control."""
        uncued = self.setup.get("uncued")
        if uncued:
            return "rigtest" if uncued.get("rig_test") else str(uncued["task"])
        if self.setup.get("transfer"):
            return "transfer"
        return "feedback" if self.setup["decoder"] else "calibration"

    @property
    def is_sham(self) -> bool:
        """Whether the bar showed another person's run. Trials and outputs are still this one's."""
        return bool(self.setup.get("sham"))

    def task_outputs(self, trial: Trial) -> np.ndarray:
        """Select the decoder's outputs from the time in which a trial's feedback bar was moving.

        Parameters
        ----------
        trial : Trial
            One of ``trials``.

        Returns
        -------
        ndarray, shape (n_trial_packets, 5 + 2 * n_classes)
            The rows of ``outputs`` from the start of the feedback up to the command, or up to the
            end of the task if there was no command.
        """
        end = trial.command_sample if trial.command_sample else trial.stop
        first, stop = np.searchsorted(self.outputs[:, 0], (trial.feedback, end), "right")
        return self.outputs[first:stop]

    @property
    def notices(self) -> list[Notice]:
        """What the operator was told during the run, and just before it."""
        return [restore_notice(e["text"], e.get("details")) for e in self.entries("notice")]

    def entries(self, kind: str) -> list[JournalEntry]:
        """Select the journal's entries of one kind.

        Parameters
        ----------
        kind : str
            One of ``setup``, ``findings``, ``input``, ``trial``, ``notice``, ``stream``,
            ``checksum`` and ``end``.

        Returns
        -------
        list of dict
            The entries, in the order in which they were written.
        """
        return [entry for entry in self.journal if entry["kind"] == kind]

    @property
    def ending(self) -> JournalEntry | None:
        """The entry on how the run ended, or None if the program was killed or the file is cut."""
        endings = self.entries("end")
        return endings[0] if endings else None


@dataclass(frozen=True)
class Recording:
    """Raw samples with their description and events.

    Attributes
    ----------
    path : Path
        The file that it was read from.
    info : StreamInfo
        The sampling rate, and each channel's name, role and scale.
    samples : ndarray, shape (n_times, n_channels)
        Values in the file's units. ``samples * info.scales()`` is microvolts.
    events : tuple of Event
        All markers and annotations, with their positions and lengths in samples.
    gaps : tuple of int
        The index of the first sample after each interruption or loss of samples, and after each
        join. No window or filter reaches across one.
    timestamps : ndarray, shape (n_times,), or None
        The time of each sample in seconds, if the file has timestamps.
    notices : tuple of Notice
        What the user should be told about the file: the findings that are not plain agreement.
    log : RunLog or None
        The trials, outputs and journal, if this program recorded the file.
    findings : tuple of Finding
        How the rate, labels, roles, scale, gaps and events were checked and decided.
    joins : tuple of int
        In a file of epochs, the first sample of each epoch but the first. These are among ``gaps``,
        but are no faults.
    """

    path: Path
    info: StreamInfo
    samples: np.ndarray
    events: tuple[Event, ...] = ()
    gaps: tuple[int, ...] = ()
    timestamps: np.ndarray | None = None
    notices: tuple[str, ...] = ()
    log: RunLog | None = None
    findings: tuple[Finding, ...] = ()
    joins: tuple[int, ...] = ()

    def with_findings(self, findings: Sequence[Finding]) -> Self:
        """Add the results of further checks of the metadata.

        Parameters
        ----------
        findings : sequence of Finding
            Those whose verdict is not "agreed" are added to ``notices`` too.

        Returns
        -------
        Recording
            A copy that shares its samples with this one.
        """
        notices = [finding.notice for finding in findings if finding.verdict != "agreed"]
        return replace(
            self, findings=(*self.findings, *findings), notices=(*self.notices, *notices)
        )

    @property
    def interruptions(self) -> tuple[int, ...]:
        """The gaps that are faults, which is all but the joins between epochs."""
        return tuple(sorted(set(self.gaps) - set(self.joins)))

    def epoch_around(self, sample: int) -> tuple[int, int]:
        """Find the epoch that holds a sample.

        Parameters
        ----------
        sample : int
            The sample's index.

        Returns
        -------
        start, stop : int
            The epoch's first and one-past-last sample. A continuous recording is one epoch.
        """
        edges = (0, *self.joins, len(self.samples))
        number = bisect_right(self.joins, sample)
        return edges[number], edges[number + 1]

    @property
    def bad_stretches(self) -> list[tuple[int, int]]:
        """The first and one-past-last sample of each stretch that the file marks as unusable."""
        if self.log is not None:
            marked = (entry for entry in self.log.entries("input") if entry["type"] == "Marked")
            return [(entry["start"], entry["stop"]) for entry in marked]
        return [(e.sample, e.sample + max(1, e.length)) for e in self.events if is_bad_stretch(e)]

    @property
    def config(self) -> Config | None:
        """The settings that the run was made with, or None for another program's file."""
        return None if self.log is None else self.log.config

    @property
    def cue_events(self) -> tuple[Event, ...]:
        """The events that may start a trial.

        In another program's file that is every event. In our own runs it is one event for each
        trial that was not voided, labelled with its class and lasting until the end of its task.
        """
        if self.log is None:
            return self.events
        return tuple(
            Event(
                sample=trial.cue,
                label=self.log.classes[trial.target],
                length=trial.stop - trial.cue,
                feedback_after=trial.feedback - trial.cue,
            )
            for trial in self.log.trials
            if trial.outcome != Outcome.VOID
        )

    def gap_length_s(self, at: int) -> float:
        """Measure how much time is missing before a sample.

        Parameters
        ----------
        at : int
            The index of the first sample after a gap.

        Returns
        -------
        float
            The seconds since the previous sample, less one sampling period. It is 0 if there are no
            timestamps, or if ``at`` has no previous sample.
        """
        if self.timestamps is None or not 0 < at < len(self.timestamps):
            return 0.0
        return float(self.timestamps[at] - self.timestamps[at - 1] - 1 / self.info.sfreq)
