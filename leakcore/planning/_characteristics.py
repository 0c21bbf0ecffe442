"""Fan and Yu's leakage characteristics: what a leak looks like to a given set of sensors."""

from functools import cached_property

import numpy as np

from leakcore._types import Floats, Ints
from leakcore.planning._survey import Survey


class PressureDrops:
    """The conventional characteristics: the pressure lost at each sensor."""

    def __init__(self, survey: Survey, seed: int) -> None:
        self.survey, self.seed = survey, seed

    def begin_round(self, sensors: Ints) -> None:
        """For characteristics too slow to refit for every trial."""

    def of(self, junctions: Ints, sensor_sets: Ints) -> Floats:
        """Sets by junctions by characteristics. Each row of `sensor_sets` holds positions among the sites."""
        return self.survey.drop_m[junctions[None, :, None], sensor_sets[:, None, :]]


class PrincipalComponents(PressureDrops):
    """The drops along the first half of the principal directions of leak-free pressures, refitted for each set."""

    @cached_property
    def _covariance(self) -> Floats:
        return np.atleast_2d(np.cov(self.survey.normal_m.T)).astype(np.float32)

    def of(self, junctions: Ints, sensor_sets: Ints) -> Floats:
        directions = np.linalg.eigh(self._covariance[sensor_sets[:, :, None], sensor_sets[:, None, :]])[1]
        return super().of(junctions, sensor_sets) @ directions[:, :, -max(sensor_sets.shape[1] // 2, 1) :]
