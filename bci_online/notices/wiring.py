"""Notices about how the cap is wired."""

from collections.abc import Sequence

from bci_online.notices.notice import Severity, notice_kind
from bci_online.text import join_names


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


@notice_kind(Severity.WARNING)
def electrodes_unnamed(names: Sequence[str]) -> str:
    """Say that channels are taken for EEG without a name that says where they are."""
    return (
        f"The electrodes on {join_names(names)} are unnamed. A start without calibration (quick), "
        "the check for a mirrored cap and scalp maps need names such as C3. Give them in the "
        "window of 'bci-online start', or with --set rig.labels=C3,Cz,C4 in the inputs' order."
    )
