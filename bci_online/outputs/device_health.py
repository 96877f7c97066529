"""Keeps track of whether a trigger device works, so that the operator is told once per change."""

from collections import deque

from bci_online.clock import local_clock
from bci_online.notices.notice import Notice
from bci_online.notices.outputs import triggers_failed, triggers_recovered, triggers_too_slow

LATE_S = 0.25
"""A trigger that has waited so long would mark, or stimulate, the wrong moment. It is dropped."""
QUEUE_LENGTH = 256
"""The number of triggers that may wait for one device."""
_RECOVERED_AFTER_S = 2.0
"""A device counts as working again when it succeeds this long after its last failure."""


class DeviceHealth:
    """Turns the failures and successes of a device into notices.

    Parameters
    ----------
    name : str
        What the notices call the device.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._notices: deque[Notice] = deque(maxlen=20)
        self._failed_at: float | None = None

    def failed(self, error: Exception) -> None:
        """Note that the device raised an error."""
        cause = getattr(error, "strerror", None) or str(error)
        self._note_failure(triggers_failed(self._name, cause))

    def too_slow(self) -> None:
        """Note that a trigger was dropped because the device did not take it in time."""
        self._note_failure(triggers_too_slow(self._name))

    def worked(self) -> None:
        """Note that the device did what it was asked."""
        failed_at = self._failed_at
        if failed_at is not None and local_clock() - failed_at > _RECOVERED_AFTER_S:
            self._failed_at = None
            self._notices.append(triggers_recovered(self._name))

    def take_notices(self) -> list[Notice]:
        """Return the notices that have arisen since the last call."""
        return [self._notices.popleft() for _ in range(len(self._notices))]

    def _note_failure(self, notice: Notice) -> None:
        if self._failed_at is None:
            self._notices.append(notice)
        self._failed_at = local_clock()
