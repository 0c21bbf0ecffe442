"""The daily pattern as the inflow meters show it, for the fit to start from."""

import numpy as np

from leakcore._types import Floats
from leakcore.estimation import MeasurementModel
from leakcore.network import HOURS_A_DAY
from leakcore.telemetry import Readings

_METERED_SHARE = 0.5  # of the demand, below which the meters do not speak for the town
_PLAINLY_OTHER = 0.15  # root mean square of the logarithms; less is within reach of the fit's own steps


def first_pattern(measurement: MeasurementModel, readings: Readings) -> Floats | None:
    """The logarithm of metered over modelled use in each hour of the day. None if the model's own will do.

    A design model has the peak hour's demand and no pattern. Its slopes at night are then so wrong that a fit which
    starts there puts the difference down to leakage and friction, and stays there.
    """
    if not measurement.setup.boundaries.areas:
        return None
    states = measurement.states(readings, settle=False)
    modelled, more, everywhere = np.zeros((3, HOURS_A_DAY))
    for hour, state in zip(measurement.clock_hours(states), states, strict=True):
        draw = measurement.draw(state)
        by_area = measurement.demands.members @ draw.free_m3s.clip(0)
        modelled[hour] += by_area[draw.departures_m3s != 0].sum()
        more[hour] += draw.departures_m3s.sum()
        everywhere[hour] += by_area.sum()
    told = np.flatnonzero(modelled > _METERED_SHARE * everywhere)
    if 2 * len(told) < HOURS_A_DAY:
        return None
    logs = np.interp(range(HOURS_A_DAY), told, np.log1p(more[told] / modelled[told]), period=HOURS_A_DAY)
    return np.asarray(logs) if np.sqrt(np.mean(logs**2)) > _PLAINLY_OTHER else None
