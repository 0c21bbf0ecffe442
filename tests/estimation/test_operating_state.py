from dataclasses import replace

import numpy as np
import pytest
from support.models import loops, pumped

from leakcore import Leak, SettingError, replay, sample_network
from leakcore.detection import LikelihoodDetector, Study
from leakcore.engine import CLOSED, OPEN
from leakcore.estimation import MeasurementModel, hourly_means, read_states, settled
from leakcore.estimation._operating_state import tank_limits
from leakcore.hydraulics import routine
from leakcore.network import DAY_S
from leakcore.scenarios import Scenario, Uncertainty, simulate
from leakcore.scenarios._thinning import thin_signals
from leakcore.telemetry import Panel, Readings, Sensor, scada_sensors

EXACT = Uncertainty(**dict.fromkeys(vars(Uncertainty()), 0.0))
LOGGERS = tuple(Sensor.at("pressure", node) for node in "ACEG")
GAUGED = (*LOGGERS, Sensor.at("level", "T"))
VALVE = "[VALVES]\nV D G 100 PRV 50\n"
BY_LEVEL = "[CONTROLS]\nLINK Feed OPEN IF NODE T BELOW 2.5\nLINK Feed CLOSED IF NODE T ABOVE 3.5\n"
BYPASS = (
    "[PIPES]\nBy R A 900 150 100\n[CONTROLS]\nLINK By CLOSED IF NODE T BELOW 2.5\nLINK By OPEN IF NODE T ABOVE 3.5\n"
)
TIMETABLES = {
    "clock": "[CONTROLS]\nLINK V 50 AT CLOCKTIME 6:10 AM\nLINK V 42 AT CLOCKTIME 10:40 PM",
    "timer": "[CONTROLS]\nLINK V 50 AT TIME 6:10\nLINK V 42 AT TIME 22:40",
    "clock rule": "[RULES]\nRULE 1\nIF SYSTEM CLOCKTIME = 6:10 AM\nTHEN VALVE V SETTING IS 50\n"
    "RULE 2\nIF SYSTEM CLOCKTIME = 10:40 PM\nTHEN VALVE V SETTING IS 42\n[TIMES]\nRule Timestep 0:05",
    "timer rule": "[RULES]\nRULE 1\nIF SYSTEM TIME = 6:10\nTHEN VALVE V SETTING IS 50\n"
    "RULE 2\nIF SYSTEM TIME = 22:40\nTHEN VALVE V SETTING IS 42\n[TIMES]\nRule Timestep 0:05",
}


def states_of(network, sensors, rows):
    return read_states(network, Panel(network, sensors), Readings(tuple(sensors), np.array(rows, dtype=float)))


def worst_misfit_m(network, readings):
    """Of the states as they are read, without the rows that only the pressures could settle."""
    measurement = MeasurementModel(network, readings.sensors)
    solved = [measurement.solve(state) for state in read_states(network, measurement.panel, readings)]
    all_but_full = np.abs(readings.values[:, len(LOGGERS)] - 5.98) < 0.015
    return np.abs(solved - readings.values[:, measurement.panel.outputs])[~all_but_full].max()


@pytest.mark.parametrize("timetable", TIMETABLES)
def test_a_timetable_holds_to_the_minute_on_every_morning_but_a_runs_first(timetable):
    network = loops(VALVE + TIMETABLES[timetable])
    minutes = np.array([0, 6 * 60 + 9, 6 * 60 + 10, 22 * 60 + 39, 22 * 60 + 40]) * 60
    usual = routine(network)
    assert usual.commands_at(minutes)[:, 0] == pytest.approx([50, 50, 50, 50, 42])
    assert usual.commands_at(minutes, settled=True)[:, 0] == pytest.approx([42, 42, 50, 50, 42])
    assert usual.commands_at(minutes + DAY_S)[:, 0] == pytest.approx([42, 42, 50, 50, 42])
    dated = replay(network, GAUGED, days=2.5, step_s=1800, uncertainty=EXACT).readings
    runs = simulate(network, GAUGED, [Scenario(start_s=start, readings=40) for start in (0, 26 * 3600)], EXACT).readings
    assert max(worst_misfit_m(network, dated), worst_misfit_m(network, runs)) < 0.02


def test_an_hourly_mean_does_not_straddle_a_timed_valves_move():
    network = loops(VALVE + TIMETABLES["clock"])
    readings = replay(network, GAUGED, days=0.4, step_s=300, uncertainty=EXACT).readings
    assert worst_misfit_m(network, hourly_means(network, readings, np.ones(len(readings), dtype=bool))) < 0.1


@pytest.mark.parametrize("periods", [56, 19])
def test_a_long_speed_pattern_sets_the_cycle(periods):
    speeds = "\n".join(f"drive {speed:.2f}" for speed in np.random.default_rng(0).uniform(0.7, 1, periods))
    network = pumped(f"[PATTERNS]\n{speeds}", "HEAD lift PATTERN drive", "lift 15 3")
    assert network.cycle_s == round(periods / 8) * DAY_S
    assert worst_misfit_m(network, replay(network, GAUGED, days=8, step_s=7200, uncertainty=EXACT).readings) < 0.05


def test_timers_lengthen_the_cycle_only_if_they_differ_from_day_to_day():
    assert sample_network("Net3").cycle_s == DAY_S
    assert loops("[CONTROLS]\nLINK BE CLOSED AT TIME 120\nLINK BE OPEN AT TIME 167").cycle_s == 7 * DAY_S


