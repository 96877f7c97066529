"""The simulator and a file as ``--source`` opens them, with what was decided about them."""

from bci_online.acquisition.generated import FileSource, SimulatorSource
from bci_online.acquisition.participant import Participant
from bci_online.config.schema import Config
from bci_online.reconcile import unused_settings
from bci_online.storage.reading import read_recording
from bci_online.streams import Finding


class OpenedSimulator(SimulatorSource):
    """It describes itself truly, so no rig setting corrects it."""

    def __init__(self, config: Config, *, fast: bool) -> None:
        super().__init__(Participant(config.simulator, config.seed), fast=fast)
        self.findings = unused_settings(config.rig, (), "the simulator")


class OpenedFile(FileSource):
    """It was reconciled when it was read."""

    def __init__(self, path: str, config: Config, *, fast: bool, strict: bool) -> None:
        recording = read_recording(path, config, strict=strict)
        super().__init__(recording, fast=fast)
        known = {finding.text for finding in recording.findings}
        others = (Finding("format", "noted", x) for x in recording.notices if x not in known)
        self.findings = [*recording.findings, *others]
