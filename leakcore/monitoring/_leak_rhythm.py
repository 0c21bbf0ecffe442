"""A leak's flow goes with the root of its pressure, so it loses more by night than by day."""

from collections.abc import Sequence

import numpy as np

from leakcore._types import Floats
from leakcore.estimation import BLOCKS_A_DAY, MeasurementModel
from leakcore.monitoring._blocks import Block

_DAYS = 7
_PLAUSIBLE_M = 5.0, 200.0  # outside these it is the model that is wrong, and a ratio of pressures means nothing


def leak_rhythm(measurement: MeasurementModel, blocks: Sequence[Block]) -> Floats:
    """Times of day by junctions: a leak's flow there, as a share of its daily mean. It is 1 at a time never read."""
    junctions = measurement.network.n_junctions
    roots = np.full((BLOCKS_A_DAY, junctions), np.nan)
    for time_of_day in {block.number % BLOCKS_A_DAY for block in blocks}:
        latest = [block for block in blocks if block.number % BLOCKS_A_DAY == time_of_day][-_DAYS:]
        pressures_m = []
        for hour in (hour for block in latest for hour in block.hours):
            measurement.solve(hour.state)
            pressures_m.append(measurement.simulator.pressures_m()[:junctions])
        roots[time_of_day] = np.sqrt(np.clip(pressures_m, *_PLAUSIBLE_M)).mean(axis=0)
    return np.asarray(np.nan_to_num(roots / np.nanmean(roots, axis=0), nan=1.0))
