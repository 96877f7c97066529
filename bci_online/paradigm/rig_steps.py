"""The steps of the rig test, in which the participant makes known signals on request."""

from typing import NamedTuple


class RigStep(NamedTuple):
    """One thing that the participant is asked to do."""

    name: str
    """The name of its marker."""
    code: int
    """The code of its marker. The GDF table has none."""
    seconds: float
    """How long it lasts."""
    text: str
    """The name of its instruction in ``display.texts``."""


STILL = RigStep("rig_still", 1061, 17.0, "sit_still")
BLINK = RigStep("rig_blink", 1062, 15.0, "blink_now")
CLENCH = RigStep("rig_clench", 1063, 8.0, "clench_now")
EYES_CLOSED = RigStep("rig_eyes_closed", 1064, 20.0, "eyes_shut")
RIG_STEPS = (STILL, BLINK, CLENCH, EYES_CLOSED)
RIG_TEST_S = sum(step.seconds for step in RIG_STEPS)


def rig_step_at(progress: float) -> RigStep:
    """Return the step that is due when this fraction of the test has passed."""
    end_s = 0.0
    for step in RIG_STEPS:
        end_s += step.seconds
        if progress < end_s / RIG_TEST_S:
            return step
    return RIG_STEPS[-1]
