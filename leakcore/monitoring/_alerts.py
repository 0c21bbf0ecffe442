"""Warn first, and place later: when a finding is sure enough to speak of, and placed well enough to send a crew to."""

from collections.abc import Collection
from dataclasses import replace
from datetime import datetime

from leakcore._types import Floats
from leakcore.calibration import SensorFault
from leakcore.estimation import BLOCK_S, BLOCKS_A_DAY, moment, seconds_at
from leakcore.monitoring._anomaly import Anomaly
from leakcore.monitoring._causes import CauseFit
from leakcore.monitoring._events import BlindSpot, LeakEvent, LeakWarning
from leakcore.monitoring._hourly_looks import Sign
from leakcore.monitoring._reports import Place, Reports, ended, started
from leakcore.monitoring._reviews import as_one, can_review, review, unite
from leakcore.monitoring._settings import SETTINGS
from leakcore.monitoring._tracker import Tracker


class Alerts:
    def __init__(self, tracker: Tracker, located: Collection[str]) -> None:
        self._tracker, self._space, self._reports = tracker, tracker.space, Reports(tracker, located)
        self._warned: dict[Anomaly, datetime] = {}
        self._events: dict[Anomaly, LeakEvent] = {}
        # The tracker can follow one leak as several findings, where the model's errors split it. The first is its name.
        self._parts: dict[Anomaly, list[Anomaly]] = {}
        self._probabilities: dict[Anomaly, Floats] = {}  # of those, taken as one
        self._faults: dict[Anomaly, SensorFault] = {}
        self._turns: list[Anomaly] = []
        self.early: LeakWarning | None = None  # from a few hours, until a finding takes it over or it is withdrawn
        self._unconfirmed: list[datetime] = []  # those that were withdrawn
        self._first_share = 1.0  # of the latest block, for which a burst that began in it has run

    def update(self, sign: Sign | None) -> None:
        """After each block, with any sign of a leak that some of its hours gave."""
        tracker, self.early = self._tracker, self.early_warning(sign) if sign else self.early
        self._first_share = sign.share if sign else 1.0
        for anomaly in tracker.running:
            is_due = anomaly in tracker.running and can_review(tracker, anomaly) and self._review_due(anomaly)
            if is_due:
                review(tracker, anomaly, may_drop=not self._told(anomaly))
                self._place_as_one(anomaly)
            if anomaly in tracker.running and not self._told(anomaly):
                self._warn(anomaly)
                if is_due or (anomaly in self._warned and not can_review(tracker, anomaly)):
                    self._consider(anomaly)
            anomaly.is_told = self._told(anomaly)
        if self.early and tracker.now - _block_of(self.early.noticed_at) >= SETTINGS.early_blocks:
            self._unconfirmed.append(self.early.noticed_at)
            self.early = None

    def early_warning(self, sign: Sign) -> LeakWarning:
        return self._reports.early_warning(sign.fit, moment(sign.last_s))

    def outdated(self) -> list[Anomaly]:
        """The young leaks whose places do not rest on all the readings.

        An older one costs more to place afresh, and gains little over its last review.
        """
        tracker, oldest = self._tracker, self._tracker.now - SETTINGS.last_look_days * BLOCKS_A_DAY
        young = (anomaly for anomaly in tracker.running if anomaly in self._events and anomaly.course.start >= oldest)
        return [anomaly for anomaly in young if anomaly.reviewed < tracker.now and can_review(tracker, anomaly)]

    def bring_up_to_date(self) -> None:
        """Once the readings end."""
        for anomaly in self.outdated():
            if anomaly in self._tracker.running:  # or it has just been united with another
                review(self._tracker, anomaly, may_drop=False)
                self._place_as_one(anomaly)

    def _place_as_one(self, anomaly: Anomaly) -> None:
        if anomaly in self._parts and anomaly in self._tracker.running and self._tracker.is_young(anomaly):
            parts = self._parts[anomaly]
            one, lost = as_one(self._tracker, parts)
            allowed = max(_allowed_loss(one, part, together=anomaly.began_with(part)) for part in parts[1:])
            if lost < 2 * allowed or not all(part in self._tracker.running for part in parts):
                self._take_as_one(parts, one, lost)
            else:  # later readings have told them apart
                del self._parts[anomaly], self._probabilities[anomaly]

    def _take_as_one(self, parts: list[Anomaly], one: CauseFit, lost: float) -> None:
        """The tracker keeps the parts for as long as it needs them to fit the readings."""
        self._parts[parts[0]], self._probabilities[parts[0]] = parts, one.probabilities()
        is_enough = one.is_leak and one.scores[one.cause] > 0 and lost < SETTINGS.notice_score**2 / 2
        if is_enough and all(part in self._tracker.running for part in parts):
            unite(self._tracker, parts, one)
            del self._parts[parts[0]], self._probabilities[parts[0]]

    def _place(self, anomaly: Anomaly) -> Place:
        return self._reports.place(self._of_pipes(anomaly))

    def _of_pipes(self, anomaly: Anomaly) -> Floats:
        return self._probabilities.get(anomaly, anomaly.probabilities)

    def _told(self, anomaly: Anomaly) -> bool:
        return anomaly in self._events or anomaly in self._faults or anomaly in self._turns or self._is_a_part(anomaly)

    def _is_a_part(self, anomaly: Anomaly) -> bool:
        return any(anomaly in parts[1:] for parts in self._parts.values())

    def _size(self, anomaly: Anomaly) -> float:
        tracker = self._tracker
        parts = (part for part in self._parts.get(anomaly, ()) if part in tracker.running and tracker.is_leak(part))
        return sum(tracker.size(part) for part in {anomaly: None, **dict.fromkeys(parts)})

    def _flow(self, anomaly: Anomaly) -> float:
        """Until a second block shows otherwise, the tracker takes a burst to have run for all of its first."""
        return self._size(anomaly) / (self._first_share if anomaly.course.start == self._tracker.now else 1.0)

    def _review_due(self, anomaly: Anomaly) -> bool:
        now, start = self._tracker.now, anomaly.course.start
        if self._told(anomaly):
            if not anomaly.course.gradual and now - start > SETTINGS.burst_review_days * BLOCKS_A_DAY:
                return False
            grown = abs(self._tracker.size(anomaly)) > 1.7 * abs(anomaly.size) * anomaly.course.share(anomaly.reviewed)
            is_stale = anomaly.course.is_slow and now - anomaly.reviewed >= SETTINGS.review_days * BLOCKS_A_DAY
            return grown or is_stale or now - start >= 2.5 * (anomaly.reviewed - start + 1)
        fresh_burst = anomaly.noticed == now and abs(anomaly.score) > SETTINGS.unmistakable_score
        last_chance = self._tracker.is_young(anomaly) and not self._tracker.is_young(anomaly, ahead=1)
        past_its_wait = self._waited(anomaly) - self._patience(anomaly)
        overdue = anomaly in self._warned and 0 <= past_its_wait < max(now - anomaly.reviewed, 1)
        longest = (SETTINGS.warning_review_days if anomaly in self._warned else SETTINGS.review_days) * BLOCKS_A_DAY
        is_stale = now - anomaly.reviewed > min((anomaly.reviewed - start) // 4, longest)
        return fresh_burst or last_chance or overdue or is_stale

    def _is_worth_a_crew(self, anomaly: Anomaly) -> bool:
        size, tracker = self._size(anomaly), self._tracker
        if not tracker.is_leak(anomaly) or anomaly.score < 0 or size < SETTINGS.smallest_leak * self._space.typical_m3s:
            return False
        # What the model gets wrong about a larger, plainer burst or repair looks like a small leak at that moment.
        return not any(
            abs(block - anomaly.course.start) <= SETTINGS.together_blocks
            and size < SETTINGS.echo_share * abs(other.size)
            for other in filter(tracker.is_leak, tracker.anomalies)
            if abs(other.score) > anomaly.score
            for block in (other.course.start, other.end)
            if block is not None
        )

    def _warn(self, anomaly: Anomaly) -> None:
        """A burst takes over the early warning, unless it began well after that."""
        course = anomaly.course
        least = SETTINGS.slow_score if course.is_slow else SETTINGS.notice_score
        if anomaly not in self._warned and anomaly.score >= least and self._is_worth_a_crew(anomaly):
            self._warned[anomaly] = self._reports.now()
            if self.early and not course.is_slow and course.start <= _block_of(self.early.noticed_at) + 1:
                self._warned[anomaly], self.early = self.early.noticed_at, None
            for faded in [other for other in self._warned if self._was_the_same(other, anomaly)]:
                self._warned[anomaly] = min(self._warned[anomaly], self._warned.pop(faded))

    def _was_the_same(self, faded: Anomaly, anomaly: Anomaly) -> bool:
        """The tracker may give up a finding and at once take it up anew, and its warning then stands."""
        if faded in self._events or faded in self._tracker.running:
            return False
        return (
            self._tracker.now - faded.reviewed <= SETTINGS.early_blocks
            and anomaly.course.start <= _block_of(self._warned[faded]) + 1
            and not set(self._place(faded).search_area).isdisjoint(self._place(anomaly).search_area)
        )

    def _patience(self, anomaly: Anomaly) -> float:
        """In blocks. The more it loses, the less time there is to wait for a better fix."""
        days = SETTINGS.growth_wait_days if anomaly.course.is_slow else SETTINGS.burst_wait_days
        was_noticed_late = anomaly.noticed - anomaly.course.start >= days * BLOCKS_A_DAY / 2
        if anomaly.course.has_levelled(self._tracker.now) if anomaly.course.is_slow else was_noticed_late:
            days /= 2  # much of what waiting would show has been seen
        return days * BLOCKS_A_DAY / max(self._size(anomaly) / self._space.typical_m3s, 1.0)

    def _waited(self, anomaly: Anomaly) -> int:
        """In blocks, since it was warned of."""
        return self._tracker.now - _block_of(self._warned[anomaly]) if anomaly in self._warned else 0

    def _consider(self, anomaly: Anomaly) -> None:
        tracker, waited = self._tracker, self._tracker.now - anomaly.noticed
        has_lasted = self._waited(anomaly) >= SETTINGS.lasting_days * BLOCKS_A_DAY
        least = SETTINGS.lasting_score if has_lasted else SETTINGS.alert_score
        if abs(anomaly.score) < least or (not waited and anomaly.score < SETTINGS.unmistakable_score):
            return
        if not tracker.is_leak(anomaly):
            self._consider_other(anomaly)
            return
        if not self._is_worth_a_crew(anomaly) or anomaly.valve is not None:
            return
        if self._size(anomaly) < SETTINGS.small_leak * self._space.typical_m3s and anomaly.score < SETTINGS.small_score:
            return
        is_placed = 0 < self._place(anomaly).search_length_m <= SETTINGS.short_search_m
        is_plain = anomaly.course.is_slow or anomaly.score > SETTINGS.unmistakable_score
        share = SETTINGS.least_wait_share / (2 if is_plain else 1)
        is_placed &= self._waited(anomaly) >= share * self._patience(anomaly) // 1
        is_late = self._waited(anomaly) >= self._patience(anomaly) or not can_review(tracker, anomaly)
        if (is_placed or is_late) and not self._merged(anomaly):
            self._events[anomaly] = self._reports.event(
                anomaly, self._flow(anomaly), self._of_pipes(anomaly), self._warned[anomaly]
            )

    def _consider_other(self, anomaly: Anomaly) -> None:
        """A sensor's error or a control's turn is told of once it has lasted a day."""
        tracker, space = self._tracker, self._space
        is_turn = space.control_of(anomaly.cause) is not None
        sensor = None if is_turn else space.suspect_sensors[anomaly.cause - len(space.pipes)]
        least = SETTINGS.smallest_drift_m if sensor else SETTINGS.smallest_turn_m
        if sensor and sensor.kind == "flow":
            least = SETTINGS.smallest_meter_drift * space.typical_m3s
        has_lasted = min(tracker.now - anomaly.noticed, self._blocks_read(anomaly)) >= BLOCKS_A_DAY
        if not has_lasted or abs(self._size(anomaly)) <= least or self._merged(anomaly):
            return
        if any(tracker.is_echo(anomaly, leak) for leak in tracker.running if leak in self._warned):
            return
        if sensor:
            self._faults[anomaly] = SensorFault(sensor.tag, "drifting", started(anomaly), self._reports.now())
        else:
            self._turns.append(anomaly)

    def _blocks_read(self, fault: Anomaly) -> int:
        """A sensor's last readings before it sticks or dies are often odd, and that is no drift."""
        history = self._tracker.history
        updates = history.updates[history.position(fault.course.start) :]
        return sum(bool((update.step.causes @ fault.direction).any()) for update in updates)

    def _merged(self, anomaly: Anomaly) -> bool:
        """Whether it has become part of a leak that began with it, or grows beside it. It may also take one in."""
        tracker = self._tracker
        for other in tracker.running:
            growing = other.may_grow(tracker.now) and other.course.is_slow and anomaly.course.is_slow
            together = anomaly.began_with(other)
            if (
                other is anomaly
                or other not in tracker.running
                or not (together or growing)
                or not (tracker.is_young(other) and tracker.is_young(anomaly))
                or self._is_a_part(other)
            ):
                continue
            if not together and set(self._place(other).search_area).isdisjoint(self._place(anomaly).search_area):
                continue
            leads = other in self._events or (other in self._warned and not tracker.is_leak(anomaly))
            first, second = (other, anomaly) if leads else (anomaly, other)
            if not tracker.is_leak(first) or (tracker.is_leak(second) and not leads and not together):
                continue
            parts = [*self._parts.get(first, [first]), *self._parts.get(second, [second])]
            one, lost = as_one(tracker, parts)
            if lost < _allowed_loss(one, anomaly, together=together):
                self._take_as_one(parts, one, lost)
                self._parts.pop(second, None)
                self._faults.pop(second, None)
                if (warned_at := self._warned.pop(second, None)) and first not in self._events:
                    self._warned[first] = min(warned_at, self._warned.get(first, warned_at))
                if second is anomaly:
                    return True
        return False

    def as_raised(self) -> Collection[LeakEvent]:
        return self._events.values()

    def events(self) -> list[LeakEvent]:
        return [
            self._reports.as_now_known(event, self._parts.get(anomaly, [anomaly]), self._place(anomaly))
            for anomaly, event in self._events.items()
        ]

    def faults(self) -> list[SensorFault]:
        return [replace(fault, ended_at=ended(anomaly)) for anomaly, fault in self._faults.items()]

    def turns(self) -> list[BlindSpot]:
        """What is to be said of the controls and valves that still stand otherwise than they did."""
        standing = (turn for turn in self._turns if turn in self._tracker.running and not self._is_a_part(turn))
        controls = ((turn, self._space.control_of(turn.cause)) for turn in standing)
        valves = (self._reports.moved_valve(each) for each in self._tracker.running if self._is_a_silent_valve(each))
        return [*(self._reports.turn(turn, control) for turn, control in controls if control is not None), *valves]

    def _is_a_silent_valve(self, anomaly: Anomaly) -> bool:
        """One that raises pressures, or lowers them little, passes for no leak and so has no warning to be named in."""
        is_warned = anomaly in self._warned and self._is_open(anomaly)
        is_sure = abs(anomaly.score) >= SETTINGS.alert_score and self._tracker.now - anomaly.noticed >= BLOCKS_A_DAY
        return anomaly.valve is not None and is_sure and not (is_warned or anomaly.course.is_slow or anomaly.is_told)

    def _is_open(self, anomaly: Anomaly) -> bool:
        return anomaly in self._tracker.running and self._is_worth_a_crew(anomaly)

    def open_warnings(self) -> list[LeakWarning]:
        of_findings = [
            self._reports.warning(anomaly, self._flow(anomaly), self._place(anomaly), noticed_at)
            for anomaly, noticed_at in self._warned.items()
            if anomaly not in self._events and self._is_open(anomaly)
        ]
        return [*of_findings, self.early] if self.early else of_findings

    def withdrawn(self) -> list[datetime]:
        faded = (anomaly for anomaly in self._warned if anomaly not in self._events and not self._is_open(anomaly))
        return sorted([*self._unconfirmed, *(self._warned[anomaly] for anomaly in faded)])


def _block_of(when: datetime) -> int:
    return seconds_at(when) // BLOCK_S


def _allowed_loss(one: CauseFit, second: Anomaly, *, together: bool) -> float:
    """In log likelihood. A leak with its own course stands, unless moving the other leaves little need for it."""
    if together:
        return (
            SETTINGS.against_a_coincidence
            + (SETTINGS.rough_share + one.space.signature_error) * float(one.scores.max() ** 2) / 2
        )
    return SETTINGS.needless_share * second.score**2 / 2
