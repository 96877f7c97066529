"""A live run that a test can watch while it troubles the source."""

from contextlib import closing, contextmanager

from bci_online import load_config, read_recording, replay
from bci_online.paradigm.inputs import Stop
from bci_online.paradigm.state import Phase
from bci_online.runtime.live import LiveRun
from bci_online.runtime.open_source import open_source
from bci_online.runtime.realtime import warm_up
from bci_online.runtime.setup import RunSetup
from bci_online.runtime.snapshot import RunLabel
from bci_online.runtime.verify import verify
from tests.helpers import BRISK, wait_until


class Watcher:
    """A live run on a real source, with trials long enough for a fault to fall inside."""

    def __init__(self, run, notices):
        self.run, self.notices = run, notices

    def until_decoding(self):
        wait_until(
            lambda: self.run.snapshot.alert is None and self.run.snapshot.view.phase is Phase.TASK,
            20,
        )

    def until(self, alert, detail=None):
        wait_until(
            lambda: (now := self.run.snapshot).alert is alert and detail in (None, now.detail), 20
        )


@contextmanager
def watched(source, decoder, path, *overrides, notify=None, outputs=None):
    settings = [*BRISK[1::2], "protocol.timeout_s=60", "feedback.threshold=0.9999", *overrides]
    config, notices = load_config(None, settings, {"source": source}), []
    warm_up(decoder)
    with closing(open_source(config, fast=False, notify=notices.append)) as opened:
        setup = RunSetup.feedback(opened.info, config, decoder)
        run = LiveRun(
            setup,
            opened,
            path,
            RunLabel(setup.classes, False, True),
            outputs=outputs,
            notify=notify or notices.append,
        )
        run.start()
        try:
            yield Watcher(run, notices)
        finally:
            run.post(Stop("enough"))
            assert run.wait(20)
    recording = read_recording(path)
    assert verify(recording, replay(recording)).differences == []


def gaps_in(path):
    entries = read_recording(path).log.entries("input")
    return [(entry["reason"], entry["lost_s"]) for entry in entries if entry["type"] == "Gap"]
