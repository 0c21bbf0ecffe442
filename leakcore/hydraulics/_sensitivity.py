"""How chosen heads and flows answer to small changes: one sparse factorization, and one solve for each of them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from leakcore._errors import SolverError
from leakcore._types import Floats, Ints
from leakcore.engine._solver import LINK_ACTIVE
from leakcore.hydraulics._headloss import friction_loss_m, loss_gradients
from leakcore.hydraulics._simulator import Simulator


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Rows are the heads asked for (m), then the flows (m³/s)."""

    to_outflow: Floats  # per m³/s more taken at each junction
    to_friction: Floats  # per unit of relative change in each link's friction loss
    to_level: Floats  # per metre more in each tank
    pressure_m: Floats  # of every node, at the solution


def sensitivity(simulator: Simulator, nodes: Ints, links: Ints) -> Sensitivity:
    """At the simulator's present solution, which must have no leak inside a pipe. Leak flows are held fixed."""
    network, solver, count = simulator.network, simulator.solver, simulator.network.n_junctions
    heads, flows, states = solver.heads_m(), solver.flows_m3s(), solver.link_states()
    pressure = heads - network.elevation_m
    conductance = 1 / loss_gradients(network, solver, heads, flows, states)
    starts, ends = network.link_nodes.T

    # An active valve's flow is a further unknown, and the head that it holds a further equation.
    valves = np.flatnonzero(states == LINK_ACTIVE)
    valves = valves[np.isin(network.link_kinds[valves], ("prv", "psv"))]
    held = np.where(network.link_kinds[valves] == "prv", ends[valves], starts[valves])
    size, ground = count + len(valves), count + len(valves)
    unknown = np.where(np.arange(len(heads)) < count, np.arange(len(heads)), ground)  # fixed heads share a spare row
    first, second, extra, ones = unknown[starts], unknown[ends], count + np.arange(len(valves)), np.ones(len(valves))
    junctions = np.arange(count)
    entries = (
        (first, first, conductance),
        (second, second, conductance),
        (first, second, -conductance),
        (second, first, -conductance),
        (junctions, junctions, solver.outflow_gradients(pressure[:count]) + 1e-12),
        (first[valves], extra, ones),
        (second[valves], extra, -ones),
        (extra, held, ones),
        (extra, extra, -1e-9 * ones),
    )
    rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
    inside = (rows < size) & (columns < size)
    transposed = sparse.csc_array((values[inside], (columns[inside], rows[inside])), shape=(size, size))

    meters = len(nodes) + np.arange(len(links))
    measured = np.zeros((size + 1, len(nodes) + len(links)))
    measured[unknown[nodes], np.arange(len(nodes))] = 1
    measured[first[links], meters] += conductance[links]
    measured[second[links], meters] -= conductance[links]
    measured[count:size, meters] = valves[:, None] == links
    adjoint = np.zeros_like(measured)
    try:
        # The pattern is all but symmetric. Unless told so, SuperLU takes many times as long on a looped city.
        factors = splu(transposed, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
        adjoint[:size] = factors.solve(measured[:size])
    except RuntimeError:
        raise SolverError("The model's equations are singular. Look for a cut-off part or an extreme value.") from None

    to_loss = (adjoint[first] - adjoint[second]) * conductance[:, None]
    to_loss[links, meters] -= conductance[links]
    to_level = np.zeros((len(network.tanks), measured.shape[1]))
    for row, tank in enumerate(network.tanks):
        to_level[row] = to_loss[ends == tank].sum(axis=0) - to_loss[starts == tank].sum(axis=0)
        to_level[row, : len(nodes)] += nodes == tank
    friction = friction_loss_m(network, solver.resistance_lengths_m(), flows)
    most = np.abs(flows) / conductance  # binds only where a gradient was capped, as in a placeholder pipe of no bore
    friction = friction.clip(-most, most)
    return Sensitivity(-adjoint[:count].T, (to_loss * friction[:, None]).T, to_level.T, pressure)
