"""What a run takes over from the runs before it: a resting baseline, and the decoder's adaptation.

While a decoder runs, it keeps *recentering*: it tracks the mean covariance matrix of the signal,
and refers each window to that mean. Its *adaptation* is the state that this has reached.
"""

from bci_online.decoding.decoder import Decoder
from bci_online.decoding.recentering import Adaptation
from bci_online.paradigm.uncued import Uncued
from bci_online.runtime.journal_entries import adaptation_from
from bci_online.runtime.replay import replay, replay_without_cues
from bci_online.storage.reading import read_recording
from bci_online.storage.recording import Recording
from bci_online.storage.visits import list_valid_runs
from bci_online.streams import StreamInfo
from bci_online.visit.context import BlockContext
from bci_online.visit.state import FEEDBACK, REST, VisitState


def _is_same_setup(one: StreamInfo, other: StreamInfo) -> bool:
    """Tell whether two streams have the same channels and rate, and both or neither are real."""
    return (one.names(), one.sfreq, one.simulated) == (other.names(), other.sfreq, other.simulated)


def latest_baseline(context: BlockContext) -> Recording | None:
    """Find the latest rest with open eyes that was recorded with today's channels and rate.

    Parameters
    ----------
    context : BlockContext
        The visit. A subject's visit offers its complete rests. A plain folder, which has no log,
        offers every rest that lies in it.

    Returns
    -------
    Recording or None
        That rest, if there is one.
    """
    folder = context.folder
    if folder.subject:
        rests = context.state.runs_of_task(REST)
        paths = [folder.path / run.files[-1] for run in rests if run.complete]
    else:
        paths = list_valid_runs(folder.path, REST)
    for path in reversed(paths):
        recording = read_recording(path)
        uncued = recording.log.setup.get("uncued") if recording.log else None
        if uncued and uncued["eyes"] == "open" and _is_same_setup(recording.info, context.stream):
            return recording
    return None


def feedback_files_with(decoder: Decoder, state: VisitState, n_runs: int) -> list[str]:
    """List the files of the latest feedback runs that were recorded with a decoder.

    Parameters
    ----------
    decoder : Decoder
        The decoder. Files with any other are left out, even if they are part of the same run.
    state : VisitState
        Where the visit stands.
    n_runs : int
        How many such runs to go back, at least 1.

    Returns
    -------
    list of str
        The names of the files, oldest first.
    """
    files_by_run = []
    for run in state.runs_of_task(FEEDBACK):
        files = [part.file for part in run.parts if part.decoder_fingerprint == decoder.fingerprint]
        if files:
            files_by_run.append(files)
    return [file for files in files_by_run[-n_runs:] for file in files]


def starting_adaptation(context: BlockContext, decoder: Decoder) -> Adaptation | None:
    """Find the adaptation that the next feedback run starts from.

    Parameters
    ----------
    context : BlockContext
        The visit.
    decoder : Decoder
        The run's decoder.

    Returns
    -------
    Adaptation or None
        Where the last feedback run with this decoder stopped. For the first run of the population's
        uncalibrated decoder, where it gets to on the resting baseline. Otherwise None.
    """
    files = feedback_files_with(decoder, context.state, n_runs=1)
    if files:
        ending = context.runs.run_log(files[-1]).ending
        if ending and not ending["failed"]:
            return adaptation_from(ending["adaptation"])
        # The run failed or was killed before it could store its adaptation, so it is replayed.
        return replay(read_recording(context.folder.path / files[-1])).result.adaptation
    if not decoder.model.cold:
        return None
    baseline = latest_baseline(context)
    if baseline is None:
        return None
    return replay_without_cues(baseline, decoder, context.config, Uncued()).result.adaptation
