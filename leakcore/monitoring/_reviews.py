"""Looking again at what is being followed, as evidence grows."""

from collections.abc import Sequence

import numpy as np

from leakcore.estimation import BLOCKS_A_DAY
from leakcore.monitoring._anomaly import Anomaly
from leakcore.monitoring._causes import CauseFit
from leakcore.monitoring._courses import best_course
from leakcore.monitoring._settings import SETTINGS
from leakcore.monitoring._tracker import LONG_SCAN, Tracker


def can_review(tracker: Tracker, anomaly: Anomaly) -> bool:
    return tracker.is_young(anomaly) or anomaly.course.goes_on


def review(tracker: Tracker, anomaly: Anomaly, *, may_drop: bool) -> None:
    if tracker.is_young(anomaly):
        _fit_afresh(tracker, anomaly, may_drop=may_drop)
    else:
        _place_by_growth(tracker, anomaly)
    anomaly.reviewed = tracker.now


def _fit_afresh(tracker: Tracker, anomaly: Anomaly, *, may_drop: bool) -> None:
    """Its course and its cause, as if it had never been noticed."""
    start, rest = anomaly.course.start, tracker.regression.fit(without=[anomaly])
    age = tracker.now - start + 1
    best = best_course(
        rest,
        start - age // 3 - 2,
        anomaly.direction,
        start,
        # Where the loggers are keen, the first hours of a leak that grows are as plain as a burst.
        jumps_only=anomaly.is_sudden and tracker.now - anomaly.noticed > SETTINGS.fresh_blocks,
        pulses=not anomaly.is_told,
        sign=np.sign(anomaly.size),
    )
    if best.end:
        anomaly.course, anomaly.size, anomaly.end, anomaly.changes = best.course, best.size, best.end, {}
        tracker.noise.distrust(anomaly.cause, anomaly.size / 3)
        tracker.refit(anomaly, start)
        return
    # The evidence for a jump lies in the days after it, so noise that is slower than that does not weaken it.
    doubt = tracker.doubt(age if best.course.is_slow else min(age, LONG_SCAN))
    shape = None
    if anomaly.changes_beside(best.course) or anomaly.blips:  # or they would pass for a difference in its signature
        sizes = tracker.regression.sizes(anomaly, tracker.history.blocks)
        shape = sizes / sizes[np.abs(sizes).argmax()]
    fit = CauseFit.of(tracker.space, rest, best.course, doubt, shape)
    if may_drop and np.abs(fit.scores).max() < SETTINGS.keep_score:
        tracker.drop(anomaly)
        tracker.noise.distrust(anomaly.cause, anomaly.size / 2)  # mildly: it may be a small leak that will show again
    elif may_drop and _began_later(anomaly, fit):
        tracker.drop(anomaly)
        tracker.follow(fit)
    elif may_drop or _is_the_same(tracker, anomaly, fit):
        tracker.adopt(anomaly, fit)


def _place_by_growth(tracker: Tracker, anomaly: Anomaly) -> None:
    """The history no longer holds its start. Left to grow for ever, it would take the growth of every later leak."""
    growth, error = tracker.regression.change(anomaly, tracker.now - int(SETTINGS.standstill_days * BLOCKS_A_DAY))
    if growth * np.sign(anomaly.size) < max(error, SETTINGS.least_growth * abs(tracker.size(anomaly))):
        anomaly.stop_growing(tracker.now)
        tracker.regression.follow(anomaly)
        return
    rest, age = tracker.regression.fit(without=[anomaly]), tracker.now - anomaly.course.start + 1
    fit = CauseFit.of(tracker.space, rest, anomaly.course, tracker.doubt(age))
    agrees = not fit.is_leak or fit.probabilities() @ anomaly.probabilities > 1 / len(anomaly.probabilities)
    if agrees and _is_the_same(tracker, anomaly, fit):
        tracker.adopt(anomaly, fit)


def _is_the_same(tracker: Tracker, anomaly: Anomaly, fit: CauseFit) -> bool:
    """What has been reported must not turn into something else, or into noise."""
    score = fit.scores[fit.cause] * np.sign(anomaly.score)
    is_alike = fit.is_leak == tracker.is_leak(anomaly) and not _began_later(anomaly, fit)
    return bool(is_alike and score >= SETTINGS.keep_score)


def _began_later(anomaly: Anomaly, fit: CauseFit) -> bool:
    """What began after it was noticed is something else. But a large burst shows in the last minutes of a block."""
    return fit.course.start > anomaly.noticed + 1


def as_one(tracker: Tracker, parts: Sequence[Anomaly]) -> tuple[CauseFit, float]:
    """The one cause that best stands for these, and the log likelihood that is lost by it."""
    first = min(part.course.start for part in parts)
    age, rest = tracker.now - first + 1, tracker.regression.fit([p for p in parts if p in tracker.regression.anomalies])
    since, doubt = first - age // 3 - 1, tracker.doubt(age)
    position = tracker.history.position(since)
    shares = np.column_stack([part.course.shares(tracker.history.blocks[position:]) for part in parts])
    directions = np.column_stack([part.direction for part in parts])
    match, power = rest.weigh(position, shares, directions)
    sizes = np.linalg.lstsq(power, match, rcond=1e-9)[0]
    course = best_course(rest, since, directions @ sizes, parts[0].course.start).course
    one = CauseFit.of(tracker.space, rest, course, doubt)
    return one, float(sizes @ match / doubt**2 - one.scores[: len(tracker.space.pipes)].max() ** 2) / 2


def unite(tracker: Tracker, parts: Sequence[Anomaly], fit: CauseFit) -> None:
    """Follow the first of these alone, as this fit of them all has it."""
    for part in parts[1:]:
        tracker.drop(part)
    parts[0].changes.clear()
    tracker.adopt(parts[0], fit)
