"""Where a curve of diminishing returns bends."""

import numpy as np
from numpy.typing import ArrayLike

from leakcore._errors import SettingError


def knee(x: ArrayLike, y: ArrayLike) -> int:
    """The index of the point that gains most over the straight line from the first point to the last.

    The curve may rise or fall, and `x` is in rising order. One with no such bend gives its last point, and a flat one
    its first.
    """
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if not len(x) or x.shape != y.shape or not np.isfinite([x, y]).all():
        raise SettingError("A knee is found on a curve of one or more points, with no gaps.")
    if not np.ptp(y):
        return 0
    gain = (y - np.interp(x, x[[0, -1]], y[[0, -1]])) * (1 if y[-1] >= y[0] else -1)
    return int(gain.argmax()) if gain.max() > 1e-9 * np.ptp(y) else len(x) - 1
