"""A leak may lie anywhere along its pipe. Near the end of a long one, it looks more like a leak in the next."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from leakcore._types import Floats

_PARTS = 7
_FROM_THE_MIDDLE = (np.arange(_PARTS) + 0.5) / _PARTS - 0.5  # in lengths of the pipe
POSITION_VARIANCE = 1 / 12  # of a point drawn evenly along it


@dataclass(frozen=True, eq=False)
class Positions:
    """For each pipe, and some points along it: the log likelihood of a leak there, less that of one in its middle."""

    odds: Floats

    @classmethod
    def weighed(cls, directions: Floats, along: Floats, vector: Floats, matrix: Floats) -> "Positions":
        """`along` is how each direction changes from end to end. `vector` and `matrix` are as for `Detours`."""
        weighted, points = along @ matrix, _FROM_THE_MIDDLE
        own, shared, of_change = (
            np.einsum("pi,pi->p", *pair)[:, None]
            for pair in ((directions @ matrix, directions), (weighted, directions), (weighted, along))
        )
        match = (directions @ vector)[:, None] + np.outer(along @ vector, points)
        evidence = match**2 / (own + 2 * shared * points + of_change * points**2).clip(1e-9) / 2
        return cls(evidence - evidence[:, [_PARTS // 2]])

    @property
    def gain(self) -> Floats:
        """In the log likelihood of each pipe."""
        return np.asarray(logsumexp(self.odds, axis=1) - np.log(_PARTS))

    @property
    def likeliest(self) -> Floats:
        """From the middle of each pipe, in its lengths."""
        return np.asarray(_FROM_THE_MIDDLE[self.odds.argmax(axis=1)])
