"""The network's normal routine, hour by hour, with no leak."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from leakcore._types import Bools, Floats
from leakcore.engine._solver import LINK_CLOSED, Operation
from leakcore.hydraulics._simulator import Adjustment, Simulator
from leakcore.network._network import DAY_S, Network

HOUR_S = 3600
_SERVED_PRESSURE_M = 1.0


@dataclass(frozen=True, eq=False)
class Routine:
    """Rows are hours from time zero, over the model's duration: at least a day and at most a week."""

    network: Network
    operations: tuple[Operation, ...]
    pressure_m: Floats  # hours by nodes
    flow_m3s: Floats  # hours by links
    demand_m3s: Floats  # the total of each hour
    ever_open: Bools  # of each link
    converged: Bools  # of each hour

    def __len__(self) -> int:
        return len(self.operations)

    def operation_at(self, time_s: int) -> Operation:
        """Levels and commands at any time, taking the routine to repeat."""
        hour, past = divmod(time_s % (len(self) * HOUR_S), HOUR_S)
        before, after = self.operations[hour], self.operations[min(hour + 1, len(self) - 1)]
        levels = before.levels_m + (after.levels_m - before.levels_m) * past / HOUR_S if past else before.levels_m
        return replace(before, time_s=time_s, levels_m=levels)

    @cached_property
    def served(self) -> Bools:
        """Junctions that are fed and under pressure, so that they can leak or carry a logger."""
        network, size = self.network, len(self.network.node_ids)
        ends = network.link_nodes[self.ever_open].T.astype(np.int32)
        parts = connected_components(sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(size, size)))[1]
        fed = np.isin(parts, parts[network.n_junctions :])
        return (fed & (np.median(self.pressure_m, axis=0) > _SERVED_PRESSURE_M))[: network.n_junctions]

    def typical_hours(self, count: int) -> list[int]:
        """Up to `count` hours that span night to peak. Hours at which the model fails are avoided."""
        starved = (self.pressure_m[:, : self.network.n_junctions][:, self.served] < 0).mean(axis=1)
        sound = np.flatnonzero(starved + ~self.converged <= (starved + ~self.converged).min() + 0.01)
        by_demand = sound[np.argsort(self.demand_m3s[sound], kind="stable")]
        shares = np.linspace(0.05, 0.95, count) if count > 1 else np.array([0.5])
        return list(dict.fromkeys(by_demand[(shares * len(by_demand)).astype(int)].tolist()))


@lru_cache(maxsize=6)
def routine(network: Network, adjustment: Adjustment | None = None) -> Routine:
    days = int(np.clip(network.duration_s // DAY_S, 1, 7))
    operations, pressures, flows, demands, converged = [], [], [], [], []
    ever_open = np.zeros(len(network.link_ids), dtype=bool)
    # Steps under five minutes add much time and next to nothing else.
    step_s = 300 if network.hydraulic_step_s < 300 else None
    with Simulator(network, adjustment) as simulator:
        for time_s in simulator.run(range(0, days * DAY_S, HOUR_S), step_s=step_s):
            operations.append(simulator.solver.operation())
            pressures.append(simulator.pressures_m().astype(np.float32))
            flows.append(simulator.solver.flows_m3s().astype(np.float32))
            demands.append(simulator.demand_m3s(time_s).clip(0).sum())
            converged.append(simulator.converged)
            ever_open |= simulator.solver.link_states() > LINK_CLOSED
    return Routine(
        network,
        tuple(operations),
        np.array(pressures),
        np.array(flows),
        np.array(demands),
        ever_open,
        np.array(converged),
    )
