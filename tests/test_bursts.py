import numpy as np
import pytest

from leakcore import Uncertainty, plan_sensors, simulate
from leakcore.detection._shadow import Shadow
from leakcore.detection._twin import Twin
from leakcore.localization._bayes import Bayes
from leakcore.localization._localizer import Setting
from leakcore.network._samples import sample_network
from leakcore.scenarios._cases import CaseDesign
from leakcore.telemetry._readings import Readings
from leakcore.telemetry._sensor import Sensor, scada_sensors


@pytest.mark.parametrize(("limit", "inwards"), [(0, 1), (1, -1)])
def test_a_level_within_its_noise_of_a_limit_is_at_that_limit(limit, inwards):
    network = sample_network("Net1")
    sensors = (Sensor.at("pressure", "22"), Sensor.at("level", "2"))
    shadow, level = Shadow(network, sensors), network.tank_range_m[0, limit]
    values = np.column_stack([np.zeros(4), level + inwards * np.array([-0.02, 0.0, 0.02, 0.1])])
    states = shadow.states(Readings(sensors, values, model_time_s=np.zeros(4, dtype=int)))
    assert [state.operation.levels_m[0] for state in states] == [level, level, level, values[3, 1]]


def test_an_empty_tank_can_still_fill():
    network = sample_network("Net1")
    sensors = (Sensor.at("flow", "110"), Sensor.at("level", "2"))
    shadow, low = Shadow(network, sensors), network.tank_range_m[0, 0]
    readings = Readings(sensors, np.array([[0, low + 0.02], [0, low + 0.05]]), model_time_s=np.zeros(2, dtype=int))
    snapped, free = (shadow.solve(state)[0] for state in shadow.states(readings))
    assert snapped == pytest.approx(free, rel=0.01)
    assert free < -0.01  # the pipe is drawn from the tank


def test_a_burst_that_takes_away_its_own_pressure_is_sized():
    network, noise = sample_network("Village").with_pressure_driven_demand(), Uncertainty().with_exact_model()
    sensors = [*plan_sensors(network, 6).sensors, *scada_sensors(network, flow_meters=False)]
    design = CaseDesign((0.08, 0.12), "diameter_m", readings=1)
    bursts = simulate(network, sensors, design.anywhere(network, 30, np.random.default_rng(0)), noise)
    bayes = Bayes(Setting(Twin(network, sensors, noise), design))
    flows = [bayes.locate(bursts.readings.take(rows)).flow_m3s for rows in bursts.readings.case_rows().values()]
    assert np.median(np.abs(flows / bursts.leak_flow_m3s - 1)) < 0.1
