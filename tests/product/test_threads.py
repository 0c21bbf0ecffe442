import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

from leakcore import Sensor, SettingError, _parallel, _pools, sample_network
from leakcore._parallel import one_thread, parallel_map, side_by_side, workers
from leakcore.detection import Study
from leakcore.telemetry import scada_sensors


@pytest.mark.parametrize("count", [1, 2])
def test_the_second_of_two_tasks_has_its_own_thread_only_with_a_core_for_it(count):
    with workers(count):
        first, second = side_by_side(threading.get_ident, threading.get_ident)
        with pytest.raises(SettingError, match="second"):
            side_by_side(int, lambda: _refuse("second"))
    assert first == threading.get_ident()
    assert (second != first) == (count == 2)


def _refuse(text):
    raise SettingError(text)


def test_a_short_job_on_threads_stays_in_this_process_and_can_be_cancelled():
    begun = []

    def work(item, progress):
        begun.append((os.getpid(), threading.get_ident()))

    with workers(2), pytest.raises(SettingError, match="cancelled"):
        parallel_map(work, range(50), lambda done: _refuse("cancelled"), threads=True)
    assert 0 < len(begun) <= 2
    assert all(process == os.getpid() and thread != threading.get_ident() for process, thread in begun)


def test_threads_give_a_large_networks_serial_readings_and_fit(monkeypatch):
    network, results, pools = sample_network("ky10"), [], []
    sensors = [*(Sensor.at("pressure", site) for site in network.junction_ids[::100]), *scada_sensors(network)]
    monkeypatch.setattr(_parallel, "thread_pool", lambda count: pools.append(count) or _pools.thread_pool(count))
    for count in (1, 2):
        with workers(count):
            study = Study(network, sensors)
            corrections, readings = study.model().measurement.setup.corrections, study.brief_training().normal
            results.append(np.concatenate([readings.values.ravel(), corrections.resistance, corrections.demand]))
        assert set(pools) == ({1, 2} if count == 2 else set())
    np.testing.assert_array_equal(*results)


def test_blas_has_one_thread_for_as_long_as_any_thread_asks():
    blas = ThreadpoolController().select(internal_api="openblas")
    if {library["threading_layer"] for library in blas.info()} != {"pthreads"}:
        pytest.skip("needs a BLAS whose limit is the whole process's")

    def after(thread, step):
        thread.submit(step).result()
        return {library["num_threads"] for library in blas.info()}

    def set_limit(count):
        (thread := threading.Thread(target=lambda: blas.limit(limits=count))).start()
        thread.join()

    before, enter, leave = blas.info()[0]["num_threads"], one_thread.__enter__, one_thread.__exit__
    set_limit(2)
    try:
        with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
            in_turn = [after(first, enter), after(first, leave), after(second, enter), after(second, leave)]
            overlapping = [after(first, enter), after(second, enter), after(first, leave), after(second, leave)]
    finally:
        set_limit(before)
    assert in_turn == [{1}, {2}, {1}, {2}]
    assert overlapping == [{1}, {1}, {1}, {2}]


def test_jobs_and_main_functions_keep_blas_to_one_thread_whatever_the_environment_asks():
    script = """
from threadpoolctl import threadpool_info
from leakcore import Scenario, diagnose, plan_sensors, sample_network, simulate
from leakcore.ui.shell._jobs import _Job

def note(done=0.0):
    print(max(each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"))

def work(progress):
    import scipy.linalg
    note()

_Job(None, work).finished.wait()
network = sample_network("Village")
diagnose(network, simulate(network, plan_sensors(network, 3).sensors, [Scenario(readings=2)]).readings, progress=note)
"""
    environment = os.environ | {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    run = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True)
    assert len(counts := run.stdout.split()) > 1
    assert set(counts) == {"1"}
