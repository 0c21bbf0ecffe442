"""A few combinations of a large group's parameters, which stand for them all in a fit."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lu, qr
from scipy.linalg.lapack import dtrtri

from leakcore._types import Floats, Ints
from leakcore.estimation import cholesky_root


@dataclass(frozen=True, eq=False)
class Basis:
    size: int  # of the group
    felt: Ints  # the parameters that have a part in it
    columns: Floats | None  # orthonormal, with a row for each of those. None where they are few enough as they are.

    def expanded(self, numbers: Floats) -> Floats:
        """The last axis, from the combinations to all the parameters."""
        whole = np.zeros((*numbers.shape[:-1], self.size))
        whole[..., self.felt] = numbers if self.columns is None else numbers @ self.columns.T
        return whole


def main_combinations(slopes: Floats, rank: int, felt: Ints, size: int) -> Floats:
    """The columns that span what these slopes to the `felt` parameters can see. The slopes are overwritten."""
    if len(slopes) <= rank:
        return np.asarray(qr(slopes.T, mode="economic")[0])
    for rows in np.array_split(slopes, 16):
        rows /= np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-9) ** 0.5  # no one sensor takes it all
    # Single precision will do for finding them, though not for making them orthonormal.
    probes = np.random.default_rng(0).standard_normal((size, rank))[felt].astype(np.float32)
    light = slopes.astype(np.float32)
    columns = _spanning(light.T @ _spanning(light @ probes)).astype(float)
    return np.asarray(columns @ dtrtri(cholesky_root(columns.T @ columns), lower=1)[0].T)


def _spanning(columns: Floats) -> Floats:
    """Well-conditioned columns with the same span, in a fifth of the time that QR takes."""
    return np.asarray(lu(columns, permute_l=True, check_finite=False)[0])
