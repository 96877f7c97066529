"""Draws and words the three sections that compare classes over the whole scalp.

They show connectivity (the detrended cross-correlation coefficient, DCCC, of two channels), the
exponent of detrended fluctuation analysis (DFA), and band power.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bci_online import head
from bci_online.analysis.drawing import COLOURS, Picture, picture
from bci_online.analysis.neuro import patterns
from bci_online.analysis.neuro.pages.wording import SectionItems, summarise_class_tests
from bci_online.analysis.neuro.patterns import SIGN_CATEGORIES, ClassMaps
from bci_online.analysis.neuro.significance import Row
from bci_online.analysis.neuro.study import Study
from bci_online.analysis.page import Table
from bci_online.analysis.scalp import draw_outline, scalp_maps

_BLUE, _RED = COLOURS[0], COLOURS[5]
_MAX_CHANNELS_NAMED = 12
"""If more channel values than this are significant, the summary does not list them."""


def _draw_network(axes: Axes, positions: Mapping[str, np.ndarray], rows: Sequence[Row]) -> None:
    """Draw a head with the electrodes' names, and a line for each row's pair of channels."""
    draw_outline(axes)
    background = {"fc": "w", "ec": "none", "pad": 0.5}
    for name, (x, y) in positions.items():
        axes.text(x, y, name, ha="center", va="center", fontsize=6, bbox=background)
    for row in rows:
        if row["channel_1"] in positions and row["channel_2"] in positions:
            ends = np.array([positions[row["channel_1"]], positions[row["channel_2"]]])
            if row["difference"] > 0:
                axes.plot(*ends.T, "-", color=_RED, lw=0.9)
            else:
                axes.plot(*ends.T, "--", color=_BLUE, lw=0.9)


def _networks_figure(study: Study, rows: Sequence[Row]) -> Picture:
    """Draw connections on a grid of heads: a row per pair of classes, a column per sign."""
    located = [name for name in study.channels if head.has_position(name)]
    positions = dict(zip(located, head.map_positions(located), strict=True))
    class_pairs = list(combinations(study.classes, 2))

    def draw(figure: Figure) -> None:
        grid = figure.subplots(len(class_pairs), len(SIGN_CATEGORIES), squeeze=False)
        for (a, b), panels in zip(class_pairs, grid, strict=True):
            of_pair = [row for row in rows if (row["class_a"], row["class_b"]) == (a, b)]
            for signs, axes in zip(SIGN_CATEGORIES, panels, strict=True):
                _draw_network(axes, positions, [row for row in of_pair if row["signs"] == signs])
                axes.set_title(f"{a[:16]} − {b[:16]}: {signs}", fontsize=9)

    caption = (
        "Lines join channels whose coupling (DCCC, 8–30 Hz, 0.25 s) differs significantly: "
        "solid red where it is higher in the first class, dashed blue where lower."
    )
    return picture((9, 3 * len(class_pairs)), caption, draw)


def networks_section(study: Study) -> SectionItems:
    """Compare connectivity between classes, and lay out its section.

    Parameters
    ----------
    study : Study
        The subjects, who need two or more channels.

    Returns
    -------
    list of str, Table or Picture
        The summary and the table. The heads are drawn only if some connection differs.
    """
    rows = patterns.compare_networks(study)
    items: SectionItems = [
        "A connection is how closely the 8–30 Hz activity of two channels goes together.",
        summarise_class_tests(study, rows, "connections"),
    ]
    if significant := [row for row in rows if row["significant"]]:
        items.append(_networks_figure(study, significant))
    return [*items, Table("networks", rows, "Every connection:", shown=False)]


def _scalp_map_section(
    study: Study, table_name: str, unit: str, maps: ClassMaps, caption: str
) -> SectionItems:
    """Lay out the summary, a map per class, a map per pair of classes, and the table."""
    summary = summarise_class_tests(study, maps.tests, "channel values")
    significant = dict.fromkeys(
        f"{row['channel']} ({row['band']})" for row in maps.tests if row["significant"]
    )
    if 0 < len(significant) <= _MAX_CHANNELS_NAMED:
        summary += f" Where: {', '.join(significant)}."
    class_pairs = [f"{a[:10]} − {b[:10]}" for a, b in combinations(study.classes, 2)]
    shape = (len(maps.bands), len(class_pairs), len(study.channels))
    differences = np.reshape([row["difference"] for row in maps.tests], shape)
    is_significant = np.reshape([row["significant"] for row in maps.tests], shape)
    difference_caption = (
        "Red is higher in the first class and blue lower. White dots mark significant channels; "
        "colour without a dot may be noise."
    )
    return [
        summary,
        scalp_maps(
            study.channels, maps.means, maps.bands, study.classes, unit, caption, centred=False
        ),
        scalp_maps(
            study.channels,
            differences,
            maps.bands,
            class_pairs,
            f"difference in {unit}",
            difference_caption,
            marked=is_significant,
        ),
        Table(table_name, maps.tests, "Every channel:", shown=False),
    ]


def dfa_section(study: Study) -> SectionItems:
    """Compare DFA exponents between classes, and lay out their section.

    Parameters
    ----------
    study : Study
        The subjects.

    Returns
    -------
    list of str, Table or Picture
        The summary, scalp maps of each class and of their differences, and the table.
    """
    maps = patterns.compare_dfa_exponents(study)
    caption = "Brighter is a larger exponent: slow fluctuations weigh more against fast ones."
    return _scalp_map_section(study, "dfa", "DFA exponent", maps, caption)


def power_section(study: Study) -> SectionItems:
    """Compare mu and beta power between classes, and lay out its section.

    Parameters
    ----------
    study : Study
        The subjects.

    Returns
    -------
    list of str, Table or Picture
        The summary, scalp maps of each class and of their differences, and the table.
    """
    maps = patterns.compare_band_power(study)
    caption = "Brighter is more power during imagery; nose up."
    return _scalp_map_section(study, "power", "dB µV²", maps, caption)
