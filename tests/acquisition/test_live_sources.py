"""Whole runs over real LSL streams and BrainFlow's own board, with senders in other processes."""

import json

import mne
import numpy as np
import pytest
import pyxdf

from bci_online import InputError
from bci_online.acquisition import liblsl
from tests.helpers import BRISK, background, cli, cli_json, sets, unique


@pytest.mark.slow
def test_a_played_edf_is_decoded_online_and_recorded(data, tmp_path):
    folder, name, decoder = data / "physionet/S001", unique("edf"), tmp_path / "decoder.npz"
    cli(
        "train",
        folder / "S001R06.edf",
        folder / "S001R10.edf",
        "--classes",
        "hands=T1,feet=T2",
        "--out",
        decoder,
    )
    with background("play", folder / "S001R14.edf", "--name", name):
        result = cli_json(
            "online", "--source", f"lsl:{name}", "--decoder", decoder, "--out", tmp_path,
            "--headless", "--trials", 2, *sets(lsl__timeout_s=60),
        )  # fmt: skip
    assert result["trials"] == 2 and result["windows"] > 80
    (path,) = result["recordings"]
    assert cli_json("replay", path, "--verify")["identical"] is True
    raw = mne.io.read_raw(folder / "S001R14.edf", verbose="error")
    sent, (eeg, markers, *_) = raw.get_data().T * 1e6, pyxdf.load_xdf(path)[0]
    start = int(np.abs(sent - eeg["time_series"][0]).sum(axis=1).argmin())
    np.testing.assert_allclose(
        eeg["time_series"], sent[start : start + len(eeg["time_series"])], atol=1e-9
    )
    cues = [(n, int(at) + start) for n, _, at in markers["time_series"] if n in ("hands", "feet")]
    assert cues == [("feet", 672), ("hands", 2000)]


@pytest.mark.slow
def test_a_played_recording_ends_the_run_when_it_ends(visit, decoder_file, tmp_path):
    name, short = unique("xdf"), tmp_path / "short.xdf"
    content = (visit / "feedback_run-01.xdf").read_bytes()
    short.write_bytes(content[: content.index(b'"kind": "trial"') + 20_000])
    with background("play", short, "--name", name) as player:
        result = cli_json(
            "online", "--source", f"lsl:{name}", "--decoder", decoder_file, "--out", tmp_path,
            "--headless", *sets(lsl__timeout_s=60),
        )  # fmt: skip
        assert player.wait(20) == 0
    assert (result["trials"], result["stopped"], result["simulated"]) == (1, None, True)


@pytest.mark.usefixtures("many_ports")
@pytest.mark.slow
def test_the_simulator_in_another_process_follows_the_cues(tmp_path):
    name = unique("sim")
    common = ["--source", f"lsl:{name}", "--out", tmp_path, "--headless", "--runs", 1, "--seed", 0]
    common += [*BRISK, *sets(lsl__timeout_s=60, protocol__lead_in_s=2, protocol__rest_s=0.5)]
    # Which noise meets which cue depends on timing, so no seed repeats this. With the paper's cap
    # and timeout, 120 simulated visits out of 120 hit every trial.
    common += sets(protocol__guide_s=2, protocol__timeout_s=7)
    person = sets(simulator__sfreq=250, simulator__blinks_per_min=0, simulator__drift=0)
    with background("simulate", "--name", name, "--strength", 1, "--seed", 0, *person):
        cli("calibrate", *common, "--trials", 10)
        commands = cli_json(
            "online", *common, "--trials", 8, "--decoder", tmp_path / "decoder.npz"
        )["commands"]
    assert commands["hits"] / 8 > 0.8


@pytest.mark.slow
def test_brainflows_synthetic_board_records_and_decodes(tmp_path):
    common = [
        "--source",
        "brainflow:synthetic",
        "--out",
        tmp_path,
        "--headless",
        "--runs",
        1,
        *BRISK,
    ]
    cli("calibrate", *common, "--trials", 4, "--channels", "C3,Cz,C4")
    result = cli_json("online", *common, "--trials", 2, "--decoder", tmp_path / "decoder.npz")
    assert result["windows"] >= 20 and result["simulated"] is True
    assert cli_json("replay", *result["recordings"], "--verify")["identical"] is True
    info = cli_json("info", *result["recordings"])
    assert (info["sfreq"], len(info["channels"])) == (250, 32)
    assert [c["role"] for c in info["channels"]].count("eeg") == 16


@pytest.mark.slow
def test_sources_lists_streams_and_boards():
    name = unique("listed")
    with background("simulate", "--name", name) as sender:
        assert name in sender.stderr.readline()
        found = cli_json("sources")
    assert [(s["type"], s["channels"], s["sfreq"]) for s in found["lsl"] if s["name"] == name] == [
        ("EEG", 25, 512)
    ]
    assert {"name": "synthetic", "id": -1} in found["brainflow"]


def test_a_missing_stream_says_what_to_try(tmp_path):
    result = cli(
        "calibrate",
        "--source",
        "lsl:absent",
        "--out",
        tmp_path,
        "--headless",
        *sets(lsl__timeout_s=0.1),
        code=1,
    )
    assert all(word in result.stderr for word in ("--lsl-scope network", "firewall", "KnownPeers"))


def test_discovery_stays_on_this_computer_unless_the_user_says_otherwise(monkeypatch, tmp_path):
    """Only the choice of text is tested: nothing here reaches liblsl."""
    assert liblsl.configuration(None) is None
    assert "ResolveScope = machine" in liblsl.configuration("machine")
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "own.cfg"))
    with pytest.raises(InputError, match="does not exist"):
        liblsl.configuration(None)
    for text in (
        "# note",
        " [lab]",
        "[lab]\nSessionID =",
        "[log]\nlevel = 1\nlevel = 2",
        "\ufeff[lab]",
    ):
        (tmp_path / "own.cfg").write_text(text, encoding="utf-8")
        with pytest.raises(InputError, match=r"line \d: liblsl cannot read"):
            liblsl.configuration(None)
    monkeypatch.delenv("LSLAPICFG")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    assert "ResolveScope = machine" in liblsl.configuration(None)


def test_without_liblsl_help_works_and_lsl_says_what_to_do(tmp_path):
    (tmp_path / "pylsl.py").write_text(
        "raise RuntimeError('LSL binary library file was not found.')"
    )
    start = (
        "import runpy, sys; sys.path.insert(0, sys.argv.pop(1)); "
        "runpy.run_module('bci_online', run_name='__main__')"
    )
    with background(tmp_path, "sources", "--json", module=("-c", start)) as process:
        out, err = process.communicate()
    assert "PYLSL_LIB" in err and json.loads(out)["brainflow"]
