"""Leakcore's own detector: the likelihood ratio of the best-fitting leak against none."""

import pickle
from collections.abc import Hashable
from typing import Self
from weakref import WeakKeyDictionary

import cloudpickle
import numpy as np

from leakcore._parallel import one_thread
from leakcore._types import Floats, Ints, Progress, no_progress
from leakcore.detection._detector import Training
from leakcore.estimation import CalibratedModel, Evidence, MeasurementModel, OperatingState, fullest_view, stacked_means
from leakcore.hydraulics import remember_routine, routine
from leakcore.network import Network
from leakcore.scenarios import CASE_READINGS
from leakcore.telemetry import Readings

# An alarm needs less exact signatures than a ranking does, and is asked for far more often.
_CONDITIONS = 2
_FILTER_BYTES = 40e6
_SELDOM_ALIKE = 0.5  # ways of running the pumps and valves, for each hour of the model's routine
# Cases under alike conditions differ only in their residuals, and share all the rest of the work.
_FILTERS: WeakKeyDictionary[MeasurementModel, dict[Hashable, tuple[Floats, Floats]]] = WeakKeyDictionary()


def _can_round(measurement: MeasurementModel) -> bool:
    """The flow in a tank's pipe turns on a metre of level, so no rounded state can stand in for one that is metered.

    Where the pumps seldom run the same way twice, no two cases would share a rounded state.
    """
    network, metered = measurement.network, measurement.panel.elements["flow"][measurement.is_meter]
    at_a_tank = np.isin(network.link_nodes[metered[network.link_kinds[metered] == "pipe"]], network.tanks).any()
    return not (at_a_tank or _seldom_runs_alike(network))


def _seldom_runs_alike(network: Network) -> bool:
    operations = routine(network).operations
    return len({operation.commands.tobytes() for operation in operations}) > _SELDOM_ALIKE * len(operations)


class LikelihoodDetector:
    def fit(self, training: Training, progress: Progress = no_progress) -> Self:
        self.model_ = training.model
        return self

    @one_thread
    def score_samples(self, readings: Readings) -> Floats:
        cases, measurement = readings.case_rows().values(), (self.model_.with_tanks or self.model_).measurement
        if not _can_round(measurement):
            is_unalike = _seldom_runs_alike(measurement.network)
            settled = (
                measurement.settled_readings(readings.take(rows), with_slopes=is_unalike and len(rows) <= CASE_READINGS)
                for rows in cases
            )
            return np.array([_exact_score(*fullest_view(self.model_, case)) for case in settled])
        model, readings = fullest_view(self.model_, readings)
        states, scores = measurement.states(readings), []
        residuals = measurement.residuals(readings, states)
        for rows in cases:
            groups = _groups(model, [states[row] for row in rows])
            rounded = [(measurement.rounded(state), members) for state, members in groups]
            scores.append(_filtered(model, rounded, residuals[rows]))
        return np.array(scores)


def _exact_score(model: CalibratedModel, case: Readings) -> float:
    states = (measurement := model.measurement).states(case)
    conditions = [measurement.condition(*group) for group in _groups(model, states)]  # their solves serve below
    return Evidence(model, model.summary(conditions, measurement.residuals(case, states, conditions))).score


def _groups(model: CalibratedModel, states: list[OperatingState]) -> list[tuple[OperatingState, Ints]]:
    return model.measurement.groups(states, _CONDITIONS, max(CASE_READINGS, model.most_switchings_in_an_alarm))


def packed_copy(detector: LikelihoodDetector) -> bytes:
    """With the network's routine, which takes a worker as long as a dozen cases."""
    return bytes(cloudpickle.dumps((detector, routine(detector.model_.network))))


def score_copy(packed: bytes, batch: Readings, progress: Progress) -> Floats:
    """A detector's solves start from its last, so each batch takes a fresh copy, here or on a worker.

    It stands apart from `Study`, so that a worker need not load calibration and its libraries.
    """
    detector, usual = pickle.loads(packed)
    remember_routine(usual)
    return np.asarray(detector.score_samples(batch))


def _filtered(model: CalibratedModel, groups: list[tuple[OperatingState, Ints]], residuals: Floats) -> float:
    known, gaps = _FILTERS.setdefault(model.measurement, {}), np.isnan(residuals)
    key = tuple((state.key, gaps[rows].tobytes()) for state, rows in groups)
    if (filters := known.get(key)) is None:
        summary = model.summary([model.measurement.condition(*group) for group in groups], residuals)
        filters = Evidence(model, summary).filters()
        if len(known) * sum(part.nbytes for part in filters) > _FILTER_BYTES:
            known.clear()
        known[key] = filters
    whitening, directions = filters
    white = np.nan_to_num(stacked_means(residuals, [rows for _, rows in groups])) @ whitening
    return float((white.astype(np.float32) @ directions).max())
