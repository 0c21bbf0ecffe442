"""What the monitor expects of a leak: where along its pipe it lies, and how its flow follows the pressure."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leakcore import Leak, Sensor, Uncertainty, monitor, plan_sensors, replay, sample_network
from leakcore.estimation import BLOCKS_A_DAY, MeasurementModel
from leakcore.monitoring._blocks import make_blocks
from leakcore.monitoring._leak_flows import hour_by_hour, leak_rhythm
from leakcore.monitoring._positions import Positions
from leakcore.telemetry import scada_sensors

DAY, DAYS, ROWS_A_BLOCK = 86_400, 7, 24


@pytest.fixture(scope="module")
def record():
    network = sample_network("Net1")
    sensors = [Sensor.at("pressure", "23"), *scada_sensors(network)]
    leak = Leak(junction="32", flow_m3s=0.0005)
    made = replay(network, sensors, [leak], days=DAYS, uncertainty=Uncertainty().with_exact_model())
    measurement, normal = MeasurementModel(network, sensors), np.ones(len(made.readings), dtype=bool)
    return measurement, make_blocks(measurement, made.readings, normal, range(10**6)), made.leak_flows_m3s


def test_a_leaks_rhythm_is_that_of_a_simulated_hole(record):
    measurement, blocks, flows = record
    true = flows[: DAYS * BLOCKS_A_DAY * ROWS_A_BLOCK].reshape(DAYS, BLOCKS_A_DAY, -1).mean(axis=(0, 2))
    true /= true.mean()
    rhythm = leak_rhythm(measurement, blocks)[:, measurement.network.node_index["32"]]
    assert np.abs(rhythm - true).max() < 0.3 * np.abs(1 - true).max()


def test_a_time_of_day_that_was_never_read_gets_the_mean_flow(record):
    measurement, blocks, _ = record
    rhythm = leak_rhythm(measurement, [block for block in blocks if block.number % BLOCKS_A_DAY])
    assert (rhythm[0] == 1).all()
    assert rhythm.mean(axis=0) == pytest.approx(1)


@pytest.mark.parametrize("place", [-3 / 7, 0.0, 2 / 7])
def test_a_leak_is_tried_all_along_its_pipe(place):
    middle, along = np.eye(2)[:1], np.eye(2)[1:]
    positions = Positions.weighed(middle, along, 20 * (middle + place * along)[0], np.eye(2))
    assert positions.likeliest == pytest.approx([place])
    assert (positions.gain[0] > 0) == (place != 0)


@given(*[st.floats(-10, 10)] * 3)
def test_a_blocks_hours_keep_its_mean_flow_and_jump_once(before, mean, after):
    flows = hour_by_hour(before, mean, after)
    assert flows.mean() == pytest.approx(mean, abs=1e-9)
    assert np.isin(flows, [before, mean]).sum() + np.isclose(flows, after).sum() >= len(flows) - 1
    assert (np.diff(flows) * (after - before) >= 0).all()


@pytest.fixture(scope="module")
def sensors(town):
    """One is at the end of the thin pipe P120, where a burst is far from linear."""
    return plan_sensors(town, 12, method="optimal", keep=scada_sensors(town)).sensors


@pytest.mark.parametrize("seed", [1, 3, 5])
def test_a_burst_that_begins_within_a_block_is_one_leak(town, sensors, seed):
    burst = Leak(pipe="P120", flow_m3s=0.005, start_s=10 * DAY + 9 * 3600)
    result = monitor(town, replay(town, sensors, [burst], days=12, seed=seed).readings)
    assert (len(result.events), result.open_warnings, result.withdrawn) == (1, (), ())


@pytest.mark.parametrize("seed", [2, 4, 7])
def test_a_pause_does_not_pass_for_another_place_and_size(town, sensors, seed):
    before = Leak(pipe="P120", flow_m3s=0.004, start_s=int(9.25 * DAY), end_s=14 * DAY)
    leaks = [before, replace(before, start_s=15 * DAY, end_s=None)]
    (event,) = monitor(town, replay(town, sensors, leaks, days=19, step_s=3600, seed=seed).readings).events
    assert event.latest_flow_m3s == pytest.approx(0.004, rel=0.2)
    assert "P120" in event.latest_search_area
