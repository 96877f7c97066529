"""Presets against streams shaped as each vendor's app sends them, and the signal check."""

from contextlib import closing

import numpy as np
import pytest
from brainflow import BoardShim

from bci_online import InputError, load_config
from bci_online.channels import PAPER_CHANNELS, channel_key
from bci_online.config.loading import presets
from bci_online.config.rig import RigSettings
from bci_online.decoding.gate import eye_channels
from bci_online.decoding.montage import Montage
from bci_online.reconcile import reconcile
from bci_online.runtime.open_source import open_source
from bci_online.storage.brainflow_boards import board_channels, board_id
from bci_online.streams import Channel, StreamInfo, require_decodable_size
from tests.amplifier import Amplifier
from tests.helpers import ROOT, SITES, cli, cli_json, participant, sets, unique

rng = np.random.default_rng(0)
MOTOR = ("FC1", "FC2", "C3", "Cz", "C4", "CP1", "CP2")
UNICORN = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
GTEC = [(site, "EEG", "uV") for site in SITES] + [("Counter", "Counter", "mod(samples,1000000)")]
ANT = [(f"Ch{i}", "EEG", "microvolts") for i in range(56)]
OVER_LSL = {
    "ant-eego": (ANT, "EEG", 1e6, PAPER_CHANNELS, ("EOG1", "EOG2", "EOG3")),
    "gtec-usbamp": (GTEC, "EEG", 1, SITES, ()),
    "gtec-hiamp": (GTEC, "EEG", 1, SITES, ()),
    "gtec-unicorn": (17, "Data", 1, UNICORN, ("Fz",)),
    "openbci-gui": (8, "EEG", 1, MOTOR, ("Fp1",)),
    "lsl": (GTEC, "EEG", 1, SITES, ()),
}
OVER_BRAINFLOW = {
    "ant-eego-brainflow": (1e6, PAPER_CHANNELS, ("EOG1", "EOG2", "EOG3")),
    "gtec-unicorn-brainflow": (1, UNICORN, ("Fz",)),
    "openbci-cyton": (1, MOTOR, ("Fp1",)),
    "openbci-daisy": (1, (*MOTOR, "F3", "F4", "FC5", "FC6", "CP5", "CP6", "P3", "P4"), ("Fp1",)),
}


def fit_rig(info, rig, samples):
    """The stream as reconciled, and what the operator is told."""
    info, findings = reconcile(info, rig, samples, None, live=True, strict=True)
    return info, [finding.text for finding in findings if finding.verdict != "agreed"]


def assert_understood(info, config, to_uv, channels, eyes):
    assert Montage.choose(info, config).channels == channels
    assert eye_channels(info, config) == eyes
    assert set(info.scales()[info.columns(channels + eyes)]) == {to_uv}


@pytest.mark.parametrize("preset", OVER_LSL)
def test_lsl_presets(preset):
    declared, kind, to_uv, channels, eyes = OVER_LSL[preset]
    count = declared if isinstance(declared, int) else len(declared)
    with Amplifier(
        declared, kind=kind, signal=lambda n: rng.normal(0, 20 / to_uv, (n, count))
    ) as amp:
        config, notices = load_config(preset, flags={"source": f"lsl:{amp.name}"}), []
        with closing(open_source(config, fast=False, notify=notices.append)) as source:
            assert_understood(source.info, config, to_uv, channels, eyes)
    assert (notices, config.lsl.type) == ([], kind)


@pytest.mark.parametrize("preset", OVER_BRAINFLOW)
def test_brainflow_presets_against_the_board_table(preset):
    config = load_config(preset)
    description = BoardShim.get_board_descr(board_id(config.source.partition(":")[2]))
    info, notices = fit_rig(StreamInfo("board", 250, board_channels(description)), config.rig, None)
    assert_understood(info, config, *OVER_BRAINFLOW[preset])
    assert notices == []


def test_every_preset_is_tested_and_documented():
    pages = "".join(
        page.read_text(encoding="utf-8") for page in (ROOT / "docs/amplifiers").glob("*.md")
    )
    assert set(presets("configs")) == {*OVER_LSL, *OVER_BRAINFLOW, "paper"}
    assert [name for name in presets("configs") if f"--config {name}" not in pages] == []


def test_spellings_and_old_names_match():
    assert len({channel_key(name) for name in ("T3", "t7.", "EEG T3-Ref", " T7 ")}) == 1
    assert [channel_key(name) for name in ("T4", "T5", "T6", "Fc5.")] == ["T8", "P7", "P8", "FC5"]


