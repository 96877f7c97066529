"""Files that belong to a recording: renamed data and marker files, and BIDS sidecars."""

import json

import numpy as np
import pybv
import pytest

from bci_online.errors import InputError
from bci_online.storage.readers.sidecars import sidecars_of
from tests.storage.reading import microvolts, read, said
from tests.storage.test_epochs import eeglab, imagery

SUFFIXES = (".vhdr", ".vmrk", ".eeg")


def signal(seed):
    return np.random.default_rng(seed).normal(0, 10, (1280, 3))


def brainvision(folder, stem, seed=1):
    """Write a recording with one marker, whose code is the seed."""
    pybv.write_brainvision(
        data=signal(seed).T * 1e-6,
        sfreq=128,
        ch_names=["C3", "Cz", "C4"],
        fname_base=stem,
        folder_out=folder,
        events=np.array([[100, seed]]),
    )
    return folder / f"{stem}.vhdr"


def rename(folder, old, new, case=str):
    for suffix in SUFFIXES:
        (folder / f"{old}{suffix}").rename(folder / case(f"{new}{suffix}"))
    return folder / case(f"{new}.vhdr")


def labels(recording):
    return [event.label for event in recording.events]


def assert_is_seed(recording, seed):
    np.testing.assert_allclose(microvolts(recording), signal(seed), atol=1e-3)
    assert labels(recording) == [f"Stimulus/S  {seed}"]


@pytest.mark.parametrize(("new", "case"), [("new", str), ("old", str.upper), ("né [1]", str)])
def test_brainvision_files_that_were_renamed_together(tmp_path, new, case):
    brainvision(tmp_path, "old")
    header = rename(tmp_path, "old", new, case)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    recording = read(header)
    assert_is_seed(recording, 1)
    assert_is_seed(read(header.with_suffix(case(".eeg"))), 1)
    assert new == "old" or "names old.eeg" in said(recording)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


@pytest.mark.parametrize("prefix", [rb"C:\Vision\Raw Files\a", b"/gone/a", b"$b"])
def test_a_path_from_another_computer_in_the_header(tmp_path, prefix):
    header = brainvision(tmp_path, "a")
    header.write_bytes(header.read_bytes().replace(b"File=a", b"File=" + prefix))
    assert_is_seed(read(header), 1)


def test_renumbered_runs_keep_their_own_data(tmp_path):
    for seed in (1, 2):
        brainvision(tmp_path, f"run{seed}", seed)
    third, second = rename(tmp_path, "run2", "run3"), rename(tmp_path, "run1", "run2")
    assert_is_seed(read(second), 1)
    assert_is_seed(read(third), 2)


def test_a_namesake_that_another_header_names_is_refused(tmp_path):
    brainvision(tmp_path, "a").rename(tmp_path / "c.vhdr")
    brainvision(tmp_path, "b", 2).rename(tmp_path / "a.vhdr")
    (tmp_path / "b.eeg").unlink()
    with pytest.raises(InputError, match=r"belongs to c\.vhdr"):
        read(tmp_path / "a.vhdr")
    assert_is_seed(read(tmp_path / "c.vhdr"), 1)


def test_missing_companions_are_named(tmp_path):
    header = brainvision(tmp_path, "a")
    (tmp_path / "a.vmrk").unlink()
    assert "a.vmrk is missing" in said(read(header))
    (tmp_path / "a.eeg").unlink()
    with pytest.raises(InputError, match=r"DataFile=a\.eeg"):
        read(header)


def test_eeglab_files_that_were_renamed_together(tmp_path):
    eeglab(tmp_path / "old.set", fdt=True).rename(tmp_path / "new.set")
    data = (tmp_path / "old.fdt").rename(tmp_path / "NEW.FDT")
    eeglab(tmp_path / "old.set", fdt=True)
    (tmp_path / "old.fdt").write_bytes(bytes(data.stat().st_size))
    recording = read(tmp_path / "new.set")
    np.testing.assert_allclose(microvolts(recording), np.hstack(imagery()).T, atol=1e-2)
    assert "names old.fdt" in said(recording)
    data.write_bytes(data.read_bytes() * 2)
    with pytest.raises(InputError, match="another recording"):
        read(tmp_path / "new.set")


OWN = ["Stimulus/S  1"]


@pytest.mark.parametrize(
    ("table", "expected", "remark"),
    [
        ("onset duration trial_type|2 4 left|n/a n/a key|6 n/a right", ["left", "right"], "line 3"),
        ("onset duration value|2 4 1|6 4 2", ["1", "2"], ""),
        ("onset duration trial_type value|2 4 n/a 1|6 4 right 2", ["1", "right"], ""),
        ("onset duration trial_type side|2 4 n/a left", ["left"], "side labels"),
        ("onset duration sample condition|2 4 256 left", ["left"], "condition labels"),
        ("onset duration hand block|2 4 left 1", OWN, "hand, block with --set rig.markers"),
        ("onset duration|2 4|6 4", OWN, "own events are kept"),
        ("onset duration trial_type|n/a n/a left", OWN, "no onset"),
        ("onset duration trial_type", OWN, "lists no event"),
    ],
)
def test_events_files_that_bids_allows(tmp_path, table, expected, remark):
    header = brainvision(tmp_path, "sub-01_task-mi_eeg")
    text = table.replace(" ", "\t").replace("|", "\n") + "\n"
    (tmp_path / "sub-01_task-mi_events.tsv").write_text(text)
    recording = read(header)
    assert labels(recording) == expected and remark in said(recording)
    if "hand" in table:
        assert labels(read(header, "rig.markers=[hand]")) == ["left"]


def test_sidecars_are_inherited_from_every_level_of_the_dataset_only(tmp_path):
    root = tmp_path / "eeg-study"
    folder = root / "sub-01" / "ses-1" / "eeg"
    header = brainvision(folder, "sub-01_ses-1_task-mi_eeg")
    keys = {
        root / "task-mi_eeg.json": {"Simulated": True, "SamplingFrequency": 100},
        root / "sub-01" / "sub-01_task-mi_eeg.json": {"SamplingFrequency": 200},
        folder / "sub-01_ses-1_task-mi_eeg.json": {"TaskName": "mi"},
    }
    for path, content in keys.items():
        path.write_text(json.dumps(content))
    nearest = folder.parent / "sub-01_ses-1_task-mi_events.tsv"
    for path in (root / "task-mi_events.tsv", nearest, folder / "sub-01_task-rest_events.tsv"):
        path.write_text(f"onset\tduration\ttrial_type\n1\t1\t{path.parent.name}\n")
    (tmp_path / "task-mi_channels.tsv").write_text("name\tstatus\nC3\tbad\n")

    recording = read(header)
    assert sidecars_of(header) == [nearest, *keys]
    assert recording.info.simulated and labels(recording) == ["ses-1"]
    assert "sub-01_task-mi_eeg.json gives 200 Hz" in said(recording)
    assert sidecars_of(brainvision(root, "sub-02_task-mi_eeg")) == [
        root / "task-mi_events.tsv",
        root / "task-mi_eeg.json",
    ]
