"""The sections on networks, DFA exponents and band power."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from matplotlib.figure import Figure

from bci_online import head
from bci_online.analysis.drawing import COLOURS, Picture, picture
from bci_online.analysis.neuro import patterns
from bci_online.analysis.neuro.pages.wording import Items, verdict
from bci_online.analysis.neuro.patterns import SIGNS, ClassMaps
from bci_online.analysis.neuro.significance import Row
from bci_online.analysis.neuro.study import Study
from bci_online.analysis.page import Table
from bci_online.analysis.scalp import draw_outline, scalp_maps

_DIFFER = "differ between classes"
_MOST_NAMED = 12


def _network_picture(study: Study, rows: Sequence[Row]) -> Picture:
    named = [name for name in study.channels if head.has_position(name)]
    places = dict(zip(named, head.flat_positions(named), strict=True))
    pairs = list(combinations(study.classes, 2))

    def draw(figure: Figure) -> None:
        for (i, j), axes in np.ndenumerate(figure.subplots(len(pairs), len(SIGNS), squeeze=False)):
            draw_outline(axes)
            axes.set_title(f"{pairs[i][0][:16]} − {pairs[i][1][:16]}: {SIGNS[j]}", fontsize=9)
            for name, (x, y) in places.items():
                axes.text(
                    x,
                    y,
                    name,
                    ha="center",
                    va="center",
                    fontsize=6,
                    bbox={"fc": "w", "ec": "none", "pad": 0.5},
                )
            for row in rows:
                ends = [places.get(row[key]) for key in ("channel_1", "channel_2")]
                if (
                    row["significant"]
                    and (row["class_a"], row["class_b"], row["signs"]) == (*pairs[i], SIGNS[j])
                    and all(e is not None for e in ends)
                ):
                    higher = row["difference"] > 0
                    axes.plot(
                        *np.array(ends).T,
                        "-" if higher else "--",
                        color=COLOURS[5 * higher],
                        lw=0.9,
                    )

    caption = (
        "Lines join channels whose coupling (DCCC, 8–30 Hz, 0.25 s) differs significantly: "
        "solid red "
        "where it is higher in the first class, dashed blue where lower."
    )
    return picture((9, 3 * len(pairs)), caption, draw)


def networks(study: Study) -> Items:
    """The connections that differ. With none, the heads would be empty, so they are not drawn."""
    rows = patterns.networks(study)
    items: Items = [
        "A connection is how closely the 8–30 Hz activity of two channels goes together.",
        verdict(study, rows, "connections", _DIFFER),
    ]
    if any(row["significant"] for row in rows):
        items.append(_network_picture(study, rows))
    return [*items, Table("networks", rows, "Every connection:", shown=False)]


def _maps(study: Study, name: str, unit: str, maps: ClassMaps, reading: str) -> Items:
    pairs = [f"{a[:10]} − {b[:10]}" for a, b in combinations(study.classes, 2)]
    shape = (len(maps.bands), len(pairs), len(study.channels))
    change = np.reshape([row["difference"] for row in maps.tests], shape)
    marked = np.reshape([row["significant"] for row in maps.tests], shape)
    places = dict.fromkeys(f"{r['channel']} ({r['band']})" for r in maps.tests if r["significant"])
    where = f" Where: {', '.join(places)}." if 0 < len(places) <= _MOST_NAMED else ""
    contrast = (
        "Red is higher in the first class and blue lower. White dots mark significant channels; "
        "colour without a dot may be noise."
    )
    return [
        verdict(study, maps.tests, "channel values", _DIFFER) + where,
        scalp_maps(
            study.channels, maps.means, maps.bands, study.classes, unit, reading, centred=False
        ),
        scalp_maps(
            study.channels,
            change,
            maps.bands,
            pairs,
            f"difference in {unit}",
            contrast,
            marked=marked,
        ),
        Table(name, maps.tests, "Every channel:", shown=False),
    ]


def exponents(study: Study) -> Items:
    """DFA exponents per class, and their differences."""
    reading = "Brighter is a larger exponent: slow fluctuations weigh more against fast ones."
    return _maps(study, "dfa", "DFA exponent", patterns.exponents(study), reading)


def power(study: Study) -> Items:
    """Band power per class, and its differences."""
    reading = "Brighter is more power during imagery; nose up."
    return _maps(study, "power", "dB µV²", patterns.power(study), reading)