@pytest.mark.parametrize("units", ["LPS", "GPM"])
def test_settings_speeds_and_the_status_of_any_link_are_imposed(units):
    signals = (Sensor.at("setting", "V"), Sensor.at("speed", "Feed"), *(Sensor.at("status", p) for p in ("BE", "EF")))
    real = pumped("[VALVES]\nV D G 100 PRV 20\n[STATUS]\nBE Closed", pump="HEAD lift SPEED 0.8", units=units)
    model = pumped(VALVE + "[STATUS]\nEF Closed", units=units)
    readings = simulate(real, (*GAUGED, *signals), [Scenario(readings=4)], EXACT).readings
    assert worst_misfit_m(model, readings) < 0.01
    assert worst_misfit_m(model, readings.for_sensors(GAUGED)) > 1


def test_rows_with_nearly_the_same_settings_share_their_switching():
    sensors = (Sensor.at("setting", "V"), Sensor.at("speed", "Feed"), Sensor.at("status", "BE"))
    rows = [[30, 1, 1], [30.2, 0.99, 1], [40, 1, 1], [30, 0, 1], [30, 1, 0]]
    first, *others = (state.switching for state in states_of(pumped(VALVE), sensors, rows))
    assert [other == first for other in others] == [True, False, False, False]


def test_a_bypass_follows_its_pump_and_both_follow_their_tank():
    network, sensors = pumped(BY_LEVEL + BYPASS), (Sensor.at("status", "Feed"), Sensor.at("level", "T"))
    states = states_of(network, sensors, [[1, 3], [0, 3], [np.nan, 2], [np.nan, 4], [1, 4]])
    pumping, bypassed = {"Feed": 1.0, "By": CLOSED}, {"Feed": CLOSED, "By": OPEN}
    names = [network.link_ids[link] for link in network.switches]
    found = [dict(zip(names, state.operation.commands, strict=True)) for state in states]
    assert found == [pumping, bypassed, pumping, bypassed, pumping]


def test_nothing_is_solved_to_settle_a_row_whose_switches_all_have_signals():
    network = pumped(BY_LEVEL + BYPASS)
    sensors = (*LOGGERS, *scada_sensors(network))
    readings, panel = replay(network, sensors, days=1, step_s=3600).readings, Panel(network, sensors)
    for state, values in zip(read_states(network, panel, readings), readings.values, strict=True):
        assert settled(network, panel, pytest.fail, state, values[panel.outputs]) is state


@pytest.mark.parametrize("leak_m3s", [0, 0.002, 0.008])
@pytest.mark.parametrize("sensors", [GAUGED, LOGGERS], ids=["gauged", "ungauged"])
def test_the_pressures_tell_whether_a_pump_runs_and_a_leak_is_not_taken_for_its_stopping(sensors, leak_m3s):
    network, status = pumped(BY_LEVEL + BYPASS, curve="lift 45 15"), Sensor.at("status", "Feed")
    leaks = [Leak(junction="B", flow_m3s=leak_m3s)] if leak_m3s else []
    readings = replay(network, (*sensors, status), leaks, days=3, step_s=3600).readings
    measurement, pump = MeasurementModel(network, sensors), network.link_kinds[network.switches] == "pump"

    def share_right(states):
        return np.mean([state.operation.commands[pump].item() != CLOSED for state in states] == readings.values[:, -1])

    assert share_right(read_states(network, measurement.panel, readings)) < 0.9
    assert share_right(measurement.states(readings)) > 0.97


def test_a_meter_on_its_pipe_tells_whether_a_tank_that_reads_full_is_on_line():
    network, sensors = loops(), (Sensor.at("flow", "CT"), Sensor.at("level", "T"))
    rows = np.array([[0.0, 5.99], [0.0, 5.95], [0.0005, 5.99], [-0.0005, 6.0]])
    states = MeasurementModel(network, sensors).states(Readings(sensors, rows))
    assert [tank_limits(network, state.operation.levels_m).item() for state in states] == [1, 1, 0, 0]


def test_a_meter_on_the_pipe_of_a_tank_that_is_often_full_does_not_blind_the_alarm():
    network = sample_network("Net3")
    loggers = (Sensor.at("pressure", junction) for junction in ("123", "149", "184", "213", "247"))
    study = Study(network, (*loggers, *scada_sensors(network), Sensor.at("flow", "20")), cases=80, seed=1)
    assert study.evaluate(LikelihoodDetector()).rates(0.02)[1] > 0.2


def test_thinning_is_seeded_nested_and_spares_the_loggers():
    sensors = (*LOGGERS, *(replace(Sensor.at("status", "Feed"), tag=f"S{number}") for number in range(200)))
    half, tenth = (thin_signals(sensors, share, seed=3) for share in (0.5, 0.1))
    assert set(LOGGERS) < set(tenth) < set(half) != set(thin_signals(sensors, 0.5, seed=4))
    assert 80 < len(half) < 130
    with pytest.raises(SettingError, match="between 0 and 1"):
        thin_signals(sensors, 50)


@pytest.mark.parametrize("room_m", [0.0, 0.01])
def test_a_small_pumps_meter_tells_whether_its_tank_is_full_in_a_large_town(room_m):
    network = pumped("[JUNCTIONS]\nCity 0 2000\n[PIPES]\nTrunk R City 100 1500 120\n")
    measurement = MeasurementModel(network, (Sensor.at("flow", "Feed"), Sensor.at("level", "T")))
    (as_read,) = states_of(network, measurement.panel.sensors, [[0.03, 6.0]])
    as_read = replace(as_read, operation=replace(as_read.operation, time_s=6 * 3600))
    true = as_read.with_level(0, network.tank_range_m[0, 1] - room_m)
    state = settled(network, measurement.panel, measurement.expected, as_read, measurement.solve(true))
    assert tank_limits(network, state.operation.levels_m).tolist() == [room_m == 0]
