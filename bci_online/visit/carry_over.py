"""What a run takes over from the runs before it."""

from bci_online.decoding.decoder import Decoder
from bci_online.decoding.recentering import Adaptation
from bci_online.runtime.replay import at_rest, replay
from bci_online.runtime.setup import adaptation_from
from bci_online.storage.reading import read_recording
from bci_online.storage.recording import Recording
from bci_online.visit.state import REST
from bci_online.visit.visit import Visit


def latest_baseline(visit: Visit) -> Recording | None:
    """The visit's last whole rest with open eyes."""
    files = [run.files[-1] for run in visit.state.runs if run.task == REST and run.complete]
    files = [file for file in files if visit.run_log(file).setup["uncued"]["eyes"] == "open"]
    return read_recording(visit.folder.path / files[-1]) if files else None


def starting_state(visit: Visit, decoder: Decoder) -> Adaptation | None:
    """Where the last run with this decoder stopped. An uncalibrated one starts from the rest."""
    parts = (part for run in visit.state.runs for part in run.parts)
    if files := [part.file for part in parts if part.decoder == decoder.fingerprint]:
        if (ending := visit.run_log(files[-1]).ending) and not ending["failed"]:
            return adaptation_from(ending["adaptation"])
        # It was killed, and is replayed to find where it stood.
        return replay(read_recording(visit.folder.path / files[-1])).result.adaptation
    if decoder.model.cold and (baseline := latest_baseline(visit)):
        return at_rest(baseline, decoder, visit.config).result.adaptation
    return None
