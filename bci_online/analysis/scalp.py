"""Values per channel, drawn on the head."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bci_online import head
from bci_online.analysis.drawing import Picture, picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure

_LEAST_FOR_A_MAP = 8


def draw_outline(axes: "Axes") -> None:
    """The head from above, nose up."""
    angle = np.linspace(0, 2 * np.pi, 100)
    axes.plot(np.cos(angle), np.sin(angle), "k", [-0.12, 0, 0.12], [0.99, 1.12, 0.99], "k", lw=0.8)
    axes.set(aspect="equal", xlim=(-1.15, 1.15), ylim=(-1.15, 1.15))
    axes.axis("off")


def _draw_map(
    axes: "Axes",
    names: Sequence[str],
    values: np.ndarray,
    marked: np.ndarray,
    colours: "ScalarMappable",
) -> None:
    """Interpolated if there are enough sites; else discs; bars if the sites are unknown."""
    known = np.array([head.has_position(name) for name in names]) & np.isfinite(values)
    if not known.any():
        axes.bar(
            list(names), np.nan_to_num(values), color=colours.to_rgba(values), edgecolor="k", lw=0.4
        )
        axes.tick_params(axis="x", rotation=90)
        return
    places = head.flat_positions([name for name, ok in zip(names, known, strict=True) if ok])
    values, marked = values[known], marked[known]
    if len(values) >= _LEAST_FOR_A_MAP and np.linalg.matrix_rank(places - places[0], 1e-6) == 2:
        from mne.viz import plot_topomap

        limits = (colours.norm.vmin, colours.norm.vmax)
        plot_topomap(
            values, places, axes=axes, sphere=1.0, cmap=colours.cmap, vlim=limits, contours=0,
            extrapolate="local", outlines="head", show=False,
        )  # fmt: skip
    else:
        draw_outline(axes)
        axes.scatter(
            places[:, 0],
            places[:, 1],
            s=330,
            c=colours.to_rgba(values),
            edgecolors="k",
            linewidths=0.4,
        )
    axes.scatter(
        places[marked, 0], places[marked, 1], s=22, c="w", edgecolors="k", linewidths=0.8, zorder=9
    )


def scalp_maps(
    names: Sequence[str],
    values: np.ndarray,
    rows: Sequence[str],
    columns: Sequence[str],
    unit: str,
    caption: str,
    *,
    centred: bool = True,
    marked: np.ndarray | None = None,
) -> Picture:
    """A grid of maps of ``values (n_rows, n_columns, n_channels)`` on one colour scale."""
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    reach = max(np.abs(finite).max(), 1e-12)
    limits = (-reach, reach) if centred else (finite.min(), finite.max() + 1e-12)
    marks = np.zeros(values.shape, dtype=bool) if marked is None else marked

    def draw(figure: "Figure") -> None:
        from matplotlib import cm, colors

        colours = cm.ScalarMappable(colors.Normalize(*limits), "RdBu_r" if centred else "viridis")
        grid = figure.subplots(len(rows), len(columns), squeeze=False)
        for (i, j), axes in np.ndenumerate(grid):
            _draw_map(axes, names, values[i, j], marks[i, j], colours)
            axes.set_title(" · ".join(filter(None, (columns[j][:24], rows[i]))), fontsize=9)
        figure.colorbar(colours, ax=grid, label=unit, shrink=0.8)

    return picture((min(11, 2.1 * len(columns) + 1.2), 2.1 * len(rows)), caption, draw)
