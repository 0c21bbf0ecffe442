"""Faults of sensors and changes to the network that would pass for a leak."""

from dataclasses import replace

import numpy as np
import pytest
from support.watched import DAY, assert_same

from leakcore import Leak, Sensor, calibrate, monitor, plan_sensors, replay
from leakcore.monitoring import Monitor
from leakcore.scenarios import _replay
from leakcore.telemetry import scada_sensors

BURST = Leak(pipe="P120", flow_m3s=0.004, start_s=int(11.3 * DAY))
FAULT_ROW, DAYS = 8 * 24 + 4, 14


@pytest.fixture(scope="module")
def record(town):
    sensors = list(dict.fromkeys([*plan_sensors(town, 15).sensors, *scada_sensors(town)]))
    readings = replay(town, sensors, [BURST], days=DAYS, step_s=3600, seed=2).readings
    return readings, calibrate(town, readings)


def spoilt(readings, tag, change, rows=slice(FAULT_ROW, None)):
    values, column = readings.values.copy(), [sensor.tag for sensor in readings.sensors].index(tag)
    values[rows, column] = change(values[rows, column])
    return replace(readings, values=values)


@pytest.mark.parametrize(
    ("tag", "change", "kind"),
    [
        ("F_Pump", lambda flows: 1.1 * flows, "drifting"),
        ("F_Pump", lambda flows: 1.7 * flows, "drifting"),
        ("L_Tank", lambda levels: levels + 10, "out of range"),
        ("S_Pump", np.zeros_like, "contradicted"),
        ("S_Pump", np.ones_like, "contradicted"),
    ],
)
def test_a_faulty_signal_is_named_and_hides_no_burst(town, record, tag, change, kind):
    readings, calibrated = spoilt(record[0], tag, change), record[1]
    whole = monitor(town, readings, calibrated=calibrated)
    (event,) = whole.events
    assert BURST.pipe in event.search_area
    assert not event.note
    assert {(fault.tag, fault.kind) for fault in whole.sensor_faults} == {(tag, kind)}

    running = Monitor(town, readings.take(slice(FAULT_ROW + 1)), calibrated=calibrated)
    for first in range(FAULT_ROW + 1, len(readings), 17):
        running.take(readings.take(slice(first, first + 17)))
    assert_same(running.result(), whole)


def test_a_level_above_the_roof_for_an_hour_moves_no_water(town, record):
    readings = spoilt(record[0], "L_Tank", lambda levels: levels + 50, slice(FAULT_ROW, FAULT_ROW + 2))
    result = monitor(town, readings, calibrated=record[1])
    assert (len(result.events), result.withdrawn, result.sensor_faults) == (1, (), ())


def test_a_pump_that_is_known_to_run_with_no_flow_is_not_called_faulty(town, record):
    readings = spoilt(record[0], "S_Pump", np.ones_like, slice(None))
    assert not calibrate(town, readings).sensor_faults


def with_a_pipe_shut(town, readings, monkeypatch, leaks):
    monkeypatch.setattr(_replay, "loop_pipes", lambda *_: np.array([town.link_index["P98"]]))
    values = replay(town, readings.sensors, leaks, days=DAYS, step_s=3600, seed=2).readings.values
    values[:FAULT_ROW] = readings.values[:FAULT_ROW]
    values[FAULT_ROW - 1 : FAULT_ROW + 5] = np.nan  # the two runs' tanks differ
    return replace(readings, values=values)


def test_a_valve_that_is_shut_sends_no_crew_and_is_named(town, record, monkeypatch):
    result = monitor(town, with_a_pipe_shut(town, record[0], monkeypatch, [BURST]), calibrated=record[1])
    (event,), (warning,) = result.events, result.open_warnings
    assert BURST.pipe in event.search_area
    assert "valve that was shut or opened near pipe P98 " in warning.note


def test_a_burst_that_begins_as_a_valve_is_shut_is_still_raised(town, record, monkeypatch):
    burst = replace(BURST, start_s=FAULT_ROW * 3600)
    result = monitor(town, with_a_pipe_shut(town, record[0], monkeypatch, [burst]), calibrated=record[1])
    assert any(burst.pipe in event.latest_search_area for event in result.events)


def test_an_event_that_one_meter_alone_shows_says_so(village):
    loggers = [Sensor.at("pressure", node) for node in ("J3", "J20", "J6", "J9", "J14", "J17", "J23")]
    readings = replay(village, [*loggers, *scada_sensors(village)], days=11, step_s=3600).readings
    meter = next(sensor.tag for sensor in readings.sensors if sensor.kind == "flow")
    (event,) = monitor(village, spoilt(readings, meter, lambda flows: flows + 0.002)).events
    assert f"rests on {meter} alone" in event.note
