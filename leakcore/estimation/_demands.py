"""What each junction draws in a row of readings: as modelled, as metered, or as its area's inflow says."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from leakcore._types import Floats, Ints
from leakcore.estimation._areas import Area
from leakcore.estimation._operating_state import OperatingState
from leakcore.network import Corrections, Network

_SCALE_LIMITS = (0.05, 10.0)
_REMEMBERED_VALUES = 2_000_000


@dataclass(frozen=True, eq=False)
class Draw:
    total_m3s: Floats  # at each junction, as solved
    free_m3s: Floats  # the demand that is not metered, and so can stray, before any area was scaled
    departures_m3s: Floats  # what scaling added to each area


@lru_cache(maxsize=4)
def _mean_demands(network: Network) -> Callable[[tuple[int, ...]], Floats]:
    """The model's own, over some model times."""

    @lru_cache(max(_REMEMBERED_VALUES // network.n_junctions, 8))
    def mean(times_s: tuple[int, ...]) -> Floats:
        return np.asarray(sum(map(network.demand_m3s, times_s)) / len(times_s))

    return mean


class Demands:
    def __init__(self, network: Network, corrections: Corrections, metered: Ints, areas: Sequence[Area]) -> None:
        self._network, self._corrections, self._metered = network, corrections, metered
        self.members = np.zeros((len(areas), network.n_junctions))
        for row, area in enumerate(areas):
            self.members[row, area.junctions] = 1
        self._mean_demand = _mean_demands(network)

    def modelled(self, times_s: tuple[int, ...]) -> Floats:
        """The mean over these model times."""
        network, corrections = self._network, self._corrections
        demand = self._mean_demand(times_s)
        if corrections.hourly_demand is not None:
            demand = np.where(demand > 0, demand * corrections.hourly_demand[network.clock_hour(times_s[0])], demand)
        if local := corrections.local_patterns:
            factors = local.factors[:, network.clock_hour(times_s[0])][local.neighbourhoods]
            demand = np.where(demand > 0, demand * factors, demand)
        return np.asarray(demand if corrections.demand is None else demand * corrections.demand)

    def draw(
        self, state: OperatingState, uses_m3s: Floats, outflow: Floats | None = None, scales: Floats | None = None
    ) -> Draw:
        """`outflow` is drawn beside the demand. An area whose use is NaN gets its entry of `scales`, or else 1."""
        total = free = self.modelled(state.spread_s or (state.operation.time_s,))
        if len(self._metered):
            known = ~np.isnan(state.metered_m3s)
            total, free = total.copy(), free.copy()
            total[self._metered[known]], free[self._metered[known]] = state.metered_m3s[known], 0.0
        for more in (self._corrections.leakage_m3s, outflow):
            total = total if more is None else total + more
        if scales is None and not len(uses_m3s):
            return Draw(total, free, np.zeros(len(self.members)))
        drawn = free.clip(0)  # a source that is modelled as a negative demand is never scaled
        modelled = self.members @ drawn
        scales = np.ones(len(modelled)) if scales is None else scales
        if len(uses_m3s):
            told = (1 + (uses_m3s - self.members @ total) / modelled.clip(1e-12)).clip(*_SCALE_LIMITS)
            scales = np.where(np.isnan(told), scales, told)
        return Draw(total + drawn * ((scales - 1) @ self.members), free, (scales - 1) * modelled)

    def shares(self, free_m3s: Floats) -> Floats:
        """Junctions by areas: how a further m³/s of each area's demand is spread."""
        drawn = self.members * free_m3s.clip(0)
        return np.asarray(drawn / drawn.sum(axis=1, keepdims=True).clip(1e-12)).T
