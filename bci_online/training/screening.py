"""Finds the pair of classes that a participant's calibration tells apart best.

A screening trains a decoder for every pair of three to six classes. It may do so after each run,
which is called a look, and stop once a pair is clearly good. The best of many results is partly
luck, so all the scores allow for the number of pairs and of looks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.labels import Labelling
from bci_online.decoding.recipe import Recipe, load_recipe
from bci_online.decoding.verdict import USEFUL_ACCURACY, HeldOut
from bci_online.errors import InputError
from bci_online.notices.notice import Notice
from bci_online.notices.screening import pair_not_trained, screened_pair
from bci_online.paradigm.markers import class_key
from bci_online.storage.recording import Recording
from bci_online.training.cache import TrainingCache
from bci_online.training.fitter import Progress
from bci_online.training.preparing import Kept
from bci_online.training.train import train


def is_clearly_good(heldout: HeldOut) -> bool:
    """Return whether scores are better than chance, and high enough for control."""
    return heldout.above_chance and heldout.expected_accuracy >= USEFUL_ACCURACY


def shows_imagery(heldout: HeldOut) -> bool:
    """Return whether scores at least lean the right way, for no reason other than the brain."""
    return heldout.looks_successful and not heldout.explained_by and not heldout.confounded


def merit(heldout: HeldOut) -> tuple[bool, bool, float]:
    """Return the key by which pairs are ranked, which is highest for the best."""
    # The κ of the windows still tells two pairs apart when both get every trial right.
    is_trusted = not heldout.explained_by and not heldout.confounded
    return is_trusted, shows_imagery(heldout), heldout.kappa or 0.0


@dataclass(frozen=True)
class PairScore:
    """What a screening found for one pair of classes.

    Attributes
    ----------
    classes : tuple of str
        The two class names.
    decoder : Decoder or None
        Their decoder, or None if it could not be trained.
    error : str or None
        Why it could not.
    """

    classes: tuple[str, ...]
    decoder: Decoder | None = None
    error: str | None = None

    @property
    def heldout(self) -> HeldOut | None:
        """The decoder's scores, which allow for the choice among pairs."""
        return None if self.decoder is None else self.decoder.heldout

    def describe(self) -> Notice:
        """Return the pair's accuracy and interval in words, or why it has none."""
        heldout = self.heldout
        if heldout is None:
            return pair_not_trained(self.classes, str(self.error))
        return screened_pair(
            self.classes,
            heldout.expected_accuracy,
            heldout.interval,
            heldout.n_trials,
            heldout.kappa,
            heldout.above_chance,
            heldout.explained_by,
        )

    def summary(self) -> dict[str, Any]:
        """Return the classes, any error, and the scores if there are any, as plain JSON values."""
        summary: dict[str, Any] = {"classes": list(self.classes), "error": self.error}
        heldout = self.heldout
        if heldout is None:
            return summary
        return summary | {
            "n_trials": heldout.n_trials,
            "trial_accuracy": heldout.trial_accuracy,
            "corrected_accuracy": heldout.expected_accuracy,
            "trial_interval": list(heldout.interval),
            "kappa": heldout.kappa,
            "p_value": heldout.p_value,
            "above_chance": heldout.above_chance,
            "explained_by": list(heldout.explained_by),
        }


@dataclass(frozen=True)
class Screening:
    """The result of one look at all the pairs.

    Attributes
    ----------
    classes : tuple of str
        The classes that were screened.
    pairs : tuple of PairScore
        Every pair, best first. The first has a decoder.
    """

    classes: tuple[str, ...]
    pairs: tuple[PairScore, ...]

    @property
    def best(self) -> PairScore:
        """The best pair. An artifact can explain it only if that holds for every trained pair."""
        return self.pairs[0]

    @property
    def clearly_good(self) -> bool:
        """Whether the best pair is good enough for the calibration to stop."""
        return is_clearly_good(self.decoder().heldout)

    @property
    def works(self) -> bool:
        """Whether the best pair is worth trying with feedback."""
        return shows_imagery(self.decoder().heldout)

    def decoder(self, pair: Sequence[str] | None = None) -> Decoder:
        """Return the decoder of a pair.

        Parameters
        ----------
        pair : sequence of str, optional
            Two class names, in any order and letter case. The default is the best pair.

        Returns
        -------
        Decoder
            The decoder. Its scores allow for the choice, whoever made it.

        Raises
        ------
        InputError
            If that pair was not screened, or could not be trained.
        """
        names = self.best.classes if pair is None else pair
        for candidate in self.pairs:
            if sorted(map(class_key, candidate.classes)) != sorted(map(class_key, names)):
                continue
            if candidate.decoder is None:
                raise InputError(candidate.describe())
            return candidate.decoder
        raise InputError(
            f"'{', '.join(names)}' is not a screened pair. Name two of {', '.join(self.classes)}."
        )

    def describe(self) -> list[Notice]:
        """Return a sentence about each pair, best first."""
        return [pair.describe() for pair in self.pairs]

    def summary(self) -> list[dict[str, Any]]:
        """Return each pair's scores as plain JSON values, best first."""
        return [pair.summary() for pair in self.pairs]


def screen(
    recordings: Sequence[Recording],
    config: Config,
    *,
    recipe: Recipe | None = None,
    progress: Progress = lambda done, total: None,
    kept: Kept | None = None,
    n_looks: int = 1,
) -> Screening:
    """Train and cross-validate a decoder for every pair of classes, and rank the pairs.

    Parameters
    ----------
    recordings : sequence of Recording
        All the calibration runs so far, in the order in which they were recorded.
    config : Config
        The settings. If they name no classes, those of the recordings' events are screened.
    recipe : Recipe, optional
        The decoders' stages, in place of the recipe that ``config`` names.
    progress : callable
        Is given the number of pairs that are done and the total.
    kept : dict, optional
        Where to keep intermediate results. Give an empty dict, and the same one at each look.
    n_looks : int
        The most looks that this screening may take, which must be the same at each of them.

    Returns
    -------
    Screening
        Every pair with its decoder, best first.

    Raises
    ------
    InputError
        If the classes cannot be found, or no pair can be trained.
    ValueError
        If ``n_looks`` is below 1.
    """
    if n_looks < 1:
        raise ValueError(f"n_looks must be at least 1, not {n_looks}")
    if recipe is None:
        recipe = load_recipe(config.recipe)
    labels = config.classes
    if labels is None:
        labels = {name: name for name in Labelling.find(recordings, config).classes}
    pairs = list(combinations(labels, 2))

    decoders, failures = [], []
    progress(0, len(pairs))
    for n_done, pair in enumerate(pairs, start=1):
        pair_config = config.model_copy(update={"classes": {name: labels[name] for name in pair}})
        # A training frees whatever its cache holds of other trials, so each pair has its own.
        cache = None if kept is None else kept.setdefault(repr(pair), TrainingCache())
        try:
            decoder = train(recordings, pair_config, recipe=recipe, kept=cache)
        except InputError as error:
            failures.append(PairScore(pair, error=str(error)))
        else:
            heldout = decoder.heldout.chosen_among(len(pairs), n_looks)
            decoders.append(replace(decoder, heldout=heldout))
        progress(n_done, len(pairs))
    if not decoders:
        raise InputError(f"No pair of classes could be trained. {failures[0].error}")

    decoders.sort(key=lambda decoder: merit(decoder.heldout), reverse=True)
    trained = [PairScore(decoder.classes, decoder) for decoder in decoders]
    return Screening(tuple(labels), (*trained, *failures))
