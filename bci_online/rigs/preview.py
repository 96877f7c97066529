"""Opens a source and keeps its latest seconds, in a thread that a window need not wait for."""

import contextlib
import queue
import threading
from typing import Any

import numpy as np

from bci_online.acquisition.source import Source, findings_of
from bci_online.clock import local_clock
from bci_online.config.loading import config_from_tree
from bci_online.config.yaml_file import Tree
from bci_online.errors import BciError, SourceError
from bci_online.head import map_positions
from bci_online.reconcile.line_frequency import measure_line_frequency
from bci_online.rigs.layouts import HEAD_SITES, cap_layouts
from bci_online.runtime.open_source import open_source
from bci_online.streams import StreamInfo

_KEPT_S = 12
_READ_S = 0.1
_SILENCE_S = 3.0
_RELEASE_S = 2.0


class Preview:
    """A source that is read in the background until it is closed.

    Parameters
    ----------
    settings : dict
        Nested as in a settings file.
    after : Preview or None
        An earlier preview. It is closed first, since a board can be opened only once.

    Attributes
    ----------
    info : StreamInfo or None
        The source's description, once it is open.
    recent_uv : ndarray, shape (n_times, n_channels)
        The last 12 s at most, unfiltered. It is replaced, and never changed in place.
    mains_hz : float or None
        The mains frequency that was last seen in the signal.
    problems : queue of str
        What went wrong, each with its remedy.
    """

    def __init__(self, settings: dict[str, Any], after: "Preview | None" = None) -> None:
        self.info: StreamInfo | None = None
        self.recent_uv = np.empty((0, 0))
        self.mains_hz: float | None = None
        self.problems: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(settings, after), daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        """Whether the source is being opened or read."""
        return self._thread.is_alive()

    def stop(self) -> None:
        """Ask for the source to be released, without waiting for it."""
        self._stop.set()

    def close(self, timeout_s: float | None = _RELEASE_S) -> None:
        """Release the source. One that is still being opened may be released after the timeout."""
        self.stop()
        self._thread.join(timeout_s)

    def _run(self, settings: dict[str, Any], after: "Preview | None") -> None:
        if after is not None:
            after.close(None)
        try:
            # These import MNE on their first call, which would hold up a window.
            map_positions(HEAD_SITES)
            cap_layouts()
            config = config_from_tree(Tree(settings))
            source = open_source(config, fast=False, notify=lambda notice: None, strict=False)
            with contextlib.closing(source):
                for finding in findings_of(source):
                    if finding.verdict == "refused":
                        self.problems.put(finding.notice)
                self._read(source)
        except (BciError, OSError) as error:
            self.problems.put(str(error))

    def _read(self, source: Source) -> None:
        info = source.info
        self.recent_uv = np.empty((0, len(info.channels)))
        self.info = info
        eeg = [channel.role == "eeg" for channel in info.channels]
        source.start()
        heard_at = measured_at = local_clock()
        while not self._stop.is_set():
            chunk = source.read(max(1, round(_READ_S * info.sfreq)), 2 * _READ_S)
            if len(chunk.samples):
                heard_at = local_clock()
                joined = np.concatenate((self.recent_uv, chunk.samples * info.scales()))
                self.recent_uv = joined[-round(_KEPT_S * info.sfreq) :]
            if chunk.ended:
                return
            if local_clock() > heard_at + _SILENCE_S:
                raise SourceError(
                    f"{info.name} has stopped sending. Check the amplifier and its app, then press "
                    "Back and choose it again. The names given so far can still be saved."
                )
            if local_clock() > measured_at + 1:
                measured_at = local_clock()
                found_hz = measure_line_frequency(self.recent_uv[:, eeg], info.sfreq)
                self.mains_hz = found_hz or self.mains_hz
