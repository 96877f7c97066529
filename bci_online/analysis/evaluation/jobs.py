"""Runs evaluation jobs in parallel, on this computer or a Dask cluster, and caches their results.

A job is the cross-validation of one recipe (a named decoding method) on one subject, or on all of
them when subjects are held out. Each result is cached as soon as it arrives, so an interrupted
evaluation resumes where it stopped.
"""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import joblib

from bci_online.analysis.cohort import Subject
from bci_online.analysis.evaluation.cross_validation import Design, Row, evaluate_job
from bci_online.analysis.workers import working_directory_off_import_path
from bci_online.config.schema import Config
from bci_online.decoding.recipe import Recipe
from bci_online.errors import BciError, missing_extra
from bci_online.storage.files import make_folder, replace_or_write_beside
from bci_online.storage.readers.sidecars import sidecars_of
from bci_online.training.population.members import SHIPPED_FILE
from bci_online.training.thresholds import should_propose
from bci_online.version import __version__

Job = tuple[Sequence[Subject], Recipe, Config, Design]
"""The arguments of ``evaluate_job``: whose recordings, which method, settings, and the split."""
_RESULT_FORMAT = 3
"""Goes up when the result of a job gains a key, so that older cached results are not used."""


def _input_files(subjects: Sequence[Subject], config: Config) -> list[Path]:
    """List the recordings, their sidecar files, and the populations that a recipe may use."""
    files = []
    for subject in subjects:
        for recording in subject.files:
            files += [recording, *sidecars_of(recording)]
    populations = [SHIPPED_FILE]
    if config.population:
        populations.append(Path(config.population))
    return files + [path for path in populations if path.is_file()]


def _cache_key(job: Job) -> str:
    """Hash everything that a job's result depends on. A file counts by its size and its date."""
    subjects, recipe, config, design = job
    file_states = [
        (str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns)
        for path in _input_files(subjects, config)
    ]
    inputs = (
        __version__,
        _RESULT_FORMAT,
        [subject.name for subject in subjects],
        file_states,
        recipe.model_dump(),
        config.model_dump(),
        should_propose(config),
        asdict(design),
    )
    return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:32]


def _run_job(index: int, job: Job) -> tuple[int, Row]:
    """Return a job's result with its index, since jobs finish in any order."""
    return index, evaluate_job(*job)


def _run_locally(jobs: dict[int, Job], n_jobs: int) -> Iterator[tuple[int, Row]]:
    n_workers = max(1, min(joblib.effective_n_jobs(n_jobs), len(jobs)))
    parallel = joblib.Parallel(n_workers, return_as="generator_unordered", batch_size=1)
    return parallel(joblib.delayed(_run_job)(index, job) for index, job in jobs.items())


def _run_on_cluster(jobs: dict[int, Job], address: str) -> Iterator[tuple[int, Row]]:
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise missing_extra("--scheduler", "distributed") from error
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BciError(f"No Dask scheduler answers at {address}: {error}") from error
    with client:
        futures = [client.submit(_run_job, index, job, pure=False) for index, job in jobs.items()]
        for future in as_completed(futures, loop=client.loop):
            yield future.result()


def run_jobs(
    jobs: Sequence[Job],
    cache: Path | None,
    progress: Callable[[int, int], None],
    *,
    n_jobs: int = -1,
    scheduler: str | None = None,
) -> list[Row]:
    """Run the jobs whose results are not in the cache yet.

    Parameters
    ----------
    jobs : sequence of Job
        What to cross-validate.
    cache : Path or None
        The folder in which each result is kept as a JSON file, or None to keep nothing.
    progress : callable
        Called with the number of jobs done and their total.
    n_jobs : int
        The most processes to use on this computer; -1 means one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then run the jobs. They must be able to read
        the recordings at the same paths.

    Returns
    -------
    list of dict
        What ``evaluate_job`` returns for each job, in the order of ``jobs``.

    Raises
    ------
    BciError
        If a scheduler is given but does not answer, or Dask is not installed.
    """
    cache_files = []
    if cache is not None:
        cache_files = [make_folder(cache) / f"{_cache_key(job)}.json" for job in jobs]
    results = {
        index: json.loads(path.read_bytes())
        for index, path in enumerate(cache_files)
        if path.is_file()
    }
    pending = {index: job for index, job in enumerate(jobs) if index not in results}
    progress(len(results), len(jobs))
    with working_directory_off_import_path():
        if scheduler:
            finished = _run_on_cluster(pending, scheduler)
        else:
            finished = _run_locally(pending, n_jobs)
        for index, result in finished:
            results[index] = result
            if cache_files:
                replace_or_write_beside(cache_files[index], json.dumps(result).encode())
            progress(len(results), len(jobs))
    return [results[index] for index in range(len(jobs))]
