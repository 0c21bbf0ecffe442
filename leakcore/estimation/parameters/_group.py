"""What every group of parameters provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from leakcore._types import Floats, Ints
from leakcore.estimation._condition import Condition
from leakcore.estimation._measurement import MeasurementModel
from leakcore.estimation._setup import Setup
from leakcore.network import HOURS_A_DAY
from leakcore.scenarios import Uncertainty

_UNFELT = 1e-9  # metres or m³/s, which is a thousandth of the finest reading


class ParameterGroup(ABC):
    """Values are changes to a setup, and zero leaves it as it is.

    Beforehand each is normal with standard deviation `spread`. The readings then choose a scale for that spread, from
    `first_scale` up to `largest_scale`, and one for each element where the group has `elements`.
    """

    spread: Floats
    units: Floats  # of a group that follows the clock: for each element, a metre or a typical leak
    first_scale, largest_scale = 1.0, 10.0
    # Where elements are scaled one by one: the limit for the usual element, and how many it counts for in each scale.
    largest_usual_scale, tails = np.inf, 3.0
    lowest, highest = -np.inf, np.inf
    largest_step = np.inf  # that one linearization can be trusted for
    # What the values belong to, in order and in equal shares, as "kind:ID". Empty where they have no names.
    elements: Sequence[str] = ()
    assumed = False  # whether `Uncertainty` speaks of it, so that it counts even with no readings to fit

    def __init__(self, measurement: MeasurementModel, uncertainty: Uncertainty) -> None:
        self.network = measurement.network

    @cached_property
    def families(self) -> Ints:
        """The element of each value."""
        return np.arange(len(self.spread)) * max(len(self.elements), 1) // max(len(self.spread), 1)

    @abstractmethod
    def slopes(self, condition: Condition) -> Floats:
        """Outputs by values."""

    def felt(
        self, conditions: Sequence[Condition], slight: Floats | float = _UNFELT**2, spread: Floats | float = 1.0
    ) -> Ints:
        """The values that may move an output in these conditions.

        At their `spread`, the rest may add up to one `slight` variance, which is given for each condition and output.
        """
        return np.arange(len(self.spread))

    def write_effects(self, condition: Condition, outputs: Ints, felt: Ints, spread: Floats, out: Floats) -> None:
        """The slopes of these outputs to the `felt` values, times those values' `spread`."""
        np.multiply(self.slopes(condition)[outputs], spread, out=out)

    @abstractmethod
    def applied(self, setup: Setup, values: Floats) -> Setup: ...


class FactorGroup(ParameterGroup):
    """The logarithm of a factor on an amount at each of very many places, and last of one that all share."""

    @abstractmethod
    def amounts(self, condition: Condition) -> tuple[Floats, Floats]:
        """The slopes per unit at each place, and the amount there."""

    def slopes(self, condition: Condition) -> Floats:
        per_unit, amounts = self.amounts(condition)
        slopes = np.empty((len(per_unit), len(self.spread)))
        slopes[:, -1] = np.multiply(per_unit, amounts, out=slopes[:, :-1]).sum(axis=1)
        return slopes

    def felt(
        self, conditions: Sequence[Condition], slight: Floats | float = _UNFELT**2, spread: Floats | float = 1.0
    ) -> Ints:
        """Often little over half: no sensor feels the friction of a dead end, and many junctions have no demand."""
        shares, shape = np.zeros(len(self.spread) - 1), (len(conditions), len(conditions[0].idle))
        for condition, variances in zip(conditions, np.broadcast_to(slight, shape), strict=True):
            (per_unit, amounts), outputs = self.amounts(condition), np.flatnonzero(np.isfinite(variances))
            rows = per_unit[outputs]
            shares += 1 / variances[outputs] @ np.square(rows, out=rows) * amounts**2
        order = np.argsort(shares := shares * np.broadcast_to(spread, len(self.spread))[:-1] ** 2)
        return np.setdiff1d(np.arange(len(self.spread)), order[shares[order].cumsum() <= 1], assume_unique=True)

    def write_effects(self, condition: Condition, outputs: Ints, felt: Ints, spread: Floats, out: Floats) -> None:
        per_unit, amounts = self.amounts(condition)
        out[:, -1] = (rows := per_unit[outputs]) @ amounts * spread[-1]
        np.multiply(rows.take(felt[:-1], axis=1), amounts[felt[:-1]] * spread[:-1], out=out[:, :-1])


def by_hour(slopes: Floats, condition: Condition) -> Floats:
    """Each column becomes 24, one for each hour of the day."""
    return (slopes[:, :, None] * condition.hours).reshape(len(slopes), -1)


def added_hourly(known: Mapping[int, Floats], elements: Sequence[int], values: Floats) -> dict[int, Floats]:
    """`values` has one entry for each element, or 24."""
    added = dict(known)
    for element, value in zip(elements, values.reshape(len(elements), -1) if len(elements) else (), strict=True):
        if value.any():
            added[element] = added.get(element, np.zeros(HOURS_A_DAY)) + value
    return added
