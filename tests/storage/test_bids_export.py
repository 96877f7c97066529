"""An export has one timeline, keeps what the lab entered, and is finished after an interruption."""

import json
import shutil
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from bci_online import read_recording
from bci_online.config.study import Participant
from bci_online.errors import InputError
from bci_online.storage.bids import export_bids
from bci_online.storage.bids.participants import write_participants
from bci_online.storage.recorder import Recorder
from bci_online.text import escape_formula
from tests.storage.own_runs import RELEASED_RUN, START_S, short_run
from tests.storage.test_bids_physio import physio

PULSES_S = np.array([2.0, 9.0, 19.0])


def export(folder, root):
    return export_bids(folder, root, "P01", lambda notice: None, lambda done, total: None)


def contents(root):
    return {p.relative_to(root): p.read_bytes() for p in root.rglob("*") if p.is_file()}


def pulse(times_s):
    return ((times_s[:, None] >= PULSES_S) & (times_s[:, None] < PULSES_S + 0.1)).any(axis=1)


def rises(values):
    return np.flatnonzero(np.diff((values > 0.5).astype(int)) == 1) + 1


@pytest.mark.parametrize("jitter_s", [0, 0.003])
def test_a_shared_pulse_stays_aligned_across_gaps_and_drift(tmp_path, jitter_s):
    rng = np.random.default_rng(0)
    released = read_recording(RELEASED_RUN)
    sfreq = released.info.sfreq
    added = ("kind", "sample", "format_version", "started")
    setup = {k: v for k, v in released.log.setup.items() if k not in added}
    setup["config"] |= {"record": {"streams": ["EMG", "Gaze", "Button"]}}
    eeg_s = np.arange(0, 20, 1 / (sfreq * 1.002))
    eeg_s = eeg_s[(eeg_s < 4) | (eeg_s > 4.56)]
    recorder = Recorder(tmp_path / "feedback_run-01.xdf", released.info, setup, 0.0)
    samples = np.resize(released.samples, (len(eeg_s), released.samples.shape[1]))
    recorder.write_samples(samples, START_S + eeg_s + rng.normal(0, jitter_s, len(eeg_s)), 0.0)
    gap = int(np.searchsorted(eeg_s, 4))
    recorder.write_journal_entry("input", type="Gap", at=gap, reason="lost", lost_s=0.56)

    def add(name, rate, times_s, values):
        channels = [{"label": "x", "unit": "mV"}]
        stream = recorder.xdf.add_stream(name, "Misc", rate, "float32", channels, {})
        # The sender's clock is 7 s behind ours, and runs fast.
        recorder.xdf.numbers(stream, values[:, None], START_S - 7 + times_s * 1.001)
        for at_s in range(0, 21, 5):
            recorder.xdf.clock_offset([stream], START_S - 7 + at_s * 1.001, 7 - at_s * 0.001)

    emg_s = np.arange(0.3, 20, 1 / 499)
    emg_s = emg_s[(emg_s < 6) | (emg_s > 7)]
    add("EMG", 500, emg_s + rng.normal(0, jitter_s, len(emg_s)), pulse(emg_s))
    gaze_s = np.cumsum(rng.uniform(0.004, 0.006, 3900))
    for part_s in (gaze_s[gaze_s < 12], gaze_s[(gaze_s > 18.95) & (gaze_s < 19.15)]):
        add("Gaze", 0, part_s, pulse(part_s))
    add("Button", 0, PULSES_S, np.ones(3))
    recorder.close(stopped="", failed=False, adaptation=None)
    root = tmp_path / "bids"
    export(tmp_path, root)

    expected_s = rises(pulse(eeg_s)) / sfreq
    rows = [x.split("\t") for x in next(root.rglob("*_events.tsv")).read_text("utf-8").splitlines()]
    assert len(rows) == 5
    onsets_s = [float(row[0]) for row in rows if row[2].startswith("Button")]
    assert onsets_s == pytest.approx(expected_s, abs=1.01 / sfreq)
    seen = {"EMG": expected_s, "Gaze": expected_s[:2], "Gazepart2": expected_s[2:]}
    for label, seen_s in seen.items():
        sidecar, cells = physio(root, label)
        values = np.array([row[1].replace("n/a", "nan") for row in cells], float)
        rate = sidecar["SamplingFrequency"]
        assert sidecar["StartTime"] + rises(values) / rate == pytest.approx(seen_s, abs=0.01)
        assert np.isnan(values).sum() / rate == pytest.approx(int(label == "EMG"), abs=0.01)
        assert sidecar["x"]["Units"] == "mV"


