"""Draws and words the section on where in the head 8–30 Hz power differs between classes."""

import numpy as np
from matplotlib.figure import Figure

from bci_online import head
from bci_online.analysis.drawing import Picture, picture
from bci_online.analysis.neuro.pages.wording import SectionItems, summarise_class_tests
from bci_online.analysis.neuro.sources import SourceMap, source_map
from bci_online.analysis.neuro.study import Study
from bci_online.analysis.page import Table
from bci_online.analysis.scalp import draw_outline
from bci_online.localisation import source_points

_ORANGE = "#E69F00"


def _map_figure(channels: tuple[str, ...], result: SourceMap) -> Picture:
    """Draw the source activity from above, with the significant points and the electrodes."""
    activity = np.array([row["activity"] for row in result.points])
    significant = np.array([row["significant"] for row in result.points])
    points = head.project_to_map(source_points())

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        draw_outline(axes)
        contours = axes.tricontourf(points[:, 0], points[:, 1], activity, 12, cmap="Blues")
        figure.colorbar(contours, label="relative task activity", shrink=0.8)
        axes.plot(*points[significant].T, "k.", ms=1.5)
        for index, (x, y) in enumerate(head.map_positions(channels)):
            selected = index in result.selected
            axes.text(
                x,
                y,
                channels[index],
                ha="center",
                va="center",
                fontsize=7,
                bbox={"boxstyle": "round,pad=0.15", "fc": _ORANGE if selected else "w", "lw": 0.3},
                weight="bold" if selected else None,
            )

    caption = (
        "Darker blue is where 8–30 Hz source power differs more between classes, and black "
        "dots mark significant points. Bold orange electrodes are selected. Positions are "
        "rough (eLORETA on a sphere), and one source spreads over many points."
    )
    return picture((6, 4.8), caption, draw)


def section(study: Study) -> SectionItems:
    """Localise the differences between classes, and lay out the section.

    Parameters
    ----------
    study : Study
        The subjects, who need eight or more channels at 10-05 sites.

    Returns
    -------
    list of str, Table or Picture
        The summary, the map if any source point differs, and tables of points and electrodes.
    """
    result = source_map(study)
    items: SectionItems = [summarise_class_tests(study, result.points, "source points")]
    if any(row["significant"] for row in result.points):
        if len(study.subjects) > 1:
            items.append(
                "Each subject is tested over their trials and the evidence is combined, so this "
                "holds for at least one of these subjects, and not necessarily for most."
            )
        items.append(_map_figure(study.channels, result))
    else:
        items.append(
            "No map is drawn: it is scaled to its own peak, so it would show one even in noise. "
            "The electrodes selected in the file below are no better founded than any others."
        )
    electrodes = [
        {"channel": name, "selected": index in result.selected}
        for index, name in enumerate(study.channels)
    ]
    return [
        *items,
        Table("sources", result.points, "Positions in head radii:", shown=False),
        Table("electrodes", electrodes, "Selected electrodes:", shown=False),
    ]
