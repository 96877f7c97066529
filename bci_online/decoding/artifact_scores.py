"""The scores of control decoders, which show whether a decoder's success came from the brain.

A control decoder sees only one artifact: muscle activity, or eye movements. If it tells the classes
apart, the artifact followed the cue. That alone does not discredit the decoder, since a participant
may look at the cue and also imagine.
"""

from dataclasses import dataclass, field
from enum import StrEnum

from bci_online.notices import artifacts as notices
from bci_online.notices.artifacts import Artifact, Obstacle
from bci_online.notices.notice import Notice
from bci_online.paradigm import chance


class ControlFinding(StrEnum):
    """What a control decoder shows. Decoder files and JSON output hold the values."""

    NOT_SHOWN = "not_shown"
    """These recordings cannot show the artifact."""
    UNRELATED = "unrelated"
    """It does not tell the classes apart."""
    STANDS = "decoder_stands"
    """It tells the classes apart, but the decoder stands without it."""
    NO_DECODER = "nothing_to_explain"
    """It tells the classes apart, and the decoder is not shown to."""
    EXPLAINS = "explains"
    """It can explain the decoder."""


@dataclass(frozen=True)
class ControlScore:
    """How one control decoder did. Accuracies and shares are fractions from 0 to 1."""

    artifact: Artifact
    """What it sees."""
    finding: ControlFinding
    """The conclusion."""
    channels: tuple[str, ...] = ()
    """The channels that it reads."""
    reason: Obstacle | None = None
    """Why the artifact cannot be shown, if so. The scores are then None."""
    n_trials: int = 0
    """The number of trials that it scored, including those whose windows were all rejected."""
    trial_accuracy: float | None = None
    """The fraction of held-out trials that it got right."""
    guess: float | None = None
    """The trial accuracy that is possible without any difference between the classes."""
    p_value: float | None = None
    """The p-value of a one-sided rank test of its trial scores, corrected for cross-validation."""
    conditional_p_value: float | None = None
    """The p-value of the decoder once the artifact is allowed for, if that had to be tested."""
    rejected_shares: dict[str, float] = field(default_factory=dict)
    """For each class, the share of its task windows that were rejected for this artifact."""
    rejection_follows_class: bool = False
    """Whether those shares differ widely and significantly."""

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95 % Clopper–Pearson interval of the trial accuracy, widened for cross-validation."""
        if self.trial_accuracy is None:
            return None
        n_right = round(self.trial_accuracy * self.n_trials)
        return chance.accuracy_interval(n_right, self.n_trials, chance.CV_DISPERSION)

    @property
    def notice(self) -> Notice:
        """The score and the finding in plain words."""
        if self.trial_accuracy is None or self.guess is None:
            return notices.artifact_not_shown(self.artifact, self.reason or "too_few_trials")
        score = (self.artifact, self.trial_accuracy, self.guess)
        rejected_shares = self.rejected_shares if self.rejection_follows_class else {}
        if self.finding is ControlFinding.EXPLAINS:
            return notices.artifact_can_explain(*score, rejected_shares)
        if self.finding is ControlFinding.STANDS:
            return notices.decoder_stands_without_artifact(*score, rejected_shares)
        if self.finding is ControlFinding.NO_DECODER:
            return notices.artifact_follows_cue(*score)
        return notices.artifact_unrelated(*score)


@dataclass(frozen=True)
class ArtifactScores:
    """The scores of both control decoders on one set of trials."""

    muscle: ControlScore
    """The control that sees each decoded channel's power above 33 Hz."""
    eyes: ControlScore
    """The control that sees the EOG or frontal channels below 4 Hz."""

    @property
    def controls(self) -> tuple[ControlScore, ControlScore]:
        """Both scores."""
        return self.muscle, self.eyes

    @property
    def explained_by(self) -> tuple[Artifact, ...]:
        """The artifacts that can explain the decoder."""
        return tuple(c.artifact for c in self.controls if c.finding is ControlFinding.EXPLAINS)

    @property
    def verdict(self) -> Notice | None:
        """A warning with what to tell the participant, or None if no artifact explains it."""
        return notices.explained_by_artifacts(self.explained_by) if self.explained_by else None

    def describe(self) -> list[Notice]:
        """Return a notice for each control, with its score and its finding."""
        return [control.notice for control in self.controls]
