from dataclasses import replace

import numpy as np
import pytest

from leakcore import Sensor, SettingError
from leakcore.detection._alarm import likelihood_alarm
from leakcore.detection._methods import DETECTORS
from leakcore.detection._study import Study


@pytest.fixture(scope="module")
def evaluations(study):
    return {name: study.evaluate(method.build()) for name, method in DETECTORS.items()}


@pytest.mark.parametrize("name", DETECTORS)
def test_each_detector_tells_leaks_apart_and_keeps_its_false_alarm_rate(evaluations, name):
    assert evaluations[name].auc() > 0.6
    assert evaluations[name].rates(0.1)[0] == pytest.approx(0.1, abs=0.08)


def test_the_likelihood_ratio_beats_the_detectors_that_ignore_the_model(evaluations):
    assert evaluations["likelihood"].auc() > max(evaluations["pca"].auc(), evaluations["autoencoder"].auc())


def test_no_scenario_is_in_two_parts(study):
    parts = ("training", "calibration", "normal test", "leak test")
    seeds = [scenario.seed for part in parts for scenario in study.part(part).scenarios]
    assert len(set(seeds)) == len(seeds)


def test_the_threshold_owes_nothing_to_the_test_cases(evaluations):
    real = evaluations["pca"]
    assert replace(real, normal=real.normal * 9, leaky=real.leaky * 9).threshold(0.05) == real.threshold(0.05)


def test_the_threshold_from_the_model_alone_keeps_its_rate(study, evaluations):
    scores = np.concatenate([evaluations["likelihood"].calibration, evaluations["likelihood"].normal])
    assert (scores > likelihood_alarm(study.training(), 0.1).threshold).mean() == pytest.approx(0.1, abs=0.06)


def test_the_autoencoder_learns(evaluations):
    held_back = evaluations["autoencoder"].detector.losses_[:, 1]
    assert held_back[-1] < held_back[0] / 5


@pytest.mark.parametrize("name", ["pca", "autoencoder"])
def test_one_sensor_is_too_few_to_learn_how_sensors_move_together(village, name):
    with pytest.raises(SettingError, match="at least two"):
        Study(village, [Sensor.at("pressure", "J5")], cases=20).evaluate(DETECTORS[name].build())
