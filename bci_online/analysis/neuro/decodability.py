"""How well a person's trials can be decoded."""

from collections.abc import Collection

import numpy as np

from bci_online.analysis.neuro.contrasts import in_mixed_runs
from bci_online.analysis.neuro.study import Person
from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.errors import InputError
from bci_online.training.train import train


def _decoder(person: Person, sessions: Collection[str], config: Config) -> Decoder | None:
    """None with too few trials, or if its score could come from telling runs apart."""
    chosen = np.isin(person.trial_sessions, list(sessions))
    if not in_mixed_runs(person.trials.labels[chosen], person.trials.runs[chosen]).any():
        return None
    runs = zip(person.recordings, person.sessions, strict=True)
    try:
        return train([recording for recording, s in runs if s in sessions], config)
    except InputError:
        return None


def performance(person: Person, config: Config) -> float:
    """The hit rate if there was feedback; else the recipe's held-out accuracy."""
    fed_back = [s.outcome for s in person.trials.spans if s.outcome in ("hit", "miss", "timeout")]
    if fed_back:
        return fed_back.count("hit") / len(fed_back)
    decoder = _decoder(person, person.sessions, config)
    return decoder.heldout.accuracy if decoder else np.nan


def session_accuracy(person: Person, session: str, config: Config) -> float:
    """Held-out trial accuracy within one session. Unlike the hit rate, it needs no threshold."""
    decoder = _decoder(person, [session], config)
    return decoder.heldout.trial_accuracy if decoder else np.nan
