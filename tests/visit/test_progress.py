import json

import pytest

from bci_online import read_recording
from bci_online.paradigm.state import Outcome, Trial
from bci_online.storage.visits import LOG_FILE, VisitFolder
from bci_online.visit.context import BlockContext
from bci_online.visit.progress import History, shown_hits, summarise
from tests.visit.scripted import open_visit


def runs(*patterns):
    return [tuple(mark == "x" for mark in pattern) for pattern in patterns]


def test_days_best_run_and_streak():
    progress = summarise([runs("x.x.", "...x"), [], runs("xxx...")], runs("x.xx.x"))
    assert progress.earlier == ((1, 3 / 8), (3, 0.5))
    assert (progress.today, progress.best_run, progress.streak) == (4 / 6, (4, 6), 3)
    assert progress.is_new_best and not progress.is_bad_day
    assert summarise([[]], runs("")) is None


def test_only_a_better_run_is_praised_and_a_worse_day_is_known():
    assert not summarise([], runs("xx")).is_new_best
    assert not summarise([runs("xx..")], runs("..xx")).is_new_best
    assert not summarise([runs("xx")], runs("xxx.....")).is_new_best
    assert summarise([runs("xx..")], runs("x...")).is_bad_day
    assert summarise([], runs("....")).is_bad_day
    assert not summarise([runs("xx..")], []).is_bad_day


def test_sham_counts_what_was_shown_and_void_trials_count_for_nothing():
    pairs = (Outcome.MISS, Outcome.HIT), (Outcome.VOID, None), (Outcome.HIT, Outcome.TIMEOUT)
    trials = [Trial(0, true, 0, 0, 1, 0, 1, 0, (1, 0), 1, 1, 0, shown=seen) for true, seen in pairs]
    assert shown_hits(trials) == (True, False)


def shown_in_a_visit(root, *overrides):
    visit = open_visit(root, None, *overrides)
    display, shown = visit.display, []
    message = display.message

    def note_progress(title, lines, *, wait_s):
        if display.progress is not None:
            shown.append((title, display.progress))
        return message(title, lines, wait_s=wait_s)

    display.message = note_progress
    assert visit.run()
    visit.finish()
    return shown, len(display.pages)


@pytest.mark.slow
def test_visits_show_progress_on_the_pages_that_they_have_anyway(tmp_path, monkeypatch):
    monkeypatch.setattr(BlockContext, "attended", True)
    first, n_pages = shown_in_a_visit(tmp_path)
    second, _ = shown_in_a_visit(tmp_path)
    assert [title for title, _ in first] == ["summary", "summary"]
    assert [title for title, _ in second] == ["Welcome", "summary", "summary"]
    assert second[0][1].earlier == ((1, first[-1][1].today),) and second[0][1].today is None
    assert shown_in_a_visit(tmp_path / "off", "display.progress=false") == ([], n_pages)

    # The logs suffice, and the recordings say the same where a log lacks the outcomes.
    third = VisitFolder.in_study(tmp_path, "P01")
    from_logs = History(third).progress([], within_s=0)
    files = sorted(third.earlier[0].glob("*feedback*.xdf"))
    hits = [hit for file in files for hit in shown_hits(read_recording(file).log.trials)]
    assert from_logs.earlier[0] == (1, sum(hits) / len(hits))
    log = third.earlier[0] / LOG_FILE
    entries = [json.loads(line) for line in log.read_bytes().splitlines() if line]
    log.write_text("\n".join(json.dumps({**entry, "shown_hits": None}) for entry in entries))
    assert History(third).progress([]) == from_logs
    assert History(third).progress([], within_s=0).earlier == from_logs.earlier[1:]
    for file in files:
        file.write_bytes(b"damaged")
    assert History(third).progress([]).earlier == from_logs.earlier[1:]
