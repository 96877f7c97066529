"""The check, a run and the export name what cannot be EEG, and keep quiet about what can."""

import json
import warnings

import mne
import numpy as np
import pytest
from scipy import signal

from bci_online import load_config, read_recording
from bci_online.acquisition.quality import assess_channels
from bci_online.decoding.montage import Montage
from bci_online.notices import signal as notices
from bci_online.notices.notice import is_warning
from bci_online.reconcile.line_frequency import measure_line_frequency
from bci_online.runtime.signal_watch import signal_notices
from bci_online.simulation.person import SimulatedPerson
from tests.helpers import SMALL, cli, cli_json, sets

NAMES = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz"]


def eeg(seconds=4, sfreq=250, seed=0):
    """Eight correlated channels with a falling spectrum, in microvolts."""
    rng = np.random.default_rng(seed)
    sources = signal.lfilter([1], [1, -0.95], rng.normal(0, 3, (seconds * sfreq, 9)), axis=0)
    return sources[:, :8] + sources[:, 8:]


def sine(x, hz, amplitude_uv, sfreq=250):
    return amplitude_uv * np.sin(2 * np.pi * hz * np.arange(len(x)) / sfreq)[:, None]


def noise(x, rms_uv, band_hz=None):
    white = np.random.default_rng(9).normal(0, rms_uv, (len(x), 1))
    if band_hz is None:
        return white
    return signal.sosfilt(signal.butter(2, band_hz, "bandpass", fs=250, output="sos"), white, 0)


def with_line(x, start=300, length=100):
    x = x.copy()
    x[start : start + length] = np.linspace(x[start], x[start + length], length)
    return x


def verdicts(x, sfreq=250, notch_hz=None, **options):
    config = load_config().changed("rig", notch_hz=notch_hz)
    return [c.verdict for c in assess_channels(x, sfreq, NAMES, 8, config, **options)]


def saved(folder, x, sfreq=250):
    path = folder / "eeg_raw.fif"
    info = mne.create_info(NAMES, sfreq, "eeg")
    mne.io.RawArray(x.T * 1e-6, info, verbose=0).save(path, verbose=0)
    return path


def problems(path, *flags):
    return cli_json("check", "--source", f"file:{path}", "--fast", *flags, code=1)["problems"]


@pytest.mark.parametrize("sfreq", [125, 250, 512])
def test_clean_signal_is_good(sfreq):
    assert {v for seed in range(20) for v in verdicts(eeg(4, sfreq, seed), sfreq)} == {"good"}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("verdict", "spoil"),
    [
        ("tone", lambda x: x + sine(x, 31.25, 40)),
        ("tone", lambda x: x + sine(x, 7.8, 120)),
        ("tone", lambda x: x + sine(x, 62.5, 120)),
        ("tone", lambda x: x + sine(x, 83, 120)),
        ("mains", lambda x: x + sine(x, 60, 100)),
        ("weak", lambda x: x / 10),
        ("weak", lambda x: noise(x, 0.4)),
        ("noisy", lambda x: x * 8),
        ("disconnected", lambda x: noise(x, 15)),
        ("muscle", lambda x: x + noise(x, 50, (25, 110))),
        ("quantised", lambda x: np.round(x / 20) * 20),
        ("interpolated", lambda x: with_line(x, length=200)),
    ],
)
def test_one_spoilt_channel_is_named_with_its_cause(verdict, spoil, seed):
    x = eeg(seed=seed)
    x[:, 2:3] = spoil(x[:, 2:3])
    assert verdicts(x, notch_hz=50) == ["good", "good", verdict] + ["good"] * 5


def test_faults_that_all_channels_share():
    x = eeg()
    assert set(verdicts(x / 30)) == {"weak"}
    assert set(verdicts(with_line(x, length=40))) == {"interpolated"}
    assert set(verdicts(np.round(x / 25) * 25)) == {"quantised"}
    assert set(verdicts(x + sine(x, 60, 200), notch_hz=60)) == {"good"}
    assert set(verdicts(x + sine(x, 20, 40), sine_waves=True)) == {"good"}


@pytest.mark.parametrize(
    ("sfreq", "hz", "words"),
    [
        (250, 31.25, ["tone at 31.", "impedance"]),
        (250, 60, ["at 60 Hz", "notch is at 50 Hz", "rig.notch_hz: 60"]),
        (125, 60, ["rig.notch_hz: 60"]),
        (125, 100, ["tone at 25.0 Hz", "50 Hz line noise", "aliased"]),
    ],
)
def test_the_check_gives_the_frequency_and_the_remedy(tmp_path, sfreq, hz, words):
    x = eeg(8, sfreq)
    path = saved(tmp_path, x + sine(x, hz, 150, sfreq), sfreq)
    (problem,) = problems(path, *sets(rig__notch_hz=50))
    assert all(word in problem for word in words), problem


def test_the_check_remembers_straight_lines_like_gaps(tmp_path):
    path = saved(tmp_path, with_line(eeg(14)))
    assert problems(path, "--duration", 12) == ["lost samples were filled in with straight lines"]


def test_a_lasting_fault_is_told_once_and_a_brief_one_not_at_all(tmp_path):
    x = eeg(60)
    x[5000:, :1] += sine(x[5000:], 23, 100)
    x[5000:, 2] /= 10
    x[2000:3000, 4:5] += noise(x[2000:3000], 50, (25, 110))
    tone, weak = signal_notices(
        read_recording(saved(tmp_path, x)), Montage(tuple(NAMES)), load_config()
    )
    assert tone.is_kind(notices.steady_tone) and tone.facts["hz"] == pytest.approx(23, abs=0.1)
    assert (weak.facts["channels"], weak.facts["verdict"]) == (["C3"], "weak")


@pytest.mark.parametrize("sfreq", [100, 125, 250])
def test_the_line_frequency_is_measured_only_if_there_is_line_noise(sfreq):
    for seed in range(20):
        assert measure_line_frequency(eeg(5, sfreq, seed), sfreq) is None
    x = eeg(30, sfreq)
    assert measure_line_frequency(x + sine(x, 60, 10, sfreq), sfreq) == 60


def test_a_run_and_its_export_tell_of_line_noise_that_the_notch_misses(tmp_path, monkeypatch):
    generate, n_made = SimulatedPerson.generate, [0]

    def with_line_noise(self, n_times):
        times = np.arange(n_made[0], n_made[0] + n_times) / 250
        n_made[0] += n_times
        return generate(self, n_times) + 150 * np.sin(2 * np.pi * 60 * times)[:, None]

    monkeypatch.setattr(SimulatedPerson, "generate", with_line_noise)
    flags = ["--source", "sim", "--seed", 0, "--fast", "--headless", "--duration", 20, *SMALL]
    result = cli("record", *flags, "--out", tmp_path / "a", *sets(rig__notch_hz=50))
    assert result.stderr.count("Line noise at 60 Hz") == 1
    log = read_recording(next((tmp_path / "a").rglob("*.xdf"))).log
    (notice,) = [n for n in log.notices if n.is_kind(notices.line_noise_not_notched)]
    assert is_warning(notice)

    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        result = cli("export", tmp_path / "a", "--bids", tmp_path / "bids")
    assert "states 60 Hz" in result.stderr
    sidecar = next((tmp_path / "bids").rglob("*_eeg.json")).read_text(encoding="utf-8")
    assert json.loads(sidecar)["PowerLineFrequency"] == 60
