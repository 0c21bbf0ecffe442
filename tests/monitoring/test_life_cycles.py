"""One leak is one event from its start to its repair, with no warning withdrawn, however it begins and ends."""

from datetime import timedelta

import pytest

from leakcore import Leak, calibrate, monitor, plan_sensors, replay, sample_network
from leakcore.monitoring import _explaining
from leakcore.monitoring._repairs import undo_repair
from leakcore.telemetry import scada_sensors

DAY = 86_400


def leak(pipe, position, litres, start, end, growth=0.0):
    start_s, end_s, growth_s = (int(days * DAY) for days in (start, end, growth))
    return Leak(pipe=pipe, position=position, flow_m3s=litres / 1000, start_s=start_s, end_s=end_s, growth_s=growth_s)


def watcher(network):
    sensors = plan_sensors(network, 15, keep=scada_sensors(network)).sensors
    fitted = calibrate(network, replay(network, sensors, days=8, seed=1).readings)

    def check(*leaks):
        readings = replay(network, sensors, leaks, days=leaks[-1].end_s // DAY + 3, seed=1).readings
        result, first = monitor(network, readings, calibrated=fitted), readings.timestamps[0].item()
        assert (len(result.events), result.withdrawn, result.open_warnings) == (len(leaks), (), ())
        assert min(event.noticed_at for event in result.events) - first < timedelta(days=1, seconds=leaks[0].start_s)
        for each in leaks:
            (event,) = (event for event in result.events if each.pipe in event.search_area)
            assert abs(event.ended_at - first - timedelta(seconds=each.end_s)) < timedelta(hours=12)
            assert event.kind == ("growing" if each.growth_s else "burst")
            assert event.latest_flow_m3s == pytest.approx(each.flow_m3s, rel=0.25)

    return check


@pytest.fixture(scope="module")
def check_on_town(town):
    return watcher(town)


ON_TOWN = {
    "first sized so large that the model drains its logger": [leak("P427", 0.81, 10.1, 9.03, 14.05)],
    "mended in the middle of a block": [leak("P64", 0.5, 8.6, 9.03, 14.148)],
    "begun in the last minutes of a block": [leak("P62", 0.47, 35.7, 9.982, 12.04)],
    "mended just after an unwatched block": [leak("P410", 0.21, 30.7, 9.956, 12.732)],
    "growing so fast that it is plain within hours": [leak("P325", 0.56, 8.87, 9.854, 16.25, growth=2.57)],
    "two within hours, first taken for one": [
        leak("P91", 0.79, 8.3, 9.313, 15.9),
        leak("P329", 0.66, 5.7, 9.414, 16.16),
    ],
}


@pytest.mark.parametrize("case", ON_TOWN)
def test_on_the_sample_town(check_on_town, case):
    check_on_town(*ON_TOWN[case])


def test_a_return_that_was_first_taken_for_a_new_leak_reopens_the_old_event(town, monkeypatch):
    def only_on_review(tracker, fit, followed_as=None):
        return followed_as is not None and undo_repair(tracker, fit, followed_as)

    monkeypatch.setattr(_explaining, "undo_repair", only_on_review)
    sensors = plan_sensors(town, 15, keep=scada_sensors(town)).sensors
    leaks = [leak("P64", 0.5, 3, 9.3, 14), leak("P64", 0.5, 3, 15, 30)]
    (event,) = monitor(town, replay(town, sensors, leaks, days=19, seed=1).readings).events
    assert event.ended_at is None


def test_a_repair_on_one_side_of_town_is_no_burst_on_the_other(public):
    watcher(public("l-town"))(leak("p472", 0.86, 4.26, 9.949, 14.312))


def test_a_repair_that_first_looks_like_a_fall_elsewhere_closes_its_event(public):
    watcher(public("c-town"))(leak("P267", 0.42, 15.1, 9.506, 14.564))


def test_a_burst_in_a_branch_is_not_put_down_to_a_valve_that_would_cut_the_branch_off():
    watcher(sample_network("ky10"))(leak("P-670", 0.35, 5.63, 9.324, 14.931))
