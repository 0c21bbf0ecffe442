"""Leaks seen by flow meters alone: a rise in an area's night flow or water balance."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np
import pandas as pd

from leakcore._types import Bools, Floats, Ints
from leakcore.estimation import Area, find_areas, seconds_of
from leakcore.hydraulics import HOUR_S
from leakcore.monitoring._events import LeakEvent
from leakcore.monitoring._nights import watch_nights
from leakcore.network import DAY_S, Network
from leakcore.telemetry import Readings

_DAWN_S = 5 * 3600  # each day's account closes here
_NIGHT_S = 4 * 3600
_LONGEST_STEP_S = 3 * 3600
_SAME_LEAK = timedelta(days=14)  # when the other measure sees it within this time


def days_by_area(
    network: Network | None, readings: Readings, normal: Bools, metered: Sequence[Area] | None = None
) -> dict[str, pd.DataFrame]:
    """Each closed area's use by night and over the day, in m³/s. `normal` marks the calibration rows.

    Rows must be in order of time. Without a network, each flow series is an area.
    """
    return with_nights(all_days(network, readings, normal, metered))


def with_nights(areas: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    return {name: days for name, days in areas.items() if days["night"].notna().any()}


def all_days(
    network: Network | None, readings: Readings, normal: Bools, metered: Sequence[Area] | None
) -> dict[str, pd.DataFrame]:
    """As `days_by_area`, with the areas that have yet to be read through a night."""
    seconds, areas = seconds_of(readings), dict[str, pd.DataFrame]()
    for name, use in _uses(network, readings, seconds, normal, metered):
        known = seconds[normal & np.isfinite(use)]
        known = known if len(known) > 1 else seconds[np.isfinite(use)][:24]  # a meter that came late
        days = _by_day(seconds, use, float(np.median(np.diff(known))) if len(known) > 1 else 0.0)
        areas[f"{name} ({len(areas) + 1})" if name in areas else name] = days
    return areas


def hours_by_area(
    network: Network | None, readings: Readings, normal: Bools, metered: Sequence[Area] | None = None
) -> dict[str, pd.DataFrame]:
    """Each closed area's mean "use" in each hour, in m³/s, by the time of that hour's last reading."""
    seconds = seconds_of(readings)
    last_s = seconds[np.searchsorted(seconds, (seconds // HOUR_S + 1) * HOUR_S) - 1]
    uses = _uses(network, readings, seconds, normal, metered)
    return {name: pd.DataFrame({"use": use}).groupby(last_s).mean() for name, use in uses}


def carried_on(before: pd.DataFrame, since: pd.DataFrame, from_s: int) -> pd.DataFrame:
    """One area's days: those with a dawn from `from_s` on are taken from the newer table."""
    first = pd.Timestamp(from_s - _DAWN_S, unit="s")
    return pd.concat([before[before.index < first], since[since.index >= first]])


def daily_use(areas: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Days by (area, "night" or "mean")."""
    tables = {name: days[["night", "mean"]] for name, days in areas.items()}
    return pd.concat(tables, axis=1) if tables else pd.DataFrame()


def watch_balance(areas: dict[str, pd.DataFrame], calibration_s: tuple[int, int]) -> list[LeakEvent]:
    """Events with an area, and no pipe."""
    start, end = calibration_s
    return [
        event
        for name, days in areas.items()
        for event in _watch_area(name, days[days["closed_s"] >= start + _NIGHT_S], end)
    ]


def _watch_area(name: str, days: pd.DataFrame, from_s: int) -> list[LeakEvent]:
    """Where a tank makes the night's balance the noisier one, bursts are also sought in the whole day's."""
    by_night = watch_nights(name, days.dropna(subset="night"), from_s)
    scatter = days.loc[days["closed_s"] < from_s, ["night", "mean"]].diff().abs().median()
    if not scatter["mean"] < scatter["night"]:
        return by_night
    by_day = watch_nights(name, days.assign(night=days["mean"]).dropna(subset="night"), from_s, whole_days=True)
    seen = [("night", event) for event in by_night] + [("day", event) for event in by_day if event.kind == "burst"]
    kept: list[tuple[str, LeakEvent]] = []
    for measure, event in sorted(seen, key=lambda pair: pair[1].detected_at):
        if not any(
            other != measure and event.detected_at - earlier.detected_at < _SAME_LEAK for other, earlier in kept
        ):
            kept.append((measure, event))
    return [event for _, event in kept]


def _uses(
    network: Network | None, readings: Readings, seconds: Ints, normal: Bools, areas: Sequence[Area] | None
) -> Iterator[tuple[str, Floats]]:
    """What each closed area takes at each row, less its metered demands."""
    sensors, values = readings.sensors, readings.values
    if network is None:
        yield from ((sensor.tag, values[:, at]) for at, sensor in enumerate(sensors) if sensor.kind == "flow")
        return
    metered = {network.junction(sensor.element): at for at, sensor in enumerate(sensors) if sensor.kind == "demand"}
    wells = set(np.flatnonzero(network.base_demand_m3s.sum(axis=1) < 0)) - set(metered)
    for area in find_areas(network, sensors) if areas is None else areas:
        inside = set(area.junctions)
        if not area.closed or wells & inside:
            continue
        use = area.use_m3s(seconds, values)
        use[1:][np.diff(seconds) > _LONGEST_STEP_S] = np.nan
        for demand in (values[:, at] for junction, at in metered.items() if junction in inside):
            if len(usual := demand[normal & np.isfinite(demand)]):
                # One dead customer meter must not blind the whole area.
                use -= np.where(np.isfinite(demand), demand, usual.mean())
        yield area.name, use


def _by_day(seconds: Ints, use: Floats, step_s: float) -> pd.DataFrame:
    """The night and the 24 hours up to each dawn, and the time of the reading that closed them."""
    dawns = -((_DAWN_S - seconds) // DAY_S) * DAY_S + _DAWN_S
    parts = {"night": (np.where(dawns - seconds < _NIGHT_S, use, np.nan), _NIGHT_S), "mean": (use, DAY_S)}
    days = pd.DataFrame()
    for name, (values, span_s) in parts.items():
        groups = pd.Series(values).groupby(dawns)
        days[name] = groups.mean().where(groups.count() * step_s >= 0.74 * span_s)
    days = days[days.index <= seconds[-1]].copy()
    days["closed_s"] = seconds[np.searchsorted(seconds, days.index)]
    return days.set_axis(pd.to_datetime(days.index - _DAWN_S, unit="s"))
