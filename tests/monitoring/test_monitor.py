import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from support.paths import ROOT

from leakcore import (
    Leak,
    Project,
    Readings,
    Sensor,
    SettingError,
    monitor,
    plan_sensors,
    read_readings,
    sample_network,
    write_readings,
)
from leakcore.detection import DETECTORS, RecordedStudy
from leakcore.estimation import MeasurementModel
from leakcore.hydraulics import distances_to_leak
from leakcore.monitoring._blocks import make_blocks
from leakcore.network import distances_from
from leakcore.scenarios import CaseDesign, replay
from leakcore.telemetry import scada_sensors

DAY = 86_400
BURST = Leak(pipe="P120", flow_m3s=0.005, start_s=int(10.4 * DAY), end_s=22 * DAY)
GROWING = Leak(pipe="P400", flow_m3s=0.004, start_s=14 * DAY, growth_s=15 * DAY)


@pytest.fixture(scope="module")
def sensors(town):
    return plan_sensors(town, 12, method="optimal", keep=scada_sensors(town)).sensors


@pytest.fixture(scope="module")
def leaky(town, sensors):
    readings = replay(town, sensors, [BURST, GROWING], days=36, seed=1).readings
    return readings, monitor(town, readings)


@pytest.fixture(scope="module")
def quiet(town, sensors):
    return replay(town, sensors, [], days=30, seed=2).readings


def days_in(readings, moment):
    return (np.datetime64(moment) - readings.timestamps[0]) / np.timedelta64(1, "D")


def metres_off(network, pipe, leak):
    return distances_to_leak(network, leak)[network.link_nodes[network.pipe(pipe)]].min()


def test_a_burst_is_found_within_hours_sized_and_seen_to_be_mended(town, leaky):
    readings, result = leaky
    burst = result.events[0]
    assert 10.4 < days_in(readings, burst.detected_at) < 11.3
    assert metres_off(town, burst.pipe, BURST) < 300
    assert burst.latest_flow_m3s == pytest.approx(0.005, rel=0.2)
    assert days_in(readings, burst.ended_at) == pytest.approx(22, abs=1)
    assert burst.lost_m3 == pytest.approx(0.005 * 11.6 * DAY, rel=0.2)


def test_a_leak_that_grows_beside_it_is_its_own_event(town, leaky):
    _, growing = leaky[1].events
    assert (growing.kind, growing.ended_at) == ("growing", None)
    assert metres_off(town, growing.latest_candidates[0].id, GROWING) < 300
    assert growing.latest_flow_m3s == pytest.approx(0.004, rel=0.3)


def test_a_burst_stays_one_when_its_start_is_later_fitted_as_a_ramp(town, sensors):
    readings = replay(town, sensors, [BURST, GROWING], days=36, seed=2).readings
    assert [event.kind for event in monitor(town, readings).events] == ["burst", "growing"]


def test_calibration_improves_the_fit(leaky):
    loggers = leaky[1].fit.sensors.query("kind == 'pressure'")
    assert loggers["error_after"].median() < loggers["error_before"].median() / 2


@pytest.mark.parametrize(("event", "minutes"), [(0, -15), (0, 0), (1, 0), (1, 200)])
def test_cutting_the_readings_short_changes_no_event_raised_before_the_cut(town, leaky, event, minutes):
    def as_raised(events):
        return [(e.detected_at, e.started_at, e.pipe, e.flow_m3s, e.candidates) for e in events if e.detected_at <= cut]

    readings, whole = leaky
    cut = whole.events[event].detected_at + timedelta(minutes=minutes)
    short = monitor(town, readings.take(readings.timestamps <= np.datetime64(cut)))
    assert as_raised(short.events) == as_raised(whole.events)
    assert len(short.events) == event + (minutes >= 0)


def test_stuck_drifting_and_missing_loggers_are_faults_and_not_leaks(town, quiet):
    values, day = quiet.values.copy(), np.arange(len(quiet)) / 96
    values[day >= 10, 0] = values[960, 0]
    values[:, 1] -= 0.06 * (day - 14).clip(0)
    values[(day > 12) & (day < 15), 2] = np.nan
    result = monitor(town, replace(quiet, values=values))
    tags = [sensor.tag for sensor in quiet.sensors]
    found = {(fault.tag, fault.kind, fault.ended_at is None) for fault in result.sensor_faults}
    assert found == {(tags[0], "stuck", True), (tags[1], "drifting", True), (tags[2], "missing", False)}
    assert result.events == ()


def test_a_model_that_fits_too_badly_names_no_pipe(town, leaky):
    readings = leaky[0].take(slice(0, 14 * 96))
    values = readings.values.copy()
    values[:, :12] += np.random.default_rng(0).normal(0, 6, (len(values), 12))
    result = monitor(town, replace(readings, values=values))
    assert "too badly" in result.warnings[0]
    assert {event.pipe for event in result.events} == {None}


