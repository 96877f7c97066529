import os

import pylsl
import pytest

from bci_online import read_recording
from bci_online.dsp.gate import Status
from bci_online.outputs import outlets
from tests.amplifier import Amplifier, find
from tests.helpers import BRISK, ROOT, SMALL, background, sets, unique


@pytest.mark.slow
def test_only_accepted_windows_reach_the_outlets(decoder_file, tmp_path):
    flags = [
        "--decoder",
        decoder_file,
        "--out",
        tmp_path,
        "--headless",
        "--trials",
        3,
        *BRISK,
        *sets(protocol__lead_in_s=4, feedback__threshold=0.55),
    ]
    with (
        Amplifier() as amp,
        background("online", "--source", f"lsl:{amp.name}", "--runs", 1, *flags) as process,
    ):
        inlets, heard = [], [[], [], []]
        for name in (outlets.MARKERS, outlets.PROBABILITIES, outlets.COMMANDS):
            found = find(outlets.outlet_id(name, amp.name))
            inlets.append(pylsl.StreamInlet(found))
            inlets[-1].open_stream(10)
        while process.poll() is None:
            for inlet, samples in zip(inlets, heard, strict=True):
                samples += inlet.pull_chunk(0.005)[0]
            if ["feedback", "781"] in heard[0] and not amp.dropping and amp.clock_error_s == 0:
                amp.dropping, amp.clock_error_s = 5, 1e-9
    log = read_recording(tmp_path / "feedback_run-01.xdf").log
    markers, probabilities, commands = heard
    assert markers == [[m.name, str(m.code)] for m in log.markers]
    assert (
        [name for name, _ in commands]
        == [log.classes[t.command] for t in log.trials if t.command is not None]
        != []
    )
    accepted = log.outputs[log.outputs[:, 1] == Status.OK, 3:7].tolist()
    assert Status.GAP in log.outputs[:, 1] and len(probabilities) > 50
    first = accepted.index(probabilities[0])
    assert probabilities == accepted[first : first + len(probabilities)]


@pytest.mark.usefixtures("many_ports")
@pytest.mark.slow
def test_the_example_client_prints_commands(decoder_file, tmp_path):
    private = tmp_path / "lsl_api.cfg"
    shared = (ROOT / "tests/lsl_api.cfg").read_text()
    private.write_text(shared.replace("[lab]", f"[lab]\nSessionID = {unique('test')}"))
    env = {**os.environ, "LSLAPICFG": str(private)}
    flags = [
        "--source",
        "sim",
        "--decoder",
        decoder_file,
        "--out",
        tmp_path,
        "--headless",
        *SMALL,
        *BRISK,
    ]
    with (
        background(module=[str(ROOT / "examples/follow_commands.py")], env=env) as client,
        background("online", *flags, env=env),
    ):
        lines = [client.stdout.readline().strip() for _ in range(3)]
    assert lines[2] in ("left (769)", "right (770)")
