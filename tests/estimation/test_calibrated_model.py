from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from support.models import loops

from leakcore import Scenario, Uncertainty, diagnose, sample_network, simulate
from leakcore.calibration import fit_model
from leakcore.detection import LikelihoodDetector, Study
from leakcore.estimation import (
    UNMODELLED_GROUPS,
    UNMODELLED_SHARE,
    CalibratedModel,
    MeasurementModel,
    _calibrated_model,
    read_states,
)
from leakcore.telemetry import Panel, Readings, Sensor, scada_sensors


@pytest.fixture(scope="module")
def net1():
    return sample_network("Net1")


def at_time_zero(sensors, values):
    return Readings(sensors, np.array(values, dtype=float), model_time_s=np.zeros(len(values), dtype=int))


@pytest.mark.parametrize(("limit", "inwards"), [(0, 1), (1, -1)])
def test_a_level_within_its_noise_of_a_limit_is_at_that_limit(net1, limit, inwards):
    sensors, level = (Sensor.at("pressure", "22"), Sensor.at("level", "2")), net1.tank_range_m[0, limit]
    values = np.column_stack([np.zeros(4), level + inwards * np.array([-0.02, 0.0, 0.02, 0.1])])
    states = read_states(net1, Panel(net1, sensors), at_time_zero(sensors, values))
    assert [state.operation.levels_m[0] for state in states] == [level, level, level, values[3, 1]]


def test_an_empty_tank_can_still_fill(net1):
    sensors = (Sensor.at("flow", "110"), Sensor.at("level", "2"))
    measurement, low = MeasurementModel(net1, sensors), net1.tank_range_m[0, 0]
    readings = at_time_zero(sensors, [[0, low + 0.02], [0, low + 0.05]])
    snapped, free = (measurement.solve(state)[0] for state in read_states(net1, measurement.panel, readings))
    assert snapped == pytest.approx(free, rel=0.01)
    assert free < -0.01  # the pipe is drawn from the tank


def test_the_pressures_tell_a_full_tank_from_one_in_its_last_minute_of_filling(net1):
    sensors = (Sensor.at("pressure", "22"), Sensor.at("level", "2"), Sensor.at("status", "9"))
    measurement, high = MeasurementModel(net1, sensors), net1.tank_range_m[0, 1]
    (full,) = read_states(net1, measurement.panel, at_time_zero(sensors, [[0, high, 1]]))
    shut, filling = measurement.solve(full)[0], measurement.solve(full.with_level(0, high - 0.01))[0]
    assert shut > filling + 5
    readings = at_time_zero(sensors, [[pressure, high - 0.01, 1] for pressure in (shut, filling, np.nan)])
    states = measurement.states(readings)
    assert [state.operation.levels_m[0] == high for state in states] == [True, False, True]
    assert np.abs(measurement.residuals(readings, states)[:2]).max() < 0.02
    assert [rows.tolist() for _, rows in measurement.groups(states, 2)] == [[0, 2], [1]]


def test_a_pump_that_rests_does_not_make_its_meter_seem_better(net1):
    sensors = [Sensor.at("pressure", "22"), Sensor.at("pressure", "31"), *scada_sensors(net1)]
    history = simulate(net1, sensors, [Scenario(readings=600)], Uncertainty().with_exact_model()).readings
    flows = history.values[:, 2]
    assert 0.3 < (flows == 0).mean() < 0.7
    model = fit_model(net1, sensors, history)
    assert model.noise.family_weight("flow") == pytest.approx(1, abs=0.25)
    assert not model.residuals(history)[flows == 0, -1].any()


def test_one_spike_in_the_history_does_not_pass_for_noise(study):
    history = study.part("training").readings
    values = history.values.copy()
    values[100, study.model().panel.outputs[0]] -= 15
    spiked = fit_model(study.network, study.sensors, replace(history, values=values))
    clean = fit_model(study.network, study.sensors, history)
    assert spiked.noise.weights == pytest.approx(clean.noise.weights, rel=0.1)


def test_noise_and_model_are_learned_where_no_two_hours_have_the_same_pumps_running():
    random, pumps = np.random.default_rng(0), range(14)
    rows = "\n".join(f"U{n} R A HEAD lift PATTERN on{n}" for n in pumps)
    rotas = "\n".join(f"on{n} " + " ".join(map(str, random.integers(2, size=8))) for n in pumps for _ in range(7))
    network = loops(f"[CURVES]\nlift 3 12\n[PATTERNS]\n{rotas}", feed=f"[PUMPS]\n{rows}")
    sensors = [*(Sensor.at("pressure", node) for node in "ACEG"), *scada_sensors(network)]
    week = Scenario(readings=56, step_s=3 * 3600)
    history = simulate(network, sensors, [week], Uncertainty(flow=0.03)).readings
    model = fit_model(network, sensors, history)
    assert len({state.operation.commands.tobytes() for state in model.measurement.states(history)}) == len(history)
    assert model.noise.as_uncertainty().flow == pytest.approx(0.03, rel=0.2)


def test_most_leaks_are_found_in_a_town_of_pumps_and_tanks(public):
    network = public("c-town")
    loggers = (Sensor.at("pressure", junction) for junction in network.junction_ids[::39])
    evaluation = Study(network, [*loggers, *scada_sensors(network)], cases=100).evaluate(LikelihoodDetector())
    assert max(evaluation.calibration.max(), evaluation.normal.max()) < 5
    assert (evaluation.leaky > 5).mean() > 0.6


