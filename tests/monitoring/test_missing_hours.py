"""Hours that one logger lacks, or that are left out for all sensors."""

from dataclasses import replace

import numpy as np
import pytest
from support.watched import assert_same

from leakcore import Sensor, Uncertainty, calibrate, monitor, read_network, replay, sample_network
from leakcore.estimation import MeasurementModel
from leakcore.monitoring import BlindSpot, Monitor
from leakcore.monitoring._area_use import AreaUse
from leakcore.monitoring._blocks import make_blocks, observe
from leakcore.telemetry import scada_sensors

ROWS_AN_HOUR = 4


@pytest.fixture(scope="module")
def record():
    network = sample_network("Net1")
    sensors = [*(Sensor.at("pressure", node) for node in ("12", "22", "23", "31")), *scada_sensors(network)]
    return network, replay(network, sensors, days=10, uncertainty=Uncertainty().with_exact_model()).readings


def observed(measurement, block):
    return observe(measurement, block, np.zeros(measurement.network.n_junctions), np.ones(len(measurement.areas)))


def blocks_of(measurement, readings):
    return make_blocks(measurement, readings, np.ones(len(readings), dtype=bool), range(10**6))


def test_an_areas_use_does_not_jump_when_hours_are_left_out(record):
    network, readings = record
    measurement = MeasurementModel(network, readings.sensors)
    normal, first = np.ones(len(readings), dtype=bool), np.arange(0, len(readings), 6 * ROWS_AN_HOUR)
    use = AreaUse(measurement, readings, normal, first, 3600 / ROWS_AN_HOUR)
    for at, block in enumerate(blocks_of(measurement, readings)[1:5], 1):
        hours = block.hours[:2]
        part = replace(block, hours=hours, use_m3s=use.of(at, [hour.state for hour in hours])[0])
        whole, short = observed(measurement, block), observed(measurement, part)
        assert short.residual[-1] == pytest.approx(whole.residual[-1], abs=1e-6)
        assert abs(short.condition.expected[-1] - whole.condition.expected[-1]) > 1e-3


def test_the_error_from_a_loggers_missing_hours_is_allowed_for(record):
    network, readings = record
    measurement, values = MeasurementModel(network, readings.sensors), readings.values.copy()
    values[np.arange(len(values)) // ROWS_AN_HOUR % 6 >= 4, 1] = np.nan
    pairs = zip(blocks_of(measurement, readings), blocks_of(measurement, replace(readings, values=values)), strict=True)
    held = []
    for whole, gappy in ((observed(measurement, block) for block in pair) for pair in pairs):
        assert not whole.gap_error.any()
        assert np.flatnonzero(gappy.gap_error).tolist() == [1]
        held.append(abs(gappy.residual[1] - whole.residual[1]) < 2 * gappy.gap_error[1])
    assert np.mean(held) >= 0.9


def test_hours_with_an_empty_tank_are_said_to_be_unwatched(record):
    network, readings = record
    calibrated, values = calibrate(network, readings), readings.values.copy()
    assert not monitor(network, readings, calibrated=calibrated).warnings
    first, level = 8 * 24 * ROWS_AN_HOUR, [sensor.kind for sensor in readings.sensors].index("level")
    values[first : first + 9 * ROWS_AN_HOUR, level] = network.tank_range_m[0, 0] + np.resize([0, 0.01], 36)
    whole = monitor(network, dry := replace(readings, values=values), calibrated=calibrated)
    (warning,) = whole.warnings
    assert warning.startswith("The level in 2 read empty for 9 hours on ")
    assert whole.blind_spots == (BlindSpot(warning, is_current=True, about="a tank that reads empty"),)
    assert all(watch.method for watch in whole.watched)

    running = Monitor(network, dry.take(slice(first + 7)), calibrated=calibrated)
    for rows in (slice(first + 7, first + 30), slice(first + 30, None)):
        running.take(dry.take(rows))
    assert_same(running.result(), whole)


def test_an_empty_tank_of_weeks_ago_is_still_told_of_but_is_no_warning(record):
    network, sensors = record[0], record[1].sensors
    readings = replay(network, sensors, days=17, uncertainty=Uncertainty().with_exact_model()).readings
    first, level = 8 * 24 * ROWS_AN_HOUR, [sensor.kind for sensor in sensors].index("level")
    readings.values[first : first + 9 * ROWS_AN_HOUR, level] = network.tank_range_m[0, 0] + np.resize([0, 0.01], 36)
    result = monitor(network, readings)
    (spot,) = result.blind_spots
    assert "read empty for 9 hours" in spot.text
    assert (spot.is_current, result.warnings) == (False, ())


def test_a_gauge_that_fails_to_empty_and_recovers_moves_no_water(record):
    network, readings = record
    measurement, values = MeasurementModel(network, readings.sensors), readings.values.copy()
    level, first = [sensor.kind for sensor in readings.sensors].index("level"), 6 * ROWS_AN_HOUR
    values[first - 2 : first + 2, level] = network.tank_range_m[0, 0]
    sound, failed = (blocks_of(measurement, each)[:2] for each in (readings, replace(readings, values=values)))
    for one, other in zip(sound, failed, strict=True):
        gap_m3s = observed(measurement, one).residual[-1] - observed(measurement, other).residual[-1]
        assert abs(gap_m3s) < 0.1 * network.mean_demand_m3s


FIXED_INFLOW = """[JUNCTIONS]
Works 0 -5
Street 0 1
[TANKS]
Tank 30 1 0 3 12 0
[PIPES]
A Works Street 500 150 120
B Street Tank 500 150 120
[TIMES]
Duration 12:00
[OPTIONS]
Units LPS
"""


def test_hours_in_which_the_model_gives_impossible_pressures_tell_nothing(tmp_path):
    (tmp_path / "fixed.inp").write_text(FIXED_INFLOW)
    network = read_network(tmp_path / "fixed.inp")
    sensors = [Sensor.at("pressure", "Street"), *scada_sensors(network)]
    readings = replay(network, sensors, days=1.5, uncertainty=Uncertainty().with_exact_model()).readings
    measurement = MeasurementModel(network, sensors)
    first, *_, last = blocks_of(measurement, readings)
    mixed = replace(first, hours=[*first.hours[:4], *last.hours[:2]])
    filling, overfilling, full = (observed(measurement, block) for block in (first, mixed, last))
    assert np.abs(filling.residual).max() < 0.1
    assert np.isnan([*full.residual, overfilling.residual[-1]]).all()
    slopes = filling.condition.sensitivity.to_outflow
    assert overfilling.condition.sensitivity.to_outflow == pytest.approx(slopes, rel=0.5)
