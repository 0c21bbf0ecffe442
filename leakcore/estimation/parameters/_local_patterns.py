"""How each neighbourhood's day differs from the town's. A fit without this bends friction and demand to mimic it."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from leakcore._types import Floats
from leakcore.estimation._condition import Condition
from leakcore.estimation._measurement import MeasurementModel
from leakcore.estimation._setup import Setup
from leakcore.estimation.parameters._group import ParameterGroup
from leakcore.network import HOURS_A_DAY, LocalPatterns, Network, distances_from
from leakcore.scenarios import Uncertainty

_LEAST_JUNCTIONS = 5  # in a neighbourhood, on average
_MOST_NEIGHBOURHOODS = 30  # about as many as a town's loggers can tell apart
_SPREAD = 0.02
_ANGLES = np.outer((1, 2), 2 * np.pi * (np.arange(HOURS_A_DAY) + 0.5) / HOURS_A_DAY)
_WAVES = np.vstack([np.sin(_ANGLES), np.cos(_ANGLES)])  # once and twice a day


def even_patterns(network: Network) -> LocalPatterns:
    """Neighbourhoods whose days are all alike. A fit that starts from these finds how they differ."""
    count = int(np.clip(network.n_junctions // _LEAST_JUNCTIONS, 1, _MOST_NEIGHBOURHOODS))
    centres = np.random.default_rng(0).permutation(network.n_junctions)[:count]
    nearest = distances_from(network, centres)[:, : network.n_junctions].argmin(axis=0)
    return LocalPatterns(nearest, np.ones((len(centres), HOURS_A_DAY)))


class NeighbourhoodDays(ParameterGroup):
    """For each neighbourhood, the height of each wave in the logarithm of a factor on its demand."""

    first_scale, largest_scale, largest_step = 1.0, 15.0, 0.7

    def __init__(self, measurement: MeasurementModel, uncertainty: Uncertainty) -> None:
        super().__init__(measurement, uncertainty)
        local, junctions = measurement.setup.corrections.local_patterns, self.network.n_junctions
        self.spread = np.full(len(local.factors) * len(_WAVES) if local else 0, _SPREAD)
        if local:
            places = local.neighbourhoods, np.arange(junctions)
            self._members = csr_array((np.ones(junctions), places), (len(local.factors), junctions))

    def slopes(self, condition: Condition) -> Floats:
        to_each = self._members @ (condition.sensitivity.to_outflow * condition.free_demand_m3s.clip(0)).T
        return np.kron(to_each.T, _WAVES @ condition.hours)

    def applied(self, setup: Setup, values: Floats) -> Setup:
        local = setup.corrections.local_patterns
        assert local
        factors = local.factors * np.exp(values.reshape(-1, len(_WAVES)) @ _WAVES)
        return setup.corrected(local_patterns=replace(local, factors=factors))
