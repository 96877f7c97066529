"""Draws the spectra and ERD maps of C3 and C4."""

from typing import TYPE_CHECKING

import numpy as np

from bci_online.analysis.drawing import Picture, picture
from bci_online.analysis.reports.rhythms import LEAST_TRIALS, STEP_S, Rhythms

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def spectra(found: Rhythms) -> Picture:
    """One panel per channel."""
    channels, hz = found.channels, found.hz
    curves = [
        (name[:24], power, None, "-") for name, power in zip(found.classes, found.task, strict=True)
    ] + [("rest, before the cue", found.rest, "k", "--")]
    curves = [curve for curve in curves if (curve[1] > 0).any()]

    def draw(figure: "Figure") -> None:
        grid = figure.subplots(1, len(channels), sharey=True, squeeze=False)[0]
        for c, axes in enumerate(grid):
            axes.axvspan(8, 13, color="0.93", lw=0)
            for _, power, colour, dashes in curves:
                axes.semilogy(hz, power[c], color=colour, ls=dashes, lw=1.2)
            axes.set(title=channels[c], xlabel="frequency (Hz)")
        grid[0].set_ylabel("power (µV²/Hz)")
        figure.legend(grid[0].lines, [curve[0] for curve in curves], loc="outside right center")

    caption = (
        "Power during imagery of each class, and at rest. Look for a peak in the shaded mu band "
        "(8–13 Hz) that shrinks over C3 for the right hand and over C4 for the left."
    )
    return picture((10, 3), caption, draw)


def erd_maps(found: Rhythms) -> Picture:
    """Classes in rows, channels in columns."""
    classes, channels, times_s, hz, erd = (
        found.classes,
        found.channels,
        found.times_s,
        found.hz,
        found.erd,
    )
    mapped = times_s[np.isfinite(erd).any(axis=(0, 2, 3))]

    def draw(figure: "Figure") -> None:
        shape = len(classes), len(channels)
        grid = figure.subplots(*shape, sharex=True, sharey=True, squeeze=False)
        for (k, c), axes in np.ndenumerate(grid):
            mesh = axes.pcolormesh(times_s, hz, erd[k, :, c].T, cmap="RdBu_r", vmin=-100, vmax=100)
            axes.axvline(0, color="k", lw=0.8)
            axes.set_title(f"{classes[k][:24]} · {channels[c]}", fontsize=9)
            axes.set(
                facecolor="0.75",
                xlim=(mapped[0] - STEP_S / 2, mapped[-1] + STEP_S / 2),
                xlabel="seconds from the cue",
                ylabel="frequency (Hz)",
            )
            axes.label_outer()
        figure.colorbar(mesh, ax=grid, label="% change from rest", extend="max", shrink=0.8)

    caption = (
        "Power against the 2 s before the cue. Blue is desynchronisation (ERD): for a hand, a "
        "band near 10 Hz over the opposite side. Scattered patches are noise. Times that fewer "
        f"than {LEAST_TRIALS} trials, or a third of a class's trials, reach are grey or cut off."
    )
    return picture((10, 0.6 + 1.7 * len(found.classes)), caption, draw)
