"""Shared fixtures, and settings that keep all tests off the network and off the screen.

The settings are environment variables, so they also hold for any process that a test starts.
"""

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
gc.set_threshold(50_000)  # fewer passes of the garbage collector, as in the command itself
_speed_patches = pytest.MonkeyPatch()


def pytest_collection_modifyitems(items):
    """Put the tests that use ``many_ports`` first, so that one worker runs them in a row."""
    items.sort(key=lambda item: "many_ports" not in item.fixturenames)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Save time in every test that is not marked ``in_full``.

    Training uses one thread, since other tests occupy the other cores. Figures are built in this
    process, so their code runs, but they are not rendered. This is a hook and not a fixture so that
    it also covers the fixtures of wider scope that a test sets up.
    """
    _speed_patches.undo()
    if not item.get_closest_marker("in_full"):
        _speed_patches.setattr("bci_online.parallel._MAX_THREADS", 1)
        _speed_patches.setattr("bci_online.analysis.drawing._submit", lambda *job: None)
        _speed_patches.setattr("matplotlib.figure.Figure.savefig", lambda *_, **options: None)


@pytest.fixture(scope="session", autouse=True)
def cached_lead_fields():
    """Compute each forward model once, since many tests simulate the same head and cap."""
    from bci_online import head

    compute = head.lead_field
    cache = {}

    def cached_lead_field(names, points, moments):
        key = (*names, points.tobytes(), moments.tobytes())
        if key not in cache:
            cache[key] = compute(names, points, moments)
        return cache[key].copy()

    head.lead_field = cached_lead_field


@pytest.fixture(scope="session", autouse=True)
def no_saved_rigs(tmp_path_factory):
    """Keep the user's saved rigs out of reach, also of fixtures that outlive a test."""
    os.environ["BCI_ONLINE_RIGS_DIR"] = str(tmp_path_factory.mktemp("rigs"))


@pytest.fixture(autouse=True)
def rigs_folder(no_saved_rigs, request):
    """Give each test its own folder of saved rigs, which does not exist until one is saved."""
    folder = Path(os.environ["BCI_ONLINE_RIGS_DIR"]) / str(abs(hash(request.node.nodeid)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BCI_ONLINE_RIGS_DIR", str(folder))
        yield folder


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which is not part of the project."""
    named = os.environ.get("BCI_ONLINE_TEST_DATA")
    folder = Path(named) if named else HERE.parent.parent / "shared" / "data"
    if named and not folder.is_dir():
        pytest.fail(f"BCI_ONLINE_TEST_DATA names {named}, which is not a folder")
    if not folder.is_dir():
        pytest.skip("no real recordings: set BCI_ONLINE_TEST_DATA (see docs/architecture.md)")
    return folder


@pytest.fixture
def many_ports(tmp_path_factory):
    """Run the tests that need half of LSL's 32 ports one at a time, across all workers.

    An outlet that gets none of those ports is never found. The lock is a folder, since only one
    process can succeed in creating it.
    """
    from tests.helpers import wait_until

    shared_folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        shared_folder = shared_folder.parent
    lock = shared_folder / "many-ports"

    def acquire_lock():
        try:
            lock.mkdir()
        except (FileExistsError, PermissionError):
            return False
        return True

    wait_until(acquire_lock, 150)
    yield
    lock.rmdir()


@pytest.fixture(scope="session")
def decoder():
    """The default recipe, trained on the small simulated cap."""
    from bci_online import train
    from tests.helpers import runs

    return train(runs())


@pytest.fixture(scope="session")
def decoder_file(decoder, tmp_path_factory):
    """The file of the fixture ``decoder``. Read only."""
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
