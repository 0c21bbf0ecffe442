"""What the zone methods know of a network: how each leak shows at each possible logger site, and how far it is."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from leakcore._types import Floats, Ints
from leakcore.hydraulics._leak import Leak, typical_leak_m3s
from leakcore.hydraulics._routine import routine
from leakcore.hydraulics._sensitivity import sensitivity
from leakcore.hydraulics._simulator import Simulator
from leakcore.network._graph import distances_from
from leakcore.network._network import Network
from leakcore.scenarios._cases import leak_sites

# Past this many junctions, leaks are linearized and the sites are a sample, so that nothing grows with the square.
_SMALL_NETWORK = 1200
_SAMPLED_SITES = 500
_SITES_AT_ONCE = 50
_LEAK_SIZE = 3.0  # times a typical leak
_DEMAND_NOISE = 0.10
_SENSOR_NOISE_M = 0.10
_UNREACHABLE = 10.0  # times the longest distance


@dataclass(frozen=True, eq=False)
class Survey:
    network: Network
    sites: Ints  # junctions, in rising order; the other fields are by position in this
    drop_m: Floats  # junctions by sites: pressure lost at the site when the junction leaks
    normal_m: Floats  # leak-free pressures at the sites, one row for each sample
    distance: Floats  # sites by junctions, along the pipes, as a share of the longest


def candidate_sites(network: Network, wanted: int) -> Ints:
    """All junctions that could carry a logger or, on a large network, a fixed sample of them."""
    sites = leak_sites(network)
    if network.n_junctions <= _SMALL_NETWORK:
        return sites
    return np.random.default_rng(0).permutation(sites)[: max(_SAMPLED_SITES, 2 * wanted)]


@lru_cache(maxsize=3)
def survey(network: Network, sites: tuple[int, ...]) -> Survey:
    usual, chosen = routine(network), np.array(sites)
    small = network.n_junctions <= _SMALL_NETWORK
    hours = usual.typical_hours(3)[1:] if small else usual.typical_hours(1)
    with Simulator(network) as simulator:
        drop = np.zeros((network.n_junctions, len(sites)), dtype=np.float32)
        for hour in hours or [0]:
            (_add_solved_drops if small else _add_linear_drops)(drop, simulator, hour, chosen)
        normal = _normal_pressures(simulator, chosen, 200 if small else 60)
    batches = np.array_split(chosen, len(chosen) // _SITES_AT_ONCE + 1)
    distance = np.vstack([distances_from(network, b)[:, : network.n_junctions].astype(np.float32) for b in batches])
    distance /= distance.max(where=np.isfinite(distance), initial=1e-9)
    return Survey(network, chosen, drop / max(len(hours), 1), normal, distance.clip(max=_UNREACHABLE))


def _hole(network: Network) -> float:
    """The emitter of one hole size for the whole network."""
    usual = routine(network)
    pressure = np.median(usual.pressure_m[:, leak_sites(network)])
    return _LEAK_SIZE * typical_leak_m3s(network) / float(np.sqrt(pressure))


def _add_solved_drops(drop: Floats, simulator: Simulator, hour: int, sites: Ints) -> None:
    network = simulator.network
    operation, hole = routine(network).operations[hour], _hole(network)
    simulator.snapshot(operation)
    before = simulator.pressures_m()[sites]
    for junction in leak_sites(network).tolist():
        simulator.snapshot(operation, [Leak(junction=network.node_ids[junction], emitter=hole)])
        drop[junction] += before - simulator.pressures_m()[sites]


def _add_linear_drops(drop: Floats, simulator: Simulator, hour: int, sites: Ints) -> None:
    network, usual = simulator.network, routine(simulator.network)
    simulator.snapshot(usual.operations[hour])
    pressure = (simulator.pressures_m()[: network.n_junctions].clip(0) * usual.served)[:, None]
    for first in range(0, len(sites), _SITES_AT_ONCE):
        batch = slice(first, first + _SITES_AT_ONCE)
        slopes = sensitivity(simulator, sites[batch], sites[:0]).to_outflow.T
        # No leak can take away more pressure than its own junction has.
        drop[:, batch] += (-slopes * _hole(network) * np.sqrt(pressure)).clip(-pressure, pressure)


def _normal_pressures(simulator: Simulator, sites: Ints, samples: int) -> Floats:
    usual, random = routine(simulator.network), np.random.default_rng(0)
    rows = []
    for hour in np.linspace(0, len(usual), samples, endpoint=False).astype(int):
        operation = usual.operations[hour]
        demand = simulator.demand_m3s(operation.time_s)
        simulator.snapshot(operation, demand_m3s=demand * np.abs(random.normal(1, _DEMAND_NOISE, len(demand))))
        rows.append(simulator.pressures_m()[sites])
    return random.permutation(random.normal(rows, _SENSOR_NOISE_M))