@pytest.mark.parametrize(
    ("declared", "true_to_uv", "settings", "expected"),
    [
        ("uV", 1, {}, 1),
        ("", 1e6, {}, 1e6),
        ("microvolts", 1e3, {}, 1e3),
        ("0", 1, {}, 1),
        ("uV", 1e6, {"units": "volts"}, 1e6),
        ("uV", 1e-3, {}, "electrodes that are off the head, or a wrong unit"),
        ("uV", 1e9, {}, "rig.units"),
        ("uV", 1, {"units": "volts"}, "not plausible"),
        ("uV", 1e-3, {"check_units": False}, 1),
    ],
)
def test_units_are_checked_against_amplitudes(declared, true_to_uv, settings, expected):
    info = StreamInfo("amp", 250, tuple(Channel.declared(site, "EEG", declared) for site in SITES))
    line_noise = 300 * np.sin(2 * np.pi * 50 * np.arange(250) / 250)[:, None]
    samples = (
        participant().generate(250)[:, :8] + 60_000.0 + line_noise * (true_to_uv != 1e3)
    ) / true_to_uv
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            fit_rig(info, RigSettings(**settings), samples)
    else:
        fitted, notices = fit_rig(info, RigSettings(**settings), samples)
        assert set(fitted.scales()) == {expected}
        assert bool(notices) == (not settings and expected != info.channels[0].to_uv)


def test_limits_are_named():
    with pytest.raises(InputError, match=r"16000 Hz.*sampling_rate:512"):
        require_decodable_size("amp", 16000, 8)
    with pytest.raises(InputError, match="5000 channels; the limit is 1024"):
        require_decodable_size("amp", 500, 5000)


def test_several_matching_streams_are_listed_and_a_source_id_settles_it():
    kind, name = unique("kind"), unique("shared")
    with (
        Amplifier(name=name, kind=kind, source_id=f"{name}-a"),
        Amplifier(name=name, kind=kind, source_id=f"{name}-b"),
    ):
        message = cli("check", "--source", "lsl", *sets(lsl__type=kind), code=2).stderr
        assert f"{name}-a" in message and f"{name}-b" in message
        assert cli_json("check", "--source", f"lsl:{name}-b", "--duration", 2)["ok"]


@pytest.mark.slow
def test_check_names_each_bad_channel_and_the_streams_faults():
    count = iter(range(10**9))

    def spoil(x):
        t = np.array([next(count) for _ in x]) / 250
        x[:, 0], x[:, 1], x[:, 4] = 0, 187_500, x[:, 5] + rng.normal(0, 0.05, len(x))
        x[:, 2] += rng.normal(0, 150, len(x))
        x[:, 3] += 200 * np.sin(2 * np.pi * 60 * t)
        x[:, 6] = np.nan
        amp.holding = t[-1] % 0.5 < 0.45
        amp.dropping = 20 * (t[-1] % 1 > 0.97)
        return x

    with Amplifier() as amp:
        amp.spoil = spoil
        result = cli_json("check", "--source", f"lsl:{amp.name}", "--duration", 3, code=1)
    verdicts = [channel["verdict"] for channel in result["channels"]]
    assert (
        verdicts
        == ["flat", "railed", "noisy", "mains", "bridged", "bridged", "invalid"] + ["good"] * 4
    )
    assert result["stream"]["largest_burst_s"] > 0.3 and "bursts" in str(result["problems"])


@pytest.mark.slow
def test_check_notices_a_wrong_nominal_rate():
    amp = Amplifier(sfreq=500)
    amp.sfreq = 250
    with amp:
        stream = cli_json("check", "--source", f"lsl:{amp.name}", "--duration", 3, code=1)["stream"]
    assert stream["measured_sfreq"] == pytest.approx(250, rel=0.05) and "not 500 Hz" in str(
        stream["problems"]
    )


def test_real_eeg_passes_the_check(data):
    for name in (
        "physionet/S001/S001R04.edf",
        "formats/test_CA_208.vhdr",
        "formats/unicorn_recorder.csv",
    ):
        result = cli("check", "--source", f"file:{data / name}", "--fast")
        assert "Passed." in result.stdout
    assert "NOT rejected" in result.stderr
    assert cli_json("check", "--source", "sim", "--fast", "--seed", 0)["ok"]
    line_noise = cli_json(
        "check", "--source", f"file:{data / 'formats/openbci_gui_v6.txt'}", "--fast", code=1
    )
    assert {channel["verdict"] for channel in line_noise["channels"]} == {"mains"}


def test_frontal_channels_stand_in_for_eog(tmp_path):
    common = [
        "demo",
        "--fast",
        "--out",
        tmp_path,
        "--seed",
        0,
        *sets(simulator__channels="Fp1,C3,C4", simulator__blinks_per_min=15),
    ]
    assert (
        "eye movement on Fp1" in cli(*common, *sets(rig__eog="Fp1", rejection__eog_uv=100)).stderr
    )
    assert "Eye movements are NOT rejected" in cli(*common, *sets(rejection__eog_uv="null")).stderr
