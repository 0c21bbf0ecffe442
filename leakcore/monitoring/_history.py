"""The last few months of the filter, kept so that other explanations of the readings can be tried on them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leakcore._types import Floats
from leakcore.estimation import BLOCKS_A_DAY
from leakcore.monitoring._filter import FilterState, FilterUpdate, advance
from leakcore.monitoring._state_space import BlockEquation

HORIZON = 90 * BLOCKS_A_DAY
DROPPED_AT_ONCE = 15 * BLOCKS_A_DAY
KEPT_WHOLE = 8  # the latest blocks, whose hours can be solved again


class History:
    def __init__(self, first: FilterState, drift: Floats) -> None:
        self.first, self._drift = first, drift
        self.run_again(())

    def run_again(self, steps: Sequence[BlockEquation]) -> None:
        """A saved history holds only its first state and these."""
        self.updates: list[FilterUpdate] = []
        self.blocks = np.zeros(0, dtype=int)
        self._covariances = {0: self.first.covariance}  # before some positions in `updates`
        for step in steps:
            self.append(step)

    @property
    def now(self) -> int:
        return int(self.blocks[-1]) if self.updates else self.first.block

    def position(self, block: int) -> int:
        """Of the first update at or after this block, or else of the last."""
        return min(int(np.searchsorted(self.blocks, block)), len(self.updates) - 1)

    def unchanging(self) -> list[object]:
        """Its large parts, which are replaced and never altered, so that a copy of it may share them."""
        return [self.first, *self.updates, *self._covariances.values()]

    def belief(self, mean: Floats) -> FilterState:
        """After the latest block."""
        return FilterState(self.now, mean, self._covariances[len(self.updates)])

    def append(self, step: BlockEquation) -> None:
        count = len(self.updates)
        drift = self._drift * (step.block.number - self.now)
        self._covariances[count + 1], update = advance(self._covariances[count], drift, step)
        self.updates.append(update)
        self.blocks = np.append(self.blocks, step.block.number)
        if (settled := count - KEPT_WHOLE) >= 0:
            if (old := self.updates[settled]).step.block.hours:
                self.updates[settled] = replace(old, step=old.step.bare())
            if settled % DROPPED_AT_ONCE:
                self._covariances.pop(settled, None)

    def take_back(self, count: int) -> None:
        """At most `KEPT_WHOLE` of the latest."""
        del self.updates[-count:]
        self.blocks = self.blocks[:-count]

    def drop_oldest(self, mean: Floats) -> None:
        """`mean` is the state after them."""
        self.first = FilterState(int(self.blocks[DROPPED_AT_ONCE - 1]), mean, self._covariances[DROPPED_AT_ONCE])
        self.updates, self.blocks = self.updates[DROPPED_AT_ONCE:], self.blocks[DROPPED_AT_ONCE:]
        self._covariances = {at - DROPPED_AT_ONCE: kept for at, kept in self._covariances.items() if at > 0}
