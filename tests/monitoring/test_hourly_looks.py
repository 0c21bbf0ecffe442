from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from support.watched import PartsInMemory

from leakcore import Leak, calibrate, monitor, plan_sensors
from leakcore.monitoring import Checkpoints, Monitor, StateError
from leakcore.monitoring._anomaly import Course
from leakcore.monitoring._hourly_looks import _shows_a_burst
from leakcore.scenarios import replay
from leakcore.telemetry import scada_sensors

HOUR, DAY, ROWS_AN_HOUR = 3600, 86_400, 4
BURST = Leak(pipe="P120", flow_m3s=0.005, start_s=10 * DAY + 6 * HOUR)


@pytest.fixture(scope="module")
def sensors(town):
    return plan_sensors(town, 12, method="optimal", keep=scada_sensors(town)).sensors


def hour_by_hour(network, readings, first_hour):
    """The result after each hour."""
    live = Monitor(network, readings.take(slice(first_hour * ROWS_AN_HOUR)))
    for row in range(first_hour * ROWS_AN_HOUR, len(readings), ROWS_AN_HOUR):
        live.take(readings.take(slice(row, row + ROWS_AN_HOUR)))
        yield live.result()


@pytest.mark.parametrize("hour", [0, 3, 5], ids="hour {} of its block".format)
def test_a_plain_burst_is_warned_of_after_an_hour_and_its_event_keeps_that_time(town, sensors, hour):
    burst = replace(BURST, start_s=BURST.start_s + hour * HOUR)
    readings = replay(town, sensors, [burst], days=12, seed=1).readings
    before, first, *later = hour_by_hour(town, readings, 10 * 24 + 5 + hour)
    (warning,), began = first.open_warnings, readings.timestamps[0].item() + timedelta(seconds=burst.start_s)
    assert before.open_warnings == ()
    assert warning.noticed_at - began == timedelta(minutes=45)
    assert BURST.pipe in warning.search_area
    at_end_of_block = (first, *later)[5 - hour]
    (leak,) = (*at_end_of_block.events, *at_end_of_block.open_warnings)
    assert leak.flow_m3s == pytest.approx(BURST.flow_m3s, rel=0.4)
    assert hour or warning.flow_m3s == pytest.approx(BURST.flow_m3s, rel=0.4)  # by day, one hour's demand varies more
    for result in (*later, whole := monitor(town, readings)):
        assert [leak.noticed_at for leak in (*result.events, *result.open_warnings)] == [warning.noticed_at]
    assert (whole.events, whole.withdrawn) == (later[-1].events, ())


def test_an_early_warning_that_comes_to_nothing_is_counted_as_withdrawn(town, sensors):
    draw = replace(BURST, flow_m3s=0.004, end_s=BURST.start_s + HOUR)
    readings = replay(town, sensors, [draw], days=11, seed=1).readings
    first, *_, last = hour_by_hour(town, readings, 10 * 24 + 6)
    (warning,), whole = first.open_warnings, monitor(town, readings)
    assert (last.events, last.open_warnings) == ((), ())
    assert last.withdrawn == whole.withdrawn == (warning.noticed_at,)


def test_a_burst_that_is_too_late_to_show_in_its_block_is_not_withdrawn_in_between(town, sensors):
    faint = replace(BURST, flow_m3s=0.0025, start_s=BURST.start_s + 5 * HOUR)
    results = list(hour_by_hour(town, replay(town, sensors, [faint], days=12, seed=1).readings, 10 * 24 + 11))
    (warning,) = results[0].open_warnings
    assert {tuple(leak.noticed_at for leak in (*r.events, *r.open_warnings)) for r in results} == {
        (warning.noticed_at,)
    }
    assert (len(results[-1].events), results[-1].withdrawn) == (1, ())


def test_an_early_warning_that_no_finding_takes_over_stands_for_two_more_blocks(town, sensors):
    draw = replace(BURST, flow_m3s=0.003, start_s=BURST.start_s + 5 * HOUR, end_s=BURST.start_s + 6 * HOUR)
    results = list(hour_by_hour(town, replay(town, sensors, [draw], days=11, seed=1).readings, 10 * 24 + 11))
    assert [(len(result.open_warnings), len(result.withdrawn)) for result in results] == [(1, 0)] * 12 + [(0, 1)]


def test_what_the_first_hours_of_a_block_differ_by_every_day_is_no_leak(town, sensors):
    """A tank of a works is filled each morning, and the model is calibrated before it is known to."""
    fillings = [
        replace(BURST, start_s=day * DAY + 6 * HOUR, end_s=day * DAY + 7 * HOUR, flow_m3s=0.004) for day in range(14)
    ]
    readings = replay(town, sensors, fillings, days=14, seed=1).readings
    result = monitor(town, readings, calibrated=calibrate(town, replay(town, sensors, [], days=14, seed=1).readings))
    assert (result.events, result.open_warnings, result.withdrawn) == ((), (), ())


def test_a_logger_that_jumps_gives_no_early_warning(town, sensors):
    readings = replay(town, sensors, [], days=11, seed=1).readings
    readings.values[(10 * 24 + 6) * ROWS_AN_HOUR :, 3] -= 1.0
    assert not np.any([len(result.open_warnings) for result in hour_by_hour(town, readings, 10 * 24 + 6)])


def test_a_saved_monitor_gives_the_same_early_warning_without_reading_its_past_blocks(town, sensors):
    """Or a watcher that is started for each hour would grow slower over its first months."""
    readings, parts, row = replay(town, sensors, [BURST], days=11, seed=1).readings, PartsInMemory(), 246 * ROWS_AN_HOUR
    live, hour = Monitor(town, readings.take(slice(row))), readings.take(slice(row, row + ROWS_AN_HOUR))
    live.result()
    checkpoint = Checkpoints(town, parts).save(live)
    no_blocks = PartsInMemory({name: part for name, part in parts.items() if b'"record","equation"' not in part})
    resumed = Checkpoints(town, no_blocks).load(checkpoint)
    for each in (live, resumed):
        each.take(hour)
    assert len(live.result().open_warnings) == 1
    assert resumed.result().open_warnings == live.result().open_warnings
    with pytest.raises(StateError):
        resumed.take(readings.take(slice(row + ROWS_AN_HOUR, None)))


@pytest.mark.parametrize(("typical_leaks", "score", "is_warned_of"), [(2, 10, True), (8, 10, False), (8, 20, True)])
def test_a_faint_sign_of_a_huge_leak_is_held_back(town, sensors, typical_leaks, score, is_warned_of):
    tracker = Monitor(town, replay(town, sensors, [], days=8, seed=1).readings)._follower.tracker
    space, scan = tracker.space, tracker.weigh(Course(tracker.now), 1.0)
    cause, size = np.searchsorted(space.pipes, town.pipe(BURST.pipe)), typical_leaks * space.typical_m3s
    matrix = scan.matrix * (score / size) ** 2 / scan.power[cause]
    assert _shows_a_burst(replace(scan, vector=matrix @ space.direction(cause) * size, matrix=matrix)) == is_warned_of
