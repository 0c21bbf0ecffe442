"""C-Town's zones at k = 10, from the file, each method in a fresh process. Imports count."""

import subprocess
import sys
import time

from benchmarks._measure import own_peak_memory, print_waits, public_network

METHODS = ("pca", "autoencoder")


def plan(method: str) -> None:
    from leakcore import plan_sensors

    plan_sensors(public_network("c-town"), 10, method=method)
    print(own_peak_memory())


def main() -> None:
    seconds, peaks = {}, []
    for method in METHODS:
        started = time.perf_counter()
        peaks.append(int(subprocess.check_output([sys.executable, "-m", "benchmarks.zones", method])))
        seconds[f"C-Town zones, {method}"] = time.perf_counter() - started
    print_waits(seconds, max(peaks))


if __name__ == "__main__":
    if sys.argv[1:]:
        plan(sys.argv[1])
    else:
        main()
