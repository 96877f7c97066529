"""The steps that prepare a visit for going on where it stopped, or where the program was killed.

Each step compares the visit's log with its folder or with today's settings. For a new visit, whose
log is empty, there is nothing for them to do.
"""

from pathlib import Path

from bci_online.errors import InputError
from bci_online.notices.notice import Notice
from bci_online.notices.visits import visit_resumes
from bci_online.storage.visits import VisitFolder
from bci_online.visit import log
from bci_online.visit.conditions import Conditions, describe_differences
from bci_online.visit.log_recovery import read_run_ending
from bci_online.visit.logbook import Logbook
from bci_online.visit.protocol import VisitProtocol
from bci_online.visit.state import VisitState


def log_missing_endings(logbook: Logbook, folder: VisitFolder) -> None:
    """Log how far each run came that a crash left open, and which runs' files are gone.

    Parameters
    ----------
    logbook : Logbook
        The visit's log, which gets an entry for each such file.
    folder : VisitFolder
        Where the files are.
    """
    parts = [part for run in logbook.state.runs for part in run.parts]
    for part in parts:
        path = folder.path / part.file
        if part.counts is None or not path.exists():
            logbook.add(read_run_ending(path))


def require_same_conditions(logbook: Logbook, folder: VisitFolder, conditions: Conditions) -> None:
    """Refuse to add runs to a visit whose earlier runs were recorded under other conditions.

    Parameters
    ----------
    logbook : Logbook
        The visit's log. If no run in it counts, any conditions are accepted.
    folder : VisitFolder
        The visit's folder, which the error names.
    conditions : dict
        Today's source, channels, classes and so on, from ``conditions_of``.

    Raises
    ------
    InputError
        If they differ from those under which the visit was last opened.
    """
    if not logbook.state.runs:
        return
    openings = [entry for entry in logbook.entries if isinstance(entry, log.VisitOpened)]
    differences = describe_differences(openings[-1].conditions, conditions)
    if differences:
        raise InputError(
            f"The visit in {folder.path} cannot be resumed, since these differ:"
            + "".join(f"\n  {line}" for line in differences)
            + f"\nGive the command as it was, or start a new visit with --session "
            f"{folder.next_session}."
        )


def recover_decoder_file(logbook: Logbook, folder: VisitFolder) -> Path | None:
    """Find the decoder that the visit has trained, or log that it must be trained again.

    Parameters
    ----------
    logbook : Logbook
        The visit's log, after the entry for this opening.
    folder : VisitFolder
        Where the decoder was saved.

    Returns
    -------
    Path or None
        The decoder's file; None if the visit has no decoder that can be used.
    """
    state = logbook.state
    if state.trained is None:
        return None
    path = folder.path / state.trained.saved_as if state.trained.saved_as else folder.decoder
    # With no run recorded, the conditions were not compared, so the decoder may not fit them.
    if state.resumed and path.is_file():
        return path
    logbook.add(log.SimpleEvent(kind="decoder_lost"))
    return None


def describe_resumption(protocol: VisitProtocol, state: VisitState) -> Notice:
    """Tell the operator where the visit goes on.

    Parameters
    ----------
    protocol : VisitProtocol
        The visit's blocks.
    state : VisitState
        Where the visit stands.

    Returns
    -------
    Notice
        It names the first block that is due, other than one that is repeated at every resumption.
    """
    due = [index for index in protocol.due(state) if not protocol.blocks[index].repeats_on_resume]
    position = protocol.blocks[due[0]].describe_position(state, due[0]) if due else "the report"
    return visit_resumes(position, state.dropped, operator_set_thresholds=bool(state.thresholds))
