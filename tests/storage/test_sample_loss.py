"""Files that have lost packets keep their amplifier's rate, and say what is missing."""

from dataclasses import replace

import numpy as np
import pytest

from bci_online import InputError
from tests.storage import writers as w
from tests.storage.reading import read, said


def lossy(path, sfreq=250, packet=10, loss=0.06, mains=0, stamps="arrival", declared=0, jitter=0.0):
    """Write a minute of noise, and return the file and the first sample after each loss."""
    rng, n = np.random.default_rng(1), np.arange(60 * sfreq // packet * packet)
    uv = rng.normal(0, 8, (len(n), 8)) + 30 * np.sin(2 * np.pi * mains * n / sfreq)[:, None]
    kept = np.flatnonzero(np.repeat(rng.random(len(n) // packet) >= loss, packet))
    late = rng.exponential(jitter, len(n))[n // packet]
    times = {
        "arrival": np.maximum.accumulate(n // packet * packet / sfreq + late)[kept],
        "exact": kept / sfreq,
        "smoothed": np.linspace(0, len(n) / sfreq, len(kept)),
    }[stamps] + 1000
    take = replace(w.take(), uv=uv[kept].round(1), cues=())
    if path.suffix == ".csv":
        w.table(path, ["Time", *take.names], [times, *take.uv.T])
    else:
        w.xdf(path, w.signal(take, rate=declared, stamps=times))
    return path, tuple((np.flatnonzero(np.diff(kept) > 1) + 1).tolist())


@pytest.mark.parametrize("stamps", ["arrival", "exact"])
@pytest.mark.parametrize(
    ("name", "sfreq", "packet", "loss", "declared"),
    [
        ("a.csv", 250, 10, 0.08, 0),
        ("a.csv", 256, 12, 0.023, 0),
        ("a.csv", 125, 1, 0.05, 0),
        ("a.xdf", 250, 10, 0.2, 250),
        ("a.xdf", 500, 32, 0.01, 500),
        ("a.xdf", 512, 4, 0.3, 0),
    ],
)
def test_steps_give_the_rate_and_every_gap(tmp_path, stamps, name, sfreq, packet, loss, declared):
    path, gaps = lossy(tmp_path / name, sfreq, packet, loss, stamps=stamps, declared=declared)
    recording = read(path)
    assert (recording.info.sfreq, recording.gaps) == (sfreq, gaps)
    assert "has lost" in said(recording)


@pytest.mark.parametrize("mains", [50, 60])
@pytest.mark.parametrize("declared", [0, 250])
@pytest.mark.parametrize(
    ("stamps", "jitter"), [("smoothed", 0), ("arrival", 0.003), ("arrival", 0.03)]
)
def test_the_rate_is_settled_through_jitter_and_smoothing(
    tmp_path, mains, declared, stamps, jitter
):
    path, _ = lossy(
        tmp_path / "a.xdf", mains=mains, stamps=stamps, declared=declared, jitter=jitter
    )
    recording = read(path)
    assert recording.info.sfreq == 250
    assert "has lost" in said(recording)
    assert "No gap was found." not in [finding.text for finding in recording.findings]


def test_a_rate_that_cannot_be_settled_names_the_setting(tmp_path):
    path, _ = lossy(tmp_path / "a.csv", stamps="smoothed")
    with pytest.raises(InputError, match=r"cannot be settled.*rig\.sfreq=250"):
        read(path)
    assert "samples were lost" in said(read(path, "rig.sfreq=250"))


@pytest.mark.parametrize("jitter", [0, 0.003, 0.01])
@pytest.mark.parametrize(("sfreq", "mains"), [(235, 60), (240, 0), (250, 0), (250, 50)])
def test_a_whole_file_keeps_its_rate_however_odd(tmp_path, sfreq, mains, jitter):
    recording = read(lossy(tmp_path / "a.csv", sfreq, loss=0, mains=mains, jitter=jitter)[0])
    assert (round(recording.info.sfreq), recording.gaps) == (sfreq, ())
    assert "has lost" not in said(recording)
