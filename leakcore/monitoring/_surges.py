"""A sudden rise in an area's use, which is warned of within hours and left to the nights to confirm."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from leakcore.hydraulics import HOUR_S
from leakcore.network import HOURS_A_DAY

_HOURS = 3  # that must all be high, since filling a tanker or flushing a main takes less
_LIMIT = 3.0  # times the rise or fall that nine in ten such spans stay within
_WORKING_DAYS, _WEEKEND_DAYS = 7, 4  # of which each hour's median is what is usual
_NIGHT = [1, 2, 3, 4]  # hours whose use is much the same on every day of the week
_SCATTER_DAYS, _FEWEST_DAYS = 28, 2
_LEAST_SCATTER = 0.01  # of the area's use: meters are no better over an hour
_OVER = 0.3  # of the rise: with less left for as many hours, it has passed
_LONGEST_H = 4 * HOURS_A_DAY  # by which three nights have been judged
_THURSDAY = 3  # the first day of the epoch, where Monday is 0


@dataclass(frozen=True)
class Surge:
    noticed_s: int
    flow_m3s: float
    ended_s: int | None  # when it passed, or had gone on for as long as the nights need

    @property
    def started_s(self) -> int:
        return self.noticed_s - _HOURS * HOUR_S


def surges(use_m3s: pd.Series, from_s: int) -> Iterator[Surge]:
    """`use_m3s` holds each hour's mean, by the time of its last reading. No later hour bears on a surge's start."""
    if not len(use_m3s):
        return
    first_day = use_m3s.index[0] // HOUR_S // HOURS_A_DAY
    read = np.asarray(use_m3s.index // HOUR_S - first_day * HOURS_A_DAY)
    use = np.full((read[-1] // HOURS_A_DAY + 1) * HOURS_A_DAY, np.nan)
    times_s = (first_day * HOURS_A_DAY + np.arange(len(use))) * HOUR_S
    use[read], times_s[read] = use_m3s, use_m3s.index
    excess = _over_the_usual_shape(_by_day(use), first_day)
    # Against the day before, since warm weather or a holiday lifts every hour.
    before = excess.shift(_HOURS).rolling(HOURS_A_DAY, min_periods=HOURS_A_DAY // 2).median()
    spans = excess.rolling(_HOURS)
    rises, highest = spans.mean() - before, spans.max().to_numpy()
    least = _LEAST_SCATTER * pd.Series(np.abs(use)).rolling(_SCATTER_DAYS * HOURS_A_DAY, min_periods=1).mean()
    is_high = spans.min() - before > _LIMIT * np.maximum(_scatter(rises.abs()), least)
    free_from = 0
    for hour in np.flatnonzero(is_high & (times_s >= from_s)).tolist():
        if hour >= free_from:
            passed = np.flatnonzero(highest[hour : hour + _LONGEST_H] - before[hour] < _OVER * rises[hour])
            free_from = hour + (int(passed[0]) if len(passed) else _LONGEST_H)
            ended_s = int(times_s[free_from]) if free_from <= read[-1] else None
            yield Surge(int(times_s[hour]), float(rises[hour]), ended_s)


def _by_day(hourly: pd.Series | np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(np.reshape(hourly, (-1, HOURS_A_DAY)))


def _over_the_usual_shape(days: pd.DataFrame, first_day: int) -> pd.Series:
    """Only the day's shape is learnt. With its level, an old burst would return as a surge on each Saturday."""
    is_weekend, shapes = (first_day + days.index + _THURSDAY) % 7 >= 5, days.sub(days[_NIGHT].mean(axis=1), axis=0)
    kinds = (shapes[is_weekend], _WEEKEND_DAYS), (shapes[~is_weekend], _WORKING_DAYS)
    usual = pd.concat(alike.shift().rolling(count, min_periods=_FEWEST_DAYS).median() for alike, count in kinds)
    return pd.Series((days - usual.sort_index()).to_numpy().ravel())


def _scatter(sizes: pd.Series) -> pd.Series:
    """Of all the earlier hours, or of this time of day if that is more restless. It is widened while there are few."""
    earlier = sizes.shift(_HOURS).rolling(_SCATTER_DAYS * HOURS_A_DAY, min_periods=_FEWEST_DAYS * HOURS_A_DAY)
    at_this_hour = _by_day(sizes).shift().rolling(_SCATTER_DAYS, min_periods=1).quantile(0.9).fillna(0)
    return earlier.quantile(0.9).clip(lower=at_this_hour.to_numpy().ravel()) * (1 + HOURS_A_DAY / earlier.count())
