"""From a network and a number of loggers to a plan."""

from collections.abc import Sequence

import numpy as np

from leakcore._errors import SettingError
from leakcore._types import Ints, Progress, no_progress
from leakcore.network._network import Network
from leakcore.planning._methods import PLANNERS
from leakcore.planning._plan import Plan
from leakcore.planning._request import Request
from leakcore.scenarios._cases import leak_sites
from leakcore.telemetry._sensor import Sensor

MOST_LOGGERS = 500


def plan_sensors(
    network: Network,
    k: int,
    *,
    w1: float = 0.5,
    method: str = "pca",
    keep: Sequence[Sensor] = (),
    seed: int = 0,
    progress: Progress = no_progress,
) -> Plan:
    """Choose `k` pressure loggers, those in `keep` included, and give every junction a zone.

    `w1` weighs how alike leaks look, and `1 - w1` the distance along the pipes.
    """
    choose = PLANNERS[method].build
    request = make_request(network, k, w1, keep, seed, progress)
    sites, zones = choose(request)
    kept = {sensor.element: sensor for sensor in keep if sensor.kind == "pressure"}
    loggers = tuple(
        kept.get(name) or Sensor.at("pressure", name) for name in (network.node_ids[site] for site in sites)
    )
    progress(1.0)
    return Plan(method, loggers + request.meters, dict(zip(network.junction_ids, zones.tolist(), strict=True)))


def make_request(
    network: Network, k: int, w1: float, keep: Sequence[Sensor], seed: int = 0, progress: Progress = no_progress
) -> Request:
    """Raises SettingError for one that cannot be met."""
    kept = list(dict.fromkeys(network.junction(sensor.element) for sensor in keep if sensor.kind == "pressure"))
    meters = tuple(sensor for sensor in keep if sensor.kind != "pressure")
    permitted = leak_sites(network)
    _check(permitted, k, w1, kept)
    return Request(network, k, w1, np.array(kept, dtype=int), meters, seed, permitted, progress)


def zones_around(network: Network, sensors: Sequence[Sensor], *, w1: float = 0.5) -> Plan:
    """Zones for pressure loggers that are already there."""
    loggers = [s for s in sensors if s.kind == "pressure" and s.element in network.junction_ids]
    if not loggers:
        raise SettingError("Zones are drawn around pressure loggers at junctions, and there is none.")
    return plan_sensors(network, len({logger.element for logger in loggers}), w1=w1, keep=loggers)


def _check(permitted: Ints, k: int, w1: float, kept: list[int]) -> None:
    if not 0 <= w1 <= 1:
        raise SettingError(f"w1 must lie between 0 and 1, not {w1}.")
    if not 1 <= k <= MOST_LOGGERS:
        raise SettingError(f"k must be between 1 and {MOST_LOGGERS} loggers, not {k}.")
    if k < len(kept):
        raise SettingError(f"k counts the kept loggers too: {len(kept)} are kept, so k cannot be {k}.")
    if k > (possible := len(np.union1d(permitted, kept))):
        raise SettingError(f"k is {k}, but only {possible} junctions are under pressure and could carry a logger.")
