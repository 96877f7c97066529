import os
import re
import subprocess
import sys

import pytest

from tests.helpers import BRISK, SMALL, background, cli, cli_json, sets


@pytest.mark.slow
def test_demo_runs_from_calibration_to_feedback_and_never_overwrites(tmp_path):
    result = cli_json("demo", "--headless", "--fast", "--out", tmp_path, "--seed", 0)
    assert result["commands"]["hits"] >= 9 and result["kappa"] > 0.5 and result["simulated"]
    assert {"windows", "accuracy", "kappa", "commands", "recordings"} <= result.keys()
    assert {"hits", "misses", "timeouts", "kappa_norm"} <= result["commands"].keys()
    before = {path: path.read_bytes() for path in tmp_path.glob("*.xdf")}
    again = cli_json("demo", "--fast", "--out", tmp_path, "--trials", 2, *SMALL)
    assert not set(again["recordings"]) & set(result["recordings"])
    assert all(path.read_bytes() == content for path, content in before.items())
    assert (tmp_path / "decoder.old-1.npz").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be without a display")
@pytest.mark.slow
def test_without_a_display_the_demo_says_so_and_a_live_run_refuses(tmp_path):
    env = {
        k: v
        for k, v in os.environ.items()
        if k not in ("SDL_VIDEODRIVER", "DISPLAY", "WAYLAND_DISPLAY", "XDG_RUNTIME_DIR")
    }
    with background("demo", "--out", tmp_path, "--trials", 2, *SMALL, *BRISK, env=env) as process:
        assert "running headless" in process.communicate()[1] and process.returncode == 0
    with background(
        "calibrate", "--source", "brainflow:synthetic", "--out", tmp_path, env=env
    ) as process:
        assert "would see no cues" in process.communicate()[1] and process.returncode == 1


def test_help_imports_no_numerical_library():
    for args in (["--help"], ["online", "--help"]):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "bci_online", *args],
            capture_output=True,
            text=True,
            errors="replace",
        )
        imported = {
            line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()
        }
        assert done.returncode == 0 and "typer" in imported
        assert not imported & {
            "numpy",
            "scipy",
            "numba",
            "mne",
            "pylsl",
            "pygame",
            "sklearn",
            "brainflow",
        }


def test_info_of_a_recording_and_of_a_decoder(visit):
    info = cli_json("info", visit / "calibration_run-01.xdf")
    assert (info["sfreq"], info["events"]["left"], info["events"]["right"], info["simulated"]) == (
        250,
        5,
        5,
        True,
    )
    assert [c["role"] for c in info["channels"]] == ["eeg"] * 8 + ["eog"] * 3
    assert 5 < info["channels"][0]["rms_uv"] < 30
    decoder = cli_json("info", visit / "decoder.npz")
    assert (decoder["classes"], decoder["task_s"], decoder["simulated"]) == (
        ["left", "right"],
        [0, 6.5],
        True,
    )
    assert "guessing gets 50%" in cli("info", visit / "decoder.npz").stdout


def test_a_file_is_a_source_whose_cues_are_followed(visit, tmp_path):
    path, decoder = visit / "calibration_run-01.xdf", visit / "decoder.npz"
    online = cli_json(
        "online", "--source", f"file:{path}", "--decoder", decoder, "--out", tmp_path, "--fast"
    )
    replayed = cli_json("replay", path, "--decoder", decoder, "--fast")
    assert online["trials"] == 10
    assert [online[key] for key in ("windows", "kappa", "commands")] == [
        replayed[key] for key in ("windows", "kappa", "commands")
    ]
    assert cli_json("replay", *online["recordings"], "--verify")["identical"]


def test_bench_times_the_same_arithmetic_on_both_sides():
    result = cli_json("bench", "--steps", 40, "--n-channels", 6)
    assert result["max_difference"] < 1e-9 and result["channels"] == 6
    assert {"step_us", "baseline_step_us"} <= result.keys()


def test_bad_usage_exits_2_with_the_cause(visit, tmp_path):
    online = ["online", "--out", tmp_path, "--headless", "--decoder", visit / "decoder.npz"]
    run = visit / "calibration_run-01.xdf"
    for args, message in (
        (online, "No source is given"),
        ([*online, "--source", "usb"], "'usb' is not a source"),
        ([*online, "--source", "lsl", "--fast"], "--fast works only"),
        ([*online, "--source", "brainflow:cyten"], "Did you mean 'cyton'"),
        ([*online, "--source", "sim"], "trained at 250 Hz, not 512 Hz"),
        (
            [*online, "--source", "sim", *sets(simulator__sfreq=250, simulator__channels="C3,C4")],
            "needs Cz, FC1",
        ),
        (
            [*online, "--source", "sim", *SMALL, *sets(feedback__thresholds__lfet=0.8)],
            "Did you mean 'left'",
        ),
        ([*online, "--source", "sim", *SMALL, *sets(feedback__threshold=0.4)], "must be above 0.5"),
        ([*online, "--source", "sim", "--trials", 0], "protocol.trials"),
        (["train", run, run, "--out", tmp_path / "d"], "given twice"),
        (["train", run, "--out", run], "a name of its own"),
        (["train", tmp_path / "none.edf", "--out", tmp_path / "d"], "none.edf"),
        (["replay", run, "--decoder", run], "not a usable decoder"),
    ):
        assert message in cli(*args, code=2).stderr
    assert not list(tmp_path.glob("*.xdf"))


def test_help_lists_the_commands_as_people_meet_them():
    listed = re.findall(r"^\W ([a-z-]+)  ", cli("--help").output, re.MULTILINE)
    order = [listed.index(name) for name in ("demo", "session", "check", "report", "evaluate")]
    assert order == sorted(order)
