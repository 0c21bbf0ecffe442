from dataclasses import replace

import numpy as np
import pytest

from leakcore import Leak, Uncertainty, monitor, plan_sensors, replay
from leakcore.commands._monitor import monitoring_as_json
from leakcore.monitoring import Monitor
from leakcore.projects.storage._members import monitoring_bytes, read_monitoring
from leakcore.telemetry import scada_sensors

DAY, ROWS_A_DAY = 86_400, 96


@pytest.fixture(scope="module")
def sensors(town):
    return plan_sensors(town, 12, keep=scada_sensors(town)).sensors


@pytest.fixture(scope="module")
def quiet(town, sensors):
    return Monitor(town, replay(town, sensors, [], days=11, seed=3).readings)


def test_a_burst_of_the_stated_size_is_warned_of_within_a_day_and_a_far_smaller_one_is_not(town, sensors, quiet):
    calibrated, smallest_m3s = quiet._calibration, quiet.result().smallest_bursts_m3s
    warned = {1.0: 0, 0.25: 0}
    for pipe in np.random.default_rng(0).choice(list(smallest_m3s), 4, replace=False).tolist():
        for times in warned:
            burst = Leak(pipe=pipe, flow_m3s=times * smallest_m3s[pipe], start_s=11 * DAY)
            result = monitor(town, replay(town, sensors, [burst], days=12, seed=3).readings, calibrated=calibrated)
            warned[times] += bool(result.events or result.open_warnings)
    assert warned == {1.0: 4, 0.25: 0}


def test_the_stated_sizes_go_by_the_length_of_pipe(town, quiet):
    result = quiet.result()
    smallest_m3s = np.array([result.smallest_bursts_m3s[town.link_ids[pipe]] for pipe in town.pipes])
    for size_m3s, share in ((result.sight.on_half_m3s, 0.5), (result.sight.on_nine_tenths_m3s, 0.9)):
        under, up_to = np.average(
            [smallest_m3s < 0.99 * size_m3s, smallest_m3s < 1.01 * size_m3s], 1, town.length_m[town.pipes]
        )
        assert under < share <= up_to
    assert all(watch.text.endswith(watch.sight.text) for watch in result.watched)
    assert result.blind_spots == ()


def test_noisy_loggers_alone_are_no_all_clear(town, sensors, quiet):
    loggers = [sensor for sensor in sensors if sensor.kind == "pressure"][:4]
    readings = replay(town, loggers, [], days=10, seed=3, uncertainty=Uncertainty(pressure_m=0.5)).readings
    result = monitor(town, readings)
    assert (result.events, result.watched_anything) == ((), True)
    assert (result.sight.on_half_m3s or np.inf) > 3 * quiet.result().sight.on_half_m3s
    assert any("could pass unnoticed" in warning for warning in result.warnings)


def test_nothing_is_claimed_before_a_day_has_been_watched_or_where_the_loggers_are_silent(town, sensors, quiet):
    readings, calibrated = replay(town, sensors, [], days=11, seed=3).readings, quiet._calibration
    early = monitor(town, readings.take(slice(int(7.5 * ROWS_A_DAY))), calibrated=calibrated)
    values = readings.values.copy()
    values[9 * ROWS_A_DAY :, [sensor.kind == "pressure" for sensor in sensors]] = np.nan
    silent = monitor(town, replace(readings, values=values), calibrated=calibrated)
    for result in (early, silent):
        assert {result.sight, *(watch.sight for watch in result.watched)} == {None}


def test_it_is_saved_and_printed(quiet):
    result = quiet.result()
    again = read_monitoring(monitoring_bytes(result))
    assert (again.sight, again.watched) == (result.sight, result.watched)
    assert again.smallest_bursts_m3s == result.smallest_bursts_m3s
    assert monitoring_as_json(result)["sight"]["on_half_lps"] == pytest.approx(1000 * result.sight.on_half_m3s)
