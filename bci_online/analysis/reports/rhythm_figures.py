"""Draws the spectra of C3 and C4, and their maps of event-related desynchronisation (ERD)."""

from typing import TYPE_CHECKING

import numpy as np

from bci_online.analysis.drawing import Picture, picture
from bci_online.analysis.reports.rhythms import MIN_TRIALS, STEP_S, Rhythms

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def spectra(rhythms: Rhythms) -> Picture:
    """Draw the power spectrum during each class's imagery and at rest.

    Parameters
    ----------
    rhythms : Rhythms
        The spectra. One without any power, as of a class with no clean trial, is not drawn.

    Returns
    -------
    Picture
        A panel for each channel, with a logarithmic power axis and the mu band shaded.
    """
    # ``draw`` may run in another process, which should not have to import the class Rhythms and
    # the decoding modules behind it. So it refers only to arrays and text.
    channels = rhythms.channels
    hz = rhythms.hz
    curves: list[tuple[str, np.ndarray, dict[str, str]]] = [
        (name[:24], power, {}) for name, power in zip(rhythms.classes, rhythms.task, strict=True)
    ]
    curves.append(("rest, before the cue", rhythms.rest, {"color": "k", "ls": "--"}))
    curves = [(label, power, style) for label, power, style in curves if (power > 0).any()]

    def draw(figure: "Figure") -> None:
        panels = figure.subplots(1, len(channels), sharey=True, squeeze=False)[0]
        for channel, axes in enumerate(panels):
            axes.axvspan(8, 13, color="0.93", lw=0)
            for _, power, style in curves:
                axes.semilogy(hz, power[channel], lw=1.2, **style)
            axes.set(title=channels[channel], xlabel="frequency (Hz)")
        panels[0].set_ylabel("power (µV²/Hz)")
        labels = [label for label, _, _ in curves]
        figure.legend(panels[0].lines, labels, loc="outside right center")

    caption = (
        "Power during imagery of each class, and at rest. Look for a peak in the shaded mu band "
        "(8–13 Hz) that shrinks over C3 for the right hand and over C4 for the left."
    )
    return picture((10, 3), caption, draw)


def erd_maps(rhythms: Rhythms) -> Picture:
    """Draw the change of power from rest, by time and frequency.

    Parameters
    ----------
    rhythms : Rhythms
        The maps. At least one time must have a value.

    Returns
    -------
    Picture
        A grid with a row for each class and a column for each channel, from −100 % to +100 %.
    """
    # As in ``spectra``, ``draw`` refers only to arrays and text.
    classes = rhythms.classes
    channels = rhythms.channels
    times_s = rhythms.times_s
    hz = rhythms.hz
    erd = rhythms.erd
    mapped_times_s = times_s[np.isfinite(erd).any(axis=(0, 2, 3))]
    time_limits = (mapped_times_s[0] - STEP_S / 2, mapped_times_s[-1] + STEP_S / 2)

    def draw(figure: "Figure") -> None:
        grid = figure.subplots(len(classes), len(channels), sharex=True, sharey=True, squeeze=False)
        for (k, channel), axes in np.ndenumerate(grid):
            values = erd[k, :, channel].T
            mesh = axes.pcolormesh(times_s, hz, values, cmap="RdBu_r", vmin=-100, vmax=100)
            axes.axvline(0, color="k", lw=0.8)
            axes.set_title(f"{classes[k][:24]} · {channels[channel]}", fontsize=9)
            axes.set(
                facecolor="0.75",
                xlim=time_limits,
                xlabel="seconds from the cue",
                ylabel="frequency (Hz)",
            )
            axes.label_outer()
        figure.colorbar(mesh, ax=grid, label="% change from rest", extend="max", shrink=0.8)

    caption = (
        "Power against the 2 s before the cue. Blue is desynchronisation (ERD): for a hand, a "
        "band near 10 Hz over the opposite side. Scattered patches are noise. Times that fewer "
        f"than {MIN_TRIALS} trials, or a third of a class's trials, reach are grey or cut off."
    )
    return picture((10, 0.6 + 1.7 * len(classes)), caption, draw)
