"""Settings that describe an amplifier's channels."""

from bci_online.config.base import Names, Positive, Settings


class RigSettings(Settings):
    """Preprocessing that belongs to the rig. A decoder remembers it."""

    reference: Names = ()
    """``average``, or the channels whose mean is subtracted."""
    notch_hz: Positive | None = None
    eog: Names | None = None
    """The channels watched for eye movements; None is every channel whose role is EOG."""
