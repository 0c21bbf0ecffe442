import os
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info

from leakcore import SettingError, _parallel, _pools
from leakcore._parallel import chunks, parallel_map, workers
from leakcore._pools import WorkerError
from leakcore.detection import LikelihoodDetector, _study
from leakcore.localization import Bayes, Setting, run_trial
from leakcore.planning import sweep
from leakcore.scenarios import _simulate


@pytest.fixture
def eager(monkeypatch):
    """Even the smallest job goes to the workers, in many chunks."""
    monkeypatch.setattr(_parallel, "_WORTH_WORKERS_S", 0)
    monkeypatch.setattr(_simulate, "_CHUNK_EFFORT", 0)


def process_ids(count=4, **options):
    return set(parallel_map(lambda item, progress: os.getpid(), range(count), **options))


def simulated(study, **options):
    simulation = study.simulate(study.design.anywhere(study.network, 600, np.random.default_rng(1)), **options)
    return np.column_stack([simulation.readings.values, simulation.leak_flow_m3s])


def trial(study):
    return run_trial(study, {"bayes": Bayes(Setting(study.model(), study.design))}, 25)


@given(st.lists(st.floats(1, 50), max_size=60), st.floats(1, 200))
def test_chunks_hold_every_item_once_and_stay_near_their_cost(costs, most):
    parts = [costs[chunk] for chunk in chunks(costs, most)]
    assert [cost for part in parts for cost in part] == costs
    assert all(part and sum(part[:-1]) <= most * 1.001 for part in parts)


def test_only_a_job_that_repays_workers_leaves_this_process(monkeypatch):
    with workers(2):
        assert process_ids() == process_ids(seconds=1) == process_ids(1, seconds=100) == {os.getpid()}
        assert os.getpid() not in process_ids(seconds=100)
        monkeypatch.setattr(_parallel, "_WORTH_WORKERS_S", 0.1)
        slow = parallel_map(lambda item, progress: time.sleep(0.05) or os.getpid(), range(5))
    assert slow[0] == os.getpid() not in slow[1:]


def test_the_environment_chooses_for_every_thread_and_a_block_overrides_it(eager, monkeypatch):
    monkeypatch.setenv("LEAKCORE_WORKERS", "2")
    with ThreadPoolExecutor(2) as threads:
        assert all(os.getpid() not in ids for ids in threads.map(process_ids, [4, 4]))
    with workers(1):
        assert process_ids() == {os.getpid()}


def test_a_worker_has_one_thread_and_no_workers_of_its_own(eager):
    def look(item, progress):
        inner = parallel_map(lambda item, progress: os.getpid(), range(3), seconds=100)
        return set(inner) == {os.getpid()}, {library["num_threads"] for library in threadpool_info()}

    with workers(2):
        assert parallel_map(look, range(2)) == [(True, {1})] * 2


def test_local_workers_give_the_serial_results(eager, study):
    results = []
    for count in (1, 2):
        with workers(count):
            results.append((simulated(study), trial(study), sweep(study.network, [2, 3], [0.5])))
    np.testing.assert_array_equal(results[0][0], results[1][0])
    for serial, parallel in zip(results[0][1:], results[1][1:], strict=True):
        pd.testing.assert_frame_equal(serial, parallel, check_exact=True)


def test_a_large_networks_scores_are_the_same_on_workers(eager, study, monkeypatch):
    def scores():
        return _study.Study(study.network, study.sensors, cases=24).evaluate(LikelihoodDetector()).leaky

    shared, results = scores(), []
    monkeypatch.setattr(_study, "_SHARED_OUT_JUNCTIONS", 0)
    for count in (1, 2):
        with workers(count):
            results.append(scores())
    np.testing.assert_array_equal(*results)
    np.testing.assert_allclose(results[0], shared, rtol=0.01)


def test_an_exception_from_progress_drops_the_pending_items(eager, tmp_path):
    def cancel(done):
        if done:
            raise KeyboardInterrupt

    with workers(2):
        with pytest.raises(KeyboardInterrupt):
            parallel_map(lambda item, progress: (tmp_path / str(item)).touch(), range(50), cancel)
        process_ids()  # queues behind whatever was left
    assert 1 <= len(list(tmp_path.iterdir())) <= 2


def test_a_workers_error_arrives_as_itself_and_a_crash_costs_one_job(eager):
    def refuse(item, progress):
        raise SettingError("No good.")

    with workers(2):
        with pytest.raises(SettingError, match="No good"):
            parallel_map(refuse, range(3))
        with pytest.raises(WorkerError, match="ended early"):
            parallel_map(lambda item, progress: os._exit(1), range(3))
        assert parallel_map(lambda item, progress: -item, range(9)) == [-item for item in range(9)]


