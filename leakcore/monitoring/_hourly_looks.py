"""A look at the block so far after each hour, so that a plain burst is warned of before its block ends."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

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
_WORTH_SOLVING = 0.8  # of the score to warn, as judged with the slopes of all the hours


@dataclass(frozen=True, eq=False)
class Sign:
    """Of a leak, in some hours of readings up to `last_s`."""

    last_s: int
    fit: CauseFit
    share: float  # of its block, from the first of those hours on


class HourlyLooks:
    """The filter knows only whole blocks, so what each hour usually differs by is learnt from the last days.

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
        """In the block that comes next. If it is over, give its `whole` equation."""

        @cache
        def equation(hours: range) -> BlockEquation:
            start_cold()
            return outlook.assumed.equation(block.part(hours))

        for hours in self._promising(outlook, whole or equation(range(len(block.hours)))):
            fit = self._weighed(outlook, step := equation(hours))
            if fit and _shows_a_burst(fit) and not _shows_a_repair(fit, outlook):
                return Sign(step.block.last_s, fit, 1 - step.block.hours[0].place / HOURS_A_BLOCK)
        return None

    def _promising(self, outlook: Outlook, step: BlockEquation) -> Iterator[range]:
        """For each hour, the run of hours up to it that looks most like a burst by this step's slopes, if any does.

        Runs of one length are weighed alike, which is rough and quick.
        """
        signatures, count = self._space.of_pipes(step.causes), len(step.block.hours)
        runs = [range(first, end) for end in range(1, count + 1) for first in range(end) if end - first < HOURS_A_BLOCK]
        (unusual, swings, doubt), scores = self._unusual(outlook, step, runs), np.zeros(len(runs))
        lengths, ends = np.array([(len(run), run.stop) for run in runs]).T
        for length in np.unique(lengths):
            alike = lengths == length
            pooled = swings[alike].reshape(-1, len(doubt))
            whitener = whitener_of(doubt + pooled.T @ pooled / alike.sum(), step.noise * HOURS_A_BLOCK / length)
            white = whitener.astype(np.float32) @ signatures
            matches = (np.nan_to_num(unusual[alike]) @ whitener.T).astype(np.float32) @ white
            scores[alike] = (matches / np.sqrt(np.einsum("op,op->p", white, white)).clip(1e-9)).max(axis=1)
        for end in np.unique(ends[scores > _WORTH_SOLVING * SETTINGS.notice_score * outlook.doubt]):
            yield runs[np.where(ends == end, scores, 0).argmax()]

    def _weighed(self, outlook: Outlook, step: BlockEquation) -> CauseFit | None:
        """All the step's hours. None if no sensor's usual readings in them are known."""
        count = len(step.block.hours)
        (unusual,), (swings,), doubt = self._unusual(outlook, step, [range(count)])
        if not (read := np.isfinite(unusual)).any():
            return None
        both = np.ix_(read, read)
        whitener = whitener_of((doubt + swings.T @ swings)[both], step.noise[both] * HOURS_A_BLOCK / count)
        innovation, causes = whitener @ unusual[read], whitener @ step.causes[read]
        return CauseFit(
            self._space, Course(step.block.number), innovation @ causes, causes.T @ causes, outlook.doubt, 1
        )

    def _unusual(self, outlook: Outlook, step: BlockEquation, runs: Sequence[range]) -> tuple[Floats, Floats, Floats]:
        """For each run of its hours, what is unusual and how it swung on past days. Last, the filter's covariance."""
        places, (misfit, doubt) = [hour.place for hour in step.block.hours], outlook.unforeseen(step)
        today = _means(step.hourly[places][:, step.rows], runs)
        past = _means(self._past[step.block.number % BLOCKS_A_DAY][:, places][..., step.rows], runs)
        days = np.isfinite(past).sum(axis=0)
        usual = np.nansum(past, axis=0) / days.clip(1)
        swings = np.nan_to_num(past - usual) * np.sqrt((days + 1) / (days * (days - 1)).clip(1))
        return np.where(days >= _FEWEST_DAYS, misfit + today - usual, np.nan), swings.swapaxes(0, 1), doubt


def _means(hourly: Floats, runs: Sequence[range]) -> Floats:
    """Over each run of the hours, which are the last axis but one. NaN where none has been read."""
    members = np.array([[hour in run for hour in range(hourly.shape[-2])] for run in runs], dtype=float)
    counts = members @ np.isfinite(hourly)
    return np.asarray(members @ np.nan_to_num(hourly) / np.where(counts, counts, np.nan))


def _shows_a_burst(fit: CauseFit) -> bool:
    """A faint one is left to the block's end if one sensor's error or a moved valve would do as well."""
    score = fit.scores[: len(fit.space.pipes)].max() / fit.leftover  # an odd hour moves the sensors in many ways
    if score <= SETTINGS.notice_score or not fit.is_leak:
        return False
    is_clear = score > SETTINGS.alert_score or (fit.lookalike(), fit.valve(SETTINGS.valve_lead)) == (None, None)
    size = fit.size(fit.cause) / fit.space.typical_m3s
    is_likely = SETTINGS.small_leak < size and (size < SETTINGS.huge_leak or score > SETTINGS.unmistakable_score)
    return bool(is_clear and is_likely)


def _shows_a_repair(fit: CauseFit, outlook: Outlook) -> bool:
    """Over a few hours the total inflow says little, so a repair on one side of town is like a burst on the other."""
    return any(-fit.scores[cause] > fit.scores[fit.cause] for cause, _ in outlook.assumed.running)
