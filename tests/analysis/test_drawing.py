"""The drawing process draws the same figures, loses none, and runs none of the user's files."""

import os
import shutil
import subprocess
import sys
import sysconfig
from functools import cache

import pytest

from bci_online.analysis import drawing, workers
from tests.helpers import ROOT


def line_only_in(allowed):
    """Render a figure that kills the process drawing it, unless ``allowed(pid)`` is true."""

    def draw(figure):
        if not allowed(os.getpid()):
            os._exit(1)
        figure.subplots().plot([0, 1], label="$x$")

    return drawing.picture((2, 1), "", draw).png_base64()


@pytest.mark.in_full
def test_the_second_process_draws_alike_and_its_death_loses_nothing(monkeypatch):
    monkeypatch.setattr(drawing, "_drawing_process", cache(drawing._drawing_process.__wrapped__))
    ours = os.getpid()
    expected = line_only_in(lambda pid: True)
    with drawing.drawing_in_second_process():
        with monkeypatch.context() as here:
            here.setattr("matplotlib.figure.Figure.savefig", None)
            assert line_only_in(lambda pid: True) == expected
        assert [line_only_in(lambda pid: pid == ours) for _ in range(2)] == [expected] * 2


def test_logarithmic_axes_are_labelled_with_plain_numbers():
    made = []
    drawing.picture((2, 2), "", lambda f: made.extend(f.subplots().loglog([0.1, 10], [0.1, 10])))
    for axis in (made[0].axes.xaxis, made[0].axes.yaxis):
        labels = {label.get_text() for label in axis.get_ticklabels(which="both")}
        assert {"0.1", "1", "10"} <= labels and "$" not in "".join(labels)


SITECUSTOMIZE = """
import atexit, os, sys
if os.environ.setdefault("COMMAND_PID", str(os.getpid())) == str(os.getpid()):
    atexit.register(lambda: print("command drew:", "matplotlib.figure" in sys.modules))
"""
"""Runs first in every process. It tells the command's own process from those that it starts."""
USERS_MODULE = """
import os
process = "command" if os.environ["COMMAND_PID"] == str(os.getpid()) else "child"
open(f"{__file__}.run-by-{process}", "w").close()
with open(os.path.join(os.path.dirname(os.__file__), __name__ + ".py"), "rb") as original:
    exec(original.read())
"""
"""Notes which process ran it, and then acts as the standard library's module of its name."""
WAYS_TO_START = {
    "bci-online": [shutil.which("bci-online", path=sysconfig.get_path("scripts"))],
    "python -m": [sys.executable, "-m", "bci_online"],
    "from Python": [sys.executable, "-c", "from bci_online.cli import main; main()"],
}


@pytest.mark.parametrize("way", WAYS_TO_START)
@pytest.mark.slow
def test_the_drawing_process_imports_nothing_from_the_working_directory(way, tmp_path):
    site, folder = tmp_path / "site", tmp_path / "work"
    site.mkdir()
    folder.mkdir()
    (site / "sitecustomize.py").write_text(SITECUSTOMIZE)
    # joblib's resource trackers import the first, a worker the second as it starts, and Matplotlib
    # the third, after the worker has taken over the command's import path.
    for module in ("signal", "random", "gzip"):
        (folder / f"{module}.py").write_text(USERS_MODULE)
    shutil.copyfile(ROOT / "tests/formats/v2/feedback.xdf", folder / "feedback.xdf")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), str(ROOT)])}
    environment.pop("PYTHONSAFEPATH", None)
    output = subprocess.check_output(
        [*WAYS_TO_START[way], "report", "."], cwd=folder, env=environment
    )
    assert b"command drew: False" in output
    assert "base64,iVBOR" in (folder / "report.html").read_text(encoding="utf-8")
    assert [path.name for path in folder.glob("*.run-by-child")] == []
    if way == "bci-online":  # in the other ways, Python itself lets the command import from there
        assert [path.name for path in folder.glob("*.run-by-command")] == []


def test_only_what_python_put_on_the_path_is_removed_and_all_is_restored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONSAFEPATH", raising=False)
    installed = [*filter(None, sys.path), str(tmp_path)]  # as a plug-in's editable install adds it
    monkeypatch.setattr(sys, "path", [str(tmp_path), "", *installed])
    with workers.working_directory_off_import_path():
        assert sys.path == installed and os.environ["PYTHONSAFEPATH"]
    assert sys.path == [str(tmp_path), "", *installed] and "PYTHONSAFEPATH" not in os.environ


def test_workers_still_find_a_program_that_runs_from_its_checkout(monkeypatch):
    monkeypatch.chdir(workers._PACKAGE_PARENT)
    monkeypatch.setattr(sys, "path", ["", *sys.path])
    with workers.working_directory_off_import_path():
        assert sys.path[0] == ""
