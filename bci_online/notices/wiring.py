"""Notices about how the cap is wired."""

from bci_online.notices.notice import Severity, notice_kind


@notice_kind(Severity.WARNING)
def sides_swapped(n_as_other_hand: int, n_trials: int) -> str:
    """Say that other people's decoder takes most calibration trials for the opposite hand."""
    return (
        f"Left and right look SWAPPED: the population decodes {n_as_other_hand} of {n_trials} "
        "trials as the other hand. Check that the cap is not mirrored (C3 is on the participant's "
        "left), the channel labels, and which event is which class."
    )


@notice_kind(Severity.WARNING)
def no_eog_channel() -> str:
    """Say that blinks cannot be detected, because no channel is set to watch the eyes."""
    return (
        "Eye movements are NOT rejected: no EOG channel is watched. "
        "Frontal channels can stand in, as in --set rig.eog=Fp1,Fp2 --set rejection.eog_uv=100."
    )
