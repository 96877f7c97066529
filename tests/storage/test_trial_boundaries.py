"""No trial is merged, moved or invented by joined epochs, appended runs or untidy triggers."""

import numpy as np
import pytest
from scipy import signal

from bci_online.reconcile.levels import holds_codes
from bci_online.storage.trigger_codes import events_from_trigger
from tests.storage import writers as w
from tests.storage.reading import assert_is, read, said, trials

T = w.take()
SIDES = (0, 0, 1, 1, 1, 0, 1, 0)


def spans(recording, *overrides):
    return [(c.onset, c.stop, c.target) for c in trials(recording, *overrides).cues]


@pytest.mark.parametrize("n", [375, 1000])
@pytest.mark.parametrize("labels", [("left", "right"), (0, 1), (-1, 1)])
@pytest.mark.parametrize("told_by", ["both", "epoch", "restart", "leap", "baseline"])
def test_each_epoch_of_a_table_is_a_trial(tmp_path, told_by, labels, n):
    epoch, row = np.divmod(np.arange(8 * n), n)
    before = 100 if told_by == "baseline" else 0
    columns = {"label": np.repeat([labels[k] for k in SIDES], n), "C3": T.uv[: 8 * n, 0]}
    if told_by in ("both", "epoch"):
        columns["epoch"] = epoch
    if told_by != "epoch":
        columns["time"] = (row - before) / 250 + (8 * epoch if told_by == "leap" else 0)
    columns["C4"] = T.uv[: 8 * n, 1]
    recording = read(w.table(tmp_path / "a.csv", list(columns), columns.values()), "rig.sfreq=250")
    assert recording.gaps == tuple(range(n, 8 * n, n))
    assert spans(recording, f"classes=left={labels[0]},right={labels[1]}") == [
        (i * n + before, (i + 1) * n, k) for i, k in enumerate(SIDES)
    ]


def test_lost_rows_do_not_split_a_trial_and_zero_can_be_a_class(tmp_path):
    kept = np.delete(np.arange(len(T.uv)), T.cues[2][0] + np.arange(400, 500))
    columns = [T.times[kept], *T.uv[kept].T, T.line((1, 2), width=1000)[kept]]
    recording = read(w.table(tmp_path / "a.csv", ["time", *T.names, "label"], columns))
    assert len(spans(recording, "classes=left=1,right=2")) == 8
    assert 0 in {k for _, _, k in spans(recording, "classes=rest=0,right=2")}


def test_the_cues_of_an_appended_run_stay_in_it(tmp_path):
    lines = ["Time:250Hz,Epoch,C3,C4,Event Id,Event Date,Event Duration"]
    for cues in ({250: 769, 2500: 770}, {500: 770, 1750: 769}):
        for i, (c3, c4) in enumerate(T.uv[:3000, :2]):
            event = f"{cues[i]},{i / 250},0" if i in cues else ",,"
            lines.append(f"{i / 250},{i // 32},{c3},{c4},{event}")
    (path := tmp_path / "a.csv").write_text("\n".join(lines) + "\n")
    assert spans(read(path)) == [(250, 1250, 0), (2500, 3000, 1), (3500, 4500, 1), (4750, 5750, 0)]


@pytest.mark.parametrize("n", [400, 750])
def test_a_bci2000_trial_ends_with_its_feedback(tmp_path, n):
    content = w.bci2000(path := tmp_path / "a.dat", T, state="TargetCode").read_bytes()
    n_header = len(content) - 2 * 9 * len(T.uv)
    frames = np.frombuffer(content[n_header:], "<i2").reshape(-1, 9).copy()
    frames[:, -1] += T.line((1, 1), width=n - 100, delay=100).astype("<i2") - 1
    header = content[:n_header].replace(b"Running 5 0 0 0\r\n", b"Feedback 1 0 0 0\n")
    path.write_bytes(header + frames.tobytes())
    assert spans(read(path), "classes=left=1,right=2") == [(at, at + n, k) for at, k in T.cues]


PULSES = T.line(width=50)
BITS = T.line(width=50).astype(int)
LINES = {
    "idle at -1": T.line(idle=-1, width=1),
    "ramps": np.convolve(PULSES, np.ones(3) / 3, "same"),
    "short ramps": np.convolve(T.line(width=3), np.ones(2) / 2, "same"),
    "bits settle": (BITS & 0xFF) | (np.roll(BITS, 1) & 0xFF00),
    "low-passed": signal.lfilter(*signal.butter(2, 0.4), PULSES),
    "resampled": signal.filtfilt(*signal.butter(4, 0.5), PULSES),
    "in volts": PULSES * 1e-6,
    "taken for volts": PULSES * 1e6,
}


@pytest.mark.parametrize("name", ["Trigger", "triggerStream", "Ch9"])
@pytest.mark.parametrize("kind", LINES)
def test_an_untidy_trigger_channel_gives_each_cue_once(tmp_path, kind, name):
    recording = read(w.xdf(tmp_path / "a.xdf", w.signal(T.beside(**{name: LINES[kind]}))))
    assert recording.info.names("eeg") == T.names
    assert [e.label for e in recording.events] == [str(769 + k) for _, k in T.cues]
    np.testing.assert_allclose([e.sample for e in recording.events], [at for at, _ in T.cues], 0, 2)


def test_codes_may_follow_each_other_and_status_bits_may_change():
    def decoded(values, lengths):
        return [(e.sample, e.label) for e in events_from_trigger(np.repeat(values, lengths))]

    assert decoded([0, 1, 3, 2, 0], [9, 9, 1, 9, 9]) == [(9, "1"), (18, "2")]
    assert decoded([0, 1, 2, 0], [9, 1, 1, 9]) == [(9, "1"), (10, "2")]
    status = [0xFF00, 0xFF01, 0xFF00, 0xFE00, 0xFF00, 0xFF02, 0xFE02, 0xFF00]
    assert decoded(status, [90, 9, 90, 9, 90, 9, 9, 90]) == [(90, "1"), (288, "2")]


def test_a_noisy_analogue_trigger_gives_its_levels():
    line = T.line((3, 5), width=50) + np.random.default_rng(0).normal(0, 0.01, len(T.uv))
    assert [(e.sample, e.label) for e in events_from_trigger(line)] == T.labelled(("3", "5"))


def test_codes_in_a_stream_of_their_own_are_cues_and_an_auxiliary_input_is_offered(tmp_path):
    line = w.stream(T.line()[:, None], T.times, 250, name="box", type="")
    assert_is(read(w.xdf(tmp_path / "a.xdf", w.signal(T), line)), T)
    recording = read(w.xdf(tmp_path / "b.xdf", w.signal(T.beside(AUX1=T.line()))))
    assert not recording.events and "rig.markers=AUX1" in said(recording)


def test_bad_eeg_is_not_taken_for_codes():
    eeg, index = T.uv[:, 0], np.arange(len(T.uv))
    railed = np.where(index % 2000 < 200, eeg, 187500.02)
    jumping = np.where(index % 2000 < 900, -187500.02, 187500.02)
    for values in (eeg, eeg + 1e5 * (index % 999 < 50), railed, jumping, eeg.repeat(16)):
        assert not holds_codes(values)
