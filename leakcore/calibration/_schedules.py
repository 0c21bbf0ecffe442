"""What each boundary usually does in each hour of the day: for its gaps, and for a model that runs by itself."""

import numpy as np

from leakcore._types import Floats
from leakcore.calibration._choices import Choices
from leakcore.calibration._prediction import unread_controls
from leakcore.estimation import CalibratedModel, Setup, added_hourly
from leakcore.network import HOURS_A_DAY
from leakcore.telemetry import Readings

_PLAIN_SWING = 0.5  # in metres, or typical leaks: a setting that varies less over the day is taken as steady


def varies(hourly: Floats, unit: float = 1.0) -> bool:
    return bool(np.ptp(hourly) > _PLAIN_SWING * unit)


def with_schedules(model: CalibratedModel, readings: Readings, choices: Choices) -> Setup:
    measurement, controls, setup = model.measurement, model.measurement.controls, model.measurement.setup
    if not controls.is_free.any():
        return setup
    states, expected, strayed = measurement.states(readings), [], []
    for state in states:
        expected.append(measurement.expected(state, afresh=True))
        strayed.append(measurement.strayed())
    moves = np.array(strayed) + unread_controls(model, states, measurement.measured(readings) - expected)[0]
    hours, known = measurement.clock_hours(states), np.isfinite(moves)
    counts, sums = (np.eye(HOURS_A_DAY)[hours].T @ rows for rows in (known.astype(float), np.nan_to_num(moves)))
    hourly = np.where(counts > 0, sums / counts.clip(1), sums.sum(axis=0) / counts.sum(axis=0).clip(1)).T
    reservoirs, corrections = model.network.reservoirs.tolist(), setup.corrections
    allowed = [choices.allows("head", model.network.node_ids[node]) for node in reservoirs]
    allowed += [choices.allows("setting", model.network.link_ids[valve]) for valve in controls.valves]
    hourly *= (controls.is_free & allowed)[:, None]
    heads = added_hourly(corrections.source_heads_m, reservoirs, hourly[: len(reservoirs)])
    settings = added_hourly(corrections.settings, controls.valves, hourly[len(reservoirs) :])
    for at, element in enumerate((*reservoirs, *controls.valves)):
        part = heads if at < len(reservoirs) else settings
        unit = model.noise.control_units[at] if at >= len(reservoirs) and controls.kinds[element] == "fcv" else 1.0
        if element in part and not varies(part[element], unit):
            part[element] = np.full(HOURS_A_DAY, part[element].mean())
    return setup.corrected(source_heads_m=heads, settings=settings)
