"""A sensor's error that is really a leak, or the model's error about one."""

from dataclasses import replace

import numpy as np
import pytest
from support.watched import DAY, MENDED, village_fit, village_record

from leakcore import monitor, replay
from leakcore.monitoring import Monitor
from leakcore.monitoring._anomaly import Course


def with_a_jump(from_day, to_day):
    network, like = village_record()
    readings = replay(network, like.sensors, [MENDED], days=20, step_s=3600).readings
    values, day = readings.values.copy(), np.arange(len(readings)) / 24
    values[(from_day <= day) & (day < to_day), 1] += 2.0
    return network, replace(readings, values=values)


def test_a_logger_that_jumps_with_a_burst_is_not_called_faulty():
    result = monitor(*with_a_jump(MENDED.start_s / DAY, MENDED.end_s / DAY), calibrated=village_fit())
    (event,) = result.events
    assert event.ended_at
    assert not result.sensor_faults


def test_one_that_stays_wrong_after_the_repair_is():
    result = monitor(*with_a_jump(MENDED.start_s / DAY, np.inf), calibrated=village_fit())
    assert len(result.events) == 1
    assert [(fault.tag, fault.kind, fault.ended_at) for fault in result.sensor_faults] == [("P_J20", "drifting", None)]


def test_a_fault_that_proves_to_be_a_leak_keeps_no_jump_in_metres():
    network, readings = with_a_jump(7.5, np.inf)
    tracker = Monitor(network, readings.take(slice(12 * 24)), calibrated=village_fit())._following().tracker
    fault, leak = sorted(tracker.running, key=tracker.is_leak)
    fault.changes[tracker.now - 2], fault.seen_as = 0.5, fault.direction
    tracker.drop(leak)
    tracker.adopt(fault, tracker.weigh(Course(leak.course.start), 1.0))
    assert tracker.is_leak(fault)
    assert 0 < tracker.size(fault) < 3 * MENDED.flow_m3s
    assert not fault.changes


def test_a_leak_in_the_metered_pipe_itself_has_its_true_size():
    network, like = village_record()
    (meter,) = (sensor for sensor in like.sensors if sensor.kind == "flow")
    leak = replace(MENDED, pipe=meter.element)
    readings = replay(network, like.sensors, [leak], days=13, step_s=3600).readings
    (event,) = monitor(network, readings, calibrated=village_fit()).events
    assert leak.pipe in event.search_area
    assert event.flow_m3s == pytest.approx(leak.flow_m3s, rel=0.15)
