"""Files that other programs wrote."""

import struct

import mne
import numpy as np
import pytest

from bci_online import InputError, load_config, read_recording
from bci_online.storage.xdf_writer import XdfWriter
from tests.helpers import SITES, cli, cli_json, runs
from tests.storage.reading import microvolts

# Rate, samples, EEG channels, their median RMS in µV, and some events.
EXPECTED = {
    "Analyzer_nV_Export.vhdr": (500, 2, 32, 3.8, {"Trigger/Trigger#2": 1}),
    "brainflow_synthetic.csv": (250, 1500, 16, 107, {}),
    "chtypes_edf.edf": (200, 1000, 27, 20, {"starts turning head": 1}),
    "clock_resets.xdf": (100, 27815, 8, 0.29, {"Test": 22}),
    "empty_streams.xdf": (1, 10, 0, 0, {'{"state": 2}': 1}),
    "graz_mi.gdf": (256, 97419, 4, 3.8, {"769": 20, "770": 20, "781": 40}),
    "gusbamp_mi.xdf": (256, 34320, 16, 13.7, {"switch,3,1,2": 15, "ping": 510}),
    "minimal.xdf": (10, 9, 3, 50, {"Hello": 2}),
    "openbci_gui_old.txt": (250, 3000, 8, 185, {}),
    "openbci_gui_v6.txt": (250, 3000, 8, 185, {}),
    "scan41_short.cnt": (400, 3070, 126, 7.7, {"7": 3, "109": 2}),
    "test_CA_208.cnt": (1000, 4025, 63, 10.5, {"impedance": 2}),
    "test_CA_208.eeg": (1000, 4025, 63, 10.5, {"Marker/Impedance": 2}),
    "test_CA_208_amp_disconnection.cnt": (1000, 9572, 63, 16.6, {"Amplifier disconnected": 1}),
    "test_bdf_stim_channel.bdf": (500, 5000, 3, 100, {"1": 7, "2": 1, "4": 1}),
    "test_gdf125.gdf": (512, 10752, 3, 0.16, {}),
    "test_gdf221.gdf": (512, 10752, 3, 0.16, {}),
    "test_raw_2021.set": (128, 1281, 3, 13.2, {"square": 4, "rt": 2}),
    "test_utf8_annotations.edf": (200, 2000, 10, 60, {"仰卧": 1}),
    "unicorn_recorder.csv": (250, 3000, 8, 13.4, {}),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_sample_files_open_with_rate_scale_and_events(data, name):
    sfreq, n_samples, n_eeg, rms_uv, events = EXPECTED[name]
    info = cli_json("info", data / "formats" / name)
    eeg = [channel["rms_uv"] for channel in info["channels"] if channel["role"] == "eeg"]
    assert (info["sfreq"], info["n_samples"], len(eeg)) == (sfreq, n_samples, n_eeg)
    assert np.median(eeg or [0]) == pytest.approx(rms_uv, rel=0.05)
    assert events.items() <= info["events"].items()


@pytest.mark.parametrize(
    "pair",
    [
        ("test_CA_208.cnt", "test_CA_208.vhdr"),
        ("openbci_gui_old.txt", "openbci_gui_v6.txt"),
        ("test_gdf125.gdf", "test_gdf221.gdf"),
    ],
)
def test_one_recording_in_two_formats_reads_alike(data, pair):
    np.testing.assert_allclose(
        *(microvolts(read_recording(data / "formats" / name)) for name in pair), atol=0.01
    )


@pytest.mark.slow
def test_the_graz_sample_trains_with_no_flags_and_breaks_are_gaps(data, tmp_path):
    result = cli_json("train", data / "formats/graz_mi.gdf", "--out", tmp_path / "d.npz")
    assert (result["classes"], result["task_s"]) == (["left", "right"], [0, 4]) and result[
        "kappa"
    ] > 0.7
    # MNE takes this file's microvolts for volts.
    unscaled = mne.io.read_raw_gdf(data / "formats/graz_mi.gdf", verbose="error").get_data().T
    np.testing.assert_allclose(microvolts(read_recording(data / "formats/graz_mi.gdf")), unscaled)
    assert read_recording(data / "formats/test_CA_208_amp_disconnection.cnt").gaps == (6073,)


def test_labrecorders_repeated_markers_are_one_trial_each(data, tmp_path):
    classes = "left=switch,3,1,2,right=switch,3,2,2"
    result = cli_json(
        "train", data / "formats/gusbamp_mi.xdf", "--classes", classes, "--out", tmp_path / "d.npz"
    )
    assert result["heldout"]["n_trials"] == 7


@pytest.fixture(scope="module")
def run():
    return runs(1, 6)[0]


def as_raw(run, annotated=True):
    info = mne.create_info(list(SITES), 250, "eeg")
    raw = mne.io.RawArray(run.samples[:, :8].T * 1e-6, info, first_samp=500, verbose="error")
    if annotated:
        raw.set_annotations(
            mne.Annotations([e.sample / 250 for e in run.events], 4, [e.label for e in run.events])
        )
    return raw


def test_fif_annotations_and_trigger_channels_land_on_their_samples(run, tmp_path):
    as_raw(run).save(tmp_path / "a_raw.fif", verbose="error")
    assert read_recording(tmp_path / "a_raw.fif").events == run.events
    codes = np.zeros((1, len(run.samples)))
    for event in run.events:
        codes[0, event.sample : event.sample + 3] = 769 + (event.label == "right")
    trigger = mne.io.RawArray(
        codes, mne.create_info(["STI 014"], 250, "stim"), first_samp=500, verbose="error"
    )
    as_raw(run, annotated=False).add_channels([trigger]).save(
        tmp_path / "b_raw.fif", verbose="error"
    )
    recording = read_recording(tmp_path / "b_raw.fif")
    assert [e.sample for e in recording.events] == [e.sample for e in run.events]
    np.testing.assert_allclose(microvolts(recording), run.samples[:, :8], atol=1e-4)
    assert cli_json("train", tmp_path / "b_raw.fif", "--out", tmp_path / "d.npz")["classes"] == [
        "left",
        "right",
    ]


def test_a_bids_events_file_supplies_the_events(run, tmp_path):
    as_raw(run, annotated=False).export(tmp_path / "sub-007_eeg.edf", verbose="error")
    rows = [f"{e.sample / 250}\t4\t{e.label}\tn/a" for e in run.events] + ["1\tn/a\tn/a\t007"]
    (tmp_path / "sub-007_events.tsv").write_text(
        "\n".join(["onset\tduration\ttrial_type\tvalue", *rows])
    )
    first, *trials = read_recording(tmp_path / "sub-007_eeg.edf").events
    assert (tuple(trials), first.label) == (run.events, "007")


def test_several_signal_streams_are_listed_never_guessed_between(tmp_path):
    writer = XdfWriter(tmp_path / "two.xdf", {})
    for name in ("left <amp>", "right & amp"):
        stream = writer.add_stream(name, "EEG", 100, "float32", [{"label": "Cz"}], {})
        writer.numbers(stream, np.full((5, 1), stream), np.arange(5) / 100)
    writer.close()
    assert (
        "'left <amp>', 'right & amp'. Choose one with --set rig.stream"
        in cli("info", tmp_path / "two.xdf", code=2).stderr
    )
    assert (
        read_recording(tmp_path / "two.xdf", load_config(None, ["rig.stream=right & amp"])).samples[
            0, 0
        ]
        == 2
    )


@pytest.mark.parametrize(
    ("name", "offset", "content", "message"),
    [
        ("graz_mi.gdf", 252, struct.pack("<I", 4 * 10**9), "declares 4,000,000,000 channels"),
        ("graz_mi.gdf", 236, struct.pack("<q", 10**15), "values but has"),
        ("test_CA_208.cnt", 4, struct.pack("<Q", 10**12), "cut short"),
        ("chtypes_edf.edf", 252, b"9999", "cannot be read"),
    ],
)
def test_sizes_that_a_header_merely_declares_are_refused(
    data, tmp_path, name, offset, content, message
):
    damaged = bytearray((data / "formats" / name).read_bytes())
    damaged[offset : offset + len(content)] = content
    (tmp_path / name).write_bytes(damaged)
    assert message in cli("info", tmp_path / name, code=2).stderr


def test_a_recording_cut_at_any_byte_opens_trains_and_replays(visit, tmp_path):
    whole, path = visit / "feedback_run-01.xdf", tmp_path / "cut.xdf"
    content, samples = whole.read_bytes(), read_recording(whole).samples
    first = content.index(samples[0].tobytes())
    # Every byte of a few consecutive chunks of all kinds, and a sparse walk through the headers.
    for cut in (*range(0, first, 97), *range(first + 700, first + 1250), len(content) - 1):
        path.unlink(missing_ok=True)  # overwriting would make some file systems flush each time
        path.write_bytes(content[:cut])
        try:
            kept = read_recording(path).samples
        except InputError:
            assert cut < first + 800
        else:
            assert np.array_equal(kept, samples[: len(kept)])
            assert (
                len(kept) == len(samples) or samples[len(kept) + 16].tobytes() not in content[:cut]
            )
    for cut in np.random.default_rng(0).integers(len(content) // 2, len(content), 4):
        path.write_bytes(content[:cut])
        assert cli_json("replay", path, "--verify")["identical"]
    path.write_bytes((visit / "calibration_run-01.xdf").read_bytes()[:1_200_003])
    assert 4 <= cli_json("train", path, "--out", tmp_path / "d.npz")["heldout"]["n_trials"] < 10


def test_damage_in_the_middle_of_a_run_is_a_gap_and_fails_verification(visit, tmp_path):
    content = bytearray((visit / "calibration_run-01.xdf").read_bytes())
    content[600_000:604_096] = bytes(4096)
    (tmp_path / "run.xdf").write_bytes(content)
    damaged, whole = (
        read_recording(tmp_path / "run.xdf"),
        read_recording(visit / "calibration_run-01.xdf"),
    )
    assert "damaged" in damaged.notices[0]
    assert np.array_equal(damaged.samples[-9000:], whole.samples[-9000:]) and len(
        damaged.samples
    ) == len(whole.samples)
    assert cli_json("replay", tmp_path / "run.xdf", "--verify", code=1)["identical"] is False
