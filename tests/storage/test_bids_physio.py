"""Streams that were recorded beside the EEG become valid BIDS physio files and events."""

import gzip
import json
import subprocess
import sys

import numpy as np
import pytest

from tests.helpers import UNDER_WINE, cli
from tests.storage.own_runs import START_S, short_run

TIMES_S = 0.5 + np.arange(4) / 100
STREAMS = [
    # The name, the channel labels, the value type and the values.
    ("Arm EMG", ["left arm", "right arm"], "int16", [[1, -2]] * 4),
    ("Arm EMG", ["left arm", "right arm"], "int16", [[3, -4]] * 4),  # after it was lost and found
    ("Gaze", ["x", "y"], "double64", [[0.5, np.nan], [np.inf, 1], [-np.inf, 1], [1e-12, 1]]),
    ("Unlabelled", ["", ""], "float32", [[1, 2]] * 4),
    ("Chest", ["cardiac", "respiratory", "trigger"], "float32", [[1, np.inf, np.nan]] * 4),
    ("Clock", ["StartTime", "Columns"], "double64", [[1, 2]] * 4),
    ("Named", ["Manufacturer", "PhysioType"], "double64", [[1, 2]] * 4),
]


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    names = [name for name, *_ in STREAMS]
    with short_run(folder / "feedback_run-01.xdf", record={"streams": names}) as recorder:
        xdf = recorder.xdf
        for name, labels, value_format, values in STREAMS:
            channels = [{"label": label} for label in labels]
            stream = xdf.add_stream(name, "Misc", 100, value_format, channels, {})
            # The sender's clock is 7 s behind ours.
            xdf.numbers(stream, np.array(values), START_S - 7 + TIMES_S)
            xdf.clock_offset([stream], START_S - 7, 7.0)
        pedal = xdf.add_stream("Pedal", "Markers", 0, "string", [{}], {})
        xdf.strings(pedal, ["down\tleft"], START_S + 2)
    root = tmp_path_factory.mktemp("bids")
    cli("export", folder, "--bids", root, "--subject", "P01")
    return root


def physio(dataset, label):
    """The sidecar, and the cells of each row."""
    (path,) = dataset.rglob(f"*_recording-{label}_physio.json")
    lines = gzip.decompress(path.with_suffix(".tsv.gz").read_bytes()).decode().splitlines()
    return json.loads(path.read_text(encoding="utf-8")), [line.split("\t") for line in lines]


def test_the_validator_accepts_a_dataset_with_physio_files(dataset):
    assert len(list(dataset.rglob("*_physio.tsv.gz"))) == len(STREAMS)
    if UNDER_WINE:
        pytest.skip("the validator's Deno crashes under Wine")
    validator = [sys.executable, "-c", "from bids_validator_deno import cli; cli()"]
    done = subprocess.run([*validator, dataset, "--json"], capture_output=True, encoding="utf-8")
    issues = json.loads(done.stdout)["issues"]["issues"]
    assert [issue for issue in issues if issue["severity"] == "error"] == []
    assert [issue for issue in issues if "_physio" in issue.get("location", "")] == []
    assert done.returncode == 0


def test_a_physio_file_holds_the_samples_at_their_times_from_the_first_eeg_sample(dataset):
    for label, values in (("ArmEMG", [1, -2]), ("ArmEMGpart2", [3, -4])):
        sidecar, rows = physio(dataset, label)
        assert sidecar["Columns"] == ["time", "left arm", "right arm"]
        assert (sidecar["SamplingFrequency"], sidecar["StartTime"]) == (100, pytest.approx(0.5))
        np.testing.assert_allclose(np.array(rows, float), [[t, *values] for t in TIMES_S])


def test_labels_that_cannot_name_columns_are_replaced_by_numbers(dataset):
    for label in ("Unlabelled", "Clock", "Named"):
        assert physio(dataset, label)[0]["Columns"] == ["time", "channel1", "channel2"]


def test_an_irregular_stream_becomes_events(dataset):
    (path,) = dataset.rglob("*_events.tsv")
    rows = [line.split("\t") for line in path.read_text(encoding="utf-8-sig").splitlines()]
    assert [float(row[0]) for row in rows if row[2] == "Pedal: down left"] == [2]
