"""Where a network's sensors stand, and the areas that they set apart. The many models of one fit share it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from leakcore._errors import SettingError
from leakcore._types import Bools
from leakcore.estimation._areas import Area, find_areas, open_links
from leakcore.estimation._setup import Setup, as_estimated
from leakcore.estimation._tank_flow import TankFlow, TankFlowPanel
from leakcore.network import Network
from leakcore.telemetry import Panel, Sensor

_MOST_AREAS = 20


@dataclass(frozen=True, eq=False)
class Metering:
    panel: Panel
    is_meter: Bools  # of the panel's flows, those that are not flows into tanks
    joining: Bools  # the links that carry water at some time
    areas: list[Area]

    @staticmethod
    def of(network: Network, sensors: Sequence[Sensor], setup: Setup) -> "Metering":
        return _metering(network, tuple(sensors), tuple(setup.corrections.statuses.items()), frozenset(setup.ignored))


@lru_cache(maxsize=6)
def _metering(
    network: Network, sensors: tuple[Sensor, ...], statuses: tuple[tuple[int, bool], ...], ignored: frozenset[str]
) -> Metering:
    tank_flows = {sensor.tag for sensor in sensors if isinstance(sensor, TankFlow)}
    panel = (TankFlowPanel if tank_flows else Panel)(network, as_estimated(network, sensors))
    if not len(panel.outputs):
        raise SettingError("A leak shows only in pressures and flows, and there is no sensor of either kind.")
    is_meter = np.array([panel.sensors[column].tag not in tank_flows for column in panel.columns["flow"]], dtype=bool)
    joining = open_links(network, dict(statuses))
    areas = find_areas(network, panel.sensors, joining, ignored | tank_flows)[:_MOST_AREAS]
    return Metering(panel, is_meter, joining, areas)