def test_each_way_of_switching_gets_a_group_before_any_row_is_left_out(net1):
    sensors, (low, high) = (Sensor.at("pressure", "22"), *scada_sensors(net1, flow_meters=False)), net1.tank_range_m[0]
    rows = [[np.nan, level, running] for level in (low, (low + high) / 2, high) for running in (0, 1)]
    measurement = MeasurementModel(net1, sensors)
    states = measurement.states(at_time_zero(sensors, rows))
    assert [len(measurement.groups(states, 2, allowed)) for allowed in (0, 4, 99)] == [2, 4, 6]


def test_a_case_with_only_a_resting_pumps_meter_is_quiet(net1):
    sensors = (Sensor.at("pressure", "22"), Sensor.at("flow", "9"))
    (diagnosis,) = diagnose(net1, at_time_zero(sensors, [[np.nan, 0]]))
    assert not diagnosis.leak


def test_a_logger_in_trapped_water_does_not_spoil_the_others():
    network = sample_network("ky10")  # I-RV-4 lies between a stalled pump and a shut valve
    loggers = [Sensor.at("pressure", site) for site in ("I-RV-4", "J-918", "J-625", "J-847", "J-506", "J-17")]
    study = Study(network, [*loggers, *scada_sensors(network)], cases=30)
    residuals = study.model().residuals(study.part("normal test").readings)
    assert np.abs(np.median(residuals[:, 1:6], axis=0)).max() < 0.3


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", UNMODELLED_GROUPS)
def test_only_parameters_that_move_no_sensor_are_left_out(name, seed):
    net3 = sample_network("Net3")
    sites = np.random.default_rng(seed).choice(net3.junction_ids, 4, replace=False).tolist()
    sensors = (*(Sensor.at("pressure", site) for site in sites), *scada_sensors(net3))
    model = CalibratedModel(net3, sensors)
    conditions = model.summarize(
        simulate(net3, sensors, [Scenario(readings=6, start_s=seed * 7200)]).readings
    ).conditions
    group = model.groups[name]
    unfelt = np.delete(np.vstack([group.slopes(condition) for condition in conditions]), group.felt(conditions), axis=1)
    assert unfelt.shape[1] > 5
    assert np.abs(unfelt).max() < 1e-8


def test_model_error_is_that_of_each_group_less_what_was_learned(net1):
    sensors = (Sensor.at("pressure", "22"), Sensor.at("pressure", "31"), *scada_sensors(net1))
    readings = simulate(net1, sensors, [Scenario(readings=48)]).readings
    model = fit_model(net1, sensors, readings)
    conditions = model.summarize(readings).conditions
    live = ~np.concatenate([condition.idle for condition in conditions])
    alike = np.kron(np.eye(len(conditions)), np.ones((len(model.panel.outputs),) * 2))
    assert len(conditions) > 1
    assert not live.all()
    for _ in range(2):
        expected, explained = block_diag(*map(model.misfit_covariance, conditions)), 0.0
        for name, spread in model.spreads.items():
            effects = np.vstack([model.groups[name].slopes(condition) for condition in conditions]) * spread
            expected += effects @ effects.T * (1 + UNMODELLED_SHARE**2 * alike * (name in UNMODELLED_GROUPS))
            explained += effects @ model.learned[name].T
        expected = (expected - explained @ explained.T) * np.outer(live, live)
        np.testing.assert_allclose(model.model_covariance(conditions), expected, rtol=1e-6, atol=1e-12)
        wanted = np.arange(len(live)) % 3 > 0
        some = model.model_covariance(conditions, wanted)
        np.testing.assert_allclose(some, expected[wanted][:, wanted], rtol=1e-6, atol=1e-12)
        model.spreads["friction"] = 2 * model.spreads["friction"]  # nothing that was kept may outlive this


def test_the_shortcuts_of_a_large_network_hardly_change_a_score(monkeypatch):
    network = sample_network("ky10")
    sensors = [*(Sensor.at("pressure", site) for site in network.junction_ids[::40]), *scada_sensors(network)]
    study, scores = Study(network, sensors, cases=6), []
    detector = LikelihoodDetector().fit(study.brief_training())
    for least in (np.inf, 0):
        monkeypatch.setattr(_calibrated_model, "_WORTH_SINGLE", least)
        scores.append(deepcopy(detector).score_samples(study.part("leak test").readings))
    assert scores[1] == pytest.approx(scores[0], rel=0.01)
    assert scores[1] != pytest.approx(scores[0], rel=1e-6)


@pytest.mark.parametrize("name", UNMODELLED_GROUPS)
def test_the_parameters_that_are_left_out_add_up_to_no_more_than_is_allowed(name):
    network = sample_network("Net3")
    sensors = (*(Sensor.at("pressure", site) for site in network.junction_ids[::15]), *scada_sensors(network))
    model = CalibratedModel(network, sensors)
    conditions, group = (
        model.summarize(simulate(network, sensors, [Scenario()]).readings).conditions,
        model.groups[name],
    )
    effects, counts = np.vstack([group.slopes(condition) for condition in conditions]) * group.spread, []
    for slight in (1e-6, 1e-4, 1e-2):
        counts.append(len(felt := group.felt(conditions, slight, group.spread)))
        assert (np.delete(effects, felt, axis=1) ** 2).sum() <= slight
    assert counts[0] > counts[1] > counts[2]
