"""Count two warnings on recorded people, for the figures in docs/population.md.

    python -m scripts.measure_wiring PHYSIONET GRAZ OPENBCI

The arguments are the folders of three public data sets. One warning says that left and right look
swapped, because a decoder of other people's data takes most trials for the other hand. It should
come when the classes are exchanged on purpose, and not otherwise. The other warning says that the
signal has changed during a run.
"""

import sys
from dataclasses import replace
from pathlib import Path

from bci_online import replay, train
from bci_online.notices.runs import signal_changed
from bci_online.training.population.members import population_for
from bci_online.training.population.wiring_check import wiring_notices
from bci_online.training.preparing import prepare
from scripts.measure_cohorts import cohorts


def main(folders: list[Path]) -> None:
    """Print a line of counts for each data set."""
    cohort_by_name = cohorts(*folders)
    for name in ("PhysioNet", "Graz", "OpenBCI"):
        subjects, config, _ = cohort_by_name[name]
        n_warned_as_recorded = n_warned_if_exchanged = n_changes = n_named = n_trials = 0
        for subject in subjects:
            runs, _ = subject.read(config)
            population = population_for(config, runs)[0]
            assert population is not None
            prepared = prepare(runs[:3], config, 16)
            exchanged = replace(prepared.labelling, classes=prepared.labelling.classes[::-1])
            if wiring_notices(prepared, population):
                n_warned_as_recorded += 1
            if wiring_notices(replace(prepared, labelling=exchanged), population):
                n_warned_if_exchanged += 1
            replayed = replay(runs[-1], train(runs[-2:-1], config), config)
            changes = [notice for notice in replayed.notices if notice.is_kind(signal_changed)]
            n_changes += len(changes)
            n_named += sum("channel" in change.facts for change in changes)
            n_trials += len(replayed.result.trials)
        print(
            f"{name}, {len(subjects)} people: swapped {n_warned_as_recorded} as recorded, "
            f"{n_warned_if_exchanged} with the classes exchanged; "
            f"{n_changes} signal changes reported in {n_trials} trials, {n_named} with a channel",
            flush=True,
        )


if __name__ == "__main__":
    main([Path(folder) for folder in sys.argv[1:]])
