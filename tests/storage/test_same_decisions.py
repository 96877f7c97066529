"""One signal, written in any format with any quirk, gives the same decisions or a clear refusal."""

import random
from collections import Counter
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from bci_online import InputError, Recording, load_config, read_recording, replay, train
from bci_online.streams import Channel, Event, StreamInfo
from tests.helpers import SITES, probabilities
from tests.storage import writers as w

SPELLINGS = (str, str.upper, "EEG {}".format, "{}.".format, "EEG {}-Ref".format)
LABELS = (
    ("left", "right"),
    ("769", "770"),
    ("769.0", "770.0"),
    ("OVTK_GDF_Left", "OVTK_GDF_Right"),
)


def decisions(recording, decoder, config=None):
    replayed = replay(recording, decoder, config)
    return probabilities([o for o in replayed.outputs if o.window]), replayed.result.trials


@cache
def truth(sfreq):
    t = w.take(sfreq, 4)
    info = StreamInfo("truth", sfreq, tuple(map(Channel, SITES)))
    recording = Recording(Path("truth"), info, t.uv, tuple(Event(*x) for x in t.labelled()))
    decoder = train([recording])
    return t, decoder, decisions(recording, decoder)


def write_xdf(folder, t, rng, settings):
    unit = rng.choice(list(w.UNITS))
    nodes = [{"label": name, "unit": unit} for name in t.names]
    values, form = t.uv / w.UNITS[unit], "double64"
    if rng.random() < 0.3:
        values, form = (t.uv * 10).round(), "int32"
        nodes = [node | {"scaling_factor": 0.1 / w.UNITS[unit]} for node in nodes]
    elif rng.random() < 0.4:
        nodes = [node | {"unit": rng.choice(("", "uV"))} for node in nodes]
        settings += [f"rig.units={w.UNITS[unit]}"] * (rng.random() < 0.5)
    rows = [[x] for _, x in t.labelled(rng.choice(LABELS))]
    streams = [w.markers(t, rng.choice((rows, [["cue", *row] for row in rows])))]
    if rng.random() < 0.5:
        line = t.line(idle=rng.choice((0, 255, -1)))[:, None]
        streams = [w.stream(line, t.times, t.sfreq, type="Markers"), *streams * rng.randrange(2)]
    rate, ticks = t.sfreq * rng.choice((1, 1, 0, 2, 0.8)), rng.choice((1, 1, 1000))
    eeg = w.stream(values, t.times * ticks, rate, form, nodes)
    return w.xdf(folder / rng.choice(("a.xdf", "a.xdfz")), *streams, eeg)


def write(kind, folder, t, rng, settings):
    if kind == "xdf":
        return write_xdf(folder, t, rng, settings)
    labels, unit = rng.choice(LABELS), rng.choice(("uV", "mV", "nV"))
    notes = [(at / t.sfreq, rng.choice((0, 4)), x) for at, x in t.labelled(labels)]
    if kind in ("edf", "bdf"):
        return w.edf(folder / f"a.{kind}", t, unit, notes)
    if kind == "fif":
        return w.fif(folder / "a_raw.fif", t, notes=notes)
    if kind == "gdf":
        return w.gdf(folder / "a.gdf", t, *rng.choice(((0, 1), (0, 1e6), (0, 1e-3), (4274, 1e3))))
    if kind == "csv":
        return w.csv(folder / "a.csv", t, unit, t.times * rng.choice((1, 1e3, 1e6)), labels)
    if kind == "openvibe":
        return w.openvibe(folder / "a.csv", t, rng.choice(("", "781")))
    settings.append("classes=left=1,right=2.0")
    if kind == "vhdr":
        return w.brainvision(folder / "a.vhdr", t)
    return w.bci2000(folder / "a.dat", t, offset=rng.choice((0, 100)))


@pytest.mark.slow
def test_any_way_of_writing_gives_the_same_decisions_or_names_the_setting(tmp_path):
    kinds = ("xdf",) * 4 + ("edf", "bdf", "fif", "gdf", "csv", "openvibe", "vhdr", "dat")
    ended = Counter()
    for seed in range(120):
        rng, kind, settings = random.Random(seed), kinds[seed % len(kinds)], []
        t, decoder, (proba, trials) = truth(rng.choice((125, 250, 256)))
        naming = rng.random()
        t = replace(t, names=tuple(map(rng.choice(SPELLINGS), SITES)))
        if naming < 0.2:
            t = replace(t, names=tuple(f"E{n}" for n in range(8)))
            settings.append(f"rig.labels={','.join(SITES)}")
        elif naming < 0.3:
            settings.append(f"rig.labels={','.join(reversed(SITES))}")
        path = write(kind, tmp_path, t, rng, settings)
        config = load_config(None, settings)
        try:
            their_proba, their_trials = decisions(read_recording(path, config), decoder, config)
        except InputError as error:
            cause = "rig.labels" if 0.2 <= naming < 0.3 else "rig.units"
            assert cause in str(error), (seed, kind)
            ended[cause] += 1
            continue
        np.testing.assert_allclose(their_proba, proba, atol=1e-4, err_msg=f"{seed} {kind}")
        assert their_trials == trials, (seed, kind)
        ended[kind] += 1
    assert set(kinds) <= set(ended) and 0 < ended["rig.units"] + ended["rig.labels"] < 24
