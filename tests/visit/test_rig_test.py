"""The rig test, on the simulator and on real blinks, clenches and alpha."""

import tarfile
from dataclasses import replace

import numpy as np
import pytest

from bci_online import head, read_recording, replay
from bci_online.config.schema import Config
from bci_online.paradigm.rig_steps import BLINK, CLENCH, EYES_CLOSED, STILL
from bci_online.runtime.live import LiveRun
from bci_online.runtime.rig_verdict import judge_recorded_test, judge_rig
from bci_online.runtime.verify import verify
from bci_online.simulation.person import SimulatedPerson
from bci_online.streams import Event
from tests.helpers import cli, cli_json, sets
from tests.visit.scripted import FLAGS

CAP = sets(simulator__channels="Fp1,Fp2,Fz,C3,Cz,C4,Pz,O1,O2", simulator__sfreq=250)
COMMAND = ("rig-test", "--source", "sim", "--fast", "--seed", 1, *CAP)


def kinds(verdict):
    return {finding.kind.removeprefix("rig_") for finding in verdict.findings}


def watching(*channels, limit_uv=320.0):
    return Config().changed("rig", eog=channels).changed("rejection", eog_uv=limit_uv)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rig")
    result = cli_json(*COMMAND, "--out", folder)
    return result, read_recording(folder / "rigtest_run-01.xdf")


@pytest.fixture
def s001(data, tmp_path):
    """Judge a minute with open eyes and natural blinks, followed by one with closed eyes."""
    with tarfile.open(data / "physionet-eyes-closed.tar.xz") as archive:
        member = next(m for m in archive if m.name.endswith("S001R02.edf"))
        (tmp_path / "closed.edf").write_bytes(archive.extractfile(member).read())
    opened = read_recording(data / "physionet/S001/S001R01.edf")
    n = 9600
    samples = np.vstack((opened.samples[:n], read_recording(tmp_path / "closed.edf").samples[:n]))
    steps = [Event(0, STILL.name, n), Event(0, BLINK.name, n), Event(n, EYES_CLOSED.name, n)]

    def judge(config=None, order=slice(None), gain=1.0):
        return judge_rig(opened.info, gain * samples[:, order], steps, config or Config(), [n])

    judge.names = opened.info.names()
    return judge


def test_the_simulator_passes_and_its_file_replays(simulated):
    result, recording = simulated
    verdict = judge_recorded_test(recording, recording.config)
    assert result["passed"] and result["findings"] == list(verdict.findings)
    assert {"blinks_at_front", "blinks_caught", "clench_caught", "alpha_at_back"} <= kinds(verdict)
    assert 10 < result["proposed_eog_uv"] < 320
    assert len(recording.samples) == 60 * 250
    assert verify(recording, replay(recording)).differences == []


def test_the_caption_asks_for_one_step_after_another(tmp_path, monkeypatch):
    captions = []
    original = SimulatedPerson.generate
    start = LiveRun.start

    def start_and_note_captions(run):
        def generate(person, n_times):
            captions.append(run.label.caption)
            return original(person, n_times)

        monkeypatch.setattr(SimulatedPerson, "generate", generate)
        start(run)

    monkeypatch.setattr(LiveRun, "start", start_and_note_captions)
    cli(*COMMAND, "--out", tmp_path)
    texts = Config().display.texts
    asked = [texts.sit_still, texts.blink_now, texts.clench_now, texts.eyes_shut]
    assert list(dict.fromkeys(captions)) == asked


def test_a_fault_fails_the_command(tmp_path):
    result = cli_json(*COMMAND, "--out", tmp_path, *sets(rejection__eog_uv=2000), code=1)
    assert not result["passed"] and any("get through" in line for line in result["findings"])


