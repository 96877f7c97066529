"""Patterns over the scalp, per class: networks, DFA exponents and band power (Racz et al. 2024)."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from matplotlib.figure import Figure

from bci_online import head
from bci_online.analysis.neuro.study import Items, Row, Study, Unsupported, corrected
from bci_online.analysis.page import COLOURS, Picture, Table, picture
from bci_online.analysis.scalp import draw_outline, scalp_maps
from bci_online.analysis.trials import BANDS_HZ, TrialSet, mean_of
from bci_online.dsp.dcca import RunningDcca, dccc
from bci_online.dsp.fractal import slopes

_DFA_SCALES = (1, 2, 4, 8, 16)
"""In steps of 1/32 s: the paper's 16 to 256 samples at 512 Hz."""
_SIGNS = ("positive in both", "negative in both", "opposite signs")


def _windows(
    x: np.ndarray, sfreq: float, per_s: int, scales: Sequence[int], integrate: bool
) -> Iterator[RunningDcca]:
    """rtDCCA at each clean 1 s window, four a second."""
    step, n_clean = round(sfreq / per_s), 0
    running = RunningDcca(x.shape[1], per_s, scales, integrate=integrate)
    for start in range(0, len(x) - step + 1, step):
        packet = x[start : start + step]
        n_clean = 0 if np.isnan(packet[:, 0]).any() else n_clean + 1
        if n_clean:
            running.push(packet)
        if n_clean >= per_s and n_clean % (per_s // 4) == 0:
            yield running


def _trial_networks(trials: TrialSet) -> np.ndarray:
    upper = np.triu_indices(len(trials.channels), 1)
    per_trial = (
        [dccc(r.value())[upper] for r in _windows(x[s.task], trials.sfreq, 4, [1], False)]
        for s, x in trials.signals((8, 30))
    )
    return np.array([mean_of(np.reshape(values, (-1, len(upper[0])))) for values in per_trial])


def _trial_exponents(trials: TrialSet) -> np.ndarray:
    def exponents(running: RunningDcca) -> np.ndarray:
        variances = np.array([running.value(k).diagonal() for k in range(len(_DFA_SCALES))])
        return slopes(_DFA_SCALES, np.log(variances) / 2)

    per_trial = (
        list(map(exponents, _windows(x[s.task], trials.sfreq, 32, _DFA_SCALES, True)))
        for s, x in trials.signals((1, 45), 4)
    )
    return np.array(
        [mean_of(np.reshape(values, (-1, len(trials.channels)))) for values in per_trial]
    )


def _contrasts(study: Study, values: Sequence[np.ndarray], places: Sequence[Row]) -> list[Row]:
    """Every pair of classes at every place, not yet corrected."""
    rows = []
    for a, b in combinations(range(len(study.classes)), 2):
        first, second = study.of_class(values, a), study.of_class(values, b)
        columns = zip(
            places,
            mean_of(first).tolist(),
            mean_of(second).tolist(),
            study.differ(first, second),
            strict=True,
        )
        names = {"class_a": study.classes[a], "class_b": study.classes[b]}
        rows += [names | place | {"mean_a": x, "mean_b": y, "p": p} for place, x, y, p in columns]
    return rows


def _found(study: Study, rows: Sequence[Row], what: str) -> str:
    n_found = sum(row["significant"] for row in rows)
    test = f"t-tests over {study.unit}, FDR 0.05"
    return f"{n_found} of {len(rows)} {what} differ between classes ({test})."


def _network_picture(study: Study, rows: Sequence[Row]) -> Picture:
    named = [name for name in study.channels if head.has_position(name)]
    places = dict(zip(named, head.flat_positions(named), strict=True))
    pairs = list(combinations(study.classes, 2))

    def draw(figure: Figure) -> None:
        for (i, j), axes in np.ndenumerate(figure.subplots(len(pairs), len(_SIGNS), squeeze=False)):
            draw_outline(axes)
            axes.set_title(f"{pairs[i][0][:16]} − {pairs[i][1][:16]}: {_SIGNS[j]}", fontsize=9)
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
                    and (row["class_a"], row["class_b"], row["signs"]) == (*pairs[i], _SIGNS[j])
                    and all(e is not None for e in ends)
                ):
                    higher = row["mean_a"] > row["mean_b"]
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
    """Detrended cross-correlation between each pair of channels."""
    if len(study.channels) < 2:
        raise Unsupported("a network needs two channels")
    places = [{"channel_1": a, "channel_2": b} for a, b in combinations(study.channels, 2)]
    rows = corrected(_contrasts(study, [_trial_networks(p.trials) for p in study.people], places))
    for row in rows:
        row["signs"] = _SIGNS[2 if row["mean_a"] * row["mean_b"] < 0 else int(row["mean_a"] < 0)]
    return [
        _found(study, rows, "connections"),
        _network_picture(study, rows),
        Table("networks", rows, shown=False),
    ]


def _class_maps(
    study: Study, name: str, unit: str, bands: dict[str, list[np.ndarray]], reading: str
) -> Items:
    rows = corrected(
        [
            row
            for band, values in bands.items()
            for row in _contrasts(
                study, values, [{"band": band, "channel": c} for c in study.channels]
            )
        ]
    )
    pairs = [f"{a[:10]} − {b[:10]}" for a, b in combinations(study.classes, 2)]
    shape = (len(bands), len(pairs), len(study.channels))
    means = np.array(
        [
            [mean_of(study.of_class(values, k)) for k in range(len(study.classes))]
            for values in bands.values()
        ]
    )
    change = np.reshape([row["mean_a"] - row["mean_b"] for row in rows], shape)
    marked = np.reshape([row["significant"] for row in rows], shape)
    contrast = (
        "Red is higher in the first class and blue lower; white dots mark significant channels."
    )
    return [
        _found(study, rows, "channel values"),
        scalp_maps(study.channels, means, list(bands), study.classes, unit, reading, centred=False),
        scalp_maps(
            study.channels,
            change,
            list(bands),
            pairs,
            f"difference in {unit}",
            contrast,
            marked=marked,
        ),
        Table(name, rows, shown=False),
    ]


def exponents(study: Study) -> Items:
    """DFA exponents from multi-scale rtDCCA with the cumulative sum."""
    values = [_trial_exponents(person.trials) for person in study.people]
    reading = (
        "Brighter is a larger exponent: slow fluctuations "
        "weigh more against fast ones (0.5 is white noise)."
    )
    return _class_maps(study, "dfa", "DFA exponent", {"1–45 Hz": values}, reading)


def power(study: Study) -> Items:
    """Mu and beta power during the task."""
    bands = {
        name: [10 * np.log10(p.trials.band_power(hz)[0]) for p in study.people]
        for name, hz in BANDS_HZ.items()
    }
    return _class_maps(
        study, "power", "dB µV²", bands, "Brighter is more power during imagery; nose up."
    )
