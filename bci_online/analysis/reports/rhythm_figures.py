"""Draws the spectra and ERD maps of C3 and C4."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, NullFormatter

from bci_online.analysis.page import Picture, picture
from bci_online.analysis.reports.rhythms import LEAST_TRIALS, STEP_S, Rhythms


def spectra(found: Rhythms) -> Picture:
    """One panel per channel."""

    def draw(figure: Figure) -> None:
        grid = figure.subplots(1, len(found.channels), sharey=True, squeeze=False)[0]
        curves = [
            (name[:24], power, None, "-")
            for name, power in zip(found.classes, found.task, strict=True)
        ] + [("rest, before the cue", found.rest, "k", "--")]
        curves = [curve for curve in curves if (curve[1] > 0).any()]
        for c, axes in enumerate(grid):
            axes.axvspan(8, 13, color="0.93", lw=0)
            for _, power, colour, dashes in curves:
                axes.semilogy(found.hz, power[c], color=colour, ls=dashes, lw=1.2)
            axes.set(title=found.channels[c], xlabel="frequency (Hz)")
            axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
            axes.yaxis.set_minor_formatter(NullFormatter())
        grid[0].set_ylabel("power (µV²/Hz)")
        figure.legend(grid[0].lines, [curve[0] for curve in curves], loc="outside right center")

    caption = (
        "Power during imagery of each class, and at rest. Look for a peak in the shaded mu band "
        "(8–13 Hz) that shrinks over C3 for the right hand and over C4 for the left."
    )
    return picture((10, 3), caption, draw)


def erd_maps(found: Rhythms) -> Picture:
    """Classes in rows, channels in columns."""
    mapped = found.times_s[np.isfinite(found.erd).any(axis=(0, 2, 3))]

    def draw(figure: Figure) -> None:
        shape = len(found.classes), len(found.channels)
        grid = figure.subplots(*shape, sharex=True, sharey=True, squeeze=False)
        for (k, c), axes in np.ndenumerate(grid):
            mesh = axes.pcolormesh(
                found.times_s, found.hz, found.erd[k, :, c].T, cmap="RdBu_r", vmin=-100, vmax=100
            )
            axes.axvline(0, color="k", lw=0.8)
            axes.set_title(f"{found.classes[k][:24]} · {found.channels[c]}", fontsize=9)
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