def test_someone_who_only_sits_still_shows_no_blinks_no_clench_and_no_alpha(tmp_path):
    still = sets(simulator__blinks_per_min=0)
    cli("record", *COMMAND[1:], *still, "--duration", 60, "--out", tmp_path)
    rest = read_recording(next(tmp_path.glob("*.xdf")))
    steps = (STILL, BLINK, CLENCH, EYES_CLOSED)
    stretches = [Event(3750 * k, step.name, 3750) for k, step in enumerate(steps)]
    verdict = judge_rig(rest.info, rest.samples, stretches, Config())
    assert kinds(verdict) == {"scale_plausible", "no_blinks", "clench_missed", "little_alpha"}


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_a_dead_channel_is_not_taken_for_caught_blinks(simulated, value):
    samples = simulated[1].samples.copy()
    samples[:, 3] = value
    verdict = judge_recorded_test(replace(simulated[1], samples=samples), Config())
    assert kinds(verdict) == {"scale_plausible", "rest_rejected"} and "C3" in verdict.findings[1]


@pytest.mark.slow
def test_a_visit_reports_and_exports_it_but_not_as_a_baseline(tmp_path):
    protocol = tmp_path / "protocol.yaml"
    protocol.write_text("blocks: [rig_test, learn, feedback]", encoding="utf-8")
    study = tmp_path / "study"
    assert cli_json("session", "--protocol", protocol, "--out", study, *FLAGS)["finished"]
    folder = study / "sub-P01/ses-01"
    first = read_recording(min(folder.glob("*feedback*.xdf")))
    assert first.log.setup["adaptation"] is None
    assert "rest run" not in (folder / "report.html").read_text(encoding="utf-8")
    cli("export", study, "--bids", tmp_path / "bids")
    assert list((tmp_path / "bids").rglob("*task-rigtest*_events.tsv"))


def test_a_real_cap_passes_and_the_proposed_limit_catches_its_blinks(s001):
    verdict = s001()
    assert verdict.passed and {"blinks_at_front", "alpha_at_back"} <= kinds(verdict)
    assert {"Fp1", "Fp2"} & set(verdict.proposed_eog_channels)
    tuned = s001(watching(*verdict.proposed_eog_channels, limit_uv=verdict.proposed_eog_uv))
    assert tuned.passed and "blinks_caught" in kinds(tuned)


def test_wrong_eog_settings_are_found(s001):
    assert "eog_channel_wrong" in kinds(s001(watching("O1")))
    assert "blinks_missed" in kinds(s001(watching("Fp1", limit_uv=900.0)))
    assert "eog_limit_too_low" in kinds(s001(watching("Fp1", limit_uv=20.0)))


def test_a_reversed_shuffled_or_wrongly_scaled_cap_is_found(s001):
    sites = head.directions(s001.names)
    turned = (sites * (-1, -1, 1) @ sites.T).argmax(axis=1)
    assert {"cap_reversed", "alpha_at_front"} <= kinds(s001(order=turned))
    shuffles = [np.random.default_rng(seed).permutation(64) for seed in range(4)]
    for order in (slice(None, None, -1), *shuffles):
        assert kinds(s001(order=order)) & {"cap_shuffled", "cap_reversed"}
    for gain in (1e-3, 1 / 24, 24, 1e3):
        assert kinds(s001(gain=gain)) == {"scale_wrong"}


@pytest.mark.parametrize("name", ["artifacts-1.edf", "artifacts-2.edf"])
def test_four_central_channels_show_clenches_and_say_what_they_cannot_show(data, name):
    run = read_recording(data / "openbci-artifacts/sub-420" / name)
    labels = {"rest": STILL.name, "blink": BLINK.name, "clench": CLENCH.name}
    stretches = [replace(event, label=labels[event.label]) for event in run.events]
    for order in ([0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1]):
        verdict = judge_rig(run.info, run.samples[:, order], stretches, Config())
        assert verdict.passed and verdict.proposed_eog_uv is None
        assert {"clench_caught", "cannot_show"} <= kinds(verdict)
    assert kinds(judge_rig(run.info, 24 * run.samples, stretches, Config())) == {"scale_wrong"}
