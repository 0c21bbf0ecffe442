"""A look at the block so far after each hour, so that a plain burst is warned of before its block ends."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from leakcore._types import Floats
from leakcore.estimation import BLOCKS_A_DAY
from leakcore.monitoring._anomaly import Course
from leakcore.monitoring._blocks import HOURS_A_BLOCK, Block
from leakcore.monitoring._causes import CauseFit
from leakcore.monitoring._filter import whitener_of
from leakcore.monitoring._outlook import Outlook
from leakcore.monitoring._settings import SETTINGS
from leakcore.monitoring._state_space import BlockEquation, StateSpace

_FEWEST_DAYS = 3  # from which to tell what is usual at an hour, and how much that varies
_WORTH_SOLVING = 0.8  # of the score to warn, as judged with the whole block's slopes


@dataclass(frozen=True, eq=False)
class Sign:
    """Of a leak, in the readings up to `last_s`."""

    last_s: int
    fit: CauseFit


class HourlyLooks:
    """The filter knows only whole blocks, so what the first hours usually differ by is learnt from the last days.

    A logger with a wrong clock, for one, reads far from the model each morning, and makes up for it by noon.
    """

    def __init__(self, space: StateSpace, known: Sequence[BlockEquation]) -> None:
        self._space = space
        shape = BLOCKS_A_DAY, SETTINGS.usual_days, HOURS_A_BLOCK, len(space.is_pressure)
        self._past = np.full(shape, np.nan, dtype=np.float32)
        for step in known:
            self.learn(step)

    def learn(self, step: BlockEquation) -> None:
        day, of_day = divmod(step.block.number, BLOCKS_A_DAY)
        self._past[of_day, day % SETTINGS.usual_days] = step.hourly

    def first_sign(
        self, outlook: Outlook, block: Block, start_cold: Callable[[], None], whole: BlockEquation | None
    ) -> Sign | None:
        """In the block that comes next. If it is over, its `whole` equation tells which hours are worth solving for."""
        # While a finding is settling, what it gets wrong would pass for another.
        if outlook.noticed is not None and block.number - outlook.noticed <= SETTINGS.fresh_blocks:
            return None
        counts = range(1, 1 + sum(hour.place + 1 < HOURS_A_BLOCK for hour in block.hours))
        for count in self._promising(outlook, whole, counts) if whole else counts:
            start_cold()
            step = outlook.assumed.equation(block.first_hours(count))
            for _, whitener, innovation in self._whitened(outlook, step, [count]):
                causes, course = whitener @ step.causes, Course(block.number)
                fit = CauseFit(self._space, course, innovation @ causes, causes.T @ causes, outlook.doubt, 1)
                if _shows_a_burst(fit):
                    return Sign(step.block.last_s, fit)
        return None

    def _promising(self, outlook: Outlook, whole: BlockEquation, counts: Sequence[int]) -> Iterator[int]:
        least = _WORTH_SOLVING * SETTINGS.notice_score * outlook.doubt
        signatures = self._space.of_pipes(whole.causes)
        for count, whitener, innovation in self._whitened(outlook, whole, counts):
            if innovation @ innovation > least**2:  # or no leak can score so much
                white = whitener.astype(np.float32) @ signatures
                lengths = np.sqrt(np.einsum("op,op->p", white, white))
                if (innovation.astype(np.float32) @ white > least * lengths).any():
                    yield count

    def _whitened(
        self, outlook: Outlook, step: BlockEquation, counts: Sequence[int]
    ) -> Iterator[tuple[int, Floats, Floats]]:
        """For each of these numbers of the step's first hours: a whitener, and what is unusual in them, whitened."""
        places, (misfit, doubt) = [hour.place for hour in step.block.hours], outlook.unforeseen(step)
        today = _running_means(step.hourly[places][:, step.rows])
        past = _running_means(self._past[step.block.number % BLOCKS_A_DAY][:, places][..., step.rows])
        days = np.isfinite(past).sum(axis=0)
        usual = np.nansum(past, axis=0) / days.clip(1)
        swings = np.nan_to_num(past - usual) * np.sqrt((days + 1) / (days * (days - 1)).clip(1))
        unusual = np.where(days >= _FEWEST_DAYS, misfit + today - usual, np.nan)
        for count in counts:
            if (read := np.isfinite(own := unusual[count - 1])).any():
                predicted, noise = doubt + swings[:, count - 1].T @ swings[:, count - 1], step.noise
                whitener = np.zeros((read.sum(), len(read)))
                whitener[:, read] = whitener_of(predicted[read][:, read], noise[read][:, read] * HOURS_A_BLOCK / count)
                yield count, whitener, whitener[:, read] @ own[read]


def _running_means(hourly: Floats) -> Floats:
    """Over the hours so far, which are the last axis but one. NaN until one has been read."""
    counts = np.isfinite(hourly).cumsum(axis=-2)
    return np.asarray(np.nancumsum(hourly, axis=-2) / np.where(counts, counts, np.nan))


def _shows_a_burst(fit: CauseFit) -> bool:
    """A faint one is left to the block's end if one sensor's error or a moved valve would do as well."""
    score = fit.scores[: len(fit.space.pipes)].max() / fit.leftover  # an odd hour moves the sensors in many ways
    if score <= SETTINGS.notice_score or not fit.is_leak:
        return False
    is_clear = score > SETTINGS.alert_score or (fit.lookalike(), fit.valve(SETTINGS.valve_lead)) == (None, None)
    return bool(is_clear and fit.size(fit.cause) > SETTINGS.small_leak * fit.space.typical_m3s)
