"""Faults of sensors and changes to the network that would pass for a leak."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support.watched import DAY, PartsInMemory, assert_same

from leakcore import Leak, Sensor, calibrate, monitor, plan_sensors, replay
from leakcore.monitoring import Checkpoints, Monitor
from leakcore.network import Corrections, corrected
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
        ("L_Tank", lambda levels: levels + 10 * (np.arange(len(levels)) % 24 < 6), "out of range"),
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
    assert [(fault.tag, fault.kind) for fault in whole.sensor_faults] == [(tag, kind)]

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


def changing_to(network, readings, leaks):
    values = replay(network, readings.sensors, leaks, days=DAYS, step_s=3600, seed=2).readings.values
    values[:FAULT_ROW] = readings.values[:FAULT_ROW]
    values[FAULT_ROW - 1 : FAULT_ROW + 5] = np.nan  # the two runs' tanks differ
    return replace(readings, values=values)


def with_a_pipe_shut(town, readings, monkeypatch, leaks, pipe="P98"):
    monkeypatch.setattr(_replay, "loop_pipes", lambda *_: np.array([town.link_index[pipe]]))
    return changing_to(town, readings, leaks)


def with_a_turn(town, readings, metres, *, of_source=False):
    hourly = np.full(24, metres)
    heads, settings = {town.node_index["Works"]: hourly}, {town.link_index["PRV"]: hourly}
    change = Corrections(source_heads_m=heads) if of_source else Corrections(settings=settings)
    return changing_to(corrected(town, change), readings, [BURST])


@pytest.mark.parametrize(
    ("metres", "of_source", "name"),
    [(-4, False, "setting of valve PRV"), (4, False, "setting of valve PRV"), (-2, True, "head of source Works")],
)
def test_a_control_that_is_turned_is_named_and_hides_no_burst(town, record, metres, of_source, name):
    result = monitor(town, with_a_turn(town, record[0], metres, of_source=of_source), calibrated=record[1])
    (event,), (said,) = result.events, result.warnings
    assert BURST.pipe in event.search_area
    assert (event.note, result.open_warnings, result.sensor_faults) == ("", (), ())
    amount, way = re.search(f"09 Jan 2024.* {name} were about (.*) m (higher|lower)", said).groups()
    assert float(amount) * (1 if way == "higher" else -1) == pytest.approx(metres, abs=0.3)


def test_a_valve_that_is_turned_back_leaves_nothing_to_say(town, record):
    readings, back = with_a_turn(town, record[0], -4), FAULT_ROW + 48
    assert monitor(town, readings.take(slice(back)), calibrated=record[1]).warnings
    readings.values[back:] = record[0].values[back:]
    readings.values[back - 1 : back + 5] = np.nan
    result = monitor(town, readings, calibrated=record[1])
    assert (len(result.events), result.warnings, result.open_warnings) == (1, (), ())


def test_a_turn_is_followed_alike_by_a_monitor_that_is_saved_between_readings(town, record):
    readings, parts = with_a_turn(town, record[0], -2, of_source=True), PartsInMemory()
    running = Monitor(town, readings.take(slice(FAULT_ROW + 1)), calibrated=record[1])
    for first in range(FAULT_ROW + 1, len(readings), 31):
        running = Checkpoints(town, parts).load(Checkpoints(town, parts).save(running))
        running.take(readings.take(slice(first, first + 31)))
    assert_same(running.result(), monitor(town, readings, calibrated=record[1]))


def test_an_event_that_one_leak_explains_badly_says_so(town, record):
    readings = record[0]
    for sensor, metres in zip(readings.sensors, (-3, 2, -3, -2, -3, 1, -3, -2), strict=False):
        readings = spoilt(readings, sensor.tag, lambda values, metres=metres: values + metres, slice(11 * 24 + 7, None))
    assert "explains only part" in monitor(town, readings, calibrated=record[1]).events[0].note


def test_a_valve_that_is_shut_sends_no_crew_and_is_named(town, record, monkeypatch):
    result = monitor(town, with_a_pipe_shut(town, record[0], monkeypatch, [BURST]), calibrated=record[1])
    (event,), (warning,) = result.events, result.open_warnings
    assert BURST.pipe in event.search_area
    assert "valve that was shut or opened near pipe P98 " in warning.note


def test_a_shut_valve_that_passes_for_no_leak_is_told_of_until_it_is_opened(town, record, monkeypatch):
    readings, back = with_a_pipe_shut(town, record[0], monkeypatch, [BURST], "P113"), FAULT_ROW + 48
    shut = monitor(town, readings.take(slice(back)), calibrated=record[1])
    (spot,) = shut.blind_spots
    assert re.match("Since 09 Jan 2024.* a valve had been shut or opened", spot.text)
    assert (shut.events, shut.open_warnings) == ((), ())
    readings.values[back:] = record[0].values[back:]
    readings.values[back - 1 : back + 5] = np.nan
    opened = monitor(town, readings, calibrated=record[1])
    assert (len(opened.events), opened.blind_spots, opened.open_warnings) == (1, (), ())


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
