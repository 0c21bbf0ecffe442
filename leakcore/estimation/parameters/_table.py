"""The table of parameter groups. A new one is a file and a row here. The names are stored in saved projects."""

from leakcore.estimation._measurement import MeasurementModel
from leakcore.estimation.parameters._demand import AreaDemands, DailyPattern, DemandShares
from leakcore.estimation.parameters._friction import Friction
from leakcore.estimation.parameters._group import ParameterGroup
from leakcore.estimation.parameters._heads import HourlyHeads, SourceHeads
from leakcore.estimation.parameters._leakage import Leakage
from leakcore.estimation.parameters._local_patterns import NeighbourhoodDays
from leakcore.estimation.parameters._loggers import LoggerOffsets, MeterGains
from leakcore.estimation.parameters._pumps import PumpWear
from leakcore.estimation.parameters._settings import HourlySettings, ValveSettings
from leakcore.scenarios import Uncertainty

PARAMETER_GROUPS: dict[str, type[ParameterGroup]] = {
    "friction": Friction,
    "demand": DemandShares,
    "areas": AreaDemands,
    "pattern": DailyPattern,
    "local patterns": NeighbourhoodDays,
    "leakage": Leakage,
    "settings": ValveSettings,
    "hourly settings": HourlySettings,
    "heads": SourceHeads,
    "hourly heads": HourlyHeads,
    "pumps": PumpWear,
    "offsets": LoggerOffsets,
    "gains": MeterGains,
}


def parameter_groups(measurement: MeasurementModel, uncertainty: Uncertainty) -> dict[str, ParameterGroup]:
    """Those that have any value. A model that is said to be exact has only those that `uncertainty` speaks of."""
    exact = not (uncertainty.roughness or uncertainty.base_demand)
    groups = {name: kind(measurement, uncertainty) for name, kind in PARAMETER_GROUPS.items()}
    return {name: group for name, group in groups.items() if len(group.spread) and (group.assumed or not exact)}
