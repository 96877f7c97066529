"""Single decisions of a visit, each on as little recorded signal as it needs."""

from dataclasses import replace

import numpy as np
import pytest

from bci_online import read_recording, replay
from bci_online.notices import visits as notices
from bci_online.notices.notice import is_warning
from bci_online.notices.runs import thresholds_proposed
from bci_online.visit import log, training_data
from bci_online.visit.display import Choice
from bci_online.visit.runner import Runner
from bci_online.visit.state import derive_state
from tests.helpers import cli_json, sets
from tests.visit.scripted import FEEDBACK, FLAGS, open_visit

ONE_RUN_EACH = ("protocol.calibration_runs=1", "protocol.feedback_runs=1")


def started(file, number=1):
    return log.RunStarted(block=0, task="calibration", number=number, file=file, planned=4)


def said(visit, kind):
    return [notice for notice in visit.display.said if notice.is_kind(kind)]


def test_the_parts_of_a_run_add_up_and_an_empty_file_is_none_of_them():
    entries = [started("a"), log.RunEnded(file="a", counts=(1, 0))]
    entries += [started("b"), log.RunEnded(file="b", counts=None)]
    (run,) = derive_state(entries).runs
    assert (run.files, run.counts, run.complete) == (("a",), (1, 0), False)
    # The program was killed after the last trial, so no part says that it reached the end.
    entries += [started("c"), log.RunEnded(file="c", counts=(1, 2))]
    entries += [started("d", number=2), log.RunEnded(file="d", counts=None)]
    (run,) = derive_state(entries).runs
    assert (run.files, run.counts, run.complete) == (("a", "c"), (2, 2), True)


def test_an_entry_after_a_line_that_was_cut_short_is_kept(tmp_path):
    first, cut, last = started("a"), started("b"), started("c")
    (tmp_path / "log.jsonl").write_bytes(log.encode([first]) + log.encode([cut])[:20])
    log.append(tmp_path, last)
    assert log.read_log(tmp_path) == [first, last]


def test_repeating_a_run_that_left_no_file_spares_the_run_before_it(tmp_path, monkeypatch):
    record = Runner.run

    def lose_the_second_file(runner, entry, *args):
        label, result, choice = record(runner, entry, *args)
        if entry.number == 1:
            return label, result, choice
        monkeypatch.undo()
        result.path.unlink()
        return label, replace(result, path=None, trials=(), stopped="R"), Choice("repeat")

    monkeypatch.setattr(Runner, "run", lose_the_second_file)
    visit = open_visit(tmp_path, protocol="calibrate")
    assert visit.run()
    assert len(visit.results) == 3 and len(visit.state.runs) == 2 and not visit.state.discarded


def test_a_run_adapts_on_from_one_that_was_killed(tmp_path):
    first = open_visit(tmp_path, [((FEEDBACK, 1, 3), "quit", "")], *ONE_RUN_EACH)
    first.run()
    path = first.results[-1].path
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    killed = read_recording(path)
    second = open_visit(tmp_path, None, *ONE_RUN_EACH)
    assert second.run() and killed.log.ending is None
    carried = read_recording(second.results[0].path).log.setup["adaptation"]
    reached = replay(killed).result.adaptation
    assert carried["n_windows"] == reached.n_windows > 0
    assert np.array_equal(carried["references"], reached.references)


def test_simulated_and_real_visits_are_not_trained_on_together(tmp_path, monkeypatch):
    def first_visit_is_real(path):
        recording = read_recording(path)
        return replace(recording, info=replace(recording.info, simulated="ses-02" in path.name))

    first = open_visit(tmp_path, None, *ONE_RUN_EACH, protocol="calibrate")
    first.run()
    first.finish()
    monkeypatch.setattr(training_data, "read_recording", first_visit_is_real)
    second = open_visit(tmp_path, None, *ONE_RUN_EACH, protocol="calibrate", with_earlier=True)
    assert second.run() and said(second, notices.simulated_and_real_not_mixed)
    assert second.decoder.trained_on == second.state.files()


def test_retraining_reads_no_run_twice(tmp_path, monkeypatch):
    read = []
    monkeypatch.setattr(
        training_data, "read_recording", lambda path: read.append(path) or read_recording(path)
    )
    script = [((FEEDBACK, 1, 0), "drop", "Cz"), ((FEEDBACK, 1, 0), "quit", "")]
    visit = open_visit(tmp_path, script, *ONE_RUN_EACH)
    visit.run()
    assert len(said(visit, notices.decoder_saved)) == 2 and len(read) == 1


def test_choices_that_are_refused_change_nothing_and_notices_keep_their_facts(tmp_path):
    keys = [("retrain", ""), ("drop", "Oz"), ("drop", "Cz"), ("drop", "C4"), ("drop", "C3")]
    visit = open_visit(tmp_path, [((FEEDBACK, 1, 0), *key) for key in keys], *ONE_RUN_EACH)
    assert visit.run()
    assert visit.state.dropped == ("Cz", "C4") and said(visit, notices.nothing_new_to_train_on)
    refused = said(visit, notices.cannot_drop_unused_or_last)
    assert [notice.facts["channel"] for notice in refused] == ["Oz", "C3"]
    run_log = read_recording(visit.results[-1].path).log
    proposals = [notice for notice in run_log.notices if notice.is_kind(thresholds_proposed)]
    assert proposals[-1].facts["thresholds"] == run_log.config.feedback.thresholds


@pytest.mark.parametrize(
    ("with_rest", "settings", "warns"),
    [(True, {}, False), (False, {}, True), (True, {"feedback__threshold": 0.8}, True)],
)
def test_control_warns_unless_its_thresholds_come_from_rest(tmp_path, with_rest, settings, warns):
    flags = ("--out", tmp_path, *FLAGS[2:], *sets(**settings))
    if with_rest:
        cli_json("record", *flags, "--duration", 30)
    result = cli_json("control", *flags, "--decoder", "population", "--duration", 1)
    kinds = (notices.control_thresholds_chosen, notices.control_thresholds_as_set)
    stored = read_recording(result["recordings"][0]).log.notices
    (notice,) = (notice for notice in stored if any(map(notice.is_kind, kinds)))
    assert is_warning(notice) == warns
