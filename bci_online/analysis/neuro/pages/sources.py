"""The section on sources."""

import numpy as np
from matplotlib.figure import Figure

from bci_online import head
from bci_online.analysis.drawing import picture
from bci_online.analysis.neuro.pages.wording import Items, verdict
from bci_online.analysis.neuro.sources import source_map
from bci_online.analysis.neuro.study import Study
from bci_online.analysis.page import Table
from bci_online.analysis.scalp import draw_outline
from bci_online.localisation import source_points


def sources(study: Study) -> Items:
    """The map, if anything differs."""
    found = source_map(study)
    names, kept, points = study.channels, found.selected, source_points()
    activity = np.array([row["activity"] for row in found.points])
    differs = np.array([row["significant"] for row in found.points])

    def draw(figure: Figure) -> None:
        axes, flat = figure.subplots(), head.flatten(points)
        draw_outline(axes)
        figure.colorbar(
            axes.tricontourf(flat[:, 0], flat[:, 1], activity, 12, cmap="Blues"),
            label="relative task activity",
            shrink=0.8,
        )
        axes.plot(*flat[differs].T, "k.", ms=1.5)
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

    items: Items = [verdict(study, found.points, "source points", "differ between classes")]
    if not differs.any():
        items.append(
            "No map is drawn: it is scaled to its own peak, so it would show one even in noise. "
            "The electrodes selected in the file below are no better founded than any others."
        )
    else:
        caption = (
            "Darker blue is where 8–30 Hz source power differs more between classes, and black "
            "dots mark significant points. Bold orange electrodes are selected. Positions are "
            "rough (eLORETA on a sphere), and one source spreads over many points."
        )
        if len(study.people) > 1:
            items.append(
                "Each subject is tested over their trials and the evidence is combined, so this "
                "holds for at least one of these subjects, and not necessarily for most."
            )
        items.append(picture((6, 4.8), caption, draw))
    electrodes = [{"channel": name, "selected": c in kept} for c, name in enumerate(names)]
    return [
        *items,
        Table("sources", found.points, "Positions in head radii:", shown=False),
        Table("electrodes", electrodes, "Selected electrodes:", shown=False),
    ]
