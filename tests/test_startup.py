"""Kernels are compiled once, and never during a run."""

import os
import shutil
import subprocess
import sys

from tests.helpers import ROOT, copy_tree

ENVIRONMENT = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
COUNT = """
import gc, numba
def kernels():
    found = [x for x in gc.get_objects() if type(x) is numba.core.registry.CPUDispatcher]
    return [kernel for kernel in found if "bci_online" in kernel.py_func.__module__]
def compiled():
    return sum(sum(kernel.stats.cache_misses.values()) for kernel in kernels())
"""
RUN = """
import sys
import bci_online as bci
from bci_online.runtime.realtime import warm_up
recording, decoder = bci.read_recording(sys.argv[1]), bci.Decoder.load(sys.argv[2])
warm_up(decoder)
loaded = sum(len(kernel.signatures) for kernel in kernels())
assert bci.replay(recording).result.scores.windows
print(compiled(), sum(len(kernel.signatures) for kernel in kernels()) - loaded)
"""
SOFTMAX = """
import numpy, sys
sys.path.insert(0, sys.argv[1])
from bci_online.dsp.probability import softmax
softmax(numpy.zeros(2), 1.0)
print(compiled())
"""


def copy_of_package(folder):
    unwanted = shutil.ignore_patterns("__pycache__")
    return copy_tree(ROOT / "bci_online", folder / "bci_online", ignore=unwanted)


def python(code, *arguments, **options):
    return subprocess.check_output(
        [sys.executable, "-c", COUNT + code, *arguments], text=True, **options
    ).split()


def test_a_second_start_compiles_nothing_and_warming_up_covers_the_run(visit):
    arguments = visit / "feedback_run-01.xdf", visit / "decoder.npz"
    assert python(RUN, *arguments)[1] == "0"
    assert python(RUN, *arguments) == ["0", "0"]


def test_kernels_are_cached_even_if_the_package_folder_cannot_be_written(tmp_path):
    # A file in the cache folder's place stops even the administrator, whom permissions do not.
    (copy_of_package(tmp_path) / "dsp" / "__pycache__").touch()
    env = {**ENVIRONMENT, "XDG_CACHE_HOME": str(tmp_path / "cache")}
    assert [python(SOFTMAX, tmp_path, env=env) for _ in range(2)] == [["1"], ["0"]]


def test_a_kernel_is_compiled_anew_when_another_file_of_kernels_changes(tmp_path):
    package = copy_of_package(tmp_path)
    assert [python(SOFTMAX, tmp_path, env=ENVIRONMENT) for _ in range(2)] == [["1"], ["0"]]
    (package / "dsp" / "vectorised" / "lanes.py").touch()
    assert python(SOFTMAX, tmp_path, env=ENVIRONMENT) == ["1"]
