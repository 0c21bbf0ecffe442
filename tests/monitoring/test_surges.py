from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leakcore import Leak, monitor
from leakcore.monitoring._surges import surges
from leakcore.scenarios import replay
from leakcore.telemetry import scada_sensors

HOUR, DAY = 3600, 86_400
HOURS = np.arange(60 * 24)
MONDAY_S = int(datetime.fromisoformat("2024-01-01T00:00Z").timestamp())


def district(more=0.0):
    """People rise later at weekends, and a works fills its tank each morning."""
    clock = HOURS % 24 - 2 * (HOURS // 24 % 7 >= 5)
    use = 0.02 * (1 - 0.6 * np.cos(2 * np.pi * (clock - 3) / 24)) + 0.01 * np.isin(HOURS % 24, (8, 9, 10, 11))
    use = use * np.random.default_rng(0).normal(1, 0.03, len(HOURS)) + more
    return pd.Series(use, MONDAY_S + HOURS * HOUR).drop(MONDAY_S + HOURS[::37] * HOUR)


def found(use):
    return list(surges(use, MONDAY_S + 7 * DAY))


def test_weekends_habits_and_a_warm_spell_are_no_surge():
    assert found(district(0.004 * np.sin(HOURS / 150))) == []


def test_a_draw_is_a_surge_from_its_third_hour_until_it_has_passed():
    (surge,) = found(district(0.006 * ((HOURS >= 490) & (HOURS < 500))))
    assert [(time - MONDAY_S) / HOUR for time in (surge.noticed_s, surge.ended_s)] == [492, 502]
    assert surge.flow_m3s == pytest.approx(0.006, rel=0.2)


@pytest.mark.parametrize("day", range(21, 28))
def test_a_burst_that_runs_on_is_one_surge_whichever_day_it_began(day):
    (surge,) = found(district(0.007 * (24 * day + 15 <= HOURS)))
    assert 2 <= (surge.noticed_s - MONDAY_S) / HOUR - (24 * day + 15) <= 5


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(1, len(HOURS)))
def test_cutting_the_record_changes_no_earlier_surge(rows):
    use = district(0.008 * (HOURS // 300))
    whole, cut = ([(surge.noticed_s, surge.flow_m3s) for surge in found(each)] for each in (use, use.iloc[:rows]))
    assert len(whole) >= 4
    assert cut == [surge for surge in whole if surge[0] <= use.iloc[:rows].index[-1]]


def until(readings, when):
    return readings.take(readings.timestamps <= np.datetime64(when))


@pytest.mark.parametrize("hours", [None, 6])
def test_with_flow_meters_alone_a_burst_is_warned_of_that_morning_and_then_confirmed_or_withdrawn(town, hours):
    start_s = 15 * DAY + 8 * HOUR
    burst = Leak(pipe="P120", flow_m3s=0.012, start_s=start_s, end_s=hours and start_s + hours * HOUR)
    readings = replay(town, scada_sensors(town), [burst], days=19, seed=3).readings
    began = readings.timestamps[0].item() + timedelta(seconds=start_s)
    (warning,) = (early := monitor(town, until(readings, began + timedelta(hours=5)))).open_warnings
    assert (early.fit, early.events, warning.search_area) == (None, (), ())
    assert timedelta(hours=2) < warning.noticed_at - began < timedelta(hours=4)
    assert warning.flow_m3s == pytest.approx(burst.flow_m3s, rel=0.4)
    whole = monitor(town, readings)
    outcome = [event.noticed_at for event in whole.events], list(whole.withdrawn)
    assert outcome == (([], [warning.noticed_at]) if hours else ([warning.noticed_at], []))
    assert whole.open_warnings == ()
    for event in whole.events:
        assert abs(event.started_at - began) <= timedelta(hours=1)
        assert event.lost_m3 == pytest.approx(burst.flow_m3s * (18 * DAY + 5 * HOUR - start_s), rel=0.25)
