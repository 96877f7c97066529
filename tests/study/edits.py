"""A small study with its copies, and a way to kill an edit at each of its file operations."""

import io
import os
import shutil
from dataclasses import replace
from itertools import count

import numpy as np

from bci_online import read_recording
from bci_online.storage.arrays import unpack
from bci_online.storage.files import write_with_backup
from bci_online.study.copies import record_copy
from bci_online.study.edit_intent import EDIT_FILE, unfinished_edit_notice
from bci_online.study.editing import edit_study
from bci_online.study.log import STUDY_LOG_FILE, read_log
from bci_online.training.duplicate_trials import recording_digest
from bci_online.training.population.members import Member, Population
from tests.helpers import BRISK, cli, copy_tree, sets

RIG = ["--source", "sim", "--fast", *sets(simulator__channels="C3,Cz,C4", simulator__sfreq=125)]
SHORT = [*RIG, *BRISK, "--no-check", "--runs", 1, "--trials", 4]
UNCALIBRATED = [*SHORT, "--decoder", "population"]


def record_study(top):
    """Record P1, and P10 who is yoked to P1, and export them. Return the study's folder."""
    root = top / "study"
    cli("session", "--out", root, "--subject", "P1", *UNCALIBRATED, "--seed", 1)
    sham = sets(sham__source=root / "sub-P1")
    cli("session", "--out", root, "--subject", "P10", *UNCALIBRATED, *sham, "--seed", 2)
    cli("export", root, "--bids", top / "bids")
    return root


def copy_study(recorded, top):
    """Copy the study and its export to ``top``, and pool it twice. Return the study's folder."""
    copy_tree(recorded.parent, top, ignore=shutil.ignore_patterns("study_copies.jsonl"))
    root = top / "study"
    members = []
    for folder in sorted(root.glob("sub-*")):
        digests = tuple(recording_digest(read_recording(run)) for run in folder.rglob("*.xdf"))
        members.append(Member(folder.name, digests, ("left", "right"), np.ones((2, 7, 1))))
    population = Population("pooled from study", ("C3",), tuple(members))
    for each in (population, replace(population, symmetric=True)):
        write_with_backup(top / "people.npz", each.to_bytes())
    record_copy("population", [root], top / "people.npz")
    record_copy("export", [root], top / "bids")
    return root


def edit(root, subject, new=None, **options):
    options = {"approve": lambda edit: None, "write_report": lambda *_: None, **options}
    return edit_study(root, subject, new, **options)


def kinds_left(done):
    return [details["kind"] for _, details in done.left]


def contents(top):
    """Map each file and folder to what it holds, leaving out times and locks."""
    found = {}
    for path in top.rglob("*"):
        content = path.read_bytes() if path.is_file() else None
        if path.suffix == ".npz":
            metadata, arrays = unpack(io.BytesIO(content))
            content = repr((metadata, {name: array.tobytes() for name, array in arrays.items()}))
        elif path.name == "former_labels.json":
            content = len(content)
        elif path.name == STUDY_LOG_FILE:
            content = [entry.kind for entry in read_log(path.parent)]
        if path.suffix != ".lock":
            found[path.relative_to(top).as_posix()] = content
    return found


class Killed(BaseException):
    """Stands for the end of the process."""


def _kill_at(number, patch):
    """Let a number of file operations pass, and no later one, so that nothing is cleaned up."""
    calls = count()

    def guarded(operation):
        def attempt(target, *args, **kwargs):
            if not str(target).endswith(".lock") and next(calls) >= number:
                raise Killed
            return operation(target, *args, **kwargs)

        return attempt

    for name in ("rename", "replace", "unlink", "rmdir"):
        patch.setattr(os, name, guarded(getattr(os, name)))
    patch.setattr(os, "fsync", guarded(lambda descriptor: None))


def kill_everywhere(root, subject, new, monkeypatch):
    """Kill an edit at each file operation in turn, and check that the same command finishes it."""
    top = root.parent
    saved = copy_tree(top, top.with_name("saved"))
    before = contents(top)
    edit(root, subject, new)
    expected = contents(top)
    for number in count():
        shutil.rmtree(top)
        copy_tree(saved, top)
        with monkeypatch.context() as patch:
            _kill_at(number, patch)
            try:
                edit(root, subject, new)
            except Killed:
                pass
            else:
                return number
        if (root / EDIT_FILE).exists():
            assert subject in unfinished_edit_notice(root)
        else:
            assert before.items() <= contents(top).items()
        edit(root, subject, new)
        assert contents(top) == expected, number