@pytest.mark.parametrize(("change", "cause"), [({"timestamps": None}, "dates and times"), ({}, "at least a day")])
def test_readings_that_cannot_be_monitored_are_explained(town, quiet, change, cause):
    with pytest.raises(SettingError, match=cause):
        monitor(town, replace(quiet.take(slice(0, 20)), **change))


def test_detectors_train_on_a_recorded_period_split_by_time(town, quiet):
    study = RecordedStudy(town, quiet.take(slice(0, 14 * 96)), CaseDesign((0.004, 0.008)))
    study.cases = 40
    assert study.evaluate(DETECTORS["likelihood"].build()).auc() > 0.95
    assert study.part("training").readings.timestamps.max() < study.part("calibration").readings.timestamps.min()
    assert study.part("calibration").readings.timestamps.max() < study.part("leak test").readings.timestamps.min()


def test_the_commands_take_several_files(leakcore_cli, town, leaky, tmp_path):
    readings, files = leaky[0].take(slice(0, 13 * 96)), [tmp_path / "loggers.csv", tmp_path / "scada.csv"]
    files[0].write_bytes(write_readings(readings.for_sensors(readings.sensors[:12]), town))
    files[1].write_bytes(write_readings(readings.for_sensors(readings.sensors[12:]), town))
    model = ROOT / "networks" / "town.inp"
    summary = json.loads(leakcore_cli("readings", *files, "--network", model, "--json").stdout)
    assert (summary["rows"], summary["step_s"], len(summary["series"])) == (13 * 96, 900, len(readings.sensors))
    (event,) = json.loads(leakcore_cli("monitor", model, "--readings", *files, "--json").stdout)["events"]
    assert (event["detected_at"], event["pipe"]) == (
        leaky[1].events[0].detected_at.isoformat(),
        leaky[1].events[0].pipe,
    )


def test_an_ambiguous_date_names_the_flags_that_settle_it(leakcore_cli, tmp_path):
    file = tmp_path / "days.csv"
    file.write_text("time,P_J1\n01/02/2024 00:00,30\n01/02/2024 01:00,31\n")
    asked = leakcore_cli("readings", file)
    assert asked.exit_code == 2
    assert "--day-first" in asked.stderr
    assert json.loads(leakcore_cli("readings", file, "--day-first", "--json").stdout)["start"].startswith("2024-02-01")


def test_a_leak_in_a_c_town_month_is_found_and_located(public):
    network = public("c-town")
    leak = Leak(pipe="P840", flow_m3s=0.008, start_s=int(15.3 * DAY))
    sensors = plan_sensors(network, 15, method="optimal", keep=scada_sensors(network)).sensors
    (event,) = monitor(network, replay(network, sensors, [leak], days=30, seed=3).readings).events
    assert metres_off(network, event.pipe, leak) < 300


def test_the_leak_free_batadal_year_raises_at_most_one_event(public, data):
    network = public("c-town")
    result = monitor(network, read_readings(list((data / "telemetry" / "batadal").iterdir()), network))
    assert result.fit.can_locate
    assert len(result.events) <= 1


def test_spikes_and_three_days_without_pump_or_tank_readings_raise_no_event(town, quiet):
    values, random, day = quiet.values.copy(), np.random.default_rng(0), np.arange(len(quiet)) / 96
    values[random.integers(len(values), size=30), random.integers(14, size=30)] = random.choice([-50, 500], 30)
    values[(day > 12) & (day < 15), 12:] = np.nan
    assert monitor(town, replace(quiet, values=values)).events == ()


