"""How a leak's flow is spread over the day, and over the hours of a block."""

from collections.abc import Sequence

import numpy as np

from leakcore._types import Floats
from leakcore.estimation import BLOCKS_A_DAY, MeasurementModel
from leakcore.monitoring._blocks import HOURS_A_BLOCK, Block

LeakFlows = dict[int, Floats]  # by pipe, for each hour of a block, before the rhythm of the day

_DAYS = 7
_PLAUSIBLE_M = 5.0, 200.0  # outside these it is the model that is wrong, and a ratio of pressures means nothing


def leak_rhythm(measurement: MeasurementModel, blocks: Sequence[Block]) -> Floats:
    """Times of day by junctions: a leak's flow there, as a share of its daily mean. It is 1 at a time never read.

    The flow goes with the root of the pressure, so a leak loses more by night than by day.
    """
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


def hour_by_hour(before: float, mean: float, after: float) -> Floats:
    """Flows with this mean, which jump from that of the block before to that of the next if they can.

    Head loss is convex in flow, so a burst that runs for half a block lowers pressures more than half a burst does.
    """
    if not min(before, after) < mean < max(before, after):
        return np.full(HOURS_A_BLOCK, mean)
    hours_after = HOURS_A_BLOCK * (mean - before) / (after - before)
    return before + (after - before) * (hours_after - np.arange(HOURS_A_BLOCK)[::-1]).clip(0, 1)
