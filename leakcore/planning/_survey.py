"""What the zone methods know of a network: how each leak shows at each possible logger site, and how far it is."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from leakcore._types import Floats, Ints, Progress, no_progress, part_of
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

    @cached_property
    def covariance(self) -> Floats:
        """Of the leak-free pressures."""
        return np.atleast_2d(np.cov(self.normal_m.T)).astype(np.float32)


def candidate_sites(network: Network, permitted: Ints, wanted: int) -> Ints:
    """All permitted junctions or, on a large network, a fixed sample of them."""
    if network.n_junctions <= _SMALL_NETWORK:
        return permitted
    shuffled = np.random.default_rng(0).permutation(network.n_junctions)
    return shuffled[np.isin(shuffled, permitted)][: max(_SAMPLED_SITES, 2 * wanted)]


def survey(network: Network, sites: Ints, progress: Progress = no_progress) -> Survey:
    """Covers at least `sites`. The last few are remembered, and a small network needs only one."""
    if network.n_junctions <= _SMALL_NETWORK:
        sites = np.arange(network.n_junctions)
    slot = _slot(network, tuple(sites.tolist()))
    if not slot:
        slot.append(_take_survey(network, sites, progress))
    return slot[0]


@lru_cache(maxsize=3)
def _slot(network: Network, sites: tuple[int, ...]) -> list[Survey]:
    """Where a survey is kept, so that `progress` is no part of the cache's key."""
    return []


@lru_cache(maxsize=3)
def pressure_spread_m(network: Network) -> Floats:
    """The standard deviation of each junction's pressure, over the routine and with random demands."""
    with Simulator(network) as simulator:
        return _normal_pressures(simulator, np.arange(network.n_junctions), np.random.default_rng(0)).std(axis=0)


def _take_survey(network: Network, chosen: Ints, progress: Progress) -> Survey:
    usual, random = routine(network), np.random.default_rng(0)
    small = network.n_junctions <= _SMALL_NETWORK
    hours = (usual.typical_hours(3)[1:] if small else usual.typical_hours(1)) or [0]
    with Simulator(network) as simulator:
        drop = np.zeros((network.n_junctions, len(chosen)), dtype=np.float32)
        for done, hour in enumerate(hours):
            share = part_of(progress, 0.8 * done / len(hours), 0.8 * (done + 1) / len(hours))
            (_add_solved_drops if small else _add_linear_drops)(drop, simulator, hour, chosen, share)
        normal = random.permutation(random.normal(_normal_pressures(simulator, chosen, random), _SENSOR_NOISE_M))
    progress(0.9)
    batches = np.array_split(chosen, len(chosen) // _SITES_AT_ONCE + 1)
    distance = np.vstack([distances_from(network, b)[:, : network.n_junctions].astype(np.float32) for b in batches])
    distance /= distance.max(where=np.isfinite(distance), initial=1e-9)
    return Survey(network, chosen, drop / len(hours), normal, distance.clip(max=_UNREACHABLE))


def _hole(network: Network) -> float:
    """The emitter of one hole size for the whole network."""
    usual = routine(network)
    pressure = np.median(usual.pressure_m[:, leak_sites(network)])
    return _LEAK_SIZE * typical_leak_m3s(network) / float(np.sqrt(pressure))


def _add_solved_drops(drop: Floats, simulator: Simulator, hour: int, sites: Ints, progress: Progress) -> None:
    network = simulator.network
    operation, hole = routine(network).operations[hour], _hole(network)
    simulator.snapshot(operation)
    before = simulator.pressures_m()[sites]
    for junction in leak_sites(network).tolist():
        simulator.snapshot(operation, [Leak(junction=network.node_ids[junction], emitter=hole)])
        drop[junction] += before - simulator.pressures_m()[sites]
        progress(junction / network.n_junctions)


def _add_linear_drops(drop: Floats, simulator: Simulator, hour: int, sites: Ints, progress: Progress) -> None:
    network, usual = simulator.network, routine(simulator.network)
    simulator.snapshot(usual.operations[hour])
    pressure = (simulator.pressures_m()[: network.n_junctions].clip(0) * usual.served)[:, None]
    for first in range(0, len(sites), _SITES_AT_ONCE):
        batch = slice(first, first + _SITES_AT_ONCE)
        slopes = sensitivity(simulator, sites[batch], sites[:0]).to_outflow.T
        # No leak can take away more pressure than its own junction has.
        drop[:, batch] += (-slopes * _hole(network) * np.sqrt(pressure)).clip(-pressure, pressure)
        progress(first / len(sites))


def _normal_pressures(simulator: Simulator, sites: Ints, random: np.random.Generator) -> Floats:
    usual = routine(simulator.network)
    samples = 200 if simulator.network.n_junctions <= _SMALL_NETWORK else 60
    rows = []
    for hour in np.linspace(0, len(usual), samples, endpoint=False).astype(int):
        operation = usual.operations[hour]
        demand = simulator.demand_m3s(operation.time_s)
        simulator.snapshot(operation, demand_m3s=demand * np.abs(random.normal(1, _DEMAND_NOISE, len(demand))))
        rows.append(simulator.pressures_m()[sites])
    return np.array(rows)