def test_a_part_of_town_that_empties_at_weekends_is_no_leak_and_hides_none(town, sensors):
    offices = distances_from(town, [town.node_index["J300"]])[0, : town.n_junctions].argsort().argsort() < 100

    def drawn(elapsed_s, demand_m3s, pressure_m):
        return demand_m3s * (1 - 0.25 * offices * (elapsed_s // DAY % 7 >= 5))

    burst = Leak(pipe="P120", flow_m3s=0.002, start_s=int(16.4 * DAY))
    readings = replay(town, sensors, [burst], days=20, step_s=3600, outflows=drawn, seed=3).readings
    result = monitor(town, readings)
    assert [16.4 < days_in(readings, event.noticed_at) < 16.65 for event in result.events] == [True]
    assert not result.withdrawn


def test_an_hour_in_which_a_tank_reads_full_but_seems_to_fill_is_left_out():
    network = sample_network("Net1")
    sensors = (Sensor.at("pressure", "22"), Sensor.at("level", "2"), Sensor.at("status", "9"))
    high = network.tank_range_m[0, 1]
    stamps, measurement = np.datetime64("2024-01-01T00") + np.arange(6), MeasurementModel(network, sensors)
    readings = Readings(sensors, np.tile([np.nan, high - 0.01, 1], (6, 1)), timestamps=stamps)
    for hour, full in enumerate(measurement.states(readings)):
        readings.values[hour, 0] = measurement.solve(full.with_level(0, high - 0.01) if hour == 3 else full)[0]
    (block,) = make_blocks(measurement, readings, np.ones(6, dtype=bool), range(10**6))
    assert [hour.seconds % DAY // 3600 for hour in block.hours] == [0, 1, 2, 4, 5]


def test_an_hour_in_which_a_tank_fills_up_is_not_averaged_across_that_moment():
    network = sample_network("Net1")
    sensors, high = (Sensor.at("pressure", "22"), Sensor.at("level", "2")), network.tank_range_m[0, 1]
    stamps = np.datetime64("2024-01-01T00:00") + 10 * np.arange(36)
    levels = np.where(np.arange(36) < 15, high - 0.5, high)  # full from half past two
    readings = Readings(sensors, np.column_stack([np.full(36, np.nan), levels]), timestamps=stamps)
    (block,) = make_blocks(MeasurementModel(network, sensors), readings, np.ones(36, dtype=bool), range(10**6))
    assert [hour.state.operation.levels_m[0] for hour in block.hours] == pytest.approx([high - 0.5] * 3 + [high] * 3)


def test_the_calibrated_model_is_shown_without_a_steady_error(village):
    sensors = Project(village).plan_task().plan().sensors
    fit = monitor(village, replay(village, sensors, [], days=8).readings).fit
    assert (fit.measured - fit.before).mean().abs().max() > 0.1
    assert (fit.measured - fit.after).mean().abs().max() < 0.02


def test_a_burst_is_warned_of_before_it_is_placed_and_the_search_area_holds_it(town, leaky):
    readings, result = leaky
    burst = result.events[0]
    assert 10.4 < days_in(readings, burst.noticed_at) < 10.4 + 0.35
    assert burst.noticed_at <= burst.detected_at
    assert burst.pipe in burst.search_area
    assert BURST.pipe in set(burst.search_area) & set(burst.latest_search_area)
    lengths = [town.length_m[town.pipe(pipe)] for pipe in burst.latest_search_area]
    assert burst.search_length_m == pytest.approx(sum(lengths))
    assert burst.search_length_m < 0.1 * town.length_m.sum()


def test_a_leak_that_is_noticed_but_not_yet_placed_is_an_open_warning(town, leaky):
    readings, whole = leaky
    noticed_at = whole.events[1].noticed_at
    short = monitor(town, readings.take(readings.timestamps <= np.datetime64(noticed_at)))
    assert [warning.noticed_at for warning in short.open_warnings] == [noticed_at]
    assert (len(short.events), short.withdrawn) == (1, ())


def test_what_was_not_watched_is_said(town, quiet):
    loggers = quiet.for_sensors(quiet.sensors[:12]).take(slice(0, 4 * 96))
    noise = np.random.default_rng(0).normal(0, 6, loggers.values.shape)
    result = monitor(town, replace(loggers, values=loggers.values + noise))
    assert not result.watched_anything
    assert all(watch.text.startswith("Not watched") for watch in result.watched)
    assert monitor(town, loggers).watched_anything


def test_loggers_that_creep_for_weeks_raise_no_event_and_hide_no_leak(town, sensors):
    burst = Leak(pipe="P120", flow_m3s=0.002, start_s=int(40.4 * DAY))
    readings = replay(town, sensors, [burst], days=44, step_s=3600, seed=4).readings
    readings.values[:, :12] += np.outer(np.arange(len(readings)) / 720, np.random.default_rng(4).normal(0, 0.05, 12))
    (event,) = (result := monitor(town, readings)).events
    assert burst.pipe in event.search_area
    assert not result.sensor_faults


def test_a_draw_of_some_hours_raises_no_event(town, sensors):
    draw = Leak(pipe="P120", flow_m3s=0.002, start_s=int(10.25 * DAY), end_s=int(10.5 * DAY))
    result = monitor(town, replay(town, sensors, [draw], days=14, step_s=3600, seed=4).readings)
    assert (result.events, result.open_warnings, len(result.withdrawn)) == ((), (), 1)


def test_a_leak_that_pauses_for_a_day_is_one_event_and_still_running(town, sensors):
    before = Leak(pipe="P120", flow_m3s=0.004, start_s=int(9.3 * DAY), end_s=14 * DAY)
    after = replace(before, start_s=15 * DAY, end_s=None)
    (event,) = monitor(town, replay(town, sensors, [before, after], days=19, step_s=3600, seed=4).readings).events
    assert event.ended_at is None
    assert event.latest_flow_m3s == pytest.approx(0.004, rel=0.2)


def test_a_leak_that_starts_to_grow_on_the_day_of_a_burst_is_its_own_event(town, sensors):
    growing = replace(GROWING, start_s=BURST.start_s + DAY // 2)
    readings = replay(town, sensors, [replace(BURST, end_s=None), growing], days=32, step_s=3600, seed=4).readings
    first, second = monitor(town, readings).events
    assert BURST.pipe in first.search_area
    assert growing.pipe in second.latest_search_area
