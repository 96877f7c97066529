"""Kernels are compiled once, into the user's cache, and never during a run."""

import json
import os
import shutil
import subprocess
import sys
import time

import psutil
import pytest

from bci_online.cli.opening import open_visit
from bci_online.config.schema import Config
from bci_online.dsp.compilation import events
from bci_online.storage.visits import VisitFolder
from bci_online.visit.headless import Headless
from bci_online.visit.protocol import load_protocol
from tests.helpers import ROOT, SMALL, background, cli, copy_tree, wait_until

COUNT = """
import gc, sys
from bci_online.dsp.kernel import Kernel
def kernels():
    return [x for x in gc.get_objects() if type(x) is Kernel]
def compiled():
    return sum(sum(kernel.stats.cache_misses.values()) for kernel in kernels())
def loaded():
    return sum(len(kernel.signatures) for kernel in kernels())
"""
REPLAY = """
import bci_online as bci
from bci_online.runtime.realtime import warm_up
recording, decoder = bci.read_recording(sys.argv[1]), bci.Decoder.load(sys.argv[2])
warm_up(decoder)
before = loaded()
assert bci.replay(recording).result.scores.windows
print(compiled(), loaded() - before)
"""
POPULATION_RUN = """
from bci_online.cli import app
from bci_online.runtime.realtime import warm_up
warm_up(population=True)
before = loaded()
app(sys.argv[1:], standalone_mode=False)
print(loaded() - before)
"""
LOADING = """
import numpy
from bci_online.dsp.spd import add_diagonal_loading
print(add_diagonal_loading(numpy.ones((1, 1)))[0, 0], compiled())
"""
LOADED = "1.0000000001"
SECOND_PROCESS = """
import pathlib, time
from bci_online import job
from bci_online.dsp.compilation import second_process
for name in ("random", "numpy", "importlib", "threading"):
    pathlib.Path(name + ".py").write_text("open('ran', 'w')")
second_process._usable_cores = lambda: 2
process = second_process.SecondProcess(job.never_end)
process.start()
time.sleep(200)
"""
JOB = """
import os, pathlib, random, time, numpy
def never_end():
    pathlib.Path("pid.partial").write_text(str(os.getpid()))
    os.rename("pid.partial", "pid")
    time.sleep(200)
"""
ONLINE = ["online", "--decoder", "population", "--source", "sim", "--fast", "--seed", "1", *SMALL]
ONLINE += ["--runs", "1", "--trials", "4"]


def copy_of_package(folder):
    """Python imports the copy when ``folder`` is its working directory."""
    unwanted = shutil.ignore_patterns("__pycache__")
    for name in ("configs", "calibration"):
        copy_tree(ROOT / name, folder / name)
    return copy_tree(ROOT / "bci_online", folder / "bci_online", ignore=unwanted)


def python(*arguments, cwd=ROOT, **variables):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, **{name: str(value) for name, value in variables.items()}},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    assert done.returncode == 0, done.stderr
    return done


def printed(script, *arguments, **options):
    return python("-c", COUNT + script, *arguments, **options).stdout.split()


def files_besides_bytecode(package):
    return {path for path in package.rglob("*") if path.is_file() and path.suffix != ".pyc"}


def test_a_second_start_compiles_nothing_and_warming_up_covers_the_run(visit):
    # Making the visit has compiled whatever its runs need.
    assert printed(REPLAY, visit / "feedback_run-01.xdf", visit / "decoder.npz") == ["0", "0"]


def test_warming_up_for_the_population_covers_its_run(tmp_path):
    assert printed(POPULATION_RUN, *ONLINE, "--out", tmp_path)[-1] == "0"


