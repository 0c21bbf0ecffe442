"""What the monitor expects of a leak: where along its pipe it lies, and how its flow follows the pressure."""

import numpy as np
import pytest

from leakcore import Leak, Sensor, Uncertainty, replay, sample_network
from leakcore.estimation import BLOCKS_A_DAY, MeasurementModel
from leakcore.monitoring._blocks import make_blocks, observe
from leakcore.monitoring._leak_rhythm import leak_rhythm
from leakcore.monitoring._positions import Positions
from leakcore.telemetry import scada_sensors

DAYS, ROWS_A_BLOCK = 7, 24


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


def test_a_blocks_slopes_are_nearer_the_mean_of_its_hours_than_its_middle_hours_are(record):
    measurement, blocks, _ = record
    nothing = np.zeros(measurement.network.n_junctions), np.ones(len(measurement.areas))

    def slopes(block):
        return observe(measurement, block, *nothing).condition.sensitivity.to_outflow[0]

    errors = []
    for block in (block for block in blocks if len({hour.state.switching for hour in block.hours}) == 1):
        hourly = [slopes(block.part(range(at, at + 1))) for at in range(len(block.hours))]
        errors.append(np.abs([slopes(block), hourly[len(hourly) // 2]] - np.mean(hourly, axis=0)).mean(axis=1))
    of_block, of_middle_hour = np.mean(errors, axis=0)
    assert of_block < of_middle_hour


@pytest.mark.parametrize("place", [-3 / 7, 0.0, 2 / 7])
def test_a_leak_is_tried_all_along_its_pipe(place):
    middle, along = np.eye(2)[:1], np.eye(2)[1:]
    positions = Positions.weighed(middle, along, 20 * (middle + place * along)[0], np.eye(2))
    assert positions.likeliest == pytest.approx([place])
    assert (positions.gain[0] > 0) == (place != 0)
