"""Finds the classes of a visit, which a screening may narrow down to a pair.

A *screening* calibrates three to six classes, the *candidates*, and chooses the two that work best.
The choice is an entry in that visit's log. Each later visit copies it into its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.errors import InputError
from bci_online.notices.visits import earlier_pair_kept
from bci_online.runtime.setup import DEFAULT_CLASSES
from bci_online.storage.visits import VisitFolder
from bci_online.visit import log
from bci_online.visit.state import VisitState, derive_state

DEFAULT_CANDIDATES = ("left", "right", "feet")


@dataclass(frozen=True)
class VisitClasses:
    """The classes with which a visit opens.

    Attributes
    ----------
    named : tuple of str
        All that the settings may speak of. A class's place here gives its trigger code.
    cued : tuple of str
        Those that are cued, unless the visit's log has a chosen pair.
    earlier : PairChosen or None
        An earlier visit's choice that holds today, as the entry for today's log.
    """

    named: tuple[str, ...]
    cued: tuple[str, ...]
    earlier: log.PairChosen | None = None


def _latest_choice(folder: VisitFolder, *, simulated: bool) -> log.PairChosen | None:
    """Find the latest earlier visit's pair. Practice with the simulator is not a person's."""
    for visit in reversed(folder.earlier):
        pair = derive_state(log.read_log(visit) or []).pair
        if pair is not None and pair.simulated == simulated:
            chosen_in = pair.chosen_in or visit.name
            return log.PairChosen(
                **pair.model_dump(exclude={"time", "text", "files", "chosen_in"}),
                chosen_in=chosen_in,
                text=earlier_pair_kept(pair.classes, chosen_in),
            )
    return None


def find_classes(
    config: Config,
    folder: VisitFolder,
    state: VisitState,
    given: Decoder | None,
    candidates: Sequence[str] | None,
    *,
    simulated: bool,
    screen_again: bool,
) -> VisitClasses:
    """Decide on the classes of a new or a resumed visit.

    Parameters
    ----------
    config : Config
        The settings. Their classes outrank the protocol's.
    folder : VisitFolder
        The visit's folder, which knows the earlier visits.
    state : VisitState
        Where the visit stands. Once it has a run, earlier visits no longer matter.
    given : Decoder or None
        The decoder that the visit starts from.
    candidates : sequence of str or None
        What the protocol's ``choose`` block names, which may be nothing; None without that block.
    simulated : bool
        Whether today's signal is simulated.
    screen_again : bool
        Whether to disregard an earlier visit's choice.

    Returns
    -------
    VisitClasses
        An earlier choice holds unless today's settings or decoder name other classes.

    Raises
    ------
    InputError
        If the visit is to screen again, and cannot.
    """
    if screen_again and (candidates is None or given is not None):
        raise InputError("--screen-again needs --protocol screening, and no decoder to start from.")
    if state.runs:
        earlier = state.pair if state.pair and state.pair.chosen_in else None
    else:
        earlier = None if screen_again else _latest_choice(folder, simulated=simulated)
    if earlier is not None and screen_again:
        raise InputError(
            f"The visit in {folder.path} has begun with the pair of {earlier.chosen_in}. To screen "
            f"again, start a new visit with --session {folder.next_session}."
        )
    named = tuple(config.classes or candidates or ())
    if earlier is not None:
        screens_the_same = candidates is not None and set(named) == set(earlier.candidates)
        suits_settings = not named or screens_the_same or set(named) == set(earlier.classes)
        suits_decoder = given is None or given.model.cold or given.classes == earlier.classes
        if suits_settings and suits_decoder:
            return VisitClasses(earlier.candidates, earlier.classes, earlier)
    if not named:
        named = DEFAULT_CLASSES if candidates is None else DEFAULT_CANDIDATES
    if given is None:
        return VisitClasses(named, named)
    is_pair_of_candidates = candidates is not None and set(given.classes) < set(named)
    return VisitClasses(named if is_pair_of_candidates else given.classes, given.classes)


def narrowed_to(config: Config, classes: Sequence[str], named: Sequence[str]) -> Config:
    """Make the settings speak only of the classes that are cued.

    Parameters
    ----------
    config : Config
        The settings.
    classes, named : sequence of str
        The classes that are cued, and all the candidates.

    Returns
    -------
    Config
        A copy with these classes, and without the thresholds of the other candidates.
    """
    labels = config.classes or {}
    config = config.model_copy(
        update={"classes": {name: labels.get(name, name) for name in classes}}
    )
    unchosen = {name.casefold() for name in named if name not in classes}
    thresholds = config.feedback.thresholds
    kept = {name: value for name, value in thresholds.items() if name.casefold() not in unchosen}
    return config if kept == thresholds else config.changed("feedback", thresholds=kept)
