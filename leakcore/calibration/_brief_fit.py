"""A fit in two steps, for a network that differs from its model only by a little friction, demand and logger height."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leakcore._parallel import one_thread
from leakcore._types import Progress, no_progress, part_of
from leakcore.calibration._choices import Choices
from leakcore.calibration._descent import Descent
from leakcore.calibration._fit import ModelFit, fit_model, fitted_rows
from leakcore.calibration._link_search import STRAINED
from leakcore.calibration._noise_fit import has_alike_rows
from leakcore.calibration._rejection import unexplained_loggers
from leakcore.estimation import CalibratedModel, with_usual_tank_flows
from leakcore.network import Network
from leakcore.telemetry import Readings, Sensor

_ROUGH_ROWS = 0.125  # of those that a fit solves
_MOST_ROUGH_ROWS = 96
# A direction of error that has lost less of its variance is left as unknown as it was, and costs no time in each check.
_LEAST_LEARNED = 0.01
_STRAIGHT_ENOUGH = 5.0  # what the last step may gain for each residual, in variances


@one_thread
def fit_briefly(
    network: Network, sensors: Sequence[Sensor], baseline: Readings, progress: Progress = no_progress
) -> CalibratedModel:
    """As `fit_model` with tanks, which takes over if two steps leave the readings unexplained."""
    brief = _in_two_steps(network, sensors, baseline, part_of(progress, 0, 0.7))
    return brief or fit_model(network, sensors, baseline, None, part_of(progress, 0.7, 1), tanks=True)


def _in_two_steps(
    network: Network, sensors: Sequence[Sensor], baseline: Readings, progress: Progress
) -> CalibratedModel | None:
    """A rough step on a few rows comes near. One on all rows, with the tanks' flows, then serves both views."""
    start = ModelFit(network, sensors, None, Choices())
    start.start(baseline)
    count = min(int(_ROUGH_ROWS * fitted_rows(network)), _MOST_ROUGH_ROWS)
    descent, rows = start.descent, np.sort(np.random.default_rng(0).permutation(len(baseline))[:count])
    progress(0.1)
    if not descent.step(descent.linearized(baseline.take(rows), rough=True), rough=True):
        return None
    descent.hold_steady()
    progress(0.3)
    flows, baseline = with_usual_tank_flows(descent.model.measurement, baseline)
    descent = descent.with_outputs(flows) if flows else descent
    progress(0.5)
    fit = descent.linearized(readings := _in_conditions(descent, start.thinned(baseline)))
    if not has_alike_rows(fit.conditions):  # noise is then what a step leaves, and must be weighed after one
        descent.step(fit)
        del fit  # on a large network each linearization takes some hundreds of megabytes
        progress(0.7)
        fit = descent.linearized(readings)
    if not descent.step(fit) or fit.gain > _STRAIGHT_ENOUGH or fit.strain > STRAINED:
        return None
    descent.hold_steady()
    progress(0.9)
    model = descent.finished(fit, sample := baseline.take(rows))  # first, so that its solves serve both
    if unexplained_loggers(descent.model, descent.base, sample, Choices()):
        return None
    telling = np.sum([(rows**2).sum(axis=1) for rows in model.learned.values()], axis=0) > _LEAST_LEARNED
    model.learned = {name: rows[telling] for name, rows in model.learned.items()}
    return _without_tanks(model, sensors) if flows else model


def _in_conditions(descent: Descent, readings: Readings) -> Readings:
    """Where the pumps seldom run the same way twice, most rows fall in no condition, and need not be solved."""
    measurement = descent.model.measurement
    groups = measurement.groups(measurement.states(readings), descent.most_conditions, hourly=True)
    return readings.take(np.sort(np.concatenate([rows for _, rows in groups])))


def _without_tanks(wide: CalibratedModel, sensors: Sequence[Sensor]) -> CalibratedModel:
    """The tanks' flows are the last outputs, and their parameters the last of their groups, so they are cut off."""
    setup, tags = wide.measurement.setup, {sensor.tag for sensor in sensors}
    offsets, gains = ({tag: each[tag] for tag in each if tag in tags} for each in (setup.offsets, setup.gains))
    model = CalibratedModel(wide.network, sensors, wide.uncertainty, replace(setup, offsets=offsets, gains=gains))
    kept, correction = slice(len(model.panel.outputs)), wide.noise.correction
    flows = slice(kept.stop, len(wide.panel.outputs))
    weights, model.misfit = np.delete(wide.noise.weights, flows), np.delete(wide.misfit, flows)
    correction = None if correction is None else correction[kept, kept]
    model.noise = replace(model.noise, weights=weights, correction=correction)
    model.spreads = {name: wide.spreads[name][: len(group.spread)] for name, group in model.groups.items()}
    model.learned = {name: wide.learned[name][:, : len(spread)] for name, spread in model.spreads.items()}
    model.with_tanks = wide
    return model
