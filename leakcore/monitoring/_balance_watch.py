"""The areas' water balances as readings come: events from their nights, and warnings from their hours."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import pandas as pd

from leakcore._types import Bools
from leakcore.estimation import BLOCK_S, Area, moment
from leakcore.monitoring._balance import all_days, carried_on, hours_by_area, watch_balance, with_nights
from leakcore.monitoring._events import Findings, LeakEvent, LeakWarning
from leakcore.monitoring._surges import Surge, surges
from leakcore.network import Network
from leakcore.telemetry import Readings

_ALREADY_RAISED = timedelta(days=1)  # for this long after a night has shown a burst, the hours show the same one
_SURGE = "The area has drawn more than usual for several hours."


class BalanceWatch:
    def __init__(self, calibration_s: tuple[int, int], watched: Collection[str]) -> None:
        """Leaks are sought only in the areas whose names are `watched`."""
        self._calibration_s, self._watched = calibration_s, set(watched)
        self._days: dict[str, pd.DataFrame] = {}
        self._hours: dict[str, pd.DataFrame] = {}
        self._events: list[LeakEvent] | None = None  # as are the next, kept until a reading outdates them
        self._findings: Findings | None = None

    @property
    def days(self) -> dict[str, pd.DataFrame]:
        """Of every area that has been read through a night."""
        return with_nights(self._days)

    @property
    def watched(self) -> dict[str, pd.DataFrame]:
        return {name: days for name, days in self.days.items() if name in self._watched}

    def take(
        self, network: Network, readings: Readings, normal: Bools, metered: Sequence[Area], span_s: tuple[int, int]
    ) -> None:
        """`span_s` runs from the last reading that was taken before, or 0, to the end of the last whole hour."""
        from_s = span_s[0] - BLOCK_S  # a sensor that sticks loses its whole block, so that can change until it ends
        for name, days in all_days(network, readings, normal, metered).items():
            days = carried_on(self._days[name], days, from_s) if name in self._days else days
            if name not in self._days or not days.equals(self._days[name]):
                self._days[name], self._events, self._findings = days, None, None
        watched = [area for area in metered if area.name in self._watched]
        for name, hours in hours_by_area(network, readings, normal, watched).items():
            known = self._hours.get(name, hours.iloc[:0])
            hours = pd.concat([known[known.index < from_s], hours[(from_s <= hours.index) & (hours.index < span_s[1])]])
            if name not in self._hours or not hours.equals(known):
                self._hours[name], self._findings = hours, None

    def findings(self) -> Findings:
        if self._events is None:
            self._events = watch_balance(self.watched, self._calibration_s)
        if self._findings is None:
            self._findings = with_surges(self._events, self._hours, self._calibration_s[1])
        return self._findings


def with_surges(events: Sequence[LeakEvent], hours: dict[str, pd.DataFrame], from_s: int) -> Findings:
    """A surge is a warning until a burst is raised in its area, which was then noticed with it, or until it ends."""
    events, warnings, withdrawn = list(events), [], []
    for area, table in hours.items():
        for surge in surges(table["use"], from_s):
            noticed_at = moment(surge.noticed_s)
            ended_at = datetime.max if surge.ended_s is None else moment(surge.ended_s)
            bursts = [
                at
                for at, event in enumerate(events)
                if (event.area, event.kind) == (area, "burst")
                and noticed_at - _ALREADY_RAISED < event.detected_at <= ended_at
            ]
            if not bursts and surge.ended_s is None:
                warnings.append(LeakWarning(noticed_at, surge.flow_m3s, area, (), 0.0, _SURGE))
            elif not bursts:
                withdrawn.append(noticed_at)
            elif (event := events[bursts[0]]).noticed_at is None and noticed_at < event.detected_at:
                events[bursts[0]] = _begun_by(event, surge)
    return Findings(tuple(events), open_warnings=tuple(warnings), withdrawn=tuple(withdrawn))


def _begun_by(event: LeakEvent, surge: Surge) -> LeakEvent:
    """The nights tell only between which two of them a burst began."""
    (guessed, flow_m3s), *nights = event.flow_history
    began = moment(surge.started_s) if moment(surge.started_s) < nights[0][0] else guessed
    return replace(
        event,
        noticed_at=moment(surge.noticed_s),
        started_at=began,
        flow_history=((began, flow_m3s), *nights),
        lost_m3=event.lost_m3 + flow_m3s * (guessed - began).total_seconds(),
    )
