"""All anomalies fitted at once to what the filter leaves of the readings."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from leakcore._slices import end_to_end
from leakcore._types import Floats, Ints
from leakcore.monitoring._anomaly import Anomaly
from leakcore.monitoring._filter import whitener_of
from leakcore.monitoring._history import DROPPED_AT_ONCE, HORIZON, History
from leakcore.monitoring._joint_fit import JointFit
from leakcore.monitoring._state_space import BlockEquation
from leakcore.monitoring._terms import Terms
from leakcore.monitoring._trace import Trace, products_with

# A model near the end of its supply can give slopes so steep that rounding matters.
_DROWNING = 1e10  # a sum from which this much is taken has lost its other terms


@dataclass(frozen=True, eq=False)
class Surprise:
    """A block's readings less all that was expected of them, whitened."""

    step: BlockEquation
    whitener: Floats
    innovation: Floats


class Regression:
    def __init__(self, history: History) -> None:
        self.history = history
        self._terms: dict[Anomaly, Terms] = {}
        self._products = np.zeros((1, 1))  # of all traces' columns. The readings come first.
        self.trace_again()

    def trace_again(self) -> None:
        """A saved regression holds no traces."""
        self._traces = [Trace(self.history, terms) for terms in (None, *self._terms.values())]
        self._changed()

    def _changed(self) -> None:
        self._columns = dict(zip(self._terms, end_to_end(trace.count for trace in self._traces)[1:], strict=True))
        self._whole: JointFit | None = None

    @property
    def anomalies(self) -> Collection[Anomaly]:
        return self._terms.keys()

    def fit(self, without: Collection[Anomaly] = ()) -> JointFit:
        if without:
            return self._fit_of(self._columns_without(without, keep_settled=True)[1:])
        self._whole = self._whole or self._fit_of(np.arange(1, len(self._products)))
        return self._whole

    def _fit_of(self, columns: Ints) -> JointFit:
        expected = np.concatenate([[0], *(terms.expected for terms in self._terms.values())])
        return JointFit(self.history, self._traces, self._products, expected, columns)

    def _columns_without(self, anomalies: Collection[Anomaly], *, keep_settled: bool = False) -> Ints:
        kept = np.ones(len(self._products), dtype=bool)
        for anomaly in anomalies:
            kept[self._columns[anomaly]] = keep_settled & (self._terms[anomaly].expected > 0)
        return np.flatnonzero(kept)

    def forget(self, anomaly: Anomaly) -> None:
        kept = self._columns_without([anomaly])
        self._products = self._products[np.ix_(kept, kept)]
        del self._traces[1 + list(self._terms).index(anomaly)], self._terms[anomaly]
        self._changed()

    def follow(self, anomaly: Anomaly, now: int = 0) -> None:
        """As it now is: this must follow every change to an anomaly."""
        if anomaly in self._terms:
            self.forget(anomaly)
        self._terms[anomaly] = Terms.of(anomaly, self.history, max(now, self.history.now))
        self._traces.append(trace := Trace(self.history, self._terms[anomaly]))
        products = products_with(self._traces, trace.first, trace.left(trace.first).astype(float))
        self._products = np.block([[self._products, products[: -trace.count]], [products.T]])
        self._changed()

    def expect(self, block: int) -> None:
        """Before a block is appended, or sizes are asked for it or the next."""
        if len(self.history.updates) == HORIZON:
            self._drop_oldest()
        for anomaly in [anomaly for anomaly, terms in self._terms.items() if terms.blocks[-1] <= block]:
            self.follow(anomaly, block)

    def append(self, step: BlockEquation) -> Surprise:
        before = self.fit()
        self.history.append(step)
        left, update = self._run_from(len(self.history.updates) - 1), self.history.updates[-1]
        read = left[: len(step.y)]
        spread = before.whitened(read[:, 1:].T)
        whitener = whitener_of(spread.T @ spread, np.eye(len(read)))
        innovation = read[:, 0] - read[:, 1:] @ before.weights
        return Surprise(step, whitener @ update.whitener[: len(read)], whitener @ innovation)

    def replace_latest(self, steps: Sequence[BlockEquation]) -> None:
        self.take_back(len(steps))
        for step in steps:
            self.history.append(step)
        self._run_from(len(self.history.updates) - len(steps))

    def take_back(self, count: int) -> None:
        position = len(self.history.updates) - count
        left = self._all_left(position)
        self._products, self._whole = self._products - (taken := left.T @ left), None
        if taken.max() > _DROWNING:
            self._products = (left := self._all_left(0)[: -len(left)]).T @ left
        self.history.take_back(count)

    def _run_from(self, position: int) -> Floats:
        for trace in self._traces:
            trace.run_from(position)
        left = self._all_left(position)
        self._products, self._whole = self._products + left.T @ left, None
        return left

    def _all_left(self, position: int) -> Floats:
        lefts = [trace.left(position) for trace in self._traces]
        whole, column = np.zeros((len(lefts[0]), sum(trace.count for trace in self._traces))), 0
        for left in lefts:
            whole[len(whole) - len(left) :, column : (column := column + left.shape[1])] = left
        return whole

    def _drop_oldest(self) -> None:
        """What the anomalies did in those blocks is settled as it is now fitted."""
        history, mean = self.history, self.history.first.mean.copy()
        dropped = history.blocks[:DROPPED_AT_ONCE]
        for update, known in zip(history.updates, self.signals(dropped), strict=False):
            update.leave(update.y - update.causes @ known, mean)
        for anomaly in self._terms:
            anomaly.sizes = anomaly.sizes_with(dropped, self.sizes(anomaly, dropped))
            if anomaly.runs_in(dropped[-1]):
                anomaly.settled = self.signal(anomaly, dropped[-1:])[0]
        history.drop_oldest(mean)
        held = [anomaly for anomaly in self._terms if anomaly.end is None or anomaly.end > history.blocks[0]]
        self._terms = {anomaly: Terms.of(anomaly, history, history.now) for anomaly in held}
        self.trace_again()
        self._products = (left := self._all_left(0)).T @ left

    def _weights(self, anomaly: Anomaly) -> Floats:
        columns = self._columns[anomaly]
        return self.fit().weights[columns.start - 1 : columns.stop - 1]

    def sizes(self, anomaly: Anomaly, blocks: Ints) -> Floats:
        """In blocks that the history holds, or that are soon to come."""
        terms = self._terms[anomaly]
        return terms.at(blocks) @ (terms.sizes * self._weights(anomaly))

    def change(self, anomaly: Anomaly, since: int) -> tuple[float, float]:
        """By how much its size has changed since this block, and the standard deviation of that."""
        terms, history, shape = self._terms[anomaly], self.history, np.zeros(len(self._products))
        then = history.blocks[max(int(np.searchsorted(history.blocks, since, "right")) - 1, 0)]
        shape[self._columns[anomaly]] = np.diff(terms.at(np.array([then, history.now])), axis=0)[0] * terms.sizes
        return float(shape[1:] @ self.fit().weights), float(np.linalg.norm(self.fit().whitened(shape[1:, None])))

    def signal(self, anomaly: Anomaly, blocks: Ints) -> Floats:
        """For each block, its direction times its size, with the errors of its signature."""
        terms = self._terms[anomaly]
        return (terms.at(blocks) * self._weights(anomaly)) @ terms.directions.T

    def seen_as(self, anomaly: Anomaly) -> Floats:
        """Its direction, with the errors of its signature as they have been fitted."""
        if anomaly.changes and anomaly.seen_as is not None:  # what is left of it after a fall shows them no more
            return anomaly.seen_as
        latest = self.history.blocks[-1:]
        size = self.sizes(anomaly, latest)[0]
        return self.signal(anomaly, latest)[0] / size if abs(size) > abs(anomaly.size) / 2 else anomaly.direction

    def signals(self, blocks: Ints) -> Floats:
        nothing = np.zeros((len(blocks), self.history.updates[0].causes.shape[1]))
        return sum((self.signal(anomaly, blocks) for anomaly in self._terms), nothing)

    def state(self) -> Floats:
        """The filter's latest, once the anomalies are taken out of the readings."""
        return np.hstack([trace.learnt for trace in self._traces]) @ np.r_[1, -self.fit().weights]
