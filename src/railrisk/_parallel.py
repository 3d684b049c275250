"""The one way to run independent tasks, on one core or many."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

from railrisk._errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

# Called with a label, the tasks done and their total. The command line draws its bar from it.
progress_listener: ContextVar[Callable[[str, int, int], None] | None] = ContextVar(
    "progress_listener", default=None
)


def map_tasks(
    work: Callable[[Task], Result],
    tasks: Iterable[Task],
    *,
    jobs: int | None,
    label: str,
    count: int | None = None,
) -> list[Result]:
    """Apply `work` to each task, in order. `jobs=None` uses every core.

    Given their `count`, tasks are made only as they are needed.
    """
    import joblib  # slow to load, and an answer from the cache has no tasks

    if count is None:
        tasks = list(tasks)
        count = len(tasks)
    workers = _workers(jobs, count)
    report = progress_listener.get() or (lambda *_: None)
    report(label, 0, count)
    results = []
    run = joblib.Parallel(n_jobs=workers, return_as="generator")
    for result, raised in run(joblib.delayed(_keeping_warnings)(work, task) for task in tasks):
        for warning in raised:
            warnings.warn(warning, stacklevel=2)
        results.append(result)
        report(label, len(results), count)
    return results


def map_threads(
    work: Callable[[Task], Result], tasks: Sequence[Task], *, jobs: int | None
) -> list[Result]:
    """The same for brief array work that releases the interpreter, where a process is too slow."""
    if (workers := _workers(jobs, len(tasks))) == 1:
        return list(map(work, tasks))
    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(work, tasks))


def _workers(jobs: int | None, tasks: int) -> int:
    import joblib

    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}.")
    return max(1, min(jobs or joblib.cpu_count(), tasks))


def _keeping_warnings(
    work: Callable[[Task], Result], task: Task
) -> tuple[Result, list[Warning | str]]:
    # A warning raised in a worker process would never reach the caller.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return work(task), [record.message for record in caught]
