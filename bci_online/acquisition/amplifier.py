"""The base class for an amplifier that another package adds as a plug-in."""

from abc import ABC, abstractmethod

from bci_online.acquisition.source import Chunk
from bci_online.paradigm.markers import Marker
from bci_online.streams import Finding, StreamInfo


class Amplifier(ABC):
    """A live source of EEG that a plug-in provides.

    Register a subclass in the entry-point group ``bci_online.sources``. ``--source NAME:TEXT`` then
    calls its constructor with ``TEXT`` as the only argument. The constructor should connect to the
    device and pass a description of the stream to this class. A ``ValueError`` that it raises is
    shown to the user as a mistake in ``--source``.

    Only ``read`` must be implemented. The sampling rate, the units and the timing are checked as
    for any built-in source. The methods are called by one thread at a time, but not always by the
    same one.

    Parameters
    ----------
    info : StreamInfo
        The stream's name, nominal sampling rate and channels, as the device declares them.

    Attributes
    ----------
    info : StreamInfo
        The description of the stream. Once the source is open, it includes the corrections that
        follow from the ``rig`` settings and from the first samples.
    live : bool
        Always True: the device sets the pace, and its samples can be late or lost.
    findings : list of Finding
        What the constructor noticed about the device's metadata. It may stay empty.
    notices : list of str
        Append a sentence to show it to the operator and store it in the recording. Entries are
        removed as they are passed on, so append to this list and never replace it.

    Examples
    --------
    A source that delivers zeros on one channel::

        class Zeros(Amplifier):
            def __init__(self, text):
                super().__init__(StreamInfo("zeros", 250.0, (Channel("Cz"),)))
                self._origin, self._n_sent = time.perf_counter(), 0

            def read(self, n_wanted, timeout_s):
                time.sleep(min(timeout_s, n_wanted / 250))
                first = self._n_sent
                self._n_sent = int((time.perf_counter() - self._origin) * 250)
                timestamps = self._origin + np.arange(first, self._n_sent) / 250
                return Chunk(np.zeros((len(timestamps), 1)), timestamps)
    """

    live = True

    def __init__(self, info: StreamInfo) -> None:
        self.info = info
        self.findings: list[Finding] = []
        self.notices: list[str] = []

    @abstractmethod
    def read(self, n_wanted: int, timeout_s: float) -> Chunk:
        """Wait for samples, and return all that have arrived since the last call.

        Parameters
        ----------
        n_wanted : int
            Stop waiting as soon as this many samples are available. If there are more, return
            those too, so that a backlog is noticed.
        timeout_s : float
            The longest time to wait, in seconds.

        Returns
        -------
        Chunk
            The samples, of shape (n_times, n_channels), and their timestamps. ``n_times`` may be
            0. If the connection is lost, return such empty chunks instead of raising an error:
            the run then waits and calls ``reopen``.
        """

    def start(self) -> None:
        """Discard the samples that piled up before a run. By default they are read and dropped."""
        self.read(1, 0.0)

    def clock_offset(self) -> float:
        """Relate the device's timestamps to this computer's clock, without blocking.

        Returns
        -------
        float
            The seconds to add to a timestamp to get the time of ``time.perf_counter``. The default
            of 0 is right for timestamps that are taken from that clock.
        """
        return 0.0

    def observe(self, marker: Marker) -> None:  # noqa: B027
        """Receive an event of the run, such as a cue. By default it is ignored.

        Parameters
        ----------
        marker : Marker
            The event's sample index, name and numeric code. Decoding waits for this call, so it
            must return at once.
        """

    def reopen(self) -> bool:
        """Try for about a second to reconnect. This is called repeatedly while no samples arrive.

        Returns
        -------
        bool
            Whether the device is connected. The default does nothing and returns True.
        """
        return True

    def close(self) -> None:  # noqa: B027
        """Release the device. This must be safe to call twice."""
