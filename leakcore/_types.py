"""Type aliases that all packages share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# Called with the share of the work that is done, from 0 to 1.
Progress = Callable[[float], None]


def no_progress(done: float) -> None:
    """The default for callers that show no progress."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """Report a sub-task as the stretch from `start` to `end` of the whole."""
    return lambda done: progress(start + (end - start) * done)
