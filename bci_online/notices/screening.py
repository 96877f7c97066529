"""Notices about a screening, which compares the pairs of several classes to find the best."""

from collections.abc import Sequence

from bci_online.notices.notice import Severity, notice_kind

_ARTIFACT_WORDS = {"muscle": "muscle activity", "eyes": "eye movements"}


def _named(artifacts: Sequence[str]) -> str:
    return " and ".join(_ARTIFACT_WORDS[artifact] for artifact in artifacts)


@notice_kind(Severity.INFO)
def screened_pair(
    classes: Sequence[str],
    accuracy: float,
    interval: tuple[float, float],
    n_trials: int,
    kappa: float | None,
    above_chance: bool,
    explained_by: Sequence[str],
) -> str:
    """Give one pair's trial accuracy and interval, both corrected for the choice among pairs."""
    low, high = interval
    kappa_text = "–" if kappa is None else f"{kappa:.2f}"
    remark = ", better than chance" if above_chance else ""
    if explained_by:
        remark = f", but {_named(explained_by)} can explain it"
    return (
        f"{' / '.join(classes)}: {accuracy:.0%} (95% interval {low:.0%} to {high:.0%}) in "
        f"{n_trials} trials, window κ {kappa_text}{remark}."
    )


@notice_kind(Severity.WARNING)
def pair_not_trained(classes: Sequence[str], reason: str) -> str:
    """Say why a pair has no decoder."""
    return f"{' / '.join(classes)} could not be trained. {reason}"


@notice_kind(Severity.WARNING)
def no_pair_works(
    classes: Sequence[str], explained_by: Sequence[str], rhythm_db: float | None, is_weak: bool
) -> str:
    """Say that a screening found nothing, what the resting rhythm suggests, and what to try."""
    sentences = [f"No pair of {', '.join(classes)} was shown to work, so expect little control."]
    if explained_by:
        sentences.append(
            f"What did differ between the classes can be explained by {_named(explained_by)}. Ask "
            "the participant to relax the face and to keep looking at the centre, and screen again."
        )
    if rhythm_db is None:
        sentences.append(
            "The resting mu rhythm could not be measured, which takes ten seconds of clean rest "
            "from C3 or C4. Check the electrodes, record a rest run with open eyes, and ask the "
            "participant to feel the movement rather than picture it."
        )
    elif is_weak:
        sentences.append(
            f"The resting mu rhythm is weak ({rhythm_db:.1f} dB above the background), which "
            "leaves imagery little to suppress. Check the electrodes around C3 and C4, and let the "
            "participant relax the hands and shoulders. If it stays weak, try another day, or "
            "other tasks such as mental arithmetic."
        )
    else:
        sentences.append(
            f"The resting mu rhythm is clear ({rhythm_db:.1f} dB above the background), so control "
            "may come with practice. Let the participant make the movements first, and then feel "
            "them rather than picture them. Screen again, or try other classes, such as both hands "
            "or rest."
        )
    return " ".join(sentences)
