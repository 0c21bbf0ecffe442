"""What is watched in each area, and by which method, so that silence is never taken for an all-clear."""

from collections.abc import Collection

from leakcore.calibration import Calibration
from leakcore.estimation import Area
from leakcore.monitoring._events import Watch
from leakcore.network import Network

_BY_BALANCE = "Only its water balance is watched, so a leak is confirmed at dawn and not located."
_NO_BALANCE = "It has no water balance either: that needs a meter on every way in and a level on every tank."


def located_junctions(calibration: Calibration | None) -> set[str]:
    return {
        junction
        for area in (calibration.areas if calibration else ())
        if area.can_locate
        for junction in area.junctions
    }


def watches(
    network: Network, calibration: Calibration | None, metered: list[Area], balanced: Collection[str]
) -> tuple[Watch, ...]:
    """`balanced` names those of the `metered` areas whose water balance is watched."""
    if calibration is None:
        return tuple(
            _without_pressures(area.name, "It has no pressure logger.", area.name in balanced) for area in metered
        )
    by_balance = {network.node_ids[j] for area in metered if area.name in balanced for j in area.junctions}
    has_meters = len(calibration.model.panel.elements["flow"]) > 0
    by = "its pressures and flows" if has_meters else "its pressures alone, since no flow meter is read"
    return tuple(
        Watch(area.name, "pressures", f"Watched by {by}. {area.verdict}")
        if area.can_locate
        else _without_pressures(area.name, area.verdict, not by_balance.isdisjoint(area.junctions))
        for area in calibration.areas
    )


def _without_pressures(name: str, why: str, is_balanced: bool) -> Watch:
    if is_balanced:
        return Watch(name, "water balance", f"{why} {_BY_BALANCE}")
    return Watch(name, None, f"Not watched. {why} {_NO_BALANCE}")
