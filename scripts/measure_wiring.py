"""How often the wiring check and the notice of a changed signal come, on real people.

python -m scripts.measure_wiring PHYSIONET GRAZ OPENBCI
"""

import sys
from dataclasses import replace
from pathlib import Path

from bci_online import replay, train
from bci_online.training.population.members import population_for
from bci_online.training.population.wiring_check import wiring_notices
from bci_online.training.preparing import prepare
from scripts.measure_cohorts import cohorts


def main(folders: list[Path]) -> None:
    for name, (subjects, config, _) in list(cohorts(*folders).items())[:3]:
        told, n_changes, n_trials = [0, 0], 0, 0
        for subject in subjects:
            runs = subject.read(config)[0]
            population, prepared = population_for(config, runs)[0], prepare(runs[:3], config, 16)
            assert population is not None
            crossed = replace(prepared.labelling, classes=prepared.labelling.classes[::-1])
            for k, given in enumerate((prepared, replace(prepared, labelling=crossed))):
                told[k] += bool(wiring_notices(given, population))
            replayed = replay(runs[-1], train(runs[-2:-1], config), config)
            n_changes += len(replayed.notices)
            n_trials += len(replayed.result.trials)
        print(
            f"{name}, {len(subjects)} people: swapped {told[0]} as recorded, {told[1]} with the "
            f"classes exchanged; {n_changes} changes told in {n_trials} trials",
            flush=True,
        )


if __name__ == "__main__":
    main([Path(folder) for folder in sys.argv[1:]])