def test_the_cache_follows_the_kernels_code_and_leaves_the_package_alone(tmp_path):
    def start(folder):
        return printed(LOADING, cwd=folder, BCI_ONLINE_CACHE_DIR=tmp_path / "cache")

    package = copy_of_package(tmp_path / "first")
    before = files_besides_bytecode(package)
    assert start(package.parent) == [LOADED, "1"]
    assert files_besides_bytecode(package) == before

    package = package.parent.rename(tmp_path / "moved") / "bci_online"
    next_year = time.time() + 365 * 24 * 3600
    os.utime(package / "dsp" / "spd.py", (next_year, next_year))
    (package / "errors.py").write_text('"""Another docstring."""')
    assert start(package.parent) == [LOADED, "0"]

    # One flipped bit in the middle of the machine code.
    (stored,) = (tmp_path / "cache").glob("kernels-*/*")
    content = bytearray(stored.read_bytes())
    content[len(content) // 4] ^= 1
    stored.write_bytes(content)
    assert start(package.parent) == [LOADED, "1"]

    # An update to a function that the kernel calls, in another file that is dated in the past.
    called = package / "dsp" / "vectorised" / "products.py"
    called.write_bytes(called.read_bytes().replace(b"total = 0.0", b"total = 1e10 - 1"))
    os.utime(called, (1e9, 1e9))
    assert start(package.parent) == ["2.0", "1"]


def test_numbas_own_settings_are_left_as_they_are():
    script = """
import os, numba
from numba.core.caching import CacheImpl
def settings():
    options = {name: value for name, value in vars(numba.config).items() if name.isupper()}
    return options, dict(os.environ), list(CacheImpl._locator_classes)
before = settings()
from bci_online.dsp.probability import softmax
assert settings() == before
"""
    python("-c", script)


def test_recording_works_without_a_writable_cache_and_says_so(tmp_path):
    # A file in the folder's place stops even the administrator, whom permissions do not.
    (tmp_path / "file").touch()
    record = ["record", "--source", "sim", "--fast", "--duration", 2, "--out", tmp_path, *SMALL]
    done = python("-m", "bci_online", *record, BCI_ONLINE_CACHE_DIR=tmp_path / "file" / "cache")
    assert done.stderr.count("cache of compiled code cannot be written") == 1
    assert "step 1 of 2" in done.stderr and list(tmp_path.glob("*.xdf"))


def test_the_window_shows_the_progress_of_compiling(tmp_path, monkeypatch):
    def working(display, text, job):
        result = job()
        shown.append((text, display.operator.busy_with, display.operator.progress))
        return result

    shown = []
    monkeypatch.setattr(Headless, "working", working)
    monkeypatch.setattr(
        "bci_online.runtime.realtime._run_filter", lambda: events.report(events.Compiling("filter"))
    )
    arguments = Config(source="sim"), VisitFolder(tmp_path), load_protocol("calibrate")
    with open_visit(*arguments, headless=True, fast=True):
        pass
    assert shown[0] == ("Get ready", "Compiling for this computer, step 2 of 2…", 0.5)
    assert shown[1] == ("Get ready", "Connecting…", None)


def test_the_second_process_ignores_the_working_directory_and_dies_with_its_parent(tmp_path):
    def has_ended():
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    (copy_of_package(tmp_path) / "job.py").write_text(JOB)
    environment = {**os.environ, "PYTHONPATH": "."}
    with background(SECOND_PROCESS, module=["-c"], cwd=tmp_path, env=environment):
        wait_until(lambda: (tmp_path / "pid").exists() or (tmp_path / "ran").exists())
        assert not (tmp_path / "ran").exists()
        child = psutil.Process(int((tmp_path / "pid").read_text()))
    wait_until(has_ended, 30)


def test_the_fallbacks_can_be_chosen_and_make_the_same_decisions(visit):
    verify = ["replay", visit / "feedback_run-01.xdf", "--verify", "--fast"]
    done = python("-m", "bci_online", *verify, BCI_ONLINE_KERNELS="numpy")
    assert done.stderr.count("BCI_ONLINE_KERNELS is set") == 1
    assert "rounding alone" in done.stdout


@pytest.mark.slow
def test_two_first_starts_at_once_show_progress_and_fill_the_cache(tmp_path):
    cache = {"BCI_ONLINE_CACHE_DIR": str(tmp_path / "cache")}
    with background(*ONLINE, "--out", tmp_path / "a", env={**os.environ, **cache}) as other:
        mine = python("-m", "bci_online", *ONLINE, "--out", tmp_path / "b", **cache)
        told = other.communicate()[1]
    assert other.returncode == 0, told
    assert "step 1 of 6" in told + mine.stderr and "step 5 of 6" in told + mine.stderr
    assert "cannot be" not in told + mine.stderr
    verify = ["replay", tmp_path / "a" / "feedback_run-01.xdf", "--verify", "--fast", "--json"]
    assert json.loads(cli(*verify).stdout)["identical"]
    later = python("-m", "bci_online", *ONLINE, "--out", tmp_path / "c", **cache)
    assert "Compiling" not in later.stderr


@pytest.mark.slow
def test_a_run_is_recorded_and_verifies_when_the_vector_code_cannot_be_built(tmp_path):
    # With single-precision vectors, LLVM refuses every kernel that uses them.
    lanes = copy_of_package(tmp_path) / "dsp" / "vectorised" / "lanes.py"
    lanes.write_bytes(lanes.read_bytes().replace(b"(ir.DoubleType(), L", b"(ir.FloatType(), L"))
    broken = {"cwd": tmp_path, "BCI_ONLINE_CACHE_DIR": tmp_path / "cache"}
    done = python("-m", "bci_online", *ONLINE, "--out", "runs", "--json", **broken)
    assert done.stderr.count("Plain NumPy and LAPACK are used instead") == 1
    assert json.loads(done.stdout)["windows"] > 50
    verify = ["replay", tmp_path / "runs" / "feedback_run-01.xdf", "--verify", "--fast", "--json"]
    assert json.loads(python("-m", "bci_online", *verify, **broken).stdout)["identical"]
    with_compiled_kernels = json.loads(cli(*verify).stdout)
    assert with_compiled_kernels["same_decisions"] and not with_compiled_kernels["identical"]
