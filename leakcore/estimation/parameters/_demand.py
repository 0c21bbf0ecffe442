"""Where and when water is drawn."""

import numpy as np

from leakcore._types import Floats
from leakcore.estimation._condition import Condition
from leakcore.estimation._measurement import MeasurementModel
from leakcore.estimation._setup import Setup
from leakcore.estimation.parameters._group import FactorGroup, ParameterGroup, by_hour
from leakcore.network import HOURS_A_DAY
from leakcore.scenarios import Uncertainty

_SHARED_PART = 0.5
_AREA_SPREAD, _HOURLY_SPREAD = 0.05, 0.02


class DemandShares(FactorGroup):
    """The logarithm of a factor on each junction's demand, and last of one that all share."""

    assumed, first_scale, largest_scale, largest_step = True, 1.5, 7.0, 1.0

    def __init__(self, measurement: MeasurementModel, uncertainty: Uncertainty) -> None:
        super().__init__(measurement, uncertainty)
        self.spread = np.full(self.network.n_junctions + 1, uncertainty.base_demand)
        self.spread[-1] *= _SHARED_PART

    def amounts(self, condition: Condition) -> tuple[Floats, Floats]:
        return condition.sensitivity.to_outflow, condition.free_demand_m3s

    def applied(self, setup: Setup, values: Floats) -> Setup:
        known, factors = setup.corrections.demand, np.exp((values[:-1] + values[-1]).clip(-3, 3))
        return setup.corrected(demand=factors if known is None else known * factors)


class AreaDemands(ParameterGroup):
    """The logarithm of a factor on all demand in each metered area, since models are billed area by area."""

    first_scale, largest_scale, largest_step = 2.0, 15.0, 1.0

    def __init__(self, measurement: MeasurementModel, uncertainty: Uncertainty) -> None:
        super().__init__(measurement, uncertainty)
        self._members = measurement.demands.members
        self.spread = np.full(len(self._members), _AREA_SPREAD)

    def slopes(self, condition: Condition) -> Floats:
        return condition.sensitivity.to_outflow @ (self._members * condition.free_demand_m3s).T

    def applied(self, setup: Setup, values: Floats) -> Setup:
        known, factors = setup.corrections.demand, np.exp(values @ self._members)
        return setup.corrected(demand=factors if known is None else known * factors)


class DailyPattern(ParameterGroup):
    """The logarithm of a factor on all demand in each hour of the day."""

    lowest, highest, largest_scale, largest_step = -3.0, 2.0, 50.0, 0.7

    def __init__(self, measurement: MeasurementModel, uncertainty: Uncertainty) -> None:
        super().__init__(measurement, uncertainty)
        self.spread = np.full(HOURS_A_DAY, _HOURLY_SPREAD)

    def slopes(self, condition: Condition) -> Floats:
        return by_hour((condition.sensitivity.to_outflow @ condition.free_demand_m3s.clip(0))[:, None], condition)

    def applied(self, setup: Setup, values: Floats) -> Setup:
        known = setup.corrections.hourly_demand
        return setup.corrected(hourly_demand=np.exp(values) * (1.0 if known is None else known))