@pytest.fixture
def exported(tmp_path):
    """A folder with one run, and its complete export."""
    (tmp_path / "runs").mkdir()
    with short_run(tmp_path / "runs/feedback_run-01.xdf"):
        export_to = tmp_path / "whole"
    export(tmp_path / "runs", export_to)
    return tmp_path / "runs", export_to


@pytest.mark.slow
def test_an_export_that_fails_at_any_file_is_finished_by_the_next(exported, tmp_path, monkeypatch):
    runs, whole = exported
    for failing in count():
        root, calls = tmp_path / f"bids{failing}", count()

        def replace(path, target, calls=calls, failing=failing, real=Path.replace):
            if next(calls) == failing:
                raise OSError("The disk is full.")
            return real(path, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", replace)
            try:
                export(runs, root)
            except OSError:
                patch.undo()
            else:
                break
        export(runs, root)
        assert contents(root) == contents(whole)
    assert failing > 10


@pytest.mark.parametrize("cut", ["*.eeg", "*_eeg.json", "*.xdf", "dataset_description.json"])
def test_a_file_that_a_release_left_half_written_is_completed(exported, tmp_path, cut):
    runs, whole = exported
    root = shutil.copytree(whole, tmp_path / "bids")
    path = next(root.rglob(cut))
    path.write_bytes(path.read_bytes()[:40])
    if cut in ("*.eeg", "*_eeg.json"):
        shutil.rmtree(root / "sourcedata")
    export(runs, root)
    assert contents(whole).items() <= contents(root).items()


def test_edited_events_and_another_run_of_the_same_name_are_left(exported):
    runs, root = exported
    next(root.rglob("*_events.tsv")).write_text("edited")
    shutil.rmtree(root / "sourcedata")
    export(runs, root)
    assert next(root.rglob("*_events.tsv")).read_text() == "edited"
    shutil.rmtree(root / "sourcedata")
    next(root.rglob("*.eeg")).write_bytes(b"other samples")
    before = contents(root)
    assert export(runs, root) == [] and contents(root) == before


def enter(root, **fields):
    """Export the fields of sub-A, and return the table's rows and what the user was told."""
    (root / "sub-A").mkdir(exist_ok=True)
    told = []
    write_participants(root, {"A": Participant(fields=fields)}, told.append)
    lines = (root / "participants.tsv").read_text("utf-8").splitlines()
    return [line.split("\t") for line in lines], told


@pytest.mark.parametrize(
    ("given", "written"),
    [
        *[("-80", "-80"), ("-31,5", "-31.5"), ("0,125", "0.125"), ("1.234,5", "1234.5")],
        *[("1,234", "1,234"), ("-1+1", "'-1+1"), ("=A1", "'=A1"), ("007", "007")],
    ],
)
def test_numbers_stay_numbers_and_text_stays_text(tmp_path, given, written):
    rows, told = enter(tmp_path, score=given)
    assert rows[1] == ["sub-A", written] and len(told) == (given == "1,234")
    assert escape_formula(written) == written


@pytest.mark.parametrize(("delimiter", "encoding"), [("\t", "utf-16"), (";", "utf-8-sig")])
def test_what_the_lab_entered_is_kept(tmp_path, delimiter, encoding):
    enter(tmp_path, age="30", score="1")
    saved = 'participant_id|age|score|site|\r\nsub-A|31,5|1|"Köln; 2"|\r\nsub-B|40||x|\r\n||||\r\n'
    (tmp_path / "participants.tsv").write_bytes(saved.replace("|", delimiter).encode(encoding))
    (tmp_path / "participants.json").write_text('{"age": {"Description": "Ours"}}', encoding)
    rows, told = enter(tmp_path, age="30", score="2")
    assert rows[1:] == [["sub-A", "31.5", "2", "Köln; 2"], ["sub-B", "40", "n/a", "x"]]
    assert len(told) == 1
    assert json.loads((tmp_path / "participants.json").read_bytes())["age"] == {
        "Description": "Ours"
    }


def test_a_table_that_cannot_be_kept_whole_is_refused(tmp_path):
    (tmp_path / "participants.tsv").write_text("participant_id\tage\n\t31\n")
    with pytest.raises(InputError, match="'31' has no participant_id"):
        enter(tmp_path)
