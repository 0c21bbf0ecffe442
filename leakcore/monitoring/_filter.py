"""A Kalman filter that knows of no leak. It is linear, so readings and trial signals can be put through it apart."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dgemm, sgemm
from scipy.linalg.lapack import dpotrf, dtrtri

from leakcore._types import Floats
from leakcore.monitoring._state_space import BlockEquation


@dataclass(frozen=True, eq=False)
class FilterState:
    """What is believed of the `StateSpace` after this block."""

    block: int
    mean: Floats
    covariance: Floats


@dataclass(frozen=True, eq=False)
class FilterUpdate:
    """One step of the filter, in whitened terms. Outputs that were not read are rows of zeros at the end."""

    step: BlockEquation
    whitener: Floats
    y: Floats
    slopes: Floats
    causes: Floats
    gain: Floats

    def leave(self, signal: Floats, learnt: Floats) -> Floats:
        """What is left of a signal once the filter has taken off what it has `learnt` of it, which it adds to."""
        left = signal - self.slopes @ learnt
        learnt += self.gain @ left
        return left


def advance(covariance: Floats, drift: Floats, step: BlockEquation) -> tuple[Floats, FilterUpdate]:
    """`drift` is the variance that the state has gained since the last step."""
    covariance = covariance.copy()
    covariance.flat[:: len(drift) + 1] += drift
    shared = step.slopes @ covariance
    whitener = np.zeros((step.outputs, len(step.y)))
    whitener[: len(step.y)] = whitener_of(shared @ step.slopes.T, step.noise)
    gain = (whitener @ shared).T
    covariance = dgemm(-1.0, gain, gain, 1.0, covariance.T, trans_b=True, overwrite_c=True).T
    light = (np.asarray(part, dtype=np.float32) for part in (whitener @ step.slopes, whitener @ step.causes, gain))
    return covariance, FilterUpdate(step, whitener, whitener @ step.y, *light)


def whitener_of(predicted: Floats, noise: Floats) -> Floats:
    """Rounding can leave a prediction's variance just below zero where a model is very sensitive."""
    root, failed = dpotrf(predicted + noise, lower=1)
    if failed:
        root = np.linalg.cholesky(noise + np.diag(np.abs(predicted).sum(axis=1)))
    return dtrtri(root, lower=1)[0]


def respond(updates: Sequence[FilterUpdate], shares: Floats, directions: Floats | None = None) -> Floats:
    """What the filter leaves of trial signals, as one column each.

    The signals are every cause with one course of `shares`, or else each column of `shares` with its column of
    `directions`, or with the only one.
    """
    columns = None if directions is None else directions.astype(np.float32)
    count = updates[0].causes.shape[1] if columns is None else shares.shape[1]
    learnt = np.zeros((len(updates[0].gain), count), dtype=np.float32)
    left = np.empty((len(updates), len(updates[0].y), count), dtype=np.float32)
    for row, (update, share) in enumerate(zip(updates, shares.astype(np.float32), strict=True)):
        np.multiply(update.causes if columns is None else update.causes @ columns, share, out=left[row])
        # As `leave`, in place. Most scans are so short that the first and last products would be much of the work.
        if row:
            sgemm(1.0, left[row - 1].T, updates[row - 1].gain, 1.0, learnt.T, trans_b=True, overwrite_c=True)
            sgemm(-1.0, learnt.T, update.slopes.T, 1.0, left[row].T, overwrite_c=True)
    return left.reshape(-1, count)
