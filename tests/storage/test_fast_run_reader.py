"""Our own runs are read without pyxdf, and to the same values."""

import struct

import numpy as np
import pytest
import pyxdf

from bci_online import read_recording
from bci_online.storage import run_file, xdf_writer
from bci_online.storage.fast_run_reader import read_streams_fast
from bci_online.storage.xdf_chunks import read_intact_chunks
from tests.storage.own_runs import RELEASED_RUN, short_run


@pytest.fixture(params=["released", "fresh"])
def path(request, tmp_path):
    if request.param == "released":
        return RELEASED_RUN
    with short_run(tmp_path / "run.xdf") as recorder:
        recorder.xdf.add_stream("unrelated", "EMG", 100, "int16", [{}], {})
    return recorder.path


def test_the_fast_reader_equals_pyxdf(path):
    ours = read_streams_fast(read_intact_chunks(path), [1, 2, 3, 4])
    theirs, _ = pyxdf.load_xdf(
        path, [1, 2, 3, 4], synchronize_clocks=False, dejitter_timestamps=False
    )
    assert ours is not None
    for our, their in zip(ours, theirs, strict=True):
        assert len(our["time_stamps"]) > 0
        for key in ("time_series", "time_stamps"):
            np.testing.assert_array_equal(our[key], their[key], strict=True)


def test_reading_our_own_run_does_not_fall_back_to_pyxdf(path, monkeypatch):
    monkeypatch.setattr(run_file, "load_streams", lambda *_, **__: pytest.fail("pyxdf was used"))
    assert read_recording(path).log.markers


def test_a_sample_without_a_timestamp_is_left_to_pyxdf(tmp_path):
    with short_run(path := tmp_path / "run.xdf"):
        pass
    before = read_recording(path).samples
    stream_1_with_1_sample = struct.pack("<IBB", 1, 1, 1)
    unstamped = b"\0" + before[0].tobytes()
    with path.open("ab") as file:
        file.write(xdf_writer.encode_chunk(xdf_writer.SAMPLES, stream_1_with_1_sample + unstamped))
    assert read_streams_fast(read_intact_chunks(path), [1, 2, 3, 4]) is None
    np.testing.assert_array_equal(read_recording(path).samples, [*before, before[0]])
