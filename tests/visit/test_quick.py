"""Feedback from the first trial."""

import pytest

from bci_online import read_recording, replay
from bci_online.analysis.reports.runs import decoder_of
from bci_online.runtime.verify import verify
from tests.helpers import cli_json
from tests.visit.scripted import FLAGS, open_visit

RUNS = 3


def decoders(folder):
    recordings = [read_recording(path) for path in sorted(folder.glob("*feedback*.xdf"))]
    assert [verify(run, replay(run)).differences for run in recordings] == [[]] * len(recordings)
    return [decoder_of(run, run.log) for run in recordings], recordings


@pytest.mark.in_full
@pytest.mark.slow
def test_it_rests_starts_from_the_population_and_learns_between_runs(tmp_path):
    result = cli_json("session", "--protocol", "quick", "--out", tmp_path, *FLAGS, "--runs", 3)
    folder = tmp_path / "sub-P01/ses-01"
    rest = read_recording(next(folder.glob("*task-rest_run-01.xdf")))
    assert len(rest.samples) == 30 * 125 and result["finished"] and result["trials"] == 12
    used, recordings = decoders(folder)
    learnt = [(d.recipe.name, len(d.trained_on)) for d in used]
    assert learnt == [("population", 0), ("auto", 1), ("auto", 2)]
    assert recordings[0].log.setup["adaptation"]["tracking"]["n_cold"] > 400
    assert "1 rest run" in (folder / "report.html").read_text(encoding="utf-8")


def test_it_resumes_and_drops_a_channel(tmp_path):
    script = [((RUNS, 1, 2), "drop", "Cz"), ((RUNS, 2, 1), "quit", "")]
    assert not open_visit(tmp_path, script, protocol="quick").run()
    visit = open_visit(tmp_path, protocol="quick", seed=1)
    assert visit.run()
    used = [(d.recipe.name, len(d.montage.channels)) for d in decoders(visit.folder.path)[0]]
    assert used == [("population", 3), ("population", 2), ("auto", 2), ("auto", 2)]


def test_a_session_may_start_from_the_population_and_not_learn(tmp_path):
    cli_json("session", "--decoder", "population", "--out", tmp_path, *FLAGS)
    used, recordings = decoders(tmp_path / "sub-P01/ses-01")
    assert used[0].same_as(used[1]) and used[0].model.cold
    assert recordings[1].log.setup["adaptation"] == recordings[0].log.ending["adaptation"]
