"""What the decoders rely on: sources (Zhang et al. 2023) and day-to-day transfer (Corsi 2022)."""

import numpy as np
from matplotlib.figure import Figure

from bci_online import head
from bci_online.analysis.comparison import transfer_matrix
from bci_online.analysis.evaluation import Design, evaluate_recordings
from bci_online.analysis.neuro.study import Items, Study, Unsupported
from bci_online.analysis.page import Table, picture
from bci_online.analysis.scalp import draw_outline
from bci_online.analysis.trials import TrialSet
from bci_online.decoding import sources
from bci_online.decoding.recipe import load_recipe
from bci_online.decoding.spatial import source_guided


def _activity(trials: TrialSet) -> np.ndarray:
    clean = [
        (span.label, x[span.task][~np.isnan(x[span.task, 0])])
        for span, x in trials.signals((8, 30))
    ]
    usable = [(label, x.T @ x / len(x)) for label, x in clean if len(x) >= trials.sfreq]
    if len({label for label, _ in usable}) < 2:
        raise Unsupported("a subject has clean trials of only one class")
    labels, covariances = map(np.array, zip(*usable, strict=True))
    return sources.task_activity(sources.source_power(trials.channels, covariances), labels)


def source_map(study: Study) -> Items:
    """Where 8–30 Hz power depends on the class, and the electrodes that would be kept."""
    names = study.channels
    if not sources.can_localise(names):
        raise Unsupported(f"it needs {sources.LEAST_CHANNELS} channels, all at 10-05 sites")
    activity, points = (
        np.mean([_activity(p.trials) for p in study.people], axis=0),
        sources.source_points(),
    )
    kept = sources.nearest_channels(
        names, activity, source_guided.Spec(kind="source_guided").count(len(names))
    )

    def draw(figure: Figure) -> None:
        axes, flat = figure.subplots(), head.flatten(points)
        draw_outline(axes)
        figure.colorbar(
            axes.tricontourf(flat[:, 0], flat[:, 1], activity, 12, cmap="Blues"),
            label="relative task activity",
            shrink=0.8,
        )
        for c, (x, y) in enumerate(head.flat_positions(names)):
            box = {"boxstyle": "round,pad=0.15", "fc": "#E69F00" if c in kept else "w", "lw": 0.3}
            axes.text(
                x,
                y,
                names[c],
                ha="center",
                va="center",
                fontsize=7,
                bbox=box,
                weight="bold" if c in kept else None,
            )

    rows = [
        dict(zip("xyz", point, strict=True)) | {"activity": a}
        for point, a in zip((points * sources.DEPTH).tolist(), activity.tolist(), strict=True)
    ]
    caption = (
        "Darker blue is where source power differs more between classes (eLORETA "
        "on a sphere, so positions are rough); bold orange electrodes are selected."
    )
    return [
        picture((5, 4), caption, draw),
        Table("sources", rows, "Positions in head radii:", shown=False),
        Table(
            "electrodes",
            [{"channel": name, "selected": c in kept} for c, name in enumerate(names)],
            shown=False,
        ),
    ]


def transfer(study: Study) -> Items:
    """Train on each day, and test on each other."""
    people = [person for person in study.people if len(set(person.sessions)) > 1]
    if not people:
        raise Unsupported("no subject has two sessions (ses-* in the path)")
    recipe, design = load_recipe(study.config.recipe), Design("transfer", ("adaptive",))
    folds = [
        {"subject": person.name, **row}
        for person in people
        for row in evaluate_recordings(
            person.recordings, person.sessions, recipe, study.config, design
        )[0]
    ]
    return [transfer_matrix(folds, f"recipe {recipe.name}"), Table("transfer", folds, shown=False)]
