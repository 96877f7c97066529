"""Recordings of the simulated participant made in memory, for benchmarks and checks."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bci_online.paradigm.markers import END_OFFSET, class_code
from bci_online.simulation.person import SimulatedPerson
from bci_online.storage.recording import Recording
from bci_online.streams import Event


def simulated_run(
    participant: SimulatedPerson,
    n_trials: int,
    classes: Sequence[str] = ("left", "right"),
    *,
    task_s: float = 6.5,
    rest_s: float = 2.0,
    seed: int = 0,
) -> Recording:
    """Balanced trials in random order, each after a rest."""
    participant.new_run()
    n_task, n_rest = (round(seconds * participant.info.sfreq) for seconds in (task_s, rest_s))
    parts, events = [], []
    for trial, k in enumerate(np.random.default_rng(seed).permutation(n_trials) % len(classes)):
        parts.append(participant.generate(n_rest))
        events.append(Event(trial * (n_rest + n_task) + n_rest, classes[k], n_task))
        participant.hear(class_code(classes[k], k))
        parts.append(participant.generate(n_task))
        participant.hear(class_code(classes[k], k) + END_OFFSET)
    parts.append(participant.generate(n_rest))
    return Recording(Path(f"simulated-{seed}"), participant.info, np.vstack(parts), tuple(events))
