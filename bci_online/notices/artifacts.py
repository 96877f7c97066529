"""Notices about whether muscle activity or eye movements can explain a decoder's scores."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from bci_online.notices.notice import Severity, notice_kind

Artifact = Literal["muscle", "eyes"]
"""A source of signal that may follow the cue, and is not the brain."""
Obstacle = Literal["no_eye_channel", "rate_too_low", "filtered_out", "too_few_trials"]
"""Why some recordings cannot show whether an artifact follows the cue."""

_NAMES: dict[Artifact, str] = {"muscle": "muscle activity", "eyes": "eye movement"}
_ADVICE: dict[Artifact, str] = {
    "muscle": "to keep jaw, face, neck and shoulders loose, and to imagine without tensing",
    "eyes": "to keep looking at the centre of the screen, and to blink between trials",
}
_OBSTACLES: dict[Obstacle, str] = {
    "no_eye_channel": "this rig has no EOG channel, and no frontal one such as Fp1 or F7",
    "rate_too_low": "this rig's sampling rate is too low to show the band above 33 Hz",
    "filtered_out": "the band above 33 Hz has been filtered out of this signal",
    "too_few_trials": "there are too few trials of each class",
}


def name_artifacts(artifacts: Iterable[Artifact]) -> str:
    """Name artifacts for a sentence, as in "muscle activity and eye movement"."""
    return " and ".join(_NAMES[artifact] for artifact in artifacts)


def advise_participant(artifacts: Iterable[Artifact]) -> str:
    """Say what to tell a participant whose muscles or eyes got in the way, without a full stop."""
    return "the participant " + ", and also ".join(_ADVICE[a] for a in artifacts)


def _score(artifact: Artifact, accuracy: float, guess: float) -> str:
    name = _NAMES[artifact].capitalize()
    return f"{name} alone gets {accuracy:.0%} of trials right (guessing {guess:.0%})"


def _rejections(rejected_shares: Mapping[str, float]) -> str:
    if not rejected_shares:
        return ""
    listed = ", ".join(f"{share:.0%} of '{name}'" for name, share in rejected_shares.items())
    return f" Task windows rejected for it: {listed}."


@notice_kind(Severity.INFO)
def artifacts_not_checked() -> str:
    """Say that a decoder holds no scores of control decoders."""
    return "Muscles and eyes were not checked for this decoder. Training on your runs checks them."


@notice_kind(Severity.INFO)
def artifact_not_shown(artifact: Artifact, obstacle: Obstacle) -> str:
    """Say that an artifact can be neither found nor ruled out, and why."""
    return f"{_NAMES[artifact].capitalize()} cannot be checked: {_OBSTACLES[obstacle]}."


@notice_kind(Severity.INFO)
def artifact_unrelated(artifact: Artifact, accuracy: float, guess: float) -> str:
    """Say that a control decoder is not significantly better than guessing."""
    return f"{_score(artifact, accuracy, guess)}: it does not tell the classes apart beyond luck."


@notice_kind(Severity.INFO)
def decoder_stands_without_artifact(
    artifact: Artifact, accuracy: float, guess: float, rejected_shares: Mapping[str, float]
) -> str:
    """Say that an artifact follows the cue, but that the decoder knows more than it does."""
    return (
        f"{_score(artifact, accuracy, guess)}: it tells the classes apart, but the decoder stands "
        f"without it.{_rejections(rejected_shares)}"
    )


@notice_kind(Severity.INFO)
def artifact_follows_cue(artifact: Artifact, accuracy: float, guess: float) -> str:
    """Say that an artifact follows the cue, while the decoder has no success to explain."""
    return (
        f"{_score(artifact, accuracy, guess)}: it tells the classes apart, which the decoder is "
        f"not shown to do. Ask the participant {_ADVICE[artifact]}."
    )


@notice_kind(Severity.INFO)
def artifact_can_explain(
    artifact: Artifact, accuracy: float, guess: float, rejected_shares: Mapping[str, float]
) -> str:
    """Give the score of a control decoder that can explain the decoder."""
    return (
        f"{_score(artifact, accuracy, guess)}: it can explain the decoder."
        f"{_rejections(rejected_shares)}"
    )


@notice_kind(Severity.WARNING)
def explained_by_artifacts(artifacts: Sequence[Artifact]) -> str:
    """Withhold the verdict on a decoder, and say what to tell the participant."""
    return (
        f"No verdict: {name_artifacts(artifacts)} followed the cue and can explain these scores, "
        f"so they are no evidence of imagery. Ask {advise_participant(artifacts)}. "
        "Then record again."
    )


@notice_kind(Severity.WARNING)
def trials_lost_to_artifact(artifact: Artifact, rejected_shares: Mapping[str, float]) -> str:
    """Name the artifact for which too many windows of a class were rejected to train at all."""
    return (
        f"The cause is {_NAMES[artifact]}.{_rejections(rejected_shares)} "
        f"Ask the participant {_ADVICE[artifact]}. Then record again."
    )
