"""Rates, times, scales, roles and labels that a file states wrongly or in an unusual place."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_online import InputError, load_config, replay, train
from bci_online.reconcile.rate import measure_rate
from tests.helpers import ROOT, SITES, cli, cli_json, sets
from tests.storage import writers as w
from tests.storage.reading import assert_is, microvolts, read, said, trials

T = w.take()


def on_arrival(n_times, sfreq, burst):
    """Each burst is stamped, sample by sample, when its last sample has come."""
    n = np.arange(n_times)
    return 1000 + ((n // burst + 1) * burst - 1) / sfreq + (n % burst - burst + 1) * 2e-5


@given(
    st.sampled_from([125, 250, 512, 2000]),
    st.floats(0, 0.9),
    st.lists(st.tuples(st.floats(0.05, 0.95), st.floats(2, 500)), max_size=2),
    st.sampled_from([1, 1e3, 1e6]),
)
def test_the_rate_is_measured_through_bursts_gaps_and_units(sfreq, burst_s, gaps, ticks):
    stamps = on_arrival(60 * sfreq, sfreq, 1 + int(burst_s * sfreq))
    for share, lost_s in gaps:
        stamps[int(share * len(stamps)) :] += lost_s
    measured = measure_rate(stamps * ticks)
    assert (measured.standard_hz, measured.ticks_per_s) == (sfreq, ticks)


@pytest.mark.parametrize("burst", [12, 120, 230])
def test_bursty_stamps_give_the_true_rate_no_gaps_and_markers_in_place(tmp_path, burst):
    stamps = on_arrival(len(T.uv), 250, burst)
    assert_is(read(w.csv(tmp_path / "a.csv", T, stamps=stamps)), T)
    recording = read(w.xdf(tmp_path / "a.xdf", w.signal(T, stamps=stamps), w.markers(T)))
    assert recording.gaps == ()
    errors = [e.sample - at for e, (at, _) in zip(recording.events, T.cues, strict=True)]
    assert np.abs(errors).max() <= (12 if burst == 12 else 1)


def test_a_brainflow_file_with_bursty_stamps_keeps_its_boards_rate(tmp_path):
    n, stamps = len(T.uv), 1.7e9 + on_arrival(len(T.uv), 250, 120)
    columns = [np.arange(n) % 256, *T.uv.T, *np.zeros((13, n)), stamps, T.line(width=1)]
    recording = read(w.table(tmp_path / "a.csv", None, columns), "rig.board=cyton")
    assert_is(recording, replace(T, names=recording.info.names("eeg")))


def test_a_wrong_rate_is_corrected_if_the_true_one_is_clear_and_else_refused(tmp_path):
    path = w.xdf(tmp_path / "a.xdf", w.signal(T, rate=500), w.markers(T))
    assert_is(recording := read(path), T)
    assert "declares 500 Hz, but its timestamps show 250.0 Hz" in said(recording)
    assert read(path, "rig.check_rate=false").info.sfreq == 500
    with pytest.raises(InputError, match=r"rig\.sfreq=250"):
        read(path, "rig.sfreq=512")
    w.xdf(path, w.signal(T, stamps=T.times * 250 / 222))
    with pytest.raises(InputError, match=r"show 222\.0 Hz.*rig\.sfreq=222"):
        read(path)
    assert read(path, "rig.sfreq=222").info.sfreq == 222
    assert ("rate", "refused") in [
        (f["topic"], f["verdict"]) for f in cli_json("info", path)["findings"]
    ]


def test_rate_zero_and_milliseconds_are_named(tmp_path):
    path = w.xdf(tmp_path / "a.xdf", w.signal(T, rate=0), w.markers(T))
    for recording in (read(path), read(path, "rig.sfreq=250")):
        assert_is(recording, T)
        assert "declares no sampling rate" in said(recording)
    for recording in (
        read(w.xdf(path, w.signal(T, stamps=T.times * 1000), w.markers(T))),
        read(w.csv(tmp_path / "a.csv", T, stamps=T.times * 1000)),
    ):
        assert_is(recording, T)
        assert "in milliseconds" in said(recording)


def test_a_time_column_that_counts_rows_or_restarts_does_not_overrule_the_rate(tmp_path):
    n = np.arange(len(T.uv))
    assert_is(read(w.csv(tmp_path / "a.csv", T, stamps=n), "rig.sfreq=250"), T)
    epochs = read(w.csv(tmp_path / "a.csv", T, stamps=n % 250 / 250))
    assert (epochs.info.sfreq, epochs.gaps) == (250, tuple(range(250, len(n), 250)))


def test_settings_are_applied_or_said_not_to_apply(tmp_path):
    path = w.edf(tmp_path / "a.edf", T)
    assert read(path, "rig.sfreq=256").info.sfreq == 256
    recording = read(path, "rig.stream=amp", "rig.board=cyton", "rig.roles.Oz=eog")
    assert "rig.stream and rig.board do not apply" in said(recording)
    assert "has no channel Oz" in said(recording)
    own = ROOT / "tests/formats/v1/feedback.xdf"
    assert "rig.markers does not apply" in said(read(own, "rig.markers=x"))
    assert set(read(own, "rig.units=0.5").info.scales()) == {0.5}


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_cues_after_a_pause_keep_their_samples(tmp_path, suffix):
    path = w.without_records(w.edf(tmp_path / f"a{suffix}", T), 12, 14)
    recording = read(path)
    assert (recording.gaps, recording.gap_length_s(3000)) == ((3000,), pytest.approx(2))
    assert [e.sample for e in recording.events] == [at - 500 * (at > 3000) for at, _ in T.cues]
    assert "EDF+D" in said(recording)


def test_a_gap_shortens_the_trial_it_falls_in_and_swallows_its_markers(tmp_path):
    kept = np.r_[:1000, 2200 : len(T.uv)]
    cut = w.signal(replace(T, uv=T.uv[kept]), stamps=T.times[kept])
    recording = read(w.xdf(tmp_path / "a.xdf", cut, w.markers(T)))
    assert [(c.onset, c.stop) for c in trials(recording).cues[:2]] == [(500, 1000), (2300, 3300)]
    assert "1 marker(s) of a.xdf lie outside the signal or in a gap" in said(recording)


def test_a_counter_shows_losses_that_the_stamps_hide(tmp_path):
    counts = np.arange(len(T.uv)) + 3 * (np.arange(len(T.uv)) >= 777)
    assert read(w.csv(tmp_path / "a.csv", T.beside(Counter=counts % 128))).gaps == (777,)


def test_a_scaling_factor_is_honoured_and_rig_units_wins(tmp_path):
    nodes = [{"label": x, "unit": "millivolts", "scaling_factor": 1e-4} for x in SITES]
    counts = w.stream((T.uv * 10).round(), T.times, 250, "int16", nodes)
    path = w.xdf(tmp_path / "a.xdf", counts, w.markers(T))
    assert_is(read(path), T)
    assert_is(read(path, "rig.units=0.1"), T)
    doubled = read(path, "rig.units=0.2")
    np.testing.assert_allclose(microvolts(doubled), 2 * T.uv)
    assert "as steps of 0.2 µV, not steps of 0.1 µV" in said(doubled)
    with pytest.raises(InputError, match="microvolts per step"):
        load_config(None, ["rig.units=-0.1"])


@pytest.mark.parametrize(("code", "to_uv"), [(0, 1), (4256, 1e6), (4274, 1e3), (4276, 1e-3)])
def test_gdf_units_are_read_and_rig_units_speaks_of_the_stored_numbers(tmp_path, code, to_uv):
    path = w.gdf(tmp_path / "a.gdf", T, code, to_uv)
    assert_is(read(path), T)
    assert_is(read(path, f"rig.units={to_uv}"), T)


@pytest.mark.parametrize("unit", ["", "uv", "nV", "mV"])
def test_edf_units_are_read_as_written(tmp_path, unit):
    assert_is(read(w.edf(tmp_path / "a.edf", T, unit)), T)


def with_emg():
    """No class difference in the EEG, and a plain one in two channels on the arms."""
    t = w.take(strength=0, n_trials=16)
    arms = np.random.default_rng(0).normal(0, 5, (len(t.uv), 2))
    for at, k in t.cues:
        arms[at : at + 1000, k] *= 4
    return t.beside(ArmL=arms[:, 0], ArmR=arms[:, 1])


@pytest.mark.parametrize("where", ["beside", "inherited", "fif", "xdf"])
def test_channel_types_and_marks_count_wherever_they_stand(tmp_path, where):
    t, kinds = with_emg(), ["eeg"] * 8 + ["emg"] * 2
    rows = [(x, k, "bad" if x == "Pz" else "good") for x, k in zip(t.names, kinds, strict=True)]
    if where == "fif":
        path = w.fif(tmp_path / "a_raw.fif", t, kinds, ["Pz"])
    elif where == "xdf":
        nodes = [dict(zip(("label", "type", "status"), row, strict=True)) for row in rows]
        path = w.xdf(tmp_path / "a.xdf", w.signal(t, nodes=nodes), w.markers(t))
    else:
        (folder := tmp_path / "sub-01" / "eeg").mkdir(parents=True)
        path = w.edf(folder / "sub-01_task-mi_run-1_eeg.bdf", t)
        fooled = train([read(path)]).heldout
        assert fooled.trial_accuracy > fooled.chance and list(fooled.explained_by) == ["muscle"]
        sidecar = tmp_path / "task-mi_channels.tsv"
        sidecar = folder / "sub-01_task-mi_run-1_channels.tsv" if where == "beside" else sidecar
        sidecar.write_text("\n".join(map("\t".join, [("name", "type", "status"), *rows])).upper())
    decoder = train([read(path)])
    assert decoder.montage.channels == SITES[:7] and not decoder.heldout.above_chance
    assert "Left out Pz: marked as bad." in decoder.notices
    assert train([read(path, "rig.roles.Pz=eeg")]).montage.channels == SITES


def test_a_decoder_refuses_a_file_that_marks_one_of_its_channels(tmp_path):
    decoder = train([read(w.fif(tmp_path / "a_raw.fif", T))])
    with pytest.raises(InputError, match=r"marks C3 as bad.*rig\.roles\.C3=eeg"):
        replay(read(w.fif(tmp_path / "a_raw.fif", T, bads=["C3"])), decoder)


@pytest.mark.parametrize("kind", ["fif", "edf", "vhdr", "gdf", "tsv"])
def test_a_stretch_marked_bad_is_neither_learnt_nor_decoded(tmp_path, kind):
    at = T.cues[2][0]
    notes = [*((n / 250, 0, x) for n, x in T.labelled()), (at / 250, 4, "BAD_muscle")]
    if kind == "fif":
        path = w.fif(tmp_path / "a_raw.fif", T, notes=notes)
    elif kind == "edf":
        path = w.edf(tmp_path / "a.edf", T, notes=notes)
    elif kind == "vhdr":
        path = w.brainvision(tmp_path / "a.vhdr", T, (769, 770))
        with path.with_suffix(".vmrk").open("a") as file:
            file.write(f"Mk99=Bad Interval,UserDefined,{at + 1},1000,0\n")
    elif kind == "gdf":
        cues = [(*cue, 1) for cue in T.labelled((769, 770))]
        path = w.gdf(tmp_path / "a.gdf", T, events=sorted([*cues, (at, 1023, 1000)]))
    else:
        path = w.edf(tmp_path / "a.edf", T, notes=notes[-1:])
        lines = ["onset\tduration\ttrial_type", *("\t".join(map(str, x)) for x in notes[:-1])]
        (tmp_path / "a_events.tsv").write_text("\n".join(lines))
    decoder = train([recording := read(path)])
    assert (decoder.heldout.n_trials, decoder.unused_cues) == (7, {"without a clean window": 1})
    replayed = replay(recording, decoder).result.trials
    assert [t.outcome == "void" for t in replayed] == [k == 2 for k in range(8)]
    assert sum(replayed[2].votes) == 0


def test_bookkeeping_channels_are_not_eeg_whatever_they_are_typed(tmp_path):
    n = np.arange(len(T.uv))
    noise = np.random.default_rng(0).normal(0, 9, len(n))
    named = ("Interpolate", "HardwareMarker", "EEG.RawCq", "CQ.C3", "Right AUX", "Battery", "EXG1")
    t = T.beside(**dict.fromkeys(named, noise), Ch16=n % 1000, Ch17=T.line())
    t = replace(t, names=(*(f"EEG.{x}" for x in SITES), *t.names[8:]))
    recording = read(w.xdf(tmp_path / "a.xdf", w.signal(t), w.markers(T)))
    assert_is(recording, T)
    assert "Ch16 (a counter" in said(recording) and "Ch17 (codes" in said(recording)


def test_emotivs_export_gives_its_rate_sites_and_markers(tmp_path):
    header = ["Timestamp", *(f"EEG.{x}" for x in SITES), "MarkerIndex", "MarkerValueInt", "CQ.C3"]
    marks = [f"{x:.0f}" if x else "" for x in T.line(width=1)]
    columns = [T.times, *T.uv.T, ["1" * bool(x) for x in marks], marks, np.full(len(T.uv), 4)]
    path = w.table(tmp_path / "a.csv", header, columns, "title:x, sampling rate:eeg_250;mot_64\n")
    assert_is(recording := read(path), T)
    assert recording.notices == ()


def test_a_list_of_labels_never_overwrites_real_electrode_names(tmp_path):
    path = w.edf(tmp_path / "a.edf", T)
    refused = cli("train", path, "--config", "openbci-gui", "--out", tmp_path / "d.npz", code=2)
    assert "would rename C3 to Fp1" in refused.stderr
    assert read(path, "rig.labels={C3: C4, C4: C3}").info.names()[:3] == ("C4", "Cz", "C3")
    assert_is(read(path, f"rig.labels={','.join(SITES).lower()}"), T)
    pins = replace(T, names=tuple(f"C{n}" for n in range(4, 12)))
    assert_is(read(w.edf(path, pins), f"rig.labels={','.join(SITES)}"), T)


@pytest.mark.parametrize(("n_nodes", "names"), [(8, SITES), (10, [f"Ch{n + 1}" for n in range(9)])])
def test_too_few_or_too_many_channel_descriptions_are_told(tmp_path, n_nodes, names):
    t = T.beside(extra=T.uv[::-1, 0])
    nodes = [{"label": x, "unit": "mV"} for x in (*SITES, "O1", "O2")[:n_nodes]]
    recording = read(w.xdf(tmp_path / "a.xdf", w.signal(t, "mV", nodes=nodes)))
    assert recording.info.names("eeg") == tuple(names) and set(recording.info.scales()) == {1e3}
    assert f"describes {n_nodes} channels but has 9" in said(recording)


def test_streams_of_one_name_are_chosen_by_number_source_id_or_host(tmp_path):
    other = w.signal(w.take(seed=1), source_id="B", hostname="far")
    path = w.xdf(
        tmp_path / "a.xdf", other, w.signal(T, source_id="A", hostname="near"), w.markers(T)
    )
    listing = cli("info", path, *sets(rig__stream="amp"), code=2).stderr
    assert "2: 'amp' (8 channels, 12500 samples, source id A, host near)" in listing
    for choice in ("2", "A", "near", "amp@near"):
        assert_is(read(path, f"rig.stream={choice}"), T)


@pytest.mark.parametrize(("gain", "offset"), [("0.1", 0), ("0.1muV", 500), ("1e-4mV", -3)])
def test_bci2000_gains_offsets_and_states(tmp_path, gain, offset):
    path = w.bci2000(tmp_path / "a.dat", T, gain, offset)
    assert_is(recording := read(path), T, "classes=left=1,right=2")
    theirs = mne.io.read_raw_bci2k(path, preload=True, verbose="error").get_data()
    np.testing.assert_array_equal(recording.samples + offset, theirs[:8].T)
    assert [e.sample for e in recording.events] == (
        np.flatnonzero(np.diff(theirs[8]) > 0) + 1
    ).tolist()
    w.bci2000(path, T, state="Phase")
    assert_is(read(path, "rig.markers=phase"), T, "classes=left=1,right=2")


def test_openvibe_and_packed_files_open_and_others_get_the_list(tmp_path):
    assert_is(read(w.openvibe(tmp_path / "a.csv", T)), T)
    assert_is(recording := read(w.openvibe(tmp_path / "a.csv", T, also="33282")), T)
    assert sum(e.label == "33282" for e in recording.events) == 8
    for name in ("a.xdf.gz", "a.xdfz"):
        assert_is(read(path := w.xdf(tmp_path / name, w.signal(T), w.markers(T))), T)
    path.write_bytes(path.read_bytes()[:-60])
    assert "cut short" in said(read(path))
    for name in ("a.easy", "a.dat", "a.ov"):
        (tmp_path / name).write_text("1\t2\n")
        assert "BCI2000 (.dat)" in cli("info", tmp_path / name, code=2).stderr


@pytest.mark.parametrize("units", ["s,[mV],(mV),", "s,mV,mV,", ",mV,mV,", "s,counts,counts,"])
def test_a_row_of_units_may_end_in_an_empty_cell(tmp_path, units):
    (tmp_path / "a.csv").write_text(
        f"time,C3,C4,marker\n{units}\n0,1,2,0\n.004,2,3,1\n.008,3,1,0\n"
    )
    recording = read(tmp_path / "a.csv")
    assert recording.info.names("eeg") == ("C3", "C4") and len(recording.events) == 1
    assert recording.info.scales()[1] == (1e3 if "mV" in units else 1)
