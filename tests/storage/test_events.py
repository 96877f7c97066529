"""Cues in every form that labs send them, and the account of those that make no trial."""

import json
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bci_online import InputError, Recording, load_config, replay, train
from bci_online.paradigm.markers import label_key
from bci_online.streams import Event, StreamInfo
from tests.helpers import SITES, cli_json, sets
from tests.storage import writers as w
from tests.storage.reading import assert_is, read, said, trials

T = w.take()
NAMES = [label for _, label in T.labelled()]
CODES = [code for _, code in T.labelled((769, 770))]
HEADINGS = [{"label": x} for x in ("MarkerTime", "MarkerValue", "Trial")]
MARKER_STREAMS = {
    "with a rate": w.markers(T, [[c] for c in CODES], "int32", rate=100),
    "untyped": w.markers(T, [[c] for c in CODES], "int32", rate=100, type="", name="x"),
    "three numbers": w.markers(
        T, [[1.7e9 + n / 7, c, n] for n, c in enumerate(CODES)], "double64", nodes=HEADINGS
    ),
    "two texts": w.markers(T, [["cue", x] for x in NAMES]),
    "json": w.markers(T, [[json.dumps({"n": n, "cue": {"side": x}})] for n, x in enumerate(NAMES)]),
    "floats as text": w.markers(T, [[f"{c}.0"] for c in CODES]),
    "openvibe": w.markers(T, [[f"OVTK_GDF_{x.title()}"] for x in NAMES]),
    "sampled codes": w.stream(T.line()[:, None], T.times, 250, "int32", type="Markers"),
    "sampled words": w.stream(
        [[{0: "", 1: "left", 2: "right"}[x]] for x in T.line((1, 2), width=50)[::5]],
        T.times[::5], 50, "string", type="Markers",
    ),
    "one channel each": w.markers(
        T, [[-1.0 * (x == "left"), -1.0 * (x == "right")] for x in NAMES], "double64",
        type="annotations", nodes=[{"label": "left"}, {"label": "right"}],
    ),
}  # fmt: skip


@pytest.mark.parametrize("kind", MARKER_STREAMS)
def test_every_kind_of_marker_stream_gives_the_trials(tmp_path, kind):
    assert_is(read(w.xdf(tmp_path / "a.xdf", MARKER_STREAMS[kind], w.signal(T))), T)


def test_a_sampled_state_lasts_as_long_as_it_is_held(tmp_path):
    held = w.stream(T.line(width=750)[::5, None], T.times[::5], 50, "int32", type="Markers")
    recording = read(w.xdf(tmp_path / "a.xdf", w.signal(T), held))
    assert [(e.sample, e.length) for e in recording.events] == [(at, 750) for at, _ in T.cues]


def test_a_value_in_two_columns_is_never_guessed_between(tmp_path):
    rows = [[1 + (n >= 4), code] for n, (_, code) in enumerate(T.labelled((1, 2)))]
    nodes = [{"label": "block"}, {"label": "side"}]
    path = w.xdf(tmp_path / "a.xdf", w.signal(T), w.markers(T, rows, "int32", nodes=nodes))
    with pytest.raises(InputError, match="'side:1' ×4"):
        trials(read(path), "classes=left=1,right=2")
    assert_is(read(path), T, "classes=left=side:1,right=side:2")
    assert_is(read(path, "rig.markers=side"), T, "classes=left=1,right=2")
    with pytest.raises(InputError, match=r"rig\.markers names hand.*block"):
        read(path, "rig.markers=hand")


def test_a_stream_that_gives_no_events_is_named(tmp_path):
    mouse = w.markers(T, [[n * 1.5, n * 2.5] for n in range(8)], "double64", name="mouse")
    assert "'mouse' gives no events" in said(read(w.xdf(tmp_path / "a.xdf", w.signal(T), mouse)))


@pytest.mark.parametrize("width", [1, 3, 1000])
@pytest.mark.parametrize(
    ("idle", "offset"),
    [(0, 0), (255, 0), (-1, 0), (0.5, 0), (np.nan, 0), (65280, 65280), (7 << 20, 7 << 20)],
)
def test_a_trigger_channel_may_idle_at_any_value(tmp_path, idle, offset, width):
    t = T.beside(Trigger=T.line((offset + 1, offset + 2), idle, width))
    for path in (
        w.xdf(tmp_path / "a.xdf", w.signal(t)),
        w.table(tmp_path / "a.csv", ["time", *t.names], [t.times.tolist(), *t.uv.T.tolist()]),
    ):
        assert_is(recording := read(path), T, "classes=left=1,right=2")
        assert len(recording.events) == 8


