"""Builds a population from the recordings of a study's subjects.

A population holds the mean covariance matrices of each class for several people, its members. A
decoder can be made from it for a new person without any calibration. The population also stores
its leave-one-subject-out scores: how well each member is decoded from all the others.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from threadpoolctl import threadpool_limits

from bci_online.analysis.cohort import Subject
from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.notices.analysis import (
    about_pooled_subject,
    file_left_out,
    simulated_subject_not_pooled,
    subject_not_pooled,
)
from bci_online.storage.recording import Recording
from bci_online.training.population.members import Member, Population
from bci_online.training.population.pooling import (
    assemble_population,
    leave_one_person_out,
    make_member,
)

_MAX_NOTICES_IN_ERROR = 5


@dataclass(frozen=True)
class _Candidate:
    """A subject whose recordings are usable, with the covariances and the channels they are on."""

    subject: Subject
    simulated: bool
    member: Member
    channels: tuple[str, ...]


def _runs_with_trials(recordings: Sequence[Recording]) -> list[Recording]:
    """Select the recordings that have trials. Simulated ones count only if none is real."""
    with_trials = [recording for recording in recordings if recording.cue_events]
    real = [recording for recording in with_trials if not recording.info.simulated]
    return real if real else with_trials


def _candidate(
    subject: Subject, config: Config, earlier: Sequence[_Candidate], notices: list[str]
) -> _Candidate:
    """Compute a subject's covariances, adding to ``notices``. Raise ``InputError`` if unusable."""
    recordings, problems = subject.read(config)
    notices.extend(file_left_out(problem) for problem in problems)
    runs = _runs_with_trials(recordings)
    if not runs:
        raise InputError("no recording has trials.")
    member, channels, own_notices = make_member(subject.name, runs, config)
    for other in earlier:
        if set(other.member.digests) & set(member.digests):
            raise InputError(f"a recording is a duplicate of one of {other.member.name}.")
    notices.extend(about_pooled_subject(subject.name, notice) for notice in own_notices)
    return _Candidate(subject, runs[0].info.simulated, member, channels)


def pool(
    subjects: Sequence[Subject], config: Config, credit: str, progress: Callable[[int, int], None]
) -> tuple[Population, list[str]]:
    """Build a population, and score it by leaving out each member in turn.

    Each subject is read twice, once for each of those steps, so that only one subject's recordings
    need to be in memory at a time. Simulated subjects are used only if there are no real ones.

    Parameters
    ----------
    subjects : sequence of Subject
        The people and their files. Those whose recordings are unusable are left out.
    config : Config
        Settings for the channels, the classes, the task period and artifact rejection.
    credit : str
        Where the data comes from. It is shown wherever the population is used.
    progress : callable
        Called with the number of steps done and their total.

    Returns
    -------
    population : Population
        On the channels that all members have, with its leave-one-subject-out scores.
    notices : list of str
        What was left out, and why.

    Raises
    ------
    InputError
        If too few subjects are usable, if they share no channel, or if their classes differ.
    """
    notices: list[str] = []
    candidates: list[_Candidate] = []
    n_steps = 2 * len(subjects)
    with threadpool_limits(1):
        for n_done, subject in enumerate(subjects):
            progress(n_done, n_steps)
            try:
                candidates.append(_candidate(subject, config, candidates, notices))
            except InputError as error:
                notices.append(subject_not_pooled(subject.name, str(error)))

        all_simulated = all(candidate.simulated for candidate in candidates)
        kept = []
        for candidate in candidates:
            if candidate.simulated and not all_simulated:
                notices.append(simulated_subject_not_pooled(candidate.subject.name))
            else:
                kept.append(candidate)
        try:
            population = assemble_population(
                [(each.member, each.channels) for each in kept], credit
            )
        except InputError as error:
            raise InputError("\n".join([str(error), *notices[:_MAX_NOTICES_IN_ERROR]])) from error

        def read_members_again() -> Iterator[tuple[str, list[Recording]]]:
            for n_done, candidate in enumerate(kept, start=len(subjects)):
                progress(n_done, n_steps)
                recordings, _ = candidate.subject.read(config)
                yield candidate.subject.name, _runs_with_trials(recordings)

        held_out_scores = leave_one_person_out(population, read_members_again(), config)
    return replace(population, tried=(held_out_scores,), simulated=all_simulated), notices
