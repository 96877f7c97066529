"""The example package, installed by pip, adds one method of each kind."""

import io
import subprocess
import sys

import pytest

from bci_online import Decoder, InputError, train
from bci_online.decoding.recipe import load_recipe
from bci_online.storage.arrays import pack, unpack
from tests.helpers import ROOT, UNDER_WINE, cli_json, runs

RECIPE = """
spatial: [{kind: central, prefix: C}]
features: [{kind: log-power, band_hz: [8, 13]}]
classifier: nearest_mean
"""


@pytest.mark.skipif(UNDER_WINE, reason="pip copies with CopyFile2, which Wine lacks")
def test_its_methods_train_save_and_run(tmp_path, monkeypatch):
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
    ]
    subprocess.run([*pip, "--target", tmp_path / "site", ROOT / "examples/plugin"], check=True)
    (tmp_path / "mine.yaml").write_text(RECIPE)
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path / "site")
        decoder = train(runs(2, 12, strength=0.8), recipe=load_recipe(tmp_path / "mine.yaml"))
        assert (
            decoder.heldout.kappa > 0.3 and "Central channels: C3 Cz C4 CP1 CP2." in decoder.notices
        )
        decoder.save(tmp_path / "d.npz")
        assert Decoder.load(tmp_path / "d.npz").same_as(decoder)
        flags = ["--source", "noise:250", "--out", tmp_path, "--headless", "--duration", 1]
        assert cli_json("info", *cli_json("record", *flags)["recordings"])["sfreq"] == 250
    with pytest.raises(InputError, match="install that package"):
        Decoder.load(tmp_path / "d.npz")


@pytest.mark.parametrize("kind", ["this", "this:s", "..this", "mdm.this"])
def test_a_decoder_file_cannot_have_a_module_imported(decoder, kind):
    meta, arrays = unpack(io.BytesIO(decoder.to_bytes()))
    meta["recipe"]["classifier"]["kind"] = kind
    with pytest.raises(InputError, match="unknown kind"):
        Decoder.read(io.BytesIO(pack(meta, arrays)), "it")
    assert "this" not in sys.modules