def test_a_column_gives_events_under_the_name_that_the_settings_give_it(tmp_path):
    columns = [*(T.uv.T * 1000).round(), T.line((1, 2), width=1), 1.7e12 + 4 * np.arange(len(T.uv))]
    path = w.table(tmp_path / "a.txt", None, columns)
    recording = read(path, "rig.units=nanovolts", f"rig.labels={','.join(SITES)},Marker,Time")
    assert_is(recording, T, "classes=left=1,right=2")
    w.edf(path := tmp_path / "a.edf", T.beside(DC1=T.line()), notes=[])
    assert_is(read(path, "rig.labels={DC1: Trigger}"), T)
    assert_is(read(path, "rig.markers=DC1"), T)
    words = [dict(T.labelled()).get(n, "") for n in range(len(T.uv))]
    w.table(path := tmp_path / "a.csv", ["time", *SITES, "hand"], [T.times, *T.uv.T, words])
    assert_is(read(path, "rig.markers=hand"), T)
    assert_is(recording := read(path, "rig.labels={hand: Marker}"), T)
    assert "no channel" not in said(recording)


def test_labels_that_are_equal_as_numbers_or_codes_match():
    for spellings in (
        ("769", "769.0", "7.69e2", "0769", "OVTK_GDF_Left"),
        ("1", "01", "+1", "Stimulus/S  1", "S  1"),
        ("33025", "OVTK_StimulationId_Label_01"),
    ):
        assert len(set(map(label_key, spellings))) == 1
    assert len(set(map(label_key, ("1", "1.5", "10", "T1", "Response/R  1")))) == 5
    with pytest.raises(InputError, match="same event label"):
        load_config(None, ["classes=a=1,b=1.0"])


@pytest.mark.parametrize(("delay", "width"), [(3, 1), (3, 5), (-20, 2), (60, 1000)])
def test_a_cue_marked_twice_is_one_whole_trial(tmp_path, delay, width):
    t = T.beside(Trigger=T.line(delay=delay, width=width))
    recording = read(w.xdf(tmp_path / "a.xdf", w.signal(t), w.markers(T)))
    found = trials(recording)
    assert found.unused == {"marked twice": 8}
    assert [(c.onset, c.target) for c in found.cues] == [
        (at + min(0, delay), k) for at, k in T.cues
    ]
    assert min(c.stop - c.start for c in found.cues) >= 1000


def test_files_played_as_a_source_give_the_trials_of_their_replay(tmp_path):
    t = T.beside(Trigger=T.line(delay=3))
    notes = [*((at / 250, 0, x) for at, x in T.labelled()), (T.cues[2][0] / 250, 4, "BAD")]
    path = w.fif(tmp_path / "a_raw.fif", t, ["eeg"] * 8 + ["stim"], notes=notes)
    trained = cli_json("train", path, "--out", tmp_path / "d.npz")
    assert trained["unused_cues"] == {"marked twice": 8, "without a clean window": 1}
    common = ("--decoder", tmp_path / "d.npz", "--fast")
    replayed = cli_json("replay", path, *common)
    played = cli_json(
        "online", "--source", f"file:{path}", "--out", tmp_path, *common, *sets(outlets=0)
    )
    assert (replayed["trials"], replayed["voided"], replayed["unused_cues"]) == (
        7,
        1,
        {"marked twice": 8, "the recording marks this stretch as bad": 1},
    )
    assert all(played[key] == replayed[key] for key in ("trials", "voided", "windows", "commands"))
    assert cli_json("replay", played["recordings"][0], "--verify")["identical"]


def test_every_cue_is_a_trial_or_counted_with_its_reason():
    rng, info = np.random.default_rng(0), StreamInfo("x", 100, ())
    reasons = set()
    for _ in range(200):
        rows = zip(rng.integers(-500, 6500, 24), rng.choice([0, 0, 3, 300], 24), strict=True)
        events = [Event(int(at), NAMES[n % 8], int(k)) for n, (at, k) in enumerate(rows)]
        found = trials(Recording(Path("x"), info, np.empty((6000, 0)), tuple(events)))
        assert len(found.cues) + found.unused.total() == 24
        assert all(a.stop <= b.onset for a, b in zip(found.cues, found.cues[1:], strict=False))
        reasons |= set(found.unused)
    assert len(reasons) == 6


def test_a_cue_beyond_the_end_is_no_timeout(tmp_path):
    decoder = train([whole := read(w.fif(tmp_path / "a_raw.fif", T))])
    replayed = replay(replace(whole, samples=whole.samples[: T.cues[-1][0] + 100]), decoder)
    assert len(replayed.result.trials) == 7
    assert replayed.unused_cues == {"beyond the ends of the recording": 1}


def test_reading_a_small_table_takes_little_memory(tmp_path):
    path = w.csv(tmp_path / "a.csv", replace(T, uv=T.uv[:300]))
    read(path)
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000_000
