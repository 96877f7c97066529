"""Draws one value per channel on the head, as scalp maps (topographies)."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bci_online import head
from bci_online.analysis.drawing import Picture, picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure

_MIN_CHANNELS_TO_INTERPOLATE = 8
_DISC_AREA = 330
_DISC_DIAMETER = 0.32
"""A disc of that area, in points², is about this wide on a head of radius 1."""
_MIN_COLOUR_RANGE = 1e-12
"""Keeps the ends of the colour scale apart when all values are equal."""


def draw_outline(axes: "Axes") -> None:
    """Draw the outline of the head from above, with the nose up.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        Where to draw. The head is the unit circle, and the axes' frame is turned off.
    """
    angle = np.linspace(0, 2 * np.pi, 100)
    axes.plot(np.cos(angle), np.sin(angle), "k", lw=0.8)
    axes.plot([-0.12, 0, 0.12], [0.99, 1.12, 0.99], "k", lw=0.8)  # the nose
    axes.set(aspect="equal", xlim=(-1.15, 1.15), ylim=(-1.15, 1.15))
    axes.axis("off")


def _can_interpolate(positions: np.ndarray) -> bool:
    """Return whether ``(n_channels, 2)`` positions are enough for a map, and not all in a line."""
    if len(positions) < _MIN_CHANNELS_TO_INTERPOLATE:
        return False
    return bool(np.linalg.matrix_rank(positions - positions[0], 1e-6) == 2)


def _disc_area(positions: np.ndarray) -> float:
    """Return the area in points² of discs at ``(n_channels, 2)`` positions that do not overlap."""
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    nearest = np.min(distances[distances > 0], initial=_DISC_DIAMETER)
    return float(_DISC_AREA * (nearest / _DISC_DIAMETER) ** 2)


def _draw_map(
    axes: "Axes",
    names: Sequence[str],
    values: np.ndarray,
    marked: np.ndarray,
    colour_scale: "ScalarMappable",
) -> None:
    """Draw ``(n_channels,)`` values as a map, as discs or as bars, as the positions allow."""
    drawable = np.array([head.has_position(name) for name in names]) & np.isfinite(values)
    if not drawable.any():
        colours = colour_scale.to_rgba(values)
        axes.bar(list(names), np.nan_to_num(values), color=colours, edgecolor="k", lw=0.4)
        axes.tick_params(axis="x", rotation=90)
        return
    positions = head.map_positions([name for name, ok in zip(names, drawable, strict=True) if ok])
    x, y = positions.T
    values = values[drawable]
    marked = marked[drawable]
    if _can_interpolate(positions):
        from mne.viz import plot_topomap

        plot_topomap(
            values,
            positions,
            axes=axes,
            sphere=1.0,
            cmap=colour_scale.cmap,
            vlim=(colour_scale.norm.vmin, colour_scale.norm.vmax),
            contours=0,
            extrapolate="local",
            outlines="head",
            show=False,
        )
    else:
        draw_outline(axes)
        colours = colour_scale.to_rgba(values)
        axes.scatter(x, y, s=_disc_area(positions), c=colours, edgecolors="k", linewidths=0.4)
    axes.scatter(x[marked], y[marked], s=22, c="w", edgecolors="k", linewidths=0.8, zorder=9)


def _colour_limits(values: np.ndarray, centred: bool) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    if not len(finite):
        finite = np.zeros(1)
    if centred:
        largest = max(np.abs(finite).max(), _MIN_COLOUR_RANGE)
        return -largest, largest
    return finite.min(), finite.max() + _MIN_COLOUR_RANGE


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
    """Draw a grid of scalp maps that share one colour scale.

    With fewer than eight channels at known positions, each is a coloured disc and nothing is
    interpolated. If no position is known, the values are drawn as a bar chart.

    Parameters
    ----------
    names : sequence of str
        The channels' labels, from which their standard positions are looked up.
    values : ndarray, shape (n_rows, n_columns, n_channels)
        What to draw. A channel whose value is NaN is left out of that map.
    rows, columns : sequence of str
        The names of the grid's rows and columns, from which each map's title is made.
    unit : str
        The label of the colour bar.
    caption : str
        How to read the figure.
    centred : bool
        If True, the scale runs from blue to red and is symmetric about zero, as suits differences.
        Otherwise it runs from the smallest value to the largest.
    marked : ndarray of bool, shape (n_rows, n_columns, n_channels), optional
        The channels that get a white dot, such as those with a significant effect.

    Returns
    -------
    Picture
        The figure.
    """
    limits = _colour_limits(values, centred)
    marks = np.zeros(values.shape, dtype=bool) if marked is None else marked

    def draw(figure: "Figure") -> None:
        from matplotlib import cm, colors

        colour_map = "RdBu_r" if centred else "viridis"
        colour_scale = cm.ScalarMappable(colors.Normalize(*limits), colour_map)
        grid = figure.subplots(len(rows), len(columns), squeeze=False)
        for (i, j), axes in np.ndenumerate(grid):
            _draw_map(axes, names, values[i, j], marks[i, j], colour_scale)
            axes.set_title(" · ".join(filter(None, (columns[j][:24], rows[i]))), fontsize=9)
        figure.colorbar(colour_scale, ax=grid, label=unit, shrink=0.8)

    return picture((min(11, 2.1 * len(columns) + 1.2), 2.1 * len(rows)), caption, draw)
