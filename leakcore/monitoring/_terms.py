"""An anomaly as terms of a regression: its course, the ways that it may stray from it, and its signature's errors."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from leakcore._types import Floats, Ints
from leakcore.estimation import BLOCKS_A_DAY
from leakcore.monitoring._anomaly import Anomaly
from leakcore.monitoring._history import History
from leakcore.monitoring._settings import SETTINGS

_AHEAD = 16 * BLOCKS_A_DAY
_LEAST_KNOT_SPACING, _KNOTS = 2 * BLOCKS_A_DAY, 6
_WANDER_SPACING = 30 * BLOCKS_A_DAY
_SETTLED_WEIGHT = 1000.0  # in standard deviations: what is settled is all but fixed


@dataclass(frozen=True, eq=False)
class Terms:
    """Each column is a signal of `shapes` in time and `directions` in place, whose weight has a variance of one."""

    blocks: Ints  # those of the history since it began, and some to come
    shapes: Floats
    directions: Floats
    sizes: Floats  # of each direction: one, or nothing for an error of the signature
    expected: Floats  # the weights, before any reading

    @classmethod
    def of(cls, anomaly: Anomaly, history: History, now: int) -> "Terms":
        """What it did before the history's blocks is settled, so only what it has done since is free."""
        held, before = history.blocks, history.first.block
        blocks = np.r_[before, held[(held >= anomaly.course.start) & (held < now)], now : now + _AHEAD]
        seen_as = anomaly.direction if anomaly.seen_as is None else anomaly.seen_as
        errors = () if anomaly.errors is None else anomaly.errors.T
        ended = blocks >= (anomaly.end or np.inf)
        course = anomaly.size * anomaly.course.shares(blocks)
        own = [(shape, anomaly.direction, 1.0) for shape in (*_course(anomaly, blocks, now), *_wander(anomaly, blocks))]
        own += [(shape, seen_as, 1.0) for shape in _changes(anomaly, blocks)]
        own += [(course, error, 0.0) for error in errors]
        columns = [((shape - shape[0]) * ~ended, *rest, 0.0) for shape, *rest in own]
        if anomaly.settled is not None:
            flow = anomaly.sizes.values[-1]
            columns.append((~ended / _SETTLED_WEIGHT, anomaly.settled, flow, _SETTLED_WEIGHT))
            columns += [(flow * ended, error, 0.0, 0.0) for error in errors]
            columns.append((flow * ended / 10, anomaly.direction, 0.0, 0.0))
        used = (column for column in columns if np.any(np.asarray(column[0])[1:]))
        shapes, directions, sizes, expected = map(np.array, zip(*used, strict=True))
        return cls(blocks[1:], shapes.T[1:].astype(np.float32), directions.T.astype(np.float32), sizes, expected)

    def at(self, blocks: Ints) -> Floats:
        return self.shapes[np.searchsorted(self.blocks, blocks)] * (blocks >= self.blocks[0])[:, None]


def _course(anomaly: Anomaly, blocks: Ints, now: int) -> Iterator[Floats]:
    course, size = anomaly.course, abs(anomaly.size)
    yield 2 * size * course.shares(blocks)
    if not course.gradual:
        yield size * (blocks == course.start) / 2
        return
    first, last = max(course.start, int(blocks[1])), int(blocks[-1]) if course.goes_on else course.start + course.rise
    grown = np.minimum(blocks, last)
    yield SETTINGS.first_bend * size * course.rate(min(first, last)) * (grown - first + 1).clip(0)
    knot, spacing = first, max((min(now, last) - first) // _KNOTS, _LEAST_KNOT_SPACING)
    while (knot := knot + max(spacing, (knot - now) // 2)) < last:
        yield SETTINGS.bend * np.sqrt(spacing) * size * course.rate(knot) * (grown - knot).clip(0)
    if not course.goes_on:  # it may have stopped a little sooner or later
        yield size * course.rate(last) * (blocks - last + spacing / 2).clip(0, spacing) / 4


def _wander(anomaly: Anomaly, blocks: Ints) -> Iterator[Floats]:
    flow = anomaly.size * anomaly.course.shares(blocks)
    for knot in range(blocks[1], blocks[-1], _WANDER_SPACING):
        yield SETTINGS.wander * flow * ((blocks - knot) / _WANDER_SPACING).clip(0, 1)


def _changes(anomaly: Anomaly, blocks: Ints) -> Iterator[Floats]:
    """A jump can fall anywhere in a block, and so can a repair."""
    size = abs(anomaly.size)
    for block, jump in anomaly.changes.items():
        yield from (max(2 * abs(jump), size) * part for part in (blocks > block, blocks == block))
    yield from (size * (blocks == block) for block in anomaly.blips)
    if anomaly.end is not None:
        yield size * anomaly.course.shares(blocks) * (blocks == anomaly.end - 1)
