"""A look at the block so far after each hour, so that a plain burst is warned of before its block ends."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from leakcore._types import Floats
from leakcore.estimation import BLOCKS_A_DAY
from leakcore.monitoring._anomaly import Course
from leakcore.monitoring._blocks import HOURS_A_BLOCK, Block
from leakcore.monitoring._causes import CauseFit
from leakcore.monitoring._filter import whitener_of
from leakcore.monitoring._settings import SETTINGS
from leakcore.monitoring._state_space import BlockEquation
from leakcore.monitoring._tracker import Tracker

_FEWEST_DAYS = 3  # from which to tell what is usual at an hour, and how much that varies
_WORTH_SOLVING = 0.7  # of the score to warn, as judged with the whole block's slopes


@dataclass(frozen=True, eq=False)
class Sign:
    """Of a leak, in the readings up to `last_s`."""

    last_s: int
    fit: CauseFit


class HourlyLooks:
    """The filter knows only whole blocks, so what the first hours usually differ by is learnt from the last days.

    A logger with a wrong clock, for one, reads far from the model each morning, and makes up for it by noon.
    """

    def __init__(self, tracker: Tracker, known: Sequence[BlockEquation]) -> None:
        self._tracker = tracker
        shape = BLOCKS_A_DAY, SETTINGS.usual_days, HOURS_A_BLOCK, len(tracker.space.is_pressure)
        self._past = np.full(shape, np.nan, dtype=np.float32)
        for step in known:
            self.learn(step)

    def learn(self, step: BlockEquation) -> None:
        day, of_day = divmod(step.block.number, BLOCKS_A_DAY)
        self._past[of_day, day % SETTINGS.usual_days] = step.hourly

    def first_sign(self, block: Block, start_cold: Callable[[], None], whole: BlockEquation | None) -> Sign | None:
        """In the block that comes next. If it is over, its `whole` equation tells which hours are worth solving for."""
        tracker = self._tracker
        # While a finding is settling, what it gets wrong would pass for another.
        if not tracker.seen or any(block.number - one.noticed <= SETTINGS.fresh_blocks for one in tracker.running):
            return None
        parts = [block.first_hours(n + 1) for n, hour in enumerate(block.hours) if hour.place + 1 < HOURS_A_BLOCK]
        for part in self._promising(parts, whole) if whole else parts:
            start_cold()
            step = tracker.equation(part, tracker.now)
            fit = self._fit(step, part, *tracker.unforeseen(step))
            if fit and _shows_a_burst(fit):
                return Sign(part.last_s, fit)
        return None

    def _promising(self, parts: list[Block], whole: BlockEquation) -> list[Block]:
        misfit, doubt = self._tracker.unforeseen(whole)
        fits = (self._fit(whole, part, misfit + _mean_over(part, whole.hourly)[whole.rows], doubt) for part in parts)
        least = _WORTH_SOLVING * SETTINGS.notice_score
        return [part for part, fit in zip(parts, fits, strict=True) if fit and _score(fit) > least]

    def _fit(self, step: BlockEquation, part: Block, misfit: Floats, doubt: Floats) -> CauseFit | None:
        """`doubt` is the covariance that the filter's own uncertainty gives the misfit."""
        past = _mean_over(part, self._past[part.number % BLOCKS_A_DAY])[:, step.rows]
        days = np.isfinite(past).sum(axis=0)
        if not (kept := np.flatnonzero((days >= _FEWEST_DAYS) & np.isfinite(misfit))).size:
            return None
        past, days, both = past[:, kept], days[kept], np.ix_(kept, kept)
        usual = np.nansum(past, axis=0) / days
        swings = np.nan_to_num(past - usual) * np.sqrt((days + 1) / days / (days - 1))
        whitener = whitener_of(doubt[both] + swings.T @ swings, step.noise[both] * HOURS_A_BLOCK / len(part.hours))
        causes, tracker = whitener @ step.causes[kept], self._tracker
        vector = whitener @ (misfit[kept] - usual) @ causes
        return CauseFit(tracker.space, Course(part.number), vector, causes.T @ causes, tracker.doubt(1), blocks=1)


def _mean_over(part: Block, hourly: Floats) -> Floats:
    """Over its hours, which are the last axis but one. NaN where none was read."""
    own = hourly[..., [hour.place for hour in part.hours], :]
    counts = np.isfinite(own).sum(axis=-2)
    return np.asarray(np.nansum(own, axis=-2) / np.where(counts, counts, np.nan))


def _score(fit: CauseFit) -> float:
    """An odd hour moves the sensors in many ways at once, and that counts against it."""
    return float(fit.scores[: len(fit.space.pipes)].max()) / fit.leftover


def _shows_a_burst(fit: CauseFit) -> bool:
    """A faint one is left to the block's end if one sensor's error or a moved valve would do as well."""
    if _score(fit) <= SETTINGS.notice_score or not fit.is_leak:
        return False
    is_clear = _score(fit) > SETTINGS.alert_score or (fit.lookalike(), fit.valve(SETTINGS.valve_lead)) == (None, None)
    return is_clear and fit.size(fit.cause) > SETTINGS.small_leak * fit.space.typical_m3s
