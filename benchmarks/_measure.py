"""What the benchmarks share: their data, clocks, a memory gauge and a table."""

import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import psutil

from leakcore.hydraulics import Simulator, routine
from leakcore.network import Network, read_network

Clock = Callable[[], float]


def data_folder() -> Path:
    folder = Path(os.environ.get("LEAKCORE_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
    if not folder.is_dir():
        raise SystemExit("The public test data is absent: set LEAKCORE_DATA to its folder.")
    return folder


def public_network(name: str) -> Network:
    """A public network by name, such as "c-town"."""
    return read_network(data_folder() / "networks" / f"{name}.inp")


def best_of(task: Callable[[], object], repeats: int = 5, clock: Clock = time.perf_counter) -> float:
    """The shortest of several runs, in seconds."""
    return best_of_each({"": task}, repeats, clock)[""]


def best_of_each(
    tasks: Mapping[str, Callable[[], object]], repeats: int = 5, clock: Clock = time.perf_counter
) -> dict[str, float]:
    """As `best_of`, with the tasks taking turns so that other load on the machine falls on all alike."""
    best = dict.fromkeys(tasks, float("inf"))
    for _ in range(repeats):
        for name, task in tasks.items():
            started = clock()
            task()
            best[name] = min(best[name], clock() - started)
    return best


def peak_memory(function: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
    """Call a module-level function in a fresh process. Returns its result and that process's peak resident bytes."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_call_and_weigh, function, arguments).result()


def _call_and_weigh(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, int]:
    return function(*arguments), own_peak_memory()


def own_peak_memory() -> int:
    """This process's peak resident bytes so far."""
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    if sys.platform == "linux":  # where getrusage would count the parent's peak too
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, each row as soon as it is ready."""
    print("|", " | ".join(header), "|")
    print("|", " | ".join("---" for _ in header), "|")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)


def print_waits(seconds: Mapping[str, float], peak_bytes: int) -> None:
    """Times as ratios to a yardstick of the same run, one bare solve of L-Town, so that machines can be compared."""
    network = public_network("l-town")
    with Simulator(network) as simulator:
        moments = routine(network).operations[:100]
        yardstick = best_of(lambda: list(map(simulator.snapshot, moments))) / len(moments)
    rows = ((name, f"{wait:.2f}", f"{wait / yardstick:,.0f}") for name, wait in seconds.items())
    print_table(["Step", "Seconds", "L-Town snapshots"], rows)
    print(f"\nOne snapshot: {yardstick * 1000:.2f} ms. Peak memory: {peak_bytes / 1e9:.2f} GB.")
