"""Keeps the windows that training holds within a fixed amount of memory."""

import math
from dataclasses import replace

from bci_online.decoding.recipe import Recipe
from bci_online.training.preparing import Prepared

FEATURE_BYTES = 4e8
"""Fits and folds hold about four copies more."""
_LEEWAY = 2.5
"""For recipes that follow a paper, and are to see every window for as long as they can."""


def affordable_stride(prepared: Prepared, recipe: Recipe) -> int:
    """Neighbouring windows overlap, so a long record loses little by skipping more of them."""
    n_windows = sum(int(run.accepted.sum()) for run in prepared.runs)
    size = n_windows * len(recipe.features) * len(prepared.montage.channels) ** 2 * 8
    fits = not recipe.classifier.flat and size <= _LEEWAY * FEATURE_BYTES
    return 1 if fits else math.ceil(size / FEATURE_BYTES)


def latest_runs(prepared: Prepared, recipe: Recipe) -> Prepared:
    """Without the earliest runs, if all of them would fit only with gaps between the windows."""
    kept = prepared
    while affordable_stride(kept, recipe) > recipe.window and len(rest := kept.runs[1:]) > 1:
        if len({cue.target for run in rest for cue in run.cues}) < len(prepared.labelling.classes):
            break
        kept = replace(kept, runs=rest)
    if kept is prepared:
        return prepared
    notice = (
        f"To bound the memory, training uses the last {len(kept.runs)} of the "
        f"{len(prepared.runs)} runs. Fewer channels would leave room for more."
    )
    return replace(kept, notices=(*kept.notices, notice))
