from dataclasses import replace

import numpy as np
import pytest

from leakcore import Sensor, calibrate, monitor, replay


@pytest.fixture(scope="module")
def record(village):
    source = village.node_ids[village.reservoirs[0]]
    sensors = [Sensor.at("pressure", node) for node in (source, "J3", "J9", "J14", "J20")]
    readings = replay(village, sensors, days=5, step_s=3600).readings
    return readings, calibrate(village, readings)


def watched_after(village, record, columns, change):
    readings, calibration = record
    values = readings.values.copy()
    values[-30:, columns] += change
    return monitor(village, replace(readings, values=values), calibrated=calibration)


def test_a_sound_record_is_watched_to_its_end(village, record):
    assert {watch.method for watch in watched_after(village, record, [], 0.0).watched} == {"pressures"}


def test_an_area_whose_loggers_fall_silent_is_no_longer_watched(village, record):
    result = watched_after(village, record, [1, 2, 3, 4], np.nan)
    assert not result.watched_anything
    assert "last day" in result.watched[0].text


@pytest.mark.parametrize("columns", [[0, 1, 2, 3, 4], [1, 2, 3, 4]])
def test_a_drop_of_every_pressure_is_never_an_all_clear(village, record, columns):
    result = watched_after(village, record, columns, -8.0)
    assert result.events or result.open_warnings or result.blind_spots or not result.watched_anything


def test_a_supply_that_has_moved_is_a_blind_spot_and_no_area(village, record):
    sound, moved = (watched_after(village, record, [0, 1, 2, 3, 4], change) for change in (0.0, -8.0))
    (spot,) = moved.blind_spots
    assert spot.is_current
    assert "upstream" in spot.text
    assert moved.warnings == (spot.text,)
    before, after = ([(w.area, w.method, w.text.removesuffix(w.sight.text)) for w in r.watched] for r in (sound, moved))
    assert after == before
    assert sound.blind_spots == ()
