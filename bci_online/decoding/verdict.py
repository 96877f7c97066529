"""A decoder's held-out scores, and what they allow one to say."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pydantic import TypeAdapter

from bci_online.paradigm import chance

VERDICT_LEVEL = 0.01
"""The share of useless decoders that may be called better than chance."""
PROMISING_P = 0.05
USEFUL_ACCURACY = 0.7
"""Of two classes: the usual mark for control."""


@dataclass(frozen=True)
class HeldOut:
    """Cross-validated scores. Windows overlap, so significance is judged by trial."""

    split: str
    n_trials: int
    n_windows: int
    accuracy: float
    kappa: float | None
    trial_accuracy: float
    chance: float
    """The trial accuracy that independent guesses exceed once in a thousand."""
    p_value: float
    guess: float = 0.5
    """The trial accuracy that needs no difference between the classes."""
    guess_from_runs: bool = False
    """It is that of knowing the run, since the runs hold different classes."""

    @classmethod
    def from_entry(cls, entry: Mapping[str, Any], n_classes: int) -> "HeldOut":
        """From a decoder's metadata. The first release kept no guess, and too small a p."""
        held = TypeAdapter(cls).validate_python({"guess": 1 / n_classes, **entry})
        if "guess" in entry:
            return held
        p = chance.guessing_p(held.n_right, held.n_trials, held.guess, chance.CV_DISPERSION)
        return replace(held, p_value=max(p, held.p_value))

    @property
    def n_right(self) -> int:
        """Trials whose windows, summed, point to their class."""
        return round(self.trial_accuracy * self.n_trials)

    @property
    def interval(self) -> tuple[float, float]:
        """Where the true trial accuracy lies, with 95 % confidence."""
        return chance.interval(self.n_right, self.n_trials, chance.CV_DISPERSION)

    @property
    def confounded(self) -> bool:
        """The run, or the stretch of it, gives the class away."""
        return self.guess == 1

    @property
    def above_chance(self) -> bool:
        """Whether the trial accuracy exceeds the bound, at ``VERDICT_LEVEL`` or better."""
        return self.trial_accuracy > self.chance

    def describe(self) -> list[str]:
        """The scores beside what guessing gets, and the verdict. Each is a sentence or more."""
        kappa = "–" if self.kappa is None else f"{self.kappa:.2f}"
        low, high = self.interval
        rival = "knowing only the run" if self.guess_from_runs else "guessing"
        return [
            f"Held out by {self.split}: window accuracy {self.accuracy:.1%}, κ {kappa} "
            f"({self.n_windows} windows).",
            f"{self.n_right} of {self.n_trials} trials were right: {self.trial_accuracy:.0%} (95% "
            f"interval {low:.0%} to {high:.0%}); {rival} gets {self.guess:.0%}.",
            self.verdict,
        ]

    @property
    def verdict(self) -> str:
        """The result in plain words, with what to do next."""
        if self.confounded:
            return (
                "No verdict: class and run are confounded. Each run or block holds one class, so "
                "any drift between them scores as if it were imagery. Record the classes mixed in "
                "random order."
            )
        if self.above_chance:
            return "The decoder is better than chance."
        if self.p_value < PROMISING_P:
            return (
                f"This looks promising (p = {self.p_value:.2g}) but is not yet certain. Try "
                "feedback, or record another calibration run to settle it."
            )
        high = self.interval[1]
        if self.trial_accuracy > self.guess + 0.2:
            return (
                f"This leans the right way but is not yet certain: {self.n_trials} trials are too "
                "few to rule out luck. Record more."
            )
        useful = self.guess + (1 - self.guess) * (2 * USEFUL_ACCURACY - 1)
        advice = (
            "More calibration runs may settle it."
            if high >= useful
            else "That is too little for control: check the electrodes and go over the "
            "instructions before recording more."
        )
        return (
            f"These trials cannot tell the decoder from guessing: it may be no better than chance, "
            f"or right in up to {high:.0%} of trials. {advice}"
        )
