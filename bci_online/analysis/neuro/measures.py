"""Each trial's multifractal width and mu ERD over C3 and C4 (Prinsen 2024)."""

from dataclasses import dataclass

import numpy as np

from bci_online.analysis.trials import BANDS_HZ, REST_S, TrialSet
from bci_online.decoding.features.multifractal import ORDERS, hurst_exponents
from bci_online.dsp.fractal import singularity_spectrum

SITES = ("C3", "C4")


@dataclass(frozen=True)
class Measures:
    """Per trial and site. Task is its last 2 s, as long as the rest, since length biases width."""

    hurst: np.ndarray
    """``(n_trials, 2, n_q, n_sites)``: task, then rest."""
    values: dict[str, np.ndarray]
    """Each ``(n_trials, n_sites)``."""


def measure(trials: TrialSet, columns: list[int]) -> Measures:
    """``columns`` are those of ``SITES``."""
    length = round(REST_S * trials.sfreq)
    hurst = np.full((len(trials.spans), 2, len(ORDERS), len(SITES)), np.nan)
    for i, (span, x) in enumerate(trials.signals((1.0, min(100.0, 0.45 * trials.sfreq)))):
        for period, part in enumerate((x[span.task][-length:, columns], x[span.rest][:, columns])):
            if len(part) == length and not np.isnan(part).any():
                hurst[i, period] = hurst_exponents(part, trials.sfreq)
    width = np.ptp(singularity_spectrum(ORDERS, np.moveaxis(hurst, 2, 0))[0], axis=0)
    # Length biases the logarithm of a power as well.
    power = np.full((len(trials.spans), 2, len(SITES)), np.nan)
    for i, (span, x) in enumerate(trials.signals(BANDS_HZ["mu"])):
        for period, part in enumerate((x[span.task][-length:, columns], x[span.rest][:, columns])):
            power[i, period] = (part**2).mean(axis=0) if len(part) == length else np.nan
    values = {
        "width": width[:, 0],
        "width_rest": width[:, 1],
        "width_change": width[:, 0] - width[:, 1],
        "delta_h": np.ptp(hurst[:, 0], axis=1),
        "erd_db": 10 * np.log10(power[:, 0] / power[:, 1]),
    }
    return Measures(hurst, values)
