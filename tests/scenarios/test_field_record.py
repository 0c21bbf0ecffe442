import numpy as np
import pytest

from leakcore._errors import SettingError
from leakcore.hydraulics import typical_leak_m3s
from leakcore.network import DAY_S, sample_names, sample_network
from leakcore.scenarios._field import field_record
from leakcore.scenarios._field_habits import FieldHabits


@pytest.fixture(scope="module")
def network():
    return sample_network(sample_names()[0])


def test_leaks_start_after_a_quiet_week_and_change_nothing_before(network):
    record, quiet = (field_record(network, 1, days=10, loggers=6, leaks=count) for count in (2, 0))
    week = 7 * 96
    assert min(leak.start_s for leak in record.leaks) > 7 * DAY_S
    assert not record.leak_flows_m3s[:week].any()
    assert record.leak_flows_m3s[-1].all()
    assert np.array_equal(np.isnan(record.readings.values), np.isnan(quiet.readings.values))
    assert np.nanmedian(np.abs(record.readings.values - quiet.readings.values)[:week, :6]) < 0.02


def test_a_running_leak_runs_throughout_and_a_seed_repeats(network):
    record, again, other = (field_record(network, seed, days=2, loggers=6, leaks="running") for seed in (1, 1, 2))
    assert record.leak_flows_m3s.min() > 0.25 * typical_leak_m3s(network)
    assert np.array_equal(record.readings.values, again.readings.values, equal_nan=True)
    assert record.sensors != other.sensors
    assert list(record.faults.offsets_m) == [sensor.tag for sensor in record.sensors if sensor.kind == "pressure"]


def test_a_steady_town_repeats_its_day_but_its_neighbourhoods_differ(network):
    def days(*, steady):
        habits = FieldHabits(network, 5, np.random.default_rng(0), steady=steady)
        drawn = [
            habits(hour * 3600, np.ones(network.n_junctions), np.zeros(network.n_junctions)) for hour in range(120)
        ]
        return np.log(drawn).reshape(5, 24, -1)

    restless, steady = days(steady=False), days(steady=True)
    assert steady.std(axis=0).mean() < restless.std(axis=0).mean() / 3
    assert steady.mean(axis=0).std(axis=0).mean() > 3 * restless.mean(axis=0).std(axis=0).mean()


@pytest.mark.parametrize("wrong", [{"days": 3}, {"days": 0}, {"loggers": 10**6}, {"leaks": -1}])
def test_impossible_records_are_refused(network, wrong):
    with pytest.raises(SettingError):
        field_record(network, 0, **wrong)
