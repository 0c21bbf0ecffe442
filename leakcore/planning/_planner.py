"""From a network and a number of loggers to a plan."""

from collections.abc import Sequence

import numpy as np

from leakcore._errors import SettingError
from leakcore.network._network import Network
from leakcore.planning._methods import PLANNERS
from leakcore.planning._plan import Plan
from leakcore.planning._request import Request
from leakcore.scenarios._cases import leak_sites
from leakcore.telemetry._sensor import Sensor

MOST_LOGGERS = 500


def plan_sensors(
    network: Network, k: int, *, w1: float = 0.5, method: str = "pca", keep: Sequence[Sensor] = (), seed: int = 0
) -> Plan:
    """Choose `k` pressure loggers, those in `keep` included, and give every junction a zone.

    `w1` weighs how alike leaks look, and `1 - w1` the distance along the pipes.
    """
    choose = PLANNERS[method].build
    kept = {network.junction(sensor.element): sensor for sensor in keep if sensor.kind == "pressure"}
    meters = tuple(sensor for sensor in keep if sensor.kind != "pressure")
    _check(network, k, w1, list(kept))
    sites, zones = choose(Request(network, k, w1, np.array(list(kept), dtype=int), meters, seed))
    loggers = tuple(kept.get(site) or Sensor.at("pressure", network.node_ids[site]) for site in sites.tolist())
    return Plan(method, loggers + meters, dict(zip(network.junction_ids, zones.tolist(), strict=True)))


def zones_around(network: Network, sensors: Sequence[Sensor], *, w1: float = 0.5) -> Plan:
    """Zones for pressure loggers that are already there."""
    loggers = [s for s in sensors if s.kind == "pressure" and s.element in network.junction_ids]
    if not loggers:
        raise SettingError("Zones are drawn around pressure loggers at junctions, and there is none.")
    return plan_sensors(network, len({logger.element for logger in loggers}), w1=w1, keep=loggers)


def _check(network: Network, k: int, w1: float, kept: list[int]) -> None:
    if not 0 <= w1 <= 1:
        raise SettingError(f"w1 must lie between 0 and 1, not {w1}.")
    if not 1 <= k <= MOST_LOGGERS:
        raise SettingError(f"k must be between 1 and {MOST_LOGGERS} loggers, not {k}.")
    if k < len(kept):
        raise SettingError(f"k counts the kept loggers too: {len(kept)} are kept, so k cannot be {k}.")
    if k > (possible := len(np.union1d(leak_sites(network), kept))):
        raise SettingError(f"k is {k}, but only {possible} junctions are under pressure and could carry a logger.")
