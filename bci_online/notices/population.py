"""Notices about the population: the other people whose recordings a decoder draws on."""

from collections.abc import Sequence

from bci_online.notices.notice import Severity, notice_kind


@notice_kind(Severity.INFO)
def member_left_out(name: str) -> str:
    """Say that a recording is by a member, whose own data must not help to decode it."""
    return f"{name} is one of the population, and is left out of it."


@notice_kind(Severity.INFO)
def trained_without_population(reason: str) -> str:
    """Say that the population lacks the classes or the channels; ``reason`` is a sentence."""
    return f"Trained without the population. {reason}"


@notice_kind(Severity.INFO)
def channels_not_in_population(channels: Sequence[str]) -> str:
    """Say that a decoder without calibration cannot use some of the cap's channels."""
    return f"Left out {', '.join(channels)}: the population has no such channel."


@notice_kind(Severity.INFO)
def decoder_not_calibrated(n_people: int, credit: str) -> str:
    """Say that a decoder and its scores come from other people alone."""
    return (
        f"Not calibrated: this is the population of {n_people} people ({credit}). "
        "Its held-out scores are theirs, and people differ widely."
    )


@notice_kind(Severity.INFO)
def thresholds_from_other_people(remark: str) -> str:
    """Add to a remark on proposed thresholds that the trials behind it are the population's."""
    return (
        f"{remark} Those are other people's trials: this participant's errors may be more frequent."
    )