def test_a_worker_that_ends_between_jobs_costs_no_job(eager):
    with workers(2):
        process_ids()
        first, second = map(psutil.Process, _pools._local[2]._executor._processes)
        first.kill()
        deadline = time.monotonic() + 30
        while second.is_running() and time.monotonic() < deadline:  # loky stops the others once it has noticed
            time.sleep(0.01)
        assert os.getpid() not in process_ids()


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from leakcore._parallel import parallel_map, workers\n"
        "with workers(2):\n"
        "    print(parallel_map(lambda item, progress: item * 2, range(3), seconds=100))\n"
    )
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=60, check=True)
    assert run.stdout.strip() == "[0, 2, 4]"


@pytest.mark.parametrize("count", ["0", "many", "-1", "1000"])
def test_a_bad_number_of_workers_is_refused(count, monkeypatch, leakcore_cli):
    assert leakcore_cli("dashboard", "--workers", count).exit_code == 2
    monkeypatch.setenv("LEAKCORE_WORKERS", count)
    with pytest.raises(SettingError, match=count):
        process_ids()


def test_a_scheduler_without_dask_says_what_to_install(monkeypatch, leakcore_cli):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = leakcore_cli("dashboard", "--scheduler", "anything")
    assert result.exit_code == 2
    assert "leakcore[cluster]" in result.stderr


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch, leakcore_cli):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_pools, "_CONNECT_S", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        result = leakcore_cli("dashboard", "--scheduler", address)
    assert result.exit_code == 2
    assert f"No Dask scheduler answers at '{address}'" in result.stderr


@pytest.fixture
def idle_cluster():
    distributed = pytest.importorskip("distributed")
    private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp", **private) as cluster:
        yield cluster


def test_a_scheduler_that_falls_silent_ends_the_job(eager, idle_cluster, monkeypatch):
    woken = threading.Event()

    def freeze(done):
        monkeypatch.setattr(_pools, "_CONNECT_S", 0.2)
        idle_cluster.loop.add_callback(woken.wait, 5)

    monkeypatch.setattr(_pools, "_NO_WORKER_S", 3)
    try:
        with workers(scheduler=idle_cluster.scheduler_address), pytest.raises(WorkerError, match="no longer answers"):
            process_ids(progress=freeze)
    finally:
        woken.set()


def test_a_lost_scheduler_is_not_blamed_on_versions(idle_cluster):
    with _pools.cluster_pool(idle_cluster.scheduler_address) as pool:
        future = pool.submit(abs, 1)
        for stream in list(idle_cluster.scheduler.client_comms.values()):
            idle_cluster.loop.add_callback(stream.abort)
        with pytest.raises(WorkerError, match="no longer answers"):
            pool.result(future)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address and its two workers, each process in a folder of its own."""
    distributed = pytest.importorskip("distributed")
    processes = []

    def start(*arguments):
        (folder := tmp_path / str(len(processes))).mkdir()
        command = [sys.executable, "-m", "dask", *arguments, "--host=127.0.0.1", "--no-dashboard"]
        command.append("--dashboard-address=127.0.0.1:0")
        processes.append(psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

    try:
        found = f"--scheduler-file={tmp_path / 'scheduler.json'}"
        start("scheduler", "--port=0", found)
        for _ in range(2):
            start("worker", found, "--nthreads=1", "--no-nanny", "--local-directory=.")
        with distributed.Client(scheduler_file=str(tmp_path / "scheduler.json"), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        yield address, processes[1:]
    finally:
        for process in processes:
            kill(process)


def kill(process):
    if process.poll() is None:
        for child in process.children(recursive=True):  # on Windows, a virtual environment's Python is a launcher
            child.kill()
        process.kill()
    process.wait()


def test_a_dask_cluster_gives_the_serial_results_even_when_a_worker_is_stopped(
    eager, study, cluster, monkeypatch, leakcore_cli
):
    (address, (first, second)), stopped_at = cluster, []

    def stop_one(done):
        if done > 0.2 and not stopped_at:
            stopped_at.append(done)
            kill(first)

    serial, serial_trial = simulated(study), trial(study)
    with workers(scheduler=address):
        ids = process_ids(12)
        assert len(ids) == 2
        assert os.getpid() not in ids
        np.testing.assert_array_equal(simulated(study), serial)
        pd.testing.assert_frame_equal(trial(study), serial_trial, check_exact=True)
        np.testing.assert_array_equal(simulated(study, progress=stop_one), serial)
    assert stopped_at[0] < 0.8

    seen = []
    monkeypatch.setattr("leakcore.ui.shell.serve", lambda *address, browser: seen.append(process_ids()))
    leakcore_cli("dashboard", "--scheduler", address)
    assert len(seen[0]) == 1
    assert seen[0] < ids
    assert process_ids() == {os.getpid()}

    kill(second)
    monkeypatch.setattr(_pools, "_NO_WORKER_S", 0.3)
    with workers(scheduler=address), pytest.raises(WorkerError, match="has no workers"):
        process_ids()
