"""What a run takes over from the runs before it."""

from bci_online.decoding.decoder import Decoder
from bci_online.decoding.recentering import Adaptation
from bci_online.paradigm.uncued import Uncued
from bci_online.runtime.replay import replay, without_cues
from bci_online.runtime.setup import adaptation_from
from bci_online.storage.reading import read_recording
from bci_online.storage.recording import Recording
from bci_online.storage.visits import counted_runs
from bci_online.streams import StreamInfo
from bci_online.visit.state import FEEDBACK, REST
from bci_online.visit.visit import Visit


def latest_baseline(visit: Visit) -> Recording | None:
    """The visit's last rest with open eyes; in a plain folder, the last that lies there."""
    folder = visit.folder
    paths = [folder.path / r.files[-1] for r in visit.state.runs if r.task == REST and r.complete]
    for path in reversed(paths if folder.subject else counted_runs(folder.path, REST)):
        recording = read_recording(path)
        uncued = recording.log.setup.get("uncued") if recording.log else None
        if uncued and uncued["eyes"] == "open" and _alike(recording.info, visit.runner.source.info):
            return recording
    return None


def _alike(one: StreamInfo, other: StreamInfo) -> bool:
    return (one.names(), one.sfreq, one.simulated) == (other.names(), other.sfreq, other.simulated)


def starting_state(visit: Visit, decoder: Decoder) -> Adaptation | None:
    """Where the last run with this decoder stopped. An uncalibrated one starts from the rest."""
    parts = (part for run in visit.state.runs if run.task == FEEDBACK for part in run.parts)
    if files := [part.file for part in parts if part.decoder == decoder.fingerprint]:
        if (ending := visit.run_log(files[-1]).ending) and not ending["failed"]:
            return adaptation_from(ending["adaptation"])
        # It was killed, and is replayed to find where it stood.
        return replay(read_recording(visit.folder.path / files[-1])).result.adaptation
    if decoder.model.cold and (baseline := latest_baseline(visit)):
        return without_cues(baseline, decoder, visit.config, Uncued()).result.adaptation
    return None
