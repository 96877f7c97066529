"""The example package, installed by pip, adds one method of each kind."""

import io
import subprocess
import sys

import pytest

from bci_online import Decoder, InputError, read_recording, train
from bci_online.decoding.recipe import load_recipe
from bci_online.dsp.compilation import events
from bci_online.storage.arrays import pack, unpack
from tests.helpers import ROOT, SMALL, UNDER_WINE, background, cli, cli_json, runs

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
        (recording,) = tmp_path.glob("*.xdf")
        journalled = read_recording(recording).log.setup["plug_ins"]
        assert journalled == {"sources.noise": "bci-online-example 1.0"}
    with pytest.raises(InputError, match="install that package"):
        Decoder.load(tmp_path / "d.npz")


@pytest.mark.parametrize("kind", ["this", "this:s", "..this", "mdm.this"])
def test_a_decoder_file_cannot_have_a_module_imported(decoder, kind):
    meta, arrays = unpack(io.BytesIO(decoder.to_bytes()))
    meta["recipe"]["classifier"]["kind"] = kind
    with pytest.raises(InputError, match="unknown kind"):
        Decoder.read(io.BytesIO(pack(meta, arrays)), "it")
    assert "this" not in sys.modules


def offer(site, name, version, **entry_points):
    """Write the metadata of an installed distribution, with one entry point in each group."""
    folder = site / f"{name}.dist-info"
    folder.mkdir(exist_ok=True)
    (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    groups = (f"[bci_online.{group}]\n{line}\n" for group, line in entry_points.items())
    (folder / "entry_points.txt").write_text("".join(groups))


def test_a_name_that_two_plug_ins_share_is_refused_where_it_is_used(tmp_path, monkeypatch):
    offer(tmp_path, "one", "1.0", features="log_power = one:Power", sources="amp = one:Amp")
    offer(tmp_path, "two", "2.0", features="Log-Power = two:Power", sources="amp = two:Amp")
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "mine.yaml").write_text("{features: [log_power], classifier: mdm}")
    with pytest.raises(InputError, match=r"several plug-ins .* one 1\.0 .* two 2\.0"):
        load_recipe(tmp_path / "mine.yaml")
    message = " ".join(cli("check", "--source", "amp", code=2).stderr.split())
    assert "one 1.0 (one:Amp) and two 2.0 (two:Amp)" in message
    assert load_recipe("paper").features


@pytest.mark.slow
def test_a_plug_in_that_a_built_in_name_hides_is_named_once(tmp_path, decoder, decoder_file):
    kind = decoder.recipe.classifier.kind
    offer(tmp_path, "one", "1.0", classifiers=f"{kind} = one:Mine", sources="sim = one:Amp")
    flags = ["--source", "sim", "--fast", "--runs", 1, "--trials", 2, "--decoder", decoder_file]
    start = f"import sys; sys.path.append({str(tmp_path)!r}); "
    start += "import runpy; runpy.run_module('bci_online', run_name='__main__')"
    with background("online", *flags, "--out", tmp_path / "v", *SMALL, module=("-c", start)) as run:
        errors = run.communicate(timeout=120)[1]
    assert run.returncode == 0, errors
    for name in (kind, "sim"):
        assert errors.count(f"'{name}' is built in, so the plug-in of that name from one 1.0") == 1


def test_verify_names_a_changed_plug_in_and_changed_kernels(tmp_path, monkeypatch):
    methods = {
        "spatial": "central = bci_online_example:Central",
        "features": "log_power = bci_online_example:LogPower",
        "classifiers": "nearest_mean = bci_online_example:NearestMean",
    }
    offer(tmp_path, "lab", "1.0", **methods)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples/plugin")
    monkeypatch.setattr(events, "_problems", {})
    (tmp_path / "mine.yaml").write_text(RECIPE)
    train(runs(), recipe=load_recipe(tmp_path / "mine.yaml")).save(tmp_path / "d.npz")
    flags = ["--source", "sim", "--fast", "--runs", 1, "--trials", 2, "--out", tmp_path / "v"]
    cli("online", *flags, "--decoder", tmp_path / "d.npz", *SMALL)
    (path,) = (tmp_path / "v").glob("*.xdf")
    names = ("spatial.central", "features.log_power", "classifiers.nearest_mean")
    assert read_recording(path).log.setup["plug_ins"] == dict.fromkeys(names, "lab 1.0")

    offer(tmp_path, "lab", "1.1", **methods)
    assert "lab 1.1" not in cli("replay", path, "--verify").output
    original = sys.modules["bci_online_example"].NearestMean.open

    def open_with_doubled_scores(*arguments):
        score = original(*arguments)
        return lambda *window: 2 * score(*window)

    monkeypatch.setattr("bci_online_example.NearestMean.open", open_with_doubled_scores)
    events.report(events.FallbackChosen("BCI_ONLINE_KERNELS"))
    message = " ".join(cli("replay", path, "--verify", code=1).output.split())
    assert "classifiers.nearest_mean lab 1.0 then, lab 1.1 now" in message
    assert "kernels compiled then, NumPy now" in message
