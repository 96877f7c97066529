"""Lays out the section of a visit's report on spectra and event-related desynchronisation (ERD).

Where the recordings cannot support a figure, a sentence in its place says why.
"""

from collections.abc import Sequence

import numpy as np

from bci_online.analysis.page import Item, Section, Table
from bci_online.analysis.reports import rhythm_figures
from bci_online.analysis.reports.rhythms import (
    MIN_TRIALS,
    MOTOR_CHANNELS,
    band_erd,
    band_rows,
    motor_rhythms,
    spectrum_rows,
    time_frequency_rows,
)
from bci_online.analysis.reports.runs import Run
from bci_online.analysis.scalp import scalp_maps
from bci_online.analysis.trials import BANDS_HZ, TrialSet
from bci_online.errors import InputError

_TITLE = "Spectra and ERD"


def _motor_channel_items(trials: TrialSet) -> list[Item]:
    """Lay out the spectra and the time-frequency maps of C3 and C4."""
    rhythms = motor_rhythms(trials)
    if rhythms is None:
        return ["No spectra or time-frequency maps: C3 and C4 are not among the channels in use."]
    items: list[Item] = []
    if len(rhythms.channels) < len(MOTOR_CHANNELS):
        items.append(f"Of C3 and C4, only {rhythms.channels[0]} is among the channels in use.")

    spectra = spectrum_rows(rhythms)
    if not spectra:
        return [*items, "No spectra or time-frequency maps: no trial has a clean second."]
    items += [rhythm_figures.spectra(rhythms), Table("spectra", spectra, shown=False)]

    if np.isnan(rhythms.rest).all():
        return [*items, "No time-frequency maps: no trial has a clean second before its cue."]
    maps = time_frequency_rows(rhythms)
    if not maps:
        return [*items, f"No time-frequency maps: no class has {MIN_TRIALS} clean trials."]
    return [*items, rhythm_figures.erd_maps(rhythms), Table("time_frequency", maps, shown=False)]


def _scalp_items(trials: TrialSet) -> list[Item]:
    """Lay out the scalp maps of ERD in the mu and the beta band."""
    erd = band_erd(trials)
    if np.isnan(erd).all():
        return ["No scalp maps: the trials have no clean rest before their cues."]
    caption = (
        "Power during imagery against the 2 s before the cue, in 8–13 Hz and 13–30 Hz, nose up. "
        "Blue is desynchronisation; for a hand it is expected over the opposite motor cortex."
    )
    return [
        scalp_maps(trials.channels, erd, list(BANDS_HZ), trials.classes, "% change", caption),
        Table("erd", band_rows(erd, trials), shown=False),
    ]


def pooled_trials(runs: Sequence[Run]) -> TrialSet | str:
    """Cut all calibration and feedback runs into trials.

    Parameters
    ----------
    runs : sequence of Run
        The cued runs of one visit; at least one. The settings of the last are applied to all.

    Returns
    -------
    TrialSet or str
        The trials, or a sentence that says why there are none.
    """
    recordings = [run.recording for run in runs if run.recording.cue_events]
    if not recordings:
        recordings = [runs[0].recording]  # so that the reason below can be found
    try:
        trials = TrialSet(recordings, runs[-1].log.config)
    except InputError as error:
        return str(error)
    return trials if trials.spans else "no trial was finished."


def rhythm_section(trials: TrialSet | str) -> Section:
    """Lay out the spectra and the ERD of all calibration and feedback trials together.

    Parameters
    ----------
    trials : TrialSet or str
        The result of ``pooled_trials``.

    Returns
    -------
    Section
        The figures, or the reason why there are none.
    """
    if isinstance(trials, str):
        return Section(_TITLE, [f"No spectra or maps: {trials}"])
    return Section(_TITLE, [*_motor_channel_items(trials), *_scalp_items(trials)])
