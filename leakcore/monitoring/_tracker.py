"""The anomalies that are being followed, and the blocks that they are fitted to."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import dropwhile
from statistics import median

import numpy as np
from scipy.special import chdtri

from leakcore._types import Floats
from leakcore.monitoring._anomaly import Anomaly, Course, Sizes
from leakcore.monitoring._block_noise import BlockNoise
from leakcore.monitoring._blocks import Block
from leakcore.monitoring._causes import CauseFit
from leakcore.monitoring._filter import FilterState
from leakcore.monitoring._history import DROPPED_AT_ONCE, HORIZON, KEPT_WHOLE, History
from leakcore.monitoring._leak_flows import LeakFlows, hour_by_hour
from leakcore.monitoring._outlook import Assumed, Outlook
from leakcore.monitoring._regression import Regression, Surprise
from leakcore.monitoring._settings import SETTINGS
from leakcore.monitoring._sight import SIGHT_SPAN, Keenness
from leakcore.monitoring._state_space import BlockEquation, StateSpace
from leakcore.monitoring._turns import Turns

# How many blocks back each scan looks, and how often it is made. The long ones look for a steady rise.
_SCANS = {1: 1, SIGHT_SPAN: 1, 8: 3, 24: 6, 72: 12, 200: 28}
LONG_SCAN = 24
_CLEAN_LEFTOVER = 0.9  # what a scan leaves unexplained when the noise is as modelled
_WORTH_A_SOLVE = 0.25  # of a typical leak
_WORTH_A_SOLVE_M = 0.25
_MOST_SOLVES = 3  # of one block at a time, each with the sizes that the last one gave
_LARGEST_TURN_M = 30.0  # in a solve, which a wild estimate must not wreck
_PEAK_BLOCKS = 12


@dataclass(frozen=True, eq=False)
class Scan:
    span: int
    fit: CauseFit

    @property
    def score(self) -> float:
        return float(np.abs(self.fit.scores).max())


class Tracker:
    def __init__(self, space: StateSpace, belief: FilterState, noise: BlockNoise) -> None:
        self.space, self.history, self.noise = space, History(belief, space.drift), noise
        self.regression = Regression(self.history)
        self.anomalies: list[Anomaly] = []
        self._leftovers = {span: deque[float](maxlen=max(120 // every, 9)) for span, every in _SCANS.items()}
        self.seen = 0  # blocks
        self.keenness = Keenness(space)

    @property
    def now(self) -> int:
        return self.history.now

    @property
    def running(self) -> tuple[Anomaly, ...]:
        return tuple(anomaly for anomaly in self.anomalies if anomaly.end is None)

    def is_leak(self, anomaly: Anomaly) -> bool:
        return anomaly.cause < len(self.space.pipes)

    def is_young(self, anomaly: Anomaly, ahead: int = 0) -> bool:
        """Whether the history is sure to hold all of it, this many blocks from now."""
        return anomaly.course.start > self.now + ahead - HORIZON + DROPPED_AT_ONCE

    def is_echo(self, anomaly: Anomaly, leak: Anomaly) -> bool:
        """A sensor that jumps when a pipe bursts shows what the model gets wrong about that burst, and is sound."""
        return self.is_leak(leak) and leak.size > 0 and not self.is_leak(anomaly) and anomaly.began_with(leak)

    def size(self, anomaly: Anomaly, block: int | None = None) -> float:
        return float(self.regression.sizes(anomaly, np.array([block or self.now]))[0])

    def sizes(self, anomaly: Anomaly) -> Sizes:
        """Since it began."""
        if anomaly not in self.regression.anomalies:
            return anomaly.sizes
        return anomaly.sizes_with(self.history.blocks, self.regression.sizes(anomaly, self.history.blocks))

    def peak(self, anomaly: Anomaly, block: int) -> float:
        """Its largest size in the few days before this block."""
        before = self.history.blocks[self.history.blocks < block][-_PEAK_BLOCKS:]
        return float(np.abs(self.regression.sizes(anomaly, before)).max(initial=0))

    # Blocks

    def assumed(self, block: int) -> Assumed:
        """With the anomalies as they are in this block, which the regression must expect or hold."""
        sizes = self._sizes_in(block)
        leaks = filter(self.is_leak, self.running)
        running = [(leak.cause, sizes[leak][1] if leak in sizes else self.size(leak, block)) for leak in leaks]
        return Assumed(self.space, self.noise, self.regression.state(), self._leaks(sizes), self._turns(sizes), running)

    def outlook(self) -> Outlook | None:
        """None until it has seen a block, and while a finding is settling, whose errors would pass for another."""
        if not self.seen or any(self.now - anomaly.noticed < SETTINGS.fresh_blocks for anomaly in self.running):
            return None
        assumed, known = self.assumed(self.now), self.regression.signals(np.array([self.now]))[0]
        return Outlook(assumed, self.history.belief(assumed.state), known, self.doubt(1))

    def append(self, step: BlockEquation) -> tuple[Surprise, bool]:
        """Also whether it was wild."""
        surprise = self.regression.append(step)
        if any(self.now - 1 in (anomaly.course.start, *anomaly.changes) for anomaly in self.running):
            self._solve_again(self.now - 1)  # only now is it plain how far the flow has jumped
            step = self.history.updates[-1].step
            self.regression.take_back(1)
            surprise = self.regression.append(step)
        if (wildness := self._wildness(surprise)) > 1:
            self.regression.replace_latest([replace(step, noise=step.noise * wildness)])
        self.seen += 1
        return surprise, wildness > 1

    def _solved(self, block: Block) -> BlockEquation:
        sizes = self._sizes_in(block.number)
        return self.space.equation(block, self.regression.state(), self._leaks(sizes), self._turns(sizes))

    def _sizes_in(self, block: int) -> dict[Anomaly, Floats]:
        """Each has its size in the block before, in this one and in the next."""
        around, running = block + np.arange(-1, 2), (each for each in self.regression.anomalies if each.runs_in(block))
        return {anomaly: self.regression.sizes(anomaly, around) for anomaly in running}

    def _leaks(self, sizes: dict[Anomaly, Floats]) -> LeakFlows:
        leaks: LeakFlows = {}
        limit = SETTINGS.largest_leak * self.space.typical_m3s
        for anomaly in filter(self.is_leak, sizes):
            pipe = int(self.space.pipes[anomaly.cause])
            leaks[pipe] = leaks.get(pipe, 0.0) + hour_by_hour(*sizes[anomaly].clip(-limit / 3, limit))
        return leaks

    def _turns(self, sizes: dict[Anomaly, Floats]) -> Turns:
        turns: Turns = {}
        for anomaly, (_, size, _) in sizes.items():
            if (control := self.space.control_of(anomaly.cause)) is not None:
                turns[control] = turns.get(control, 0.0) + float(size)
        return {control: min(max(metres, -_LARGEST_TURN_M), _LARGEST_TURN_M) for control, metres in turns.items()}

    def _wildness(self, surprise: Surprise) -> float:
        """A block that no single cause explains, such as one with a valve operation in it, counts for less."""
        usual = chdtri(len(surprise.innovation), 0.01)
        if (misfit := float(surprise.innovation @ surprise.innovation)) > usual:
            misfit -= (self.weigh(Course(self.now), 1.0).scores ** 2).max()
        return float(misfit / usual)

    def _solve_again(self, since: int) -> None:
        """A large leak bends the hydraulics, so the last blocks are solved again with it in, or out."""
        for _ in range(_MOST_SOLVES if since > self.now - KEPT_WHOLE else 0):
            recent = (update.step for update in self.history.updates[-KEPT_WHOLE:] if update.step.block.number >= since)
            outdated = dropwhile(lambda step: not self._is_outdated(step), recent)
            if not (pairs := [(old, self._solved(old.block)) for old in outdated]):
                return
            self.regression.replace_latest(
                [replace(new, noise=old.noise) if np.array_equal(old.rows, new.rows) else old for old, new in pairs]
            )

    def _is_outdated(self, step: BlockEquation) -> bool:
        sizes = self._sizes_in(step.block.number)
        return (
            _apart(self._leaks(sizes), step.leaks) > _WORTH_A_SOLVE * self.space.typical_m3s
            or _apart(self._turns(sizes), step.turns) > _WORTH_A_SOLVE_M
        )

    # What the anomalies leave unexplained

    def weigh(self, course: Course, doubt: float) -> CauseFit:
        """One more cause, beside all that are followed."""
        return CauseFit.of(self.space, self.regression.fit(), course, doubt)

    def scans(self) -> list[Scan]:
        """Those that are due. Call it once for each block."""
        blocks, scans = self.history.blocks, []
        for span, every in _SCANS.items():
            if self.seen % every == 0 and span < 3 * len(blocks):
                start = int(blocks[-min(span, len(blocks))])
                fit = self.weigh(Course(start, self.now - start if span > LONG_SCAN else 0), self.doubt(span))
                self._leftovers[span].append(fit.unexplained)
                scans.append(Scan(span, fit))
                if fit.blocks == SIGHT_SPAN == span:
                    self.keenness.learn(fit)
        return scans

    def doubt(self, span: int) -> float:
        """How much noisier than modelled the scans of about this span, or shorter, have lately been."""
        medians = [median(left) for each, left in self._leftovers.items() if each <= 2 * span and len(left) > 2]
        least = SETTINGS.first_doubt if self.seen <= SETTINGS.fresh_blocks else 1.0
        return float(max(least, max(medians, default=0) / _CLEAN_LEFTOVER))

    # Changes to the anomalies

    def follow(self, fit: CauseFit) -> None:
        self.anomalies.append(Anomaly(fit.cause, self.space.direction(fit.cause), fit.course, 0.0, self.now, self.now))
        self.adopt(self.anomalies[-1], fit)

    def adopt(self, anomaly: Anomaly, fit: CauseFit) -> None:
        if fit.cause != anomaly.cause and not (fit.is_leak and self.is_leak(anomaly)):
            anomaly.changes, anomaly.blips, anomaly.seen_as = {}, (), None  # they were in another sensor's unit
        anomaly.cause, anomaly.direction, anomaly.course = fit.cause, self.space.direction(fit.cause), fit.course
        anomaly.size, anomaly.score = fit.size(fit.cause), float(fit.scores[fit.cause])
        anomaly.is_sudden |= self.now - fit.course.start <= 2 and abs(anomaly.score) > SETTINGS.sudden_score
        anomaly.is_sudden &= not fit.course.gradual
        anomaly.probabilities, anomaly.lookalike = fit.probabilities(), fit.lookalike()
        if not anomaly.is_told:
            least_lead = SETTINGS.valve_lead if anomaly.valve is None else 0.0  # once suspected, any lead will do
            anomaly.valve = fit.valve(least_lead) if fit.is_leak else None
            # Findings that began with it can take up its misfit without explaining the change any better.
            beside = (other for other in self.running if other is not anomaly and anomaly.began_with(other))
            anomaly.fits_badly = fit.leftover > SETTINGS.bad_fit or any(other.fits_badly for other in beside)
        anomaly.errors = fit.errors() if fit.is_leak else None
        anomaly.changes = anomaly.changes_beside(fit.course)
        self.refit(anomaly, fit.course.start)

    def refit(self, anomaly: Anomaly, since: int) -> None:
        """After any change to it, which bears on the blocks from `since` on."""
        self.regression.follow(anomaly)
        self._solve_again(since)

    def drop(self, anomaly: Anomaly) -> None:
        self.anomalies.remove(anomaly)
        if anomaly in self.regression.anomalies:
            self.regression.forget(anomaly)
        self._solve_again(anomaly.course.start)


def _apart(one: Mapping[int, float | Floats], other: Mapping[int, float | Floats]) -> float:
    return sum(float(np.mean(np.abs(one.get(link, 0.0) - other.get(link, 0.0)))) for link in sorted({*one, *other}))
