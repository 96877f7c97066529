"""Keeps every test, and every process it starts, off the network and off the screen."""

import contextlib
import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

HERE = Path(__file__).parent
os.environ["LSLAPICFG"] = str(HERE / "lsl_api.cfg")
# Tests run side by side, and idle BLAS threads would spin on the same cores.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
os.environ["SDL_VIDEODRIVER"] = "dummy"
os.environ["SDL_AUDIODRIVER"] = "dummy"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
gc.set_threshold(50_000)
_thrift = pytest.MonkeyPatch()


def pytest_collection_modifyitems(items):
    """Tests that take turns go first, and so to one worker. The others need not wait for them."""
    items.sort(key=lambda item: "many_ports" not in item.fixturenames)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Other tests have the cores, so one thread will do; figures are built, but not made pixels."""
    _thrift.undo()
    if not item.get_closest_marker("in_full"):
        _thrift.setattr("bci_online.parallel._MOST_THREADS", 1)
        _thrift.setattr("bci_online.analysis.drawing._submit", lambda *job: None)
        _thrift.setattr("matplotlib.figure.Figure.savefig", lambda *_, **options: None)


@pytest.fixture(scope="session", autouse=True)
def one_forward_model_per_head():
    from bci_online import head

    def lead_field(names, points, moments):
        if (key := (*names, points.tobytes(), moments.tobytes())) not in known:
            known[key] = compute(names, points, moments)
        return known[key].copy()

    known, compute, head.lead_field = {}, head.lead_field, lead_field


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which is not part of the project."""
    named = os.environ.get("BCI_ONLINE_TEST_DATA")
    folder = Path(named or HERE.parent.parent / "shared" / "data")
    if named and not folder.is_dir():
        pytest.fail(f"BCI_ONLINE_TEST_DATA names {named}, which is not a folder")
    if not folder.is_dir():
        pytest.skip("no real recordings: set BCI_ONLINE_TEST_DATA (see docs/architecture.md)")
    return folder


@pytest.fixture
def many_ports(tmp_path_factory):
    """Tests that need half of LSL's 32 ports take turns. An outlet beyond them is never found."""
    from tests.helpers import wait_until

    def take():
        with contextlib.suppress(FileExistsError, PermissionError):
            turn.mkdir()
            return True

    base = tmp_path_factory.getbasetemp()
    turn = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "many-ports"
    wait_until(take, 150)
    yield
    turn.rmdir()


@pytest.fixture(scope="session")
def decoder():
    """The default recipe, trained on the small simulated cap."""
    from bci_online import train
    from tests.helpers import runs

    return train(runs())


@pytest.fixture(scope="session")
def decoder_file(decoder, tmp_path_factory):
    path = tmp_path_factory.mktemp("decoder") / "decoder.npz"
    decoder.save(path)
    return path


@pytest.fixture(scope="session")
def visit(tmp_path_factory):
    """A folder with two calibration runs, their decoder and two feedback runs. Read only."""
    from tests.helpers import SMALL, cli

    folder = tmp_path_factory.mktemp("visit")
    common = ["--source", "sim", "--out", folder, "--fast", "--seed", 1, "--runs", 2, *SMALL]
    cli("calibrate", *common, "--trials", 10)
    cli("online", *common, "--trials", 6, "--decoder", folder / "decoder.npz")
    return folder
