"""Pressure valves and sources that no sensor reads. Operators turn them, and a lower pressure would pass for a leak.

Each goes by its place among the model's `Controls`.
"""

import numpy as np

from leakcore._types import Floats
from leakcore.estimation import MeasurementModel
from leakcore.monitoring._blocks import Block, Observed, observe
from leakcore.network import HOURS_A_DAY

Turns = dict[int, float]  # the metres by which each holds a higher pressure than it did

_LEAST_TURN_M = 0.1  # over less, the slope is as good as a difference of two solves


def unread_controls(measurement: MeasurementModel) -> list[int]:
    controls, told = measurement.controls, measurement.panel.elements["setting"]
    by_hand = [controls.kinds[valve] in ("prv", "psv") and valve not in told for valve in controls.valves]
    return np.flatnonzero(np.r_[np.ones(len(measurement.network.reservoirs)), by_hand] * ~controls.is_free).tolist()


def observe_turned(
    measurement: MeasurementModel, block: Block, outflow: Floats, scales: Floats, turns: Turns
) -> tuple[Observed, Floats]:
    """As `observe`, and what a metre's turn of each of these controls does to the outputs.

    That is the mean over the whole turn, since a valve that has been turned until it shuts has no slope left.
    """
    seen = observe(_turned(measurement, turns), block, outflow, scales)
    slopes = seen.condition.to_controls[:, list(turns)]
    for at, (control, metres) in enumerate(turns.items()):
        if abs(metres) > _LEAST_TURN_M:
            without = observe(_turned(measurement, turns | {control: 0.0}), block, outflow, scales)
            slopes[:, at] = np.nan_to_num(without.residual - seen.residual) / metres
    return seen, slopes


def _turned(measurement: MeasurementModel, turns: Turns) -> MeasurementModel:
    """A turn of nothing is set too, since the solver keeps the last head that it was given."""
    setup, reservoirs = measurement.setup, measurement.network.reservoirs.tolist()
    heads, settings = dict(setup.corrections.source_heads_m), dict(setup.corrections.settings)
    elements = [*reservoirs, *measurement.controls.valves]
    for control, metres in turns.items():
        hourly = heads if control < len(reservoirs) else settings
        hourly[elements[control]] = hourly.get(elements[control], np.zeros(HOURS_A_DAY)) + metres
    return measurement.with_controls(setup.corrected(source_heads_m=heads, settings=settings))
