"""The cache of kernels and filter designs: what it depends on, damage, and clearing up."""

import os
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest
from scipy import signal

from bci_online.dsp import filter_cache
from bci_online.dsp.compilation import cache_folder, events
from bci_online.dsp.compilation.cache_folder import CacheFolder, cache_root, fingerprint


@pytest.fixture(autouse=True)
def no_earlier_problems(monkeypatch):
    monkeypatch.setattr(events, "_problems", {})


def installed(folder, code="x = 1\n"):
    (folder / "inner").mkdir(parents=True, exist_ok=True)
    (folder / "inner" / "kernels.py").write_bytes(code.encode())
    return folder


def test_our_variable_comes_before_numbas_and_that_before_the_users_cache(tmp_path, monkeypatch):
    for name in ("BCI_ONLINE_CACHE_DIR", "NUMBA_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    assert "bci-online" in cache_root().parts
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "numba"))
    assert cache_root() == tmp_path / "numba" / "bci-online"
    monkeypatch.setenv("BCI_ONLINE_CACHE_DIR", str(tmp_path / "ours"))
    assert cache_root() == tmp_path / "ours"


def test_the_fingerprint_follows_code_libraries_and_options_alone(tmp_path, monkeypatch):
    original = fingerprint(installed(tmp_path / "a"))
    assert fingerprint(installed(tmp_path / "elsewhere", "x = 1\r\n")) == original
    assert fingerprint(installed(tmp_path / "b", "x = 2\n")) != original
    for owner, name in ((numba, "__version__"), (numba.config, "BOUNDSCHECK")):
        with monkeypatch.context() as changed:
            changed.setattr(owner, name, "other")
            assert fingerprint(tmp_path / "a") != original


def test_nothing_is_stored_once_the_sources_have_changed_under_a_running_process(tmp_path):
    cache = CacheFolder(tmp_path / "cache", installed(tmp_path / "a"))
    installed(tmp_path / "a", "x = 2\n")
    cache.write("kernel", "key", b"made from either")
    assert not (tmp_path / "cache").exists()


def test_writers_at_the_same_time_never_show_a_reader_half_a_file(tmp_path):
    sources = installed(tmp_path / "a")
    contents = [bytes([k]) * 300_000 for k in range(4)]

    def write_and_read(content):
        cache = CacheFolder(tmp_path / "cache", sources)
        cache.write("kernel", "key", content)
        return cache.read("kernel", "key")

    with ThreadPoolExecutor(4) as pool:
        seen = set(pool.map(write_and_read, contents * 10))
    # Windows may refuse to open a file while it is being replaced.
    assert seen <= {*contents, *([None] if os.name == "nt" else [])}
    assert len(list((tmp_path / "cache").glob("kernels-*/*"))) == 1


def test_only_old_folders_that_no_installation_needs_are_deleted(tmp_path):
    root = tmp_path / "cache"

    def start(name, code):
        sources = installed(tmp_path / name, code)
        CacheFolder(root, sources).write("kernel", "key", b"")
        return f"kernels-{fingerprint(sources)}"

    still_installed = start("kept", "a")
    start("updated", "b")
    after_update = start("updated", "c")
    start("removed", "d")
    shutil.rmtree(tmp_path / "removed")
    (root / "kernels-of-somebody-else").mkdir()
    (root / "installations" / f"{24 * '0'}.json").write_text("[")
    long_ago = time.time() - cache_folder.KEEP_UNUSED_S - 60
    for folder in root.iterdir():
        os.utime(folder, (long_ago, long_ago))
    recently_used, newest = start("new", "e"), start("new", "f")
    assert {folder.name for folder in root.glob("kernels-*")} == {
        still_installed,
        after_update,
        recently_used,
        newest,
        "kernels-of-somebody-else",
    }


def test_a_cached_design_is_scipys_bit_for_bit_whatever_became_of_the_cache(tmp_path, monkeypatch):
    def designed(hz):
        sos = filter_cache.cached_design("butter", 2, (8, hz), "bandpass", fs=250, output="sos")
        return sos.tobytes()

    sources = installed(tmp_path / "a")
    monkeypatch.setattr(filter_cache, "CACHE", CacheFolder(tmp_path, sources))
    expected = signal.butter(2, (8, 30), "bandpass", fs=250, output="sos").tobytes()
    assert designed(30) == expected
    (file,) = tmp_path.glob("kernels-*/*")
    whole = file.read_bytes()
    assert designed(31) != expected
    (other,) = set(file.parent.iterdir()) - {file}
    for content in (b"", whole[:-8], whole[:-1] + bytes([whole[-1] ^ 1]), other.read_bytes()):
        file.write_bytes(content)
        assert designed(30) == expected and file.read_bytes() == whole
    with monkeypatch.context() as without_scipy:
        without_scipy.delattr(signal, "butter")
        assert designed(30) == expected
    assert not events.problems()
    for root in (file / "cannot be made", None):
        monkeypatch.setattr(filter_cache, "CACHE", CacheFolder(root, sources))
        assert designed(30) == expected
    assert [type(problem) for problem in events.problems()] == [events.CacheNotWritable]
