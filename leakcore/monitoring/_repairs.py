"""Whether something that was running has stopped."""

from collections.abc import Sequence

import numpy as np

from leakcore.estimation import BLOCKS_A_DAY
from leakcore.monitoring._anomaly import Anomaly
from leakcore.monitoring._causes import CauseFit
from leakcore.monitoring._courses import best_course
from leakcore.monitoring._settings import SETTINGS
from leakcore.monitoring._tracker import Tracker

_TO_CONFIRM = 6  # blocks
_DWINDLED = 10 * BLOCKS_A_DAY
_MOST_BLIPS = 4
_TELLS_APART = 3.0  # standard deviations


def seek_repair(tracker: Tracker, scans: Sequence[CauseFit]) -> None:
    """Its place and its size are known beforehand, so a repair can be told from less than a new leak can."""
    for known in tracker.running:
        if not (known.is_told or abs(known.score) > SETTINGS.alert_score):
            continue
        seen_as, size = tracker.regression.seen_as(known), tracker.size(known)
        for scan in scans:
            if (start := scan.course.start) > known.noticed and scan.odds_of(-size * seen_as) > SETTINGS.repair_odds:
                since, whole = max(2 * start - tracker.now - 1, known.noticed), tracker.regression.fit()
                fall = best_course(whole, since, seen_as, start, jumps_only=True, sign=-np.sign(size))
                known.seen_as, known.changes[fall.course.start] = seen_as, fall.size
                tracker.refit(known, fall.course.start)
                return


def undo_repair(tracker: Tracker, fit: CauseFit, followed_as: Anomaly | None = None) -> bool:
    """If this is the return of a leak that seemed mended days ago, which a disturbance had only hidden."""
    back = fit.course.start + fit.course.rise
    for known in tracker.regression.anomalies:
        if not (known.is_told and known.end) or fit.course.is_slow:
            continue
        if -1 <= back - known.end <= SETTINGS.return_days * BLOCKS_A_DAY:
            (change, evidence), size = fit.along(known.direction), tracker.size(known, known.end - 2)
            if 0.4 < change / (size or np.inf) < 2 and evidence + SETTINGS.for_a_known_leak > fit.evidence.max():
                if followed_as:
                    tracker.drop(followed_as)
                known.blips, known.end = tuple(range(known.end - 1, back + 1)), None
                tracker.refit(known, fit.course.start)
                return True
    return False


def note_end(tracker: Tracker, anomaly: Anomaly) -> None:
    """After each block."""
    now = tracker.now
    if (block := now - _TO_CONFIRM) in anomaly.changes and not _has_changed(tracker, anomaly, block, _TELLS_APART):
        del anomaly.changes[block]
        anomaly.blips = (*anomaly.blips, block)[-_MOST_BLIPS:]
        tracker.regression.follow(anomaly)
    lately = now - SETTINGS.restless_days * BLOCKS_A_DAY
    falls = [block for block in anomaly.changes if block > lately and _fall_in(tracker, anomaly, block) > 0]
    if falls and max(falls) < now and _ended_by(tracker, anomaly, falls):
        return
    if (falls or now % SETTINGS.fresh_blocks == 0) and _has_dwindled(tracker, anomaly):
        anomaly.end = now - _DWINDLED
        tracker.refit(anomaly, anomaly.end)


def _has_changed(tracker: Tracker, anomaly: Anomaly, block: int, score: float) -> bool:
    """Since before this block. One or two odd blocks are common, so it takes more evidence at first."""
    change, error = tracker.regression.change(anomaly, block - 1)
    return abs(change) > score * max(1, 2.5 - (tracker.now - block) / 2) * error * tracker.doubt(SETTINGS.fresh_blocks)


def _ended_by(tracker: Tracker, anomaly: Anomaly, falls: list[int]) -> bool:
    now, start = tracker.now, anomaly.course.start
    left, little = (
        np.sign(anomaly.size) * tracker.size(anomaly),
        SETTINGS.mended_share * tracker.peak(anomaly, min(falls)),
    )
    if left >= 2 * little or not _has_changed(tracker, anomaly, min(falls), SETTINGS.keep_score):
        return False
    # Repairs are far commoner than leaks that shrink. So what is left is nothing, or else another leak.
    error = tracker.regression.change(anomaly, start - 1)[1] * tracker.doubt(SETTINGS.fresh_blocks)
    if was_two := left >= max(little, _TELLS_APART * error):
        is_a_leak = tracker.is_leak(anomaly) and anomaly.size > 0
        if not is_a_leak or max(falls) >= now - 1 or min(falls) - start <= SETTINGS.fresh_blocks:
            return False
    fall = max(falls, key=lambda block: _fall_in(tracker, anomaly, block))
    anomaly.end, anomaly.changes = fall + 1, {block: jump for block, jump in anomaly.changes.items() if block < fall}
    if now - start <= SETTINGS.fresh_blocks or abs(anomaly.score) < SETTINGS.alert_score:
        tracker.noise.distrust(anomaly.cause, anomaly.size)
    tracker.refit(anomaly, anomaly.end)
    for echo in (other for other in tracker.running if tracker.is_echo(other, anomaly) and other.course.start < fall):
        echo.end, echo.changes = anomaly.end, {block: jump for block, jump in echo.changes.items() if block < fall}
        tracker.refit(echo, fall)
    if was_two:
        course = best_course(tracker.regression.fit(), start, anomaly.direction, anomaly.end, sign=1).course
        if np.abs((other := tracker.weigh(course, tracker.doubt(now - start))).scores).max() > SETTINGS.keep_score:
            tracker.follow(other)
    return True


def _fall_in(tracker: Tracker, anomaly: Anomaly, block: int) -> float:
    """As now fitted, since its first estimate can be far off."""
    around = tracker.history.blocks.take(tracker.history.position(block) + np.array([-1, 1]), mode="clip")
    before, after = tracker.regression.sizes(anomaly, around)
    return float(np.sign(anomaly.size) * (before - after))


def _has_dwindled(tracker: Tracker, anomaly: Anomaly) -> bool:
    """Or another was given part of its repair."""
    latest = np.sign(anomaly.size) * tracker.regression.sizes(anomaly, tracker.history.blocks[-_DWINDLED:])
    if tracker.now - anomaly.noticed <= len(latest) or latest.max() >= abs(anomaly.size):
        return False
    return bool(latest.max() < SETTINGS.mended_share * np.quantile(np.abs(tracker.sizes(anomaly).values), 0.9))
