"""Runs evaluation jobs in parallel, here or on a Dask cluster, and remembers their results."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import joblib

from bci_online.analysis.cohort import Subject
from bci_online.analysis.evaluation.cross_validation import Design, Row, evaluate_job
from bci_online.config.schema import Config
from bci_online.decoding.recipe import Recipe
from bci_online.errors import BciError, missing_extra
from bci_online.storage.files import make_folder, write_anyhow
from bci_online.storage.readers.sidecars import sidecars_of
from bci_online.training.population.members import SHIPPED_FILE
from bci_online.training.thresholds import proposes
from bci_online.version import __version__

Job = tuple[Sequence[Subject], Recipe, Config, Design]


def _key(job: Job) -> str:
    """Changes with anything that could change the result."""
    subjects, recipe, config, design = job
    files = [p for s in subjects for path in s.files for p in (path, *sidecars_of(path))]
    files += [path for path in (SHIPPED_FILE, Path(config.population or "")) if path.is_file()]
    stamps = [(str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns) for path in files]
    parts = (
        __version__,
        [s.name for s in subjects],
        stamps,
        recipe.model_dump(),
        config.model_dump(),
        proposes(config),
        asdict(design),
    )
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


def _numbered(number: int, job: Job) -> tuple[int, Row]:
    return number, evaluate_job(*job)


def _on_cluster(address: str, jobs: dict[int, Job]) -> Iterator[tuple[int, Row]]:
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise missing_extra("--scheduler", "distributed") from error
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BciError(f"No Dask scheduler answers at {address}: {error}") from error
    with client:
        futures = [client.submit(_numbered, *item, pure=False) for item in jobs.items()]
        yield from (future.result() for future in as_completed(futures, loop=client.loop))


def run_jobs(
    jobs: Sequence[Job],
    cache: Path | None,
    progress: Callable[[int, int], None],
    *,
    n_jobs: int = -1,
    scheduler: str | None = None,
) -> list[Row]:
    """Each job's result, in order. Finished ones are kept in ``cache`` as JSON as they come."""
    paths = [make_folder(cache) / f"{_key(job)}.json" for job in jobs] if cache else []
    results = {n: json.loads(path.read_bytes()) for n, path in enumerate(paths) if path.is_file()}
    waiting = {n: job for n, job in enumerate(jobs) if n not in results}
    progress(len(results), len(jobs))
    if scheduler:
        finished = _on_cluster(scheduler, waiting)
    else:
        workers = max(1, min(joblib.effective_n_jobs(n_jobs), len(waiting)))
        parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)
        finished = parallel(joblib.delayed(_numbered)(*item) for item in waiting.items())
    for number, result in finished:
        results[number] = result
        if paths:
            write_anyhow(paths[number], json.dumps(result).encode())
        progress(len(results), len(jobs))
    return [results[number] for number in range(len(jobs))]
