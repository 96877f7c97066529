"""A run is never overwritten or silently lost, and is read back as it was decoded."""

import errno
import io
from dataclasses import replace

import numpy as np
import pytest

from bci_online.storage.xdf_chunks import read_intact_chunks
from bci_online.storage.xdf_writer import XdfWriter
from tests.storage.own_runs import START_S, short_run
from tests.storage.reading import read


class NearlyFullFile(io.FileIO):
    """Takes five more bytes, and then fails once."""

    n_writes = 0

    def write(self, data):
        self.n_writes += 1
        if self.n_writes == 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        return super().write(data[:5] if self.n_writes == 1 else data)


def test_an_existing_file_is_never_overwritten(tmp_path):
    (path := tmp_path / "run.xdf").write_bytes(b"an earlier run")
    with pytest.raises(FileExistsError):
        XdfWriter(path, {}).close()
    assert path.read_bytes() == b"an earlier run"


def test_a_failed_write_leaves_whole_chunks_and_stops_the_run(tmp_path):
    with short_run(path := tmp_path / "run.xdf") as recorder:
        before, recorded = path.read_bytes(), read(path)
        recorder.xdf._file.close()
        recorder.xdf._file = NearlyFullFile(path, "ab")
        # The thread of a further stream may be the one that meets the failure.
        with pytest.raises(OSError, match="No space"):
            recorder.xdf.write_boundary()
        with pytest.raises(OSError, match="No space"):
            recorder.write_samples(recorded.samples[:1], np.array([START_S + 4]), 0.0)
    assert path.read_bytes() == before and not read_intact_chunks(path).is_cut_short


def test_the_settings_of_a_run_are_not_applied_to_it_twice(tmp_path):
    with short_run(path := tmp_path / "run.xdf", rig={"labels": {"C3": "C4", "C4": "C3"}}):
        pass
    stored = read(path).info
    assert read(path, "rig.labels={C3: C4, C4: C3}").info == stored
    renamed = read(path, "rig.labels={C3: C5}").info
    assert "C5" in renamed.names() and replace(renamed, channels=stored.channels) == stored
