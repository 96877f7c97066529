"""Makes recordings of the simulated participant in memory, for benchmarks and tests."""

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
    """Record a run of cued trials, with balanced classes in random order.

    Parameters
    ----------
    participant : SimulatedPerson
        Generates the signal, and carries its random state on to the next run.
    n_trials : int
        The number of trials of all classes together.
    classes : sequence of str
        The names of the classes, which become the labels of the events.
    task_s : float
        The duration of the imagery in each trial.
    rest_s : float
        The duration of the rest before each trial, and after the last.
    seed : int
        Seeds the order of the trials.

    Returns
    -------
    Recording
        The samples in microvolts, with one event per trial. Its path names no real file.
    """
    participant.new_run()
    n_task = round(task_s * participant.info.sfreq)
    n_rest = round(rest_s * participant.info.sfreq)
    labels = np.random.default_rng(seed).permutation(n_trials) % len(classes)
    parts, events = [], []
    for trial, label in enumerate(labels):
        code = class_code(classes[label], label)
        parts.append(participant.generate(n_rest))
        events.append(Event(trial * (n_rest + n_task) + n_rest, classes[label], n_task))
        participant.see_marker(code, classes[label])
        parts.append(participant.generate(n_task))
        participant.see_marker(code + END_OFFSET)
    parts.append(participant.generate(n_rest))
    return Recording(Path(f"simulated-{seed}"), participant.info, np.vstack(parts), tuple(events))
