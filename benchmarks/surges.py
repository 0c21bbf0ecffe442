"""Warnings from an area's inflow alone, on two years of ten real districts with bursts added."""

from collections.abc import Iterator

import click
import numpy as np
import pandas as pd

from benchmarks._measure import data_folder, print_table
from leakcore.estimation import seconds_of
from leakcore.hydraulics import HOUR_S
from leakcore.monitoring._balance import days_by_area, hours_by_area, watch_balance
from leakcore.monitoring._balance_watch import with_surges
from leakcore.monitoring._surges import surges
from leakcore.network import DAY_S
from leakcore.telemetry import read_record

_SHARES = 0.1, 0.25, 0.5, 1.0  # of a district's mean inflow
_MONTH_S, _IN_TIME_S = 30 * DAY_S, 6 * HOUR_S


def _warned_in_time(use_m3s: pd.Series, share: float, from_s: int, random: np.random.Generator) -> float:
    """A burst is added in each month, for a day. One in a gap of the readings counts as missed."""
    starts_s = np.arange(from_s, use_m3s.index[-1] - _MONTH_S, _MONTH_S)
    starts_s = starts_s + random.integers(7 * DAY_S, size=len(starts_s))
    since_s = np.asarray(use_m3s.index)[:, None] - starts_s
    leaking = use_m3s + share * use_m3s.mean() * ((since_s >= 0) & (since_s < DAY_S)).any(axis=1)
    delays_s = np.array([surge.noticed_s for surge in surges(leaking, from_s)])[:, None] - starts_s
    return float(((delays_s >= 0) & (delays_s <= _IN_TIME_S)).any(axis=0).mean())


def _rows(seed: int) -> Iterator[list[object]]:
    readings = read_record(data_folder() / "telemetry" / "bwdf" / "InflowData.xlsx").inflows()
    seconds, random = seconds_of(readings), np.random.default_rng(seed)
    period_s = int(seconds[0]), int(seconds[0]) + 7 * DAY_S
    normal, months = seconds < period_s[1], (seconds[-1] - period_s[1]) / _MONTH_S
    days = days_by_area(None, readings, normal)
    for name, hours in hours_by_area(None, readings, normal).items():
        found = with_surges(watch_balance({name: days[name]}, period_s), {name: hours}, period_s[1])
        shares = (f"{_warned_in_time(hours['use'], share, period_s[1], random):.2f}" for share in _SHARES)
        yield [name, f"{1000 * hours['use'].mean():.0f}", f"{len(found.withdrawn) / months:.2f}", *shares]


@click.command(help=__doc__)
@click.option("--seed", default=0, type=click.IntRange(0))
def main(seed: int) -> None:
    bursts = [f"Warned of in 6 h, at {share:.0%}" for share in _SHARES]
    print_table(["District", "Mean inflow (L/s)", "Withdrawn a month", *bursts], _rows(seed))


if __name__ == "__main__":
    main()
