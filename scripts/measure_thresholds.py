"""Measure the hits and wrong commands that ``feedback.max_error`` gives the Graz people.

    python -m scripts.measure_thresholds GRAZ

GRAZ is the folder of BCI Competition IV 2b, with ``sub-*/ses-N.edf``. The recipe ``auto`` is
trained on days 1 to 3. Days 4 and 5 are each scored as ``evaluate`` scores them, with a threshold
that follows the participant and with a fixed one. The table is in docs/first-visit.md.
"""

import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from bci_online import Config, read_recording
from bci_online.analysis.evaluation.cross_validation import Design, evaluate_recordings
from bci_online.decoding.recipe import load_recipe
from bci_online.storage.recording import Recording

DAYS = ("1", "2", "3", "4", "5")
DESIGN = Design("session", ("adaptive",), train_sessions=DAYS[:3])
MAX_ERROR = 0.1


def count_outcomes(days: Sequence[Recording], *, follow: bool) -> Counter[str]:
    """Count one person's trials, hits and misses on the tested days."""
    config = Config.model_validate({"feedback": {"max_error": MAX_ERROR, "follow": follow}})
    rows, _ = evaluate_recordings(days, DAYS, load_recipe("auto"), config, DESIGN)
    return Counter({key: sum(row[key] for row in rows) for key in ("trials", "hits", "misses")})


def describe(counts: Counter[str]) -> str:
    """Give the share of trials that were hits, and the commands that were wrong, as two cells."""
    n_commands = counts["hits"] + counts["misses"]
    wrong = f"{counts['misses']} of {n_commands} ({counts['misses'] / max(1, n_commands):.1%})"
    return f"{counts['hits'] / counts['trials']:.1%} | {wrong}".replace("%", " %")


def main(folder: Path) -> None:
    """Print a row for each person, and one for all."""
    print("| Person | Hits | Wrong commands | Hits, fixed | Wrong commands, fixed |")
    print("|---|---|---|---|---|")
    totals: dict[bool, Counter[str]] = {True: Counter(), False: Counter()}
    for person in sorted(folder.glob("sub-*")):
        days = [read_recording(person / f"ses-{day}.edf") for day in DAYS]
        cells = []
        for follow, total in totals.items():
            counts = count_outcomes(days, follow=follow)
            total.update(counts)
            cells.append(describe(counts))
        print(f"| {person.name} | {' | '.join(cells)} |", flush=True)
    print(f"| All | {' | '.join(map(describe, totals.values()))} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
