"""From readings, as they come, to leak events and sensor faults."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from datetime import datetime

import numpy as np

from leakcore._errors import SettingError
from leakcore._parallel import one_thread
from leakcore._types import Bools, Progress, no_progress, part_of
from leakcore.calibration import (
    Calibration,
    SensorFault,
    calibrate,
    default_period,
    in_order,
    rows_to_remember,
    rows_within,
    screen,
)
from leakcore.estimation import BLOCK_S, Area, find_areas, moment, seconds_at, seconds_of
from leakcore.hydraulics import HOUR_S
from leakcore.monitoring._balance import daily_use
from leakcore.monitoring._balance_watch import BalanceWatch
from leakcore.monitoring._blocks import HOURS_A_BLOCK, Block, first_open_hour, make_blocks
from leakcore.monitoring._dry_tanks import DrySpells
from leakcore.monitoring._events import Findings, Fit, LeakWarning, Monitoring, Watch
from leakcore.monitoring._following import Follower
from leakcore.monitoring._lapses import Lapses
from leakcore.monitoring._sight import Sights
from leakcore.monitoring._watching import located_junctions, watches
from leakcore.network import DAY_S, Network
from leakcore.telemetry import Readings

_CALIBRATING_S = 60 * DAY_S  # takes about as long as following this much of a record
_RECENT_S = 2 * DAY_S  # holds the open block, and the 24 hours of any dawn that a new reading can bear on


def monitor(
    network: Network,
    readings: Readings,
    *,
    calibration: tuple[datetime, datetime] | None = None,
    roles: Mapping[str, str] | None = None,
    refused: Collection[str] = (),
    calibrated: Calibration | None = None,
    progress: Progress = no_progress,
) -> Monitoring:
    """Find leaks in a long record. Each alarm uses only the readings up to it.

    Args:
        network: the model.
        readings: a record with timestamps.
        calibration: the start and the end of a period that is taken as normal. What follows it is watched. The default
            is the first week, or less in a short record.
        roles: by tag, whether a sensor is a "boundary", "fitted" or "rejected". The other roles are worked out.
        refused: the keys of findings that the fit must do without.
        calibrated: a result of `calibrate`, which saves fitting the model again.
        progress: is called with the share of the work that is done. An exception from it cancels the work.
    """
    return Monitor(
        network,
        readings,
        calibration=calibration,
        roles=roles,
        refused=refused,
        calibrated=calibrated,
        progress=progress,
    ).result()


class Monitor:
    """Begins as `monitor` does, and then takes more readings. How they are cut into pieces makes no difference.

    It keeps only the calibration period and the last few days of them, so a piece costs no more as the years pass.
    """

    def __init__(
        self,
        network: Network,
        readings: Readings,
        *,
        calibration: tuple[datetime, datetime] | None = None,
        roles: Mapping[str, str] | None = None,
        refused: Collection[str] = (),
        calibrated: Calibration | None = None,
        progress: Progress = no_progress,
    ) -> None:
        readings = replace(in_order(readings), warnings=())
        self.network, self._period_is_default = network, not (calibrated or calibration)
        self.period = calibrated.period if calibrated else calibration or default_period(readings)
        rows_within(readings, self.period)
        watched_s = max(int(seconds_of(readings)[-1]) - seconds_at(self.period[1]), 0)
        share = 0.0 if calibrated else _CALIBRATING_S / (_CALIBRATING_S + watched_s)
        if not calibrated and any(sensor.kind == "pressure" for sensor in readings.sensors):
            fitting = part_of(progress, 0, share)
            calibrated = calibrate(
                network, readings, period=self.period, roles=roles, refused=refused, progress=fitting
            )
        self._calibration, self._rows = calibrated, readings.take(slice(0))
        self._faults: list[SensorFault] = []
        located, ids = located_junctions(calibrated), network.node_ids
        unlocated = [area.name for area in self._metered_areas() if located.isdisjoint(ids[j] for j in area.junctions)]
        self._balances = BalanceWatch((seconds_at(self.period[0]), seconds_at(self.period[1])), unlocated)
        self._dry = DrySpells()
        self._open_block = 0  # the first that has not been judged
        self._open_hour = 0  # the first in which a reading is still due
        self._follower: Follower | Callable[[], Follower] | None = None  # a saved one is read only when it is needed
        self._findings: Findings | None = None  # as are the next, kept until a reading outdates them
        self._early_warnings: tuple[LeakWarning, ...] | None = None
        self._take(readings, part_of(progress, share, 1))
        if not calibrated and not self._balances.days:
            raise SettingError("Monitoring needs pressure loggers, or flow meters on every way into some area.")

    @property
    def settled_until(self) -> datetime:
        """It can take no reading of this time or earlier."""
        return moment(max(self._last_s, self._open_block * BLOCK_S - 1))

    @property
    def _last_s(self) -> int:
        return int(seconds_of(self._rows)[-1])

    def can_take(self, readings: Readings) -> bool:
        """Not if they are late, have other sensors, or bear on the calibration. Then an earlier monitor must."""
        readings = in_order(readings)
        return (
            readings.sensors == self._rows.sensors
            and seconds_of(readings)[0] > seconds_at(self.settled_until)
            and self._last_s >= self._calibrated_s
            and (not self._period_is_default or default_period(self._rows.followed_by(readings)) == self.period)
        )

    @property
    def _calibrated_s(self) -> int:
        """The end of the calibration period's last block."""
        return -(-seconds_at(self.period[1]) // BLOCK_S) * BLOCK_S

    def take(self, readings: Readings, progress: Progress = no_progress) -> None:
        """If this raises, the monitor is of no further use."""
        if not self.can_take(readings):
            raise SettingError(f"These readings do not follow on from those up to {self.settled_until}.")
        self._take(in_order(readings), progress)

    def _take(self, new: Readings, progress: Progress) -> None:
        before_s = self._last_s if len(self._rows) else None
        rows = self._rows.followed_by(new)
        normal = rows_within(rows, self.period)
        screened, faults = screen(self.network, rows, normal)
        self._faults = faults if before_s is None else _faults_carried_on(self._faults, faults, moment(before_s))
        if (open_hour := first_open_hour(rows, normal)) != self._open_hour:
            self._open_hour, self._early_warnings = open_hour, None
        self._add_to_balances(screened, normal, before_s or 0)
        if self._calibration and self._calibration.can_locate and open_hour // HOURS_A_BLOCK > self._open_block:
            with one_thread:
                self._follow(self._calibration, screened, normal, progress)
            judged_s = max(self._open_block * BLOCK_S, seconds_at(self.period[1]))
            self._open_block, self._findings = open_hour // HOURS_A_BLOCK, None
            judged = (judged_s <= seconds_of(rows)) & (seconds_of(rows) < self._open_block * BLOCK_S)
            self._dry = self._dry.with_rows(self.network, screened, normal, judged)
        self._rows = rows.take(self._worth_keeping(rows, normal))

    def _worth_keeping(self, rows: Readings, normal: Bools) -> Bools:
        seconds = seconds_of(rows)
        first_s, recent_s = (at - at % BLOCK_S for at in (seconds_at(self.period[0]), int(seconds[-1]) - _RECENT_S))
        kept = ((seconds >= first_s) & (seconds < self._calibrated_s)) | (seconds >= recent_s)
        kept[:-1] |= kept[1:]  # a tank's flow is known from the row before
        kept[0] = True
        return kept | rows_to_remember(rows, normal, first_s) | rows_to_remember(rows, normal, recent_s)

    def _metered_areas(self) -> list[Area]:
        if self._calibration:
            return self._calibration.model.measurement.areas
        return find_areas(self.network, self._rows.sensors)

    def _add_to_balances(self, screened: Readings, normal: Bools, before_s: int) -> None:
        if self._calibration:
            screened = replace(screened, values=self._calibration.model.measurement.true_values(screened))
        self._balances.take(self.network, screened, normal, self._metered_areas(), (before_s, self._open_hour * HOUR_S))

    def _follow(self, calibration: Calibration, readings: Readings, normal: Bools, progress: Progress) -> None:
        start_s, end_s = map(seconds_at, self.period)
        numbers = range(max(self._open_block, start_s // BLOCK_S), self._open_hour // HOURS_A_BLOCK)
        blocks = _blocks(calibration, readings, normal, numbers)
        if self._follower is None:
            self._follower = Follower(calibration, [block for block in blocks if start_s <= block.last_s < end_s])
        watched = [block for block in blocks if block.last_s >= end_s]
        for done, block in enumerate(watched):
            self._following().take(block)
            progress((done + 1) / len(watched))

    def _look_into_open_block(self) -> tuple[LeakWarning, ...]:
        """At its whole hours."""
        seconds = seconds_of(self._rows)
        is_past = seconds < self._open_hour * HOUR_S
        if not (self._calibration and self._follower and (seconds[is_past] >= self._open_block * BLOCK_S).any()):
            return ()
        normal = rows_within(rows := self._rows.take(is_past), self.period)
        numbers = range(self._open_block, self._open_block + 1)
        blocks = _blocks(self._calibration, screen(self.network, rows, normal)[0], normal, numbers)
        return tuple(filter(None, map(self._following().early_warning, blocks)))

    def _following(self) -> Follower:
        assert self._follower
        if not isinstance(self._follower, Follower):
            self._follower = self._follower()
        return self._follower

    def result(self) -> Monitoring:
        """For all the readings so far. Asking for it changes no later result."""
        network, calibrated, metered = self.network, self._calibration, self._metered_areas()
        with one_thread:
            if self._findings is None:
                self._findings = self._following().findings() if self._follower else Findings()
            if self._early_warnings is None:
                self._early_warnings = self._look_into_open_block()
        found, by_balance, balanced = self._findings, self._balances.findings(), self._balances.watched
        events = [*(event for event in found.events if event.pipe or event.area not in balanced), *by_balance.events]
        open_warnings = found.open_warnings + self._early_warnings
        warned = {warning.area for warning in open_warnings}
        open_warnings += tuple(warning for warning in by_balance.open_warnings if warning.area not in warned)
        watched, warnings = watches(network, calibrated, metered, balanced), list[str]()
        blind_spots, end_s, sights = self._dry.blind_spots(self._last_s), seconds_at(self.period[1]), None

        if not calibrated:
            warnings.append(
                "With no pressure loggers, only the water balance is watched: events name an area, not a pipe."
            )
        elif not calibrated.can_locate:
            warnings.append(calibrated.verdict)
        elif self._last_s >= end_s + BLOCK_S:
            leaking = bool(open_warnings) or any(event.ended_at is None for event in events)
            lapses = Lapses(calibrated, screen(network, self._rows, rows_within(self._rows, self.period))[0])
            watched = lapses.applied_to(watched, leaking=leaking)
            blind_spots += [*lapses.moved_boundaries(), *found.turns]
            if found.smallest_bursts_m3s is not None:
                sights = Sights(calibrated, watched, found.smallest_bursts_m3s)
                watched, blind_spots = sights.by_area(), blind_spots + sights.blind_spots()
        warnings += [spot.text for spot in blind_spots if spot.is_current]
        if self._last_s < end_s + BLOCK_S:
            warnings.append(
                "The readings end with the calibration period, so none was left to watch. Choose a shorter one."
            )
            text = "Not watched. No reading follows the calibration period."
            watched = tuple(Watch(watch.area, None, text) for watch in watched)
        return Monitoring(
            tuple(sorted(events, key=lambda event: event.detected_at)),
            tuple(sorted((*self._faults, *found.faults), key=lambda fault: fault.detected_at)),
            self.period,
            Fit.of(calibrated) if calibrated else None,
            daily_use(self._balances.days),
            tuple(warnings),
            watched,
            open_warnings,
            tuple(sorted(found.withdrawn + by_balance.withdrawn)),
            tuple(blind_spots),
            sights.overall() if sights else None,
            sights.by_pipe() if sights else {},
        )


def _blocks(calibration: Calibration, readings: Readings, normal: Bools, numbers: range) -> list[Block]:
    unfit = {tag for area in calibration.areas if not area.can_locate for tag in area.loggers}
    values = np.where([sensor.tag in unfit for sensor in readings.sensors], np.nan, readings.values)
    measurement = calibration.model.measurement
    own = measurement.with_setup(measurement.setup)  # with no solutions left from calibrating
    return make_blocks(own, replace(readings, values=values), normal, numbers)


def _faults_carried_on(known: list[SensorFault], found: list[SensorFault], then: datetime) -> list[SensorFault]:
    """`known` are as they stood `then`. `found` are from the rows that were kept, and hold only for what came after."""
    ends = {(f.tag, f.kind): f.ended_at for f in found if f.detected_at <= then < (f.ended_at or datetime.max)}
    ended = [fault if fault.ended_at else replace(fault, ended_at=ends.get((fault.tag, fault.kind))) for fault in known]
    return ended + [fault for fault in found if fault.detected_at > then]
