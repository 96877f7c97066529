"""Files of epochs, in which each epoch is a trial."""

import h5py
import mne
import numpy as np
import pytest
import scipy.io

from bci_online import load_config, replay, train
from bci_online.analysis.trials import TrialSet
from tests.storage.reading import microvolts, read, said, trials

NAMES = ["C3", "Cz", "C4", "Pz"]
SFREQ, N_TIMES = 128, 500
SIDES = [0, 1, 1, 0] * 3
WORDS = [("left", "right")[side] for side in SIDES]


def imagery():
    """Microvolts (n_epochs, n_channels, n_times), with an offset that changes with the epoch."""
    rng = np.random.default_rng(0)
    x = rng.normal(0, 5, (len(SIDES), len(NAMES), N_TIMES))
    for epoch, side in zip(x, SIDES, strict=True):
        epoch[2 * side] += 12 * np.sin(2 * np.pi * 11 * np.arange(N_TIMES) / SFREQ + rng.random())
    return (x + rng.normal(0, 2000, (len(SIDES), len(NAMES), 1))).astype("f4")


def fif(path, zero=64):
    triggers = np.zeros((len(SIDES), 1, N_TIMES))
    triggers[:, 0, 400:410] = 769
    info = mne.create_info([*NAMES, "STI 014"], SFREQ, ["eeg"] * 4 + ["stim"])
    events = np.array([(1000 * (i + 1), 0, side + 1) for i, side in enumerate(SIDES)])
    data = np.hstack([imagery().astype(float) * 1e-6, triggers])
    mne.EpochsArray(data, info, events, -zero / SFREQ, {"left": 1, "right": 2}).save(path)
    return path


def save_matlab_73(path, fields):
    """Write numbers, text and arrays of structures as MATLAB lays them out in HDF5."""

    def put(group, name, value):
        is_text = isinstance(value, str)
        array = np.array([[ord(x) for x in value]], "u2") if is_text else np.atleast_2d(value)
        stored = group.create_dataset(name, data=array.T)
        stored.attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
        return stored.ref

    with h5py.File(path, "w", userblock_size=512) as file:
        cells = file.create_group("#refs#")
        for name, value in fields.items():
            if not isinstance(value, np.recarray):
                put(file, name, value)
                continue
            group = file.create_group(name)
            group.attrs["MATLAB_class"] = np.bytes_("struct")
            for key in value.dtype.names:
                refs = [[put(cells, str(len(cells)), x)] for x in value[key].tolist()]
                group.create_dataset(key, data=refs, dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def eeglab(path, zero=64, *, fdt=False, save=scipy.io.savemat, locked_to=None):
    """Each epoch also holds a fixation cross, and the cue of a trial of the other class."""
    rows = []
    for i, (word, side) in enumerate(zip(WORDS, SIDES, strict=True)):
        own = [("cross", 10), (word, zero), (("right", "left")[side], 450)]
        if locked_to:
            own = [(locked_to, zero), (word, zero + SFREQ)]
        rows += [(label, 1.0 + at + i * N_TIMES, 1.0 + i) for label, at in own]
    fields = {"nbchan": 4.0, "pnts": float(N_TIMES), "trials": float(len(SIDES))}
    fields |= {"srate": float(SFREQ), "xmin": -zero / SFREQ, "data": imagery().transpose(1, 2, 0)}
    fields["chanlocs"] = np.rec.fromarrays([NAMES], names="labels")
    fields["event"] = np.rec.fromrecords(rows, names="type,latency,epoch")
    if fdt:
        fields["data"].ravel("F").tofile(path.with_suffix(".fdt"))
        fields["data"] = path.with_suffix(".fdt").name
    save(path, fields)
    return path


WRITERS = {
    "a-epo.fif": fif,
    "a-epo.fif.gz": fif,
    "inside.set": eeglab,
    "beside.set": lambda path, zero: eeglab(path, zero, fdt=True),
    "hdf5.set": lambda path, zero: eeglab(path, zero, save=save_matlab_73),
    "hdf5_beside.set": lambda path, zero: eeglab(path, zero, fdt=True, save=save_matlab_73),
}


@pytest.mark.parametrize("zero", [64, 0, -64])
@pytest.mark.parametrize("name", WRITERS)
def test_each_epoch_is_one_trial_of_its_own_class(tmp_path, name, zero):
    recording = read(WRITERS[name](tmp_path / name, zero))
    np.testing.assert_allclose(microvolts(recording), np.hstack(imagery()).T, atol=1e-2)
    found = trials(recording)
    assert [(cue.onset, cue.target, cue.stop) for cue in found.cues] == [
        (i * N_TIMES + max(zero, 0), side, (i + 1) * N_TIMES) for i, side in enumerate(SIDES)
    ]
    assert not found.unused and not recording.interruptions
    assert recording.gaps == tuple(range(N_TIMES, 12 * N_TIMES, N_TIMES))
    assert "12 epoch(s)" in said(recording) and "gap" not in said(recording)


def test_a_task_period_that_is_set_stays_inside_the_epoch(tmp_path):
    cues = trials(read(fif(tmp_path / "a-epo.fif")), "task_s=[-2,9]").cues
    assert len(cues) == 12
    for i, cue in enumerate(cues):
        assert i * N_TIMES <= cue.onset <= cue.start < cue.stop == (i + 1) * N_TIMES


def test_epochs_cut_at_the_start_of_the_trial_take_their_class_from_the_later_cue(tmp_path):
    cues = trials(read(eeglab(tmp_path / "a.set", locked_to="start"))).cues
    assert [(cue.onset % N_TIMES, cue.target) for cue in cues] == [(192, k) for k in SIDES]


def test_the_events_file_of_the_uncut_recording_is_not_applied(tmp_path):
    (tmp_path / "sub-01_task-mi_events.tsv").write_text("onset\tduration\ttrial_type\n9\t4\tleft\n")
    recording = read(fif(tmp_path / "sub-01_task-mi_epo.fif"))
    assert [event.label for event in recording.events] == WORDS
    assert "events.tsv is not used" in said(recording)


def test_offline_filters_and_baselines_stay_inside_the_epoch(tmp_path):
    trial_set = TrialSet([read(fif(tmp_path / "a-epo.fif"))], load_config(None, ["task_s=[0,2]"]))
    assert [span.rest.start for span in trial_set.spans] == list(range(0, 12 * N_TIMES, N_TIMES))
    _, signal = next(trial_set.band_passed((8, 30)))
    assert np.nanmax(np.abs(signal)) < 50  # the steps between epochs are of about 2000 µV


@pytest.mark.slow
@pytest.mark.parametrize("zero", [64, 0])
def test_epochs_train_and_replay_with_no_fault(tmp_path, zero):
    decoder = train([read(fif(tmp_path / "a-epo.fif", zero))])
    assert (decoder.heldout.n_trials, decoder.unused_cues) == (12, {})
    result = replay(read(eeglab(tmp_path / "a.set", zero)), decoder).result
    assert [trial.outcome for trial in result.trials] == ["hit"] * 12
    assert {cause.status.name for cause in result.left_out.windows} <= {"WARMUP"}
