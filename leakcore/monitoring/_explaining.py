"""Block by block: notice what is unexplained, and put it down to something new or to a change in something known."""

import numpy as np

from leakcore.estimation import BLOCKS_A_DAY
from leakcore.monitoring._anomaly import Anomaly
from leakcore.monitoring._causes import CauseFit
from leakcore.monitoring._courses import CourseFit, best_course
from leakcore.monitoring._repairs import note_end, seek_repair, undo_repair
from leakcore.monitoring._reviews import review
from leakcore.monitoring._settings import SETTINGS
from leakcore.monitoring._state_space import BlockEquation
from leakcore.monitoring._tracker import LONG_SCAN, Scan, Tracker

_RECALIBRATE_EVERY = 5 * BLOCKS_A_DAY
_MOST_ANOMALIES = 60
_NOISE_CAUTION = 60  # blocks


def explain(tracker: Tracker, step: BlockEquation) -> None:
    (surprise, was_wild), scans = tracker.append(step), tracker.scans()
    tracker.noise.forget()
    plainest = max(scans, key=lambda scan: scan.score)
    if plainest.score <= (SETTINGS.notice_score if plainest.span == 1 else SETTINGS.follow_score):
        seek_repair(tracker, [scan.fit for scan in scans if scan.span <= LONG_SCAN])
    elif not _settled_by_review(tracker, plainest):
        _account_for(tracker, plainest)
    if was_wild or plainest.score <= SETTINGS.notice_score:
        tracker.noise.learn([surprise], _NOISE_CAUTION)
    for anomaly in tracker.running:
        if anomaly.noticed < anomaly.reviewed == tracker.now - 1 and not anomaly.is_told:
            _retell(tracker, anomaly)
    for anomaly in tracker.running:
        if anomaly.end is None:  # or it has just ended with another
            note_end(tracker, anomaly)
    if tracker.seen % _RECALIBRATE_EVERY == 0:
        tracker.space.apply(tracker.regression.state())


def _settled_by_review(tracker: Tracker, scan: Scan) -> bool:
    """A leak found only hours ago is often a little misplaced, and that is the likeliest cause of a surprise."""
    fresh = [anomaly for anomaly in tracker.running if tracker.now - anomaly.noticed <= SETTINGS.fresh_blocks]
    if not fresh or scan.span > SETTINGS.fresh_blocks:
        return False
    review(tracker, max(fresh, key=lambda anomaly: abs(anomaly.score)), may_drop=False)
    return _has_gone(tracker, scan.fit)


def _has_gone(tracker: Tracker, scan: CauseFit) -> bool:
    return bool(np.abs(tracker.weigh(scan.course, scan.doubt).scores).max() <= SETTINGS.follow_score)


def _account_for(tracker: Tracker, scan: Scan) -> None:
    since, direction = int(tracker.history.blocks[-(2 * scan.span + 2) :][0]), tracker.space.direction(scan.fit.cause)
    course = best_course(tracker.regression.fit(), since, direction, scan.fit.course.start).course
    fit = tracker.weigh(course, scan.fit.doubt)
    if undo_repair(tracker, fit):
        return
    known = max(tracker.running, key=lambda anomaly: _lead(tracker, anomaly, fit), default=None)
    if known and (_lead(tracker, known, fit) > 0 or len(tracker.running) >= _MOST_ANOMALIES):
        _change(tracker, known, scan.fit, since)
    else:
        tracker.follow(fit)


def _retell(tracker: Tracker, found: Anomaly) -> None:
    """The first block of a known leak's repair, or of its return, can look like something new elsewhere."""
    start = found.course.start
    if not (tracker.is_leak(found) and tracker.is_young(found)) or found.course.is_slow:
        return
    doubt = tracker.doubt(min(tracker.now - start + 1, LONG_SCAN))
    fit = CauseFit.of(tracker.space, tracker.regression.fit(without=[found]), found.course, doubt)
    if found.size > 0:
        undo_repair(tracker, fit, followed_as=found)
        return
    leaks = (known for known in tracker.running if tracker.is_leak(known) and known.size > 0 and known.noticed < start)
    known = max(leaks, key=lambda leak: _lead(tracker, leak, fit), default=None)
    if known and _lead(tracker, known, fit) > 0 > fit.along(tracker.regression.seen_as(known))[0]:
        tracker.drop(found)
        _change(tracker, known, fit, start - 1)


def _lead(tracker: Tracker, known: Anomaly, fit: CauseFit) -> float:
    """By how much a change in a known anomaly is likelier than a new one.

    Repairs are common, and so is growth in a leak that was growing. A jump beside an old leak is a new burst.
    """
    (change, evidence), size, now = fit.along(tracker.regression.seen_as(known)), tracker.size(known), tracker.now
    if tracker.is_leak(known) and size < 0 < change + SETTINGS.more_than_a_return * size:
        return -np.inf
    if change * size < 0:
        excuse = SETTINGS.misplaced_repair * (abs(change) < 2 * tracker.peak(known, now + 1))
    elif now - max(known.noticed, *known.changes, 0) <= SETTINGS.fresh_blocks or (
        known.may_grow(now) and (fit.course.gradual or abs(change) < SETTINGS.slight_change * abs(size))
    ):
        excuse = SETTINGS.misplaced_growth
    elif abs(change) > SETTINGS.slight_change * min(abs(size), tracker.space.typical_m3s):
        return -np.inf
    else:
        excuse = 0.0
    evidence, of_a_new_one = max(evidence, fit.evidence[known.cause]), fit.evidence[fit.odds.argmax()]
    return float(evidence - (1 - excuse) * of_a_new_one + SETTINGS.for_a_known_leak)


def _change(tracker: Tracker, known: Anomaly, scan: CauseFit, since: int) -> None:
    def fitted(near: int, *, jumps_only: bool) -> CourseFit:
        earliest, seen_as = max(since, known.course.start + 1), tracker.regression.seen_as(known)
        return best_course(tracker.regression.fit(), earliest, seen_as, near, jumps_only=jumps_only)

    may_grow = known.may_grow(tracker.now)
    change = fitted(scan.course.start, jumps_only=not may_grow)
    is_a_fall = (
        not change.course.is_slow and -np.sign(known.size) * change.size > tracker.peak(known, tracker.now + 1) / 3
    )
    if may_grow and not is_a_fall and tracker.is_young(known):
        review(tracker, known, may_drop=False)
        if known.end or _has_gone(tracker, scan):
            return
        change = fitted(scan.course.start, jumps_only=False)
    seen_as = tracker.regression.seen_as(known)
    if change.course.is_slow and known.course.goes_on and change.size * known.size < 0:
        known.stop_growing(change.course.start)
    else:
        change = fitted(change.course.start, jumps_only=True) if change.course.gradual else change
        known.changes.setdefault(change.course.start, change.size)
        lately = tracker.now - SETTINGS.restless_days * BLOCKS_A_DAY
        if sum(block > lately for block in (*known.changes, *known.blips)) > 2:
            tracker.noise.distrust(known.cause, change.size)
    known.seen_as = seen_as
    tracker.refit(known, change.course.start)
