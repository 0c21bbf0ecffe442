"""What a real town draws that no model of it holds."""

import numpy as np

from leakcore._types import Floats
from leakcore.hydraulics import HOUR_S, routine, typical_leak_m3s
from leakcore.network import DAY_S, Network, distances_from, pipe_length_by_junction

_BACKGROUND_SHARE = (0.05, 0.15)  # of consumption: seepage from joints and service pipes in a well-kept town
_BACKGROUND_SCATTER = 0.6  # log sd from one junction to the next
_LEAKAGE_EXPONENT = (0.6, 1.2)  # small cracks open under pressure, so they follow it more closely than a hole does
_CUSTOMERS = 3
_CUSTOMER_PEAK = (0.1, 0.4)  # in typical leaks
_CUSTOMER_SPELL_H = 4  # a customer's use changes about this often
_CUSTOMER_BUSY = (0.15, 0.6)  # the chance of drawing in a spell by night, and by day
_NEIGHBOURHOODS = 6
_WANDER, _WANDER_MEMORY = 0.04, 0.9  # log sd of a neighbourhood's demand, and its correlation from day to day
_WEEKEND_SHIFT = 0.06  # log sd of a neighbourhood's weekend against its weekday
_LIE_IN = 0.2  # the share of the early morning's use that moves to late morning at weekends
_STEADINESS = 0.2  # of that wander, and of those customers, in a steady town
_OWN_DAY = 0.06  # log sd of a neighbourhood's morning against its evening, and of its noon against its night


class FieldHabits:
    """`Outflows` for a record that starts on a Monday at midnight.

    In a `steady` town one day is much like the next, but each neighbourhood's day has a shape of its own.
    """

    def __init__(self, network: Network, days: float, random: np.random.Generator, *, steady: bool = False) -> None:
        usual, whole_days = routine(network), int(days) + 2
        served = np.flatnonzero(usual.served)
        pipe_m = pipe_length_by_junction(network) * usual.served
        weights = pipe_m * random.lognormal(0, _BACKGROUND_SCATTER, len(pipe_m))
        total_m3s = random.uniform(*_BACKGROUND_SHARE) * network.mean_demand_m3s
        self.background_m3s: Floats = total_m3s * weights / weights.sum()  # at the model's usual pressure
        self._usual_m = np.median(usual.pressure_m[:, : network.n_junctions], axis=0).clip(5)
        self._exponent = random.uniform(*_LEAKAGE_EXPONENT)

        self.customers = random.choice(served, min(_CUSTOMERS, len(served)), replace=False)
        peaks_m3s = random.uniform(*_CUSTOMER_PEAK, len(self.customers)) * typical_leak_m3s(network)
        self._customer_m3s = np.column_stack([peak * _spells(24 * whole_days, random) for peak in peaks_m3s])

        centres = random.choice(served, min(_NEIGHBOURHOODS, len(served)), replace=False)
        self._neighbourhood = distances_from(network, centres)[:, : network.n_junctions].argmin(axis=0)
        self._wander = _WANDER * random.standard_normal((whole_days, len(centres)))
        for day in range(1, whole_days):
            fresh = np.sqrt(1 - _WANDER_MEMORY**2) * self._wander[day]
            self._wander[day] = _WANDER_MEMORY * self._wander[day - 1] + fresh
        self._weekend = _WEEKEND_SHIFT * random.standard_normal(len(centres))
        self._own_day = _OWN_DAY * steady * random.standard_normal((len(centres), 2))
        if steady:
            self._wander, self._customer_m3s = _STEADINESS * self._wander, _STEADINESS * self._customer_m3s

    def __call__(self, elapsed_s: int, demand_m3s: Floats, pressure_m: Floats) -> Floats:
        day, hour = elapsed_s // DAY_S, elapsed_s % DAY_S / HOUR_S
        shift = self._wander[day] + hour / 24 * (self._wander[day + 1] - self._wander[day])
        shift += self._own_day @ (np.sin(angle := 2 * np.pi * hour / 24), np.cos(angle))
        if day % 7 >= 5:
            lie_in = _LIE_IN * (np.exp(-(((hour - 10.5) / 1.5) ** 2)) - np.exp(-(((hour - 7) / 1.5) ** 2)))
            shift = shift + self._weekend + lie_in
        drawn = np.where(demand_m3s > 0, demand_m3s * np.exp(shift)[self._neighbourhood], demand_m3s)
        drawn += self.background_m3s * (pressure_m / self._usual_m).clip(0, 3) ** self._exponent
        drawn[self.customers] += self._customer_m3s[elapsed_s // HOUR_S]
        return drawn


def _spells(hours: int, random: np.random.Generator) -> Floats:
    """A customer's hourly use, as a share of its peak."""
    clock = np.arange(hours) % 24
    busy = random.random(hours) < np.where((clock >= 6) & (clock < 19), *_CUSTOMER_BUSY[::-1])
    starts = np.arange(hours) * (random.random(hours) < 1 / _CUSTOMER_SPELL_H)
    return np.asarray((busy * random.uniform(0.4, 1, hours))[np.maximum.accumulate(starts)])
