"""What the errors that are left in a model's parameters do to its outputs."""

from collections.abc import Mapping, Sequence
from operator import is_

import numpy as np

from leakcore._slices import end_to_end
from leakcore._types import Bools, Floats
from leakcore.estimation._condition import Condition
from leakcore.estimation._noise import well_conditioned
from leakcore.estimation.parameters._group import ParameterGroup

# One linearization stands for all rows of a condition. This share of the error in these groups allows for that.
UNMODELLED_SHARE, UNMODELLED_GROUPS = 0.05, ("friction", "demand")


class ModelErrors:
    """All groups side by side, so that a few large products serve them all."""

    def __init__(
        self, groups: Mapping[str, ParameterGroup], spreads: Mapping[str, Floats], learned: Mapping[str, Floats]
    ) -> None:
        self._made_from = (*spreads.values(), *learned.values())
        names = sorted(spreads, key=lambda name: name not in UNMODELLED_GROUPS)
        firsts = zip(names, np.cumsum([0, *(len(spreads[name]) for name in names)]).tolist(), strict=False)
        self._parts = [(groups[name], spreads[name], first) for name, first in firsts if spreads[name].any()]
        self._curved = sum(len(spreads[name]) for name in names if name in UNMODELLED_GROUPS)
        self._learned_by_group = [learned[name] for name in names]
        self._learned: dict[type, Floats] = {}

    def is_for(self, spreads: Mapping[str, Floats], learned: Mapping[str, Floats]) -> bool:
        arrays = (*spreads.values(), *learned.values())
        return len(arrays) == len(self._made_from) and all(map(is_, arrays, self._made_from))

    def of(
        self, conditions: Sequence[Condition], wanted: Bools, slight: Floats, precision: type
    ) -> tuple[Floats, Floats]:
        """Their covariance before calibration, and the effect of each direction that it has pinned down.

        Rows are the `wanted` ones of the outputs, which are stacked in one condition after another. So are the
        variances that are too `slight` to matter.
        """
        live = list(map(np.flatnonzero, wanted.reshape(len(conditions), -1)))
        slight = np.where(wanted, slight, np.inf).reshape(len(conditions), -1)
        felt = [group.felt(conditions, slight, spread) for group, spread, _ in self._parts]
        blocks, places, columns = end_to_end(map(len, live)), end_to_end(map(len, felt)), np.zeros(0, dtype=int)
        effects: Floats = np.empty((blocks[-1].stop, sum(map(len, felt))), dtype=precision)
        for (group, spread, first), values, place in zip(self._parts, felt, places, strict=True):
            columns, own = np.append(columns, first + values), spread[values]
            for condition, outputs, block in zip(conditions, live, blocks, strict=True):
                group.write_effects(condition, outputs, values, own, effects[block, place])
        curved, straight = np.hsplit(effects, [np.searchsorted(columns, self._curved)])
        before = np.asarray(curved @ curved.T, dtype=float)
        for block in blocks:
            before[block, block] += UNMODELLED_SHARE**2 * well_conditioned(before[block, block])
        before += straight @ straight.T
        if precision not in self._learned:
            self._learned[precision] = np.hstack(self._learned_by_group, dtype=precision).T.copy()
        return before, np.asarray(effects @ self._learned[precision][columns], dtype=float)
