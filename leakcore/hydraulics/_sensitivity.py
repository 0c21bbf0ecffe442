"""How chosen heads and flows answer to small changes: one sparse factorization, and one solve for each of them."""

from dataclasses import dataclass

import numpy as np

from leakcore._types import Floats, Ints
from leakcore.engine import LINK_ACTIVE, LINK_CLOSED
from leakcore.hydraulics._headloss import loss_gradients
from leakcore.hydraulics._linear_system import linear_system
from leakcore.hydraulics._simulator import Simulator

_BLOCK_VALUES = 32_000  # solved for at a time, so that they stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Rows are the heads asked for (m), then the flows (m³/s)."""

    to_outflow: Floats  # per m³/s more taken at each junction
    to_loss: Floats  # per metre more lost along each link
    to_level: Floats  # per metre more in each tank
    to_source: Floats  # per metre more at each reservoir
    holding: Ints  # the valves that hold a pressure
    to_held: Floats  # per metre more on each of those
    # At the solution
    pressure_m: Floats  # of every node
    flow_m3s: Floats
    friction_m: Floats  # lost along each link

    @property
    def to_friction(self) -> Floats:
        """Per unit of relative change in each link's friction loss."""
        return self.to_loss * self.friction_m


def sensitivity(simulator: Simulator, nodes: Ints, links: Ints, sums: Floats | None = None) -> Sensitivity:
    """At the simulator's present solution, which must have no leak inside a pipe. Leak flows are held fixed.

    With `sums`, the flows asked for are its rows, each a weighted sum of the flows in `links`.
    """
    network, solver, count = simulator.network, simulator.solver, simulator.network.n_junctions
    heads, flows, states = solver.heads_m(), solver.flows_m3s(), solver.link_states()
    pressure = heads - network.elevation_m
    gradients, friction = loss_gradients(network, solver, heads, flows, states)
    conductance = 1 / gradients

    # An active valve's flow is a further unknown, and the head that it holds a further equation.
    active = np.flatnonzero(states == LINK_ACTIVE).tolist()
    valves = np.array([link for link in active if solver.link_kinds[link] in ("prv", "psv")], dtype=int)
    held = solver.link_nodes[valves, (solver.link_kinds[valves] == "prv").astype(int)]
    system = linear_system(network, tuple(valves.tolist()), tuple(held.tolist()))
    factors = system.factors(conductance, solver.outflow_gradients(pressure[:count]))

    rows, terms = (np.arange(len(links)),) * 2 if sums is None else np.nonzero(sums)
    weights = np.ones(len(links)) if sums is None else sums[rows, terms]
    outputs = len(nodes) + len(links if sums is None else sums)
    # A closed link carries nothing, whatever else changes, so it needs no solve.
    is_open = states[links[terms]] > LINK_CLOSED
    meters, links, weights = len(nodes) + rows[is_open], links[terms[is_open]], weights[is_open]
    asked = np.union1d(np.arange(len(nodes)), meters)

    # What each output is in terms of the unknowns, negated, since an outflow takes water away.
    on_valves, which = np.nonzero(links[:, None] == valves)
    pulls = weights * conductance[links]
    of_row = np.searchsorted(asked, np.concatenate([np.arange(len(nodes)), meters, meters, meters[on_valves]]))
    unknowns = np.concatenate([system.heads[nodes], system.starts[links], system.ends[links], system.flows[which]])
    values = np.concatenate([-np.ones(len(nodes)), -pulls, pulls, -weights[on_valves]])

    to_outflow, to_loss, to_held = (np.zeros((outputs, size)) for size in (count, len(flows), len(valves)))
    width, step = system.size + 1, max(_BLOCK_VALUES // system.size, 4)
    for first in range(0, len(asked), step):
        block, inside = asked[first : first + step], (first <= of_row) & (of_row < first + step)
        places = (of_row[inside] - first) * width + unknowns[inside]
        adjoint = np.bincount(places, values[inside], len(block) * width).reshape(-1, width)
        adjoint[:, :-1], adjoint[:, -1] = factors.solve(adjoint[:, :-1].T).T, 0
        along = adjoint.take(system.ends, axis=1)
        along -= adjoint.take(system.starts, axis=1)
        along *= conductance
        to_outflow[block], to_loss[block] = adjoint.take(system.heads[:count], axis=1), along
        to_held[block] = -adjoint[:, system.flows]
    to_loss[meters, links] -= pulls

    fixed = np.concatenate([network.tanks, network.reservoirs])
    starts, ends = network.link_nodes.T
    beside = np.flatnonzero((starts >= count) | (ends >= count))
    to_head = to_loss[:, beside] @ ((ends[beside, None] == fixed).astype(float) - (starts[beside, None] == fixed))
    to_head[: len(nodes)] += nodes[:, None] == fixed
    most = np.abs(flows) / conductance  # binds only where a gradient was capped, as in a placeholder pipe of no bore
    return Sensitivity(
        to_outflow=to_outflow,
        to_loss=to_loss,
        to_level=to_head[:, : len(network.tanks)],
        to_source=to_head[:, len(network.tanks) :],
        holding=valves,
        to_held=to_held,
        pressure_m=pressure,
        flow_m3s=flows,
        friction_m=friction.clip(-most, most),
    )
