"""One ordered map, run in this process, on the local cores or on a Dask cluster."""

import math
import multiprocessing
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, ContextDecorator, ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from leakcore import __version__
from leakcore._errors import SettingError
from leakcore._pools import MOST_WORKERS, Pool, WorkerError, cluster_pool, core_count, local_pool, thread_pool
from leakcore._types import Progress, no_progress, part_of

Item = TypeVar("Item")
Result = TypeVar("Result")

WORKERS_VARIABLE, SCHEDULER_VARIABLE = "LEAKCORE_WORKERS", "LEAKCORE_SCHEDULER"

# A worker takes a second or two to start and to import its libraries, so shorter jobs would gain nothing.
_WORTH_WORKERS_S = 6.0
_MOST_THREADS = 4  # more would mostly wait for their turn in Python
_REFRESH_S = 0.2


@dataclass(frozen=True)
class _Choice:
    count: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.count is not None and not (isinstance(self.count, int) and 1 <= self.count <= MOST_WORKERS):
            raise SettingError(f"The number of workers must be from 1 to {MOST_WORKERS}, not {self.count}.")


_chosen: ContextVar[_Choice | None] = ContextVar("workers", default=None)


@contextmanager
def workers(count: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Run this thread's long jobs on `count` local cores (by default all), or on the Dask cluster at `scheduler`.

    The results are the same whatever is chosen. Outside the block, LEAKCORE_WORKERS and LEAKCORE_SCHEDULER decide.
    """
    token = _chosen.set(_Choice(count, scheduler))
    try:
        yield
    finally:
        _chosen.reset(token)


def _choice() -> _Choice:
    if chosen := _chosen.get():
        return chosen
    count = os.environ.get(WORKERS_VARIABLE, "").strip()
    if count and not count.isdecimal():
        raise SettingError(f"{WORKERS_VARIABLE} must be a whole number, not '{count}'.")
    return _Choice(int(count) if count else None, os.environ.get(SCHEDULER_VARIABLE, "").strip() or None)


def parallel_map(
    function: Callable[[Item, Progress], Result],
    items: Sequence[Item],
    progress: Progress = no_progress,
    *,
    seconds: float | None = None,
    threads: bool = False,
) -> list[Result]:
    """`function(item, progress)` for each item, in order. No result may depend on which items came before it.

    `seconds` is a rough guess at the whole job on one core. Items run here until that guess, or their own pace, says
    that the rest would repay workers. An exception from `progress` drops the items that have not begun.

    `threads` says that the items spend most of their time outside Python, so that threads can share a short job.
    """
    choice, total = _choice(), len(items)
    if total <= 1:
        return [function(item, progress) for item in items]
    if threads and (seconds or 0.0) < _WORTH_WORKERS_S and (count := _cores(choice)) > 1:
        with one_thread, thread_pool(min(count, _MOST_THREADS)) as pool:
            return _gather(pool, _Task(function), items, progress)
    results: list[Result] = []
    started, left_s = time.perf_counter(), seconds or 0.0
    while (done := len(results)) < total:
        if left_s >= _WORTH_WORKERS_S and total - done > 1 and (opening := _pool(choice)):
            with opening as pool:
                return results + _gather(pool, _Task(function), items[done:], part_of(progress, done / total, 1))
        with _alone():
            results.append(function(items[done], part_of(progress, done / total, (done + 1) / total)))
        progress(len(results) / total)
        left_s = (time.perf_counter() - started) * (total / len(results) - 1)
    return results


def side_by_side(first: Callable[[], Item], second: Callable[[], Result]) -> tuple[Item, Result]:
    """For two short tasks that spend most of their time outside Python. The first always runs on this thread."""

    def run_second(_: None) -> Result:
        with _alone():
            return second()

    with one_thread:
        if _cores(_choice()) == 1:
            return first(), second()
        with thread_pool(1) as pool:
            later = pool.submit(run_second, None)
            return first(), pool.result(later)


def chunks(costs: Sequence[float], most: float) -> list[slice]:
    """Runs of neighbouring items, of about equal cost and about `most` at most. Workers have no say in them."""
    total = sum(costs)
    count, starts, spent = math.ceil(total / most), [0], 0.0
    for index, cost in enumerate(costs):
        if index and spent >= total * len(starts) / count:
            starts.append(index)
        spent += cost
    return list(map(slice, starts, [*starts[1:], len(costs)])) if costs else []


def _cores(choice: _Choice) -> int:
    return choice.count or core_count()


def _pool(choice: _Choice) -> AbstractContextManager[Pool] | None:
    if choice.scheduler:
        return cluster_pool(choice.scheduler)
    count = _cores(choice)
    return local_pool(count) if count > 1 and not multiprocessing.current_process().daemon else None


class _OneThread(ContextDecorator):
    """On several threads BLAS rounds differently, and is slower: NumPy's and SciPy's threads fight for the cores.

    Some limits are the whole process's (OpenBLAS, and OpenMP on Windows), so the first user sets those and the last
    lifts them. Others are each thread's own (MKL, and OpenMP elsewhere), so every user sets its own as well.
    """

    def __init__(self) -> None:
        self._lock, self._shared = threading.Lock(), ExitStack()
        self._users: dict[int, list[ExitStack]] = {}

    def __enter__(self) -> None:
        import_module("scipy.linalg")  # it has a BLAS of its own, which a limit misses if it is loaded later
        libraries, own = _libraries(len(sys.modules)), ExitStack()
        with self._lock:
            if not self._users:
                _in_passing_thread(lambda: self._shared.callback(libraries.limit(limits=1).restore_original_limits))
            own.enter_context(libraries.limit(limits=1))
            self._users.setdefault(threading.get_ident(), []).append(own)

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            user = threading.get_ident()
            self._users[user].pop().close()
            if not self._users[user]:
                del self._users[user]
            if not self._users:
                _in_passing_thread(self._shared.close)


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Finding them takes as long as some fifty solves, and only an import brings another."""
    return ThreadpoolController()


def _in_passing_thread(action: Callable[[], object]) -> None:
    """Once a thread has set OpenBLAS's limit, threadpoolctl ignores all others until that one ends."""
    thread = threading.Thread(target=action)
    thread.start()
    thread.join()


one_thread = _OneThread()


@contextmanager
def _alone() -> Iterator[None]:
    """An item starts no workers of its own."""
    with workers(1), one_thread:
        yield


@dataclass(frozen=True)
class _Task:
    function: Callable[[Any, Progress], Any]
    version: str = __version__

    def __call__(self, item: Any) -> tuple[Any, Exception | None]:
        """The function's own error comes back as a value, so that any other is known to be the pool's."""
        if self.version != __version__:
            return None, WorkerError(f"A worker has Leakcore {__version__}, but needs {self.version}.")
        try:
            with _alone():
                return self.function(item, no_progress), None
        except Exception as error:  # noqa: BLE001 - raised again by the caller
            error.add_note(f"In a worker:\n{traceback.format_exc()}")
            return None, error


def _gather(pool: Pool, task: _Task, items: Sequence[Any], progress: Progress) -> list[Any]:
    results: dict[int, Any] = {}
    running: dict[Future[Any], int] = {}
    try:
        while len(results) < len(items):
            # A pool cannot give back all that it was handed, so it gets only what it can start soon.
            sent = len(results) + len(running)
            for index in range(sent, min(len(results) + pool.room(), len(items))):
                running[pool.submit(task, items[index])] = index
            for future in wait(running, _REFRESH_S, FIRST_COMPLETED).done:
                results[running.pop(future)], error = pool.result(future)
                if error:
                    raise error
            progress(len(results) / len(items))
    finally:
        for future in running:
            future.cancel()
    return [results[index] for index in range(len(items))]
