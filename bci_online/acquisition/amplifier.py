"""The base of a source from another package."""

from abc import ABC, abstractmethod

from bci_online.acquisition.source import Chunk
from bci_online.paradigm.markers import Marker
from bci_online.streams import Finding, StreamInfo


class Amplifier(ABC):
    """A live source. It is made with the text after the colon in ``--source NAME:TEXT``.

    Its rate, units and timing are checked like any other's. Only ``read`` must be written.
    """

    live = True

    def __init__(self, info: StreamInfo) -> None:
        self.info = info
        self.findings: list[Finding] = []
        self.notices: list[str] = []

    @abstractmethod
    def read(self, n_wanted: int, timeout_s: float) -> Chunk:
        """Wait until ``n_wanted`` samples are there or time is up, and return all there are."""

    def start(self) -> None:
        """Begin a run: forget what has piled up."""
        self.read(1, 0.0)

    def clock_offset(self) -> float:
        """Seconds to add to a timestamp to get the time of ``time.perf_counter``."""
        return 0.0

    def observe(self, marker: Marker) -> None:  # noqa: B027
        """Hear what the participant is shown."""

    def reopen(self) -> bool:
        """Try for about a second to connect afresh; say whether it worked."""
        return True

    def close(self) -> None:  # noqa: B027
        """Release the device."""
