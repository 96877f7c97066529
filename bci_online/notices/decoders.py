"""Notices about a trained decoder: its cross-validated scores, and what its stages learnt."""

from collections.abc import Sequence

from bci_online.notices.notice import Severity, notice_kind


@notice_kind(Severity.INFO)
def held_out_window_scores(split: str, accuracy: float, kappa: float | None, n_windows: int) -> str:
    """Give the cross-validated scores of single windows. ``split`` is what each fold held out."""
    kappa_text = "–" if kappa is None else f"{kappa:.2f}"
    return (
        f"Held out by {split}: window accuracy {accuracy:.1%}, κ {kappa_text} "
        f"({n_windows} windows)."
    )


def _accuracy_beside_guessing(
    accuracy: float, interval: tuple[float, float], guess: float, guess_from_runs: bool
) -> str:
    """Word an accuracy with its interval, and what is possible without any class difference."""
    low, high = interval
    baseline = "knowing only the run" if guess_from_runs else "guessing"
    return f"{accuracy:.0%} (95% interval {low:.0%} to {high:.0%}); {baseline} gets {guess:.0%}"


@notice_kind(Severity.INFO)
def held_out_trial_scores(
    n_correct: int,
    n_trials: int,
    accuracy: float,
    interval: tuple[float, float],
    guess: float,
    guess_from_runs: bool,
) -> str:
    """Give the cross-validated accuracy of whole trials, beside that of guessing."""
    beside_guessing = _accuracy_beside_guessing(accuracy, interval, guess, guess_from_runs)
    return f"{n_correct} of {n_trials} trials were right: {beside_guessing}."


@notice_kind(Severity.INFO)
def chosen_trial_scores(
    n_correct: int,
    n_trials: int,
    accuracy: float,
    interval: tuple[float, float],
    guess: float,
    guess_from_runs: bool,
) -> str:
    """Give the accuracy of whole trials, corrected for the decoder having been chosen."""
    beside_guessing = _accuracy_beside_guessing(accuracy, interval, guess, guess_from_runs)
    return (
        f"{n_correct} of {n_trials} trials were right. Allowing for the choice among pairs, expect "
        f"{beside_guessing}."
    )


@notice_kind(Severity.INFO)
def better_than_chance() -> str:
    """Say that the trial accuracy exceeds the significance bound."""
    return "The decoder is better than chance."


@notice_kind(Severity.WARNING)
def class_confounded_with_run() -> str:
    """Say that the scores mean nothing, because the time of a trial gives its class away."""
    return (
        "No verdict: class and run are confounded. Each run or block holds one class, so "
        "any drift between them scores as if it were imagery. Record the classes mixed in "
        "random order."
    )


@notice_kind(Severity.WARNING)
def decoder_promising(p_value: float) -> str:
    """Say that the p-value is low, although the accuracy is not above the significance bound."""
    return (
        f"This looks promising (p = {p_value:.2g}) but is not yet certain. Try "
        "feedback, or record another run to settle it."
    )


@notice_kind(Severity.WARNING)
def too_few_trials_for_verdict(n_trials: int) -> str:
    """Say that the accuracy is well above that of guessing, but not significantly so."""
    return (
        f"This leans the right way but is not yet certain: {n_trials} trials are too "
        "few to rule out luck. Record more."
    )


@notice_kind(Severity.WARNING)
def not_better_than_guessing(upper_limit: float, may_be_useful: bool) -> str:
    """Say that nothing shows the decoder to work, and how high its accuracy's interval reaches."""
    if may_be_useful:
        advice = "More runs may settle it."
    else:
        advice = (
            "That is too little for control: check the electrodes and go over the "
            "instructions before recording more."
        )
    return (
        "These trials cannot tell the decoder from guessing: it may be no better than chance, "
        f"or right in up to {upper_limit:.0%} of trials. {advice}"
    )


@notice_kind(Severity.INFO)
def channels_selected(description: str, channels: Sequence[str]) -> str:
    """List the channels that a spatial stage kept, after its description of them."""
    return f"{description}: {' '.join(channels)}."


@notice_kind(Severity.INFO)
def too_few_channels_for_ica(n_needed: int) -> str:
    """Say that the ICA stage leaves the signal as it is."""
    return f"No ICA: it needs at least {n_needed} channels."


@notice_kind(Severity.INFO)
def ica_components_removed(artifacts: Sequence[str]) -> str:
    """Name the type of artifact of each component that the ICA stage removes."""
    listed = ", ".join(artifacts) if artifacts else "none"
    return f"ICA components removed: {listed}."


@notice_kind(Severity.INFO)
def too_few_sites_for_localisation(n_needed: int) -> str:
    """Say that the source-guided stage keeps every channel, as it cannot localise sources."""
    return (
        f"No source-guided selection: it needs at least {n_needed} channels, all at known "
        "10-05 sites."
    )


@notice_kind(Severity.INFO)
def population_weighted(share: float) -> str:
    """Say what fraction of the classifier's class differences comes from other people's data."""
    return (
        f"Weighs the population (other people's data) {share:.0%} and these trials {1 - share:.0%}."
    )


@notice_kind(Severity.INFO)
def strongest_features(features: Sequence[tuple[str, float]]) -> str:
    """List the features that separate the classes most, each as its title and its share."""
    listed = ", ".join(f"{title} ({share:.0%})" for title, share in features)
    return f"Chose mainly these features (their share of the class separation): {listed}."


@notice_kind(Severity.INFO)
def ensemble_weights(features: Sequence[tuple[str, float, float]], n_others: int) -> str:
    """List an ensemble's main features, each as its title, its weight and its accuracy alone."""
    listed = "; ".join(f"{title} {weight:.0%} ({alone:.0%})" for title, weight, alone in features)
    return (
        "Chose these features, weighted by what each adds on held-out trials (its accuracy alone "
        f"in brackets): {listed}. The other {n_others} added little."
    )


@notice_kind(Severity.INFO)
def first_stacked_feature(feature: str, accuracy: float) -> str:
    """Give the trial accuracy of the feature that a stack's other features are compared with."""
    return f"Alone, {feature} gets {accuracy:.0%} of held-out trials right."


@notice_kind(Severity.INFO)
def further_stacked_feature(
    feature: str, accuracy: float, diversity: float, potential_improvement: float
) -> str:
    """Give a stacked feature's trial accuracy, and how well it complements the first feature."""
    return (
        f"Alone, {feature} gets {accuracy:.0%}. It is right in {diversity:.0%} of the first "
        f"feature's errors (diversity), a potential improvement of {potential_improvement:.0%}."
    )
