"""Where parallel work runs: threads or processes on this machine, or the workers of a Dask cluster."""

import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol

from leakcore._errors import LeakcoreError

MOST_WORKERS = 60  # Windows can wait on few more processes than this

_IDLE_S = 300  # after which a local worker ends, and gives its memory back
_CONNECT_S = 10
_NO_WORKER_S = 60
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class WorkerError(LeakcoreError):
    """Parallel work could not be done, through no fault of the work."""


class Pool(Protocol):
    def room(self) -> int:
        """How many items to have under way."""
        ...

    def submit(self, function: Callable[[Any], Any], item: Any) -> Future[Any]: ...

    def result(self, future: Future[Any]) -> Any: ...


def core_count() -> int:
    """Those that this process may use, which in a container can be fewer than the machine's."""
    from joblib import cpu_count

    return min(int(cpu_count()), MOST_WORKERS)


class _OnThisMachine:
    def __init__(self, executor: Executor, count: int) -> None:
        self._executor, self._count = executor, count

    def room(self) -> int:
        return self._count

    def submit(self, function: Callable[[Any], Any], item: Any) -> Future[Any]:
        return self._executor.submit(function, item)

    def result(self, future: Future[Any]) -> Any:
        return future.result()


@contextmanager
def thread_pool(count: int) -> Iterator[Pool]:
    with ThreadPoolExecutor(count) as executor:
        yield _OnThisMachine(executor, count)


class _Local(_OnThisMachine):
    """Loky's processes start afresh on every system, and do not run the caller's script again."""

    def __init__(self, count: int) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        # With psutil installed, loky replaces a worker that has grown, and warns of it. No work is lost.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
        super().__init__(ProcessPoolExecutor(count, timeout=_IDLE_S, env=dict.fromkeys(_THREAD_VARIABLES, "1")), count)

    def works(self) -> bool:
        """Loky gives up for good when any worker dies, as an idle one does on Ctrl+C."""
        try:
            self._executor.submit(int)
        except BrokenExecutor:
            return False
        return True


# Jobs share one set of processes, which stay warm between them.
_local: dict[int, _Local] = {}
_local_lock = threading.Lock()


@contextmanager
def local_pool(count: int) -> Iterator[Pool]:
    with _local_lock:
        if count not in _local or not _local[count].works():
            _local[count] = _Local(count)
        pool = _local[count]
    try:
        yield pool
    except BrokenExecutor as error:
        raise WorkerError("A worker process ended early, perhaps for lack of memory. Try fewer workers.") from error


class _Cluster:
    """The scheduler hands the items of a lost worker to the others."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)
        self._worker_seen = time.monotonic()

    def room(self) -> int:
        try:
            # The client's own timeout is only for connecting: a frozen scheduler would be waited for without end.
            threads = sum(self._client.nthreads(callback_timeout=_CONNECT_S).values())
        except (OSError, RuntimeError, AttributeError) as error:  # the last from a client that has closed itself
            raise self._lost() from error
        if threads:
            self._worker_seen = time.monotonic()
        elif time.monotonic() - self._worker_seen > _NO_WORKER_S:
            raise WorkerError(f"The Dask scheduler at {self._address} has no workers. Start one with `dask worker`.")
        return max(2 * threads, 1)

    def submit(self, function: Callable[[Any], Any], item: Any) -> Future[Any]:
        import cloudpickle

        # As bytes, or Dask would walk through the whole network in search of its own objects.
        future: Future[Any] = self._executor.submit(_open_and_call, cloudpickle.dumps((function, item)))
        return future

    def result(self, future: Future[Any]) -> Any:
        try:
            return future.result()
        except CancelledError as error:  # a client cancels all its work when the connection breaks
            raise self._lost() from error
        except Exception as error:
            raise WorkerError(
                f"The Dask cluster at {self._address} could not do the work ({type(error).__name__}: {error}). "
                "The scheduler and each worker need the same Leakcore and Python as this machine."
            ) from error

    def _lost(self) -> WorkerError:
        return WorkerError(f"The Dask scheduler at {self._address} no longer answers.")


def _open_and_call(parcel: bytes) -> Any:
    function, item = pickle.loads(parcel)
    return function(item)


@contextmanager
def cluster_pool(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise WorkerError('A scheduler needs Dask. Install it with: pip install "leakcore[cluster]"') from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, ImportError) as error:
        raise WorkerError(
            f"No Dask scheduler answers at '{address}'. Give the address that `dask scheduler` prints, "
            "such as tcp://192.168.1.20:8786."
        ) from error
    try:
        yield _Cluster(client, address)
    finally:
        client.close()
