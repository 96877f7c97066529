"""A recording holds what was sent, and replays to identical decisions."""

from dataclasses import replace

import numpy as np
import pytest
import pyxdf

from bci_online import load_config, read_recording, replay
from bci_online.paradigm.inputs import Pause, SetThresholds, Stop
from bci_online.paradigm.state import Phase
from bci_online.runtime.verify import verify
from bci_online.simulation.sources import SimulatorSource
from bci_online.visit.headless import Headless
from bci_online.visit.runner import Runner
from tests.helpers import cli, cli_json, online, participant


def test_every_run_of_a_visit_verifies(visit):
    for path in sorted(visit.glob("*.xdf")):
        assert cli_json("replay", path, "--verify")["identical"] is True
    first, second = (read_recording(visit / f"feedback_run-0{n}.xdf").log for n in (1, 2))
    assert first.setup["adaptation"] is None
    assert second.setup["adaptation"] == first.ending["adaptation"]
    assert second.setup["adaptation"]["n_windows"] == sum(sum(t.votes) for t in first.trials) > 0


def test_verify_fails_when_any_one_sample_is_altered(visit, tmp_path):
    original = visit / "feedback_run-02.xdf"
    samples, content = read_recording(original).samples, original.read_bytes()
    # A decoded channel, an EOG channel that changes no decision, and the very last sample.
    for row, column in ((2000, 0), (2000, -1), (-1, 3)):
        altered = samples[row].copy()
        altered[column] = np.nextafter(altered[column], np.float32(1e9))
        (tmp_path / "run.xdf").write_bytes(
            content.replace(samples[row].tobytes(), altered.tobytes())
        )
        result = cli_json("replay", tmp_path / "run.xdf", "--verify", code=1)
        assert result["identical"] is False
        assert any("window" in text for text in result["differences"]) == (column != -1)


class Scripted(Headless):
    """Posts inputs when the source reaches given samples, and keeps all that was sent."""

    def __init__(self, script):
        super().__init__(lambda text: None, fast=True)
        self.source, self.sent, self.run = SimulatorSource(participant(3), fast=True), [], None
        read = self.source.read

        def tapped(n_wanted, timeout_s):
            while self.run is None:
                pass
            while script and sum(len(c.samples) for c in self.sent) >= script[0][0]:
                self.run.post(script.pop(0)[1])
            self.sent.append(read(7, timeout_s))
            return self.sent[-1]

        self.source.read = tapped

    def watch(self, run):
        self.run = run
        return super().watch(run)


def record(folder, decoder, script):
    display = Scripted(script)
    config = load_config(flags={"protocol.trials": 4, "seed": 0})
    runner = Runner(display.source, config, display, folder, print, publish=False)
    return online(runner, decoder, 1)[0], display.sent


def test_a_run_with_a_pause_and_new_thresholds_verifies(decoder, tmp_path):
    script = [(1400, Pause(True)), (2500, Pause(False)), (4000, SetThresholds((0.6, 0.8)))]
    result, _ = record(tmp_path, decoder, script)
    assert [(t.outcome, t.reason) for t in result.trials[:1]] == [("void", "paused")]
    assert result.scores.trials == 4
    assert cli_json("replay", result.path, "--verify")["identical"] is True
    views = [output.view for output in replay(read_recording(result.path)).outputs]
    assert sum(view.phase is Phase.PAUSED for view in views) > 60
    assert views[-1].thresholds == (0.6, 0.8)


def test_pyxdf_returns_the_samples_that_were_sent_also_after_esc(decoder, tmp_path):
    result, sent = record(tmp_path, decoder, [(3000, Stop("Esc was pressed"))])
    assert (result.stopped, result.error) == ("Esc was pressed", None)
    streams, header = pyxdf.load_xdf(result.path)
    eeg, markers = streams[:2]
    assert np.array_equal(eeg["time_series"], np.vstack([chunk.samples for chunk in sent]))
    np.testing.assert_allclose(
        eeg["time_stamps"], np.concatenate([c.timestamps for c in sent]), rtol=0, atol=1e-6
    )
    assert int(eeg["footer"]["info"]["sample_count"][0]) == len(eeg["time_series"])
    assert header["info"]["simulated"] == ["true"]
    assert markers["time_series"][0] == ["fixation", "786", "750"]
    assert abs(markers["time_stamps"][0] - eeg["time_stamps"][750]) < 1e-6
    assert cli_json("replay", result.path, "--verify")["identical"] is True


def test_other_thresholds_show_what_would_have_happened(visit):
    path = visit / "feedback_run-01.xdf"
    seen = cli_json("replay", path, "--headless")
    nearly = cli_json("replay", path, "--headless", "--set", "feedback.threshold=0.69999999")
    assert (seen["what_if"], nearly["what_if"]) == (False, True)
    assert (nearly["commands"], nearly["windows"]) == (seen["commands"], seen["windows"])
    harder = cli("replay", path, "--headless", "--set", "feedback.threshold=0.95", "--json")
    assert "the participant saw different feedback" in harder.stderr
    assert '"timeouts": 6' in harder.stdout


@pytest.mark.parametrize("what", ["marker", "trial"])
def test_verify_notices_a_marker_or_trial_that_the_replay_does_not_repeat(visit, what):
    recording = read_recording(visit / "feedback_run-01.xdf")
    stored = getattr(recording.log, f"{what}s")
    reordered = replace(recording.log, **{f"{what}s": stored[::-1]})
    verdict = verify(replace(recording, log=reordered), replay(recording))
    assert verdict.differences == [f"The replay first differs at {what} 1 of {len(stored)}."]
    assert not verdict.rounding_only
