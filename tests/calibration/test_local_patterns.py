"""A town in which one district draws more in the morning, and the other in the evening."""

import numpy as np
import pytest
from support.districts import QUIET, districts, found, sensors
from support.watched import PartsInMemory, assert_same

from leakcore import calibrate, monitor
from leakcore.estimation import restored_model, saved_model
from leakcore.monitoring import Checkpoints, Monitor
from leakcore.network import Corrections, LocalPatterns, corrected, read_network
from leakcore.scenarios import replay

TOWN = districts()
IS_LOWER = np.array([node.startswith("L") for node in TOWN.node_ids[: TOWN.n_junctions]])
WAVE = 0.15 * np.sin(2 * np.pi * (np.arange(24) + 0.5) / 24)
REAL = corrected(TOWN, Corrections(local_patterns=LocalPatterns(IS_LOWER.astype(int), np.exp([-WAVE, WAVE]))))


@pytest.fixture(scope="module")
def readings():
    return replay(REAL, sensors(), days=10, step_s=3600, uncertainty=QUIET, seed=0).readings


@pytest.fixture(scope="module")
def calibration(readings):
    return calibrate(TOWN, readings)


def lower_share(network):
    demands = np.array([network.demand_m3s(hour * 3600) for hour in range(24)])
    share = demands[:, IS_LOWER].sum(axis=1) / demands.sum(axis=1)
    return share / share.mean()


def test_the_corrected_file_has_each_districts_day(calibration):
    assert [finding.kind for finding in calibration.findings] == ["pattern"]
    assert np.ptp(lower_share(REAL)) > 0.3
    assert lower_share(read_network(calibration.corrected_inp())) == pytest.approx(lower_share(REAL), abs=0.05)


def test_refusing_them_at_any_junction_leaves_one_pattern_and_a_worse_fit(calibration, readings):
    plain = calibrate(TOWN, readings, refused=["pattern:In"])
    assert not any(key.startswith("pattern") for key in found(plain))
    assert lower_share(read_network(plain.corrected_inp())) == pytest.approx(1, abs=0.01)
    assert plain.sensors["error_later"].max() > 1.2 * calibration.sensors["error_later"].max()


def test_they_are_saved_with_the_model(calibration, readings):
    restored = restored_model(TOWN, readings.sensors, saved_model(calibration.model))
    day = readings.take(slice(24))
    for got, wanted in zip(restored.normal_band(day), calibration.model.normal_band(day), strict=True):
        assert got == pytest.approx(wanted, abs=1e-4)


def test_a_monitor_that_is_saved_keeps_them_and_raises_nothing(calibration, readings):
    parts, first = PartsInMemory(), 8 * 24
    saved = Checkpoints(TOWN, parts).save(Monitor(TOWN, readings.take(slice(first)), calibrated=calibration))
    running = Checkpoints(TOWN, parts).load(saved)
    running.take(readings.take(slice(first, None)))
    assert_same(result := running.result(), monitor(TOWN, readings, calibrated=calibration))
    assert (result.events, result.open_warnings, result.watched_anything) == ((), (), True)
