"""Builds a population from a study's folders."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from bci_online.analysis.cohort import Subject
from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.storage.recording import Recording
from bci_online.training.population.members import Member, Population
from bci_online.training.population.pooling import assemble, member_of, try_out


def _runs(subject: Subject, config: Config, notices: list[str]) -> list[Recording]:
    """Those with trials. A rehearsal with the simulator is no part of a real person."""
    read, problems = subject.read(config)
    notices += [f"Left out: {problem}" for problem in problems]
    cued = [run for run in read if run.cue_events]
    return [run for run in cued if not run.info.simulated] or cued


def pool(
    subjects: Sequence[Subject], config: Config, credit: str, progress: Callable[[int, int], None]
) -> tuple[Population, list[str]]:
    """The population, tried on each of its members; and notices."""
    notices: list[str] = []
    found: list[tuple[Subject, bool, Member, tuple[str, ...]]] = []
    with threadpool_limits(1):
        for done, subject in enumerate(subjects):
            progress(done, 2 * len(subjects))
            try:
                if not (runs := _runs(subject, config, notices)):
                    raise InputError("no recording has trials.")
                member, channels, said = member_of(subject.name, runs, config)
                for _, _, other, _ in found:
                    if set(other.digests) & set(member.digests):
                        raise InputError(f"a recording is a duplicate of one of {other.name}.")
            except InputError as error:
                notices.append(f"Left out {subject.name}: {error}")
                continue
            notices += [f"{subject.name}: {text}" for text in said]
            found.append((subject, runs[0].info.simulated, member, channels))
        simulated = all(entry[1] for entry in found)
        notices += [f"Left out {s.name}: simulated." for s, fake, *_ in found if fake != simulated]
        found = [entry for entry in found if entry[1] == simulated]
        try:
            population = assemble([entry[2:] for entry in found], credit)
        except InputError as error:
            raise InputError("\n".join([str(error), *notices[:5]])) from error

        def members() -> Iterator[tuple[str, list[Recording]]]:
            for done, (subject, *_) in enumerate(found):
                progress(len(subjects) + done, 2 * len(subjects))
                yield subject.name, _runs(subject, config, [])

        tried = try_out(population, members(), config)
    return replace(population, tried=(tried,), simulated=simulated), notices
