"""Residuals and leak signatures, weighed by how the network is known to vary."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dtrtri

from leakcore._errors import SettingError
from leakcore._types import Floats
from leakcore.estimation._calibrated_model import CalibratedModel, Summary
from leakcore.estimation._condition import Condition
from leakcore.estimation._noise import cholesky_root
from leakcore.hydraulics import routine

# A leak whose signature stands this far above the threshold raises the alarm 9 times in 10.
NINE_IN_TEN = 1.28

_NULL_DRAWS = 2000  # each serves twice, the second time with its signs turned
_NULL_BLOCKS = 8  # each of which stays in the processor's cache
_NULL_JUNCTIONS = 1000


class Evidence:
    """After whitening, a leak-free `residual` is standard normal, and a leak adds its flow times its signature."""

    def __init__(self, model: CalibratedModel, summary: Summary, errors_at: Sequence[Condition] | None = None) -> None:
        """`errors_at` are the conditions at which model error is worked out, if not the leak-free ones."""
        if not summary.present.any():
            raise SettingError("These readings hold no pressure or flow value.")
        self.model, self.summary = model, summary
        self._of_model = model.model_covariance(errors_at or summary.conditions, summary.present)
        self._weigh(summary.noise + self._of_model)

    def _weigh(self, covariance: Floats) -> None:
        self._root = cholesky_root(covariance)
        self._whitener: Floats = dtrtri(self._root, lower=1)[0]
        self.residual: Floats = self._whitener @ self.summary.residual
        for outdated in ("_signatures", "_lengths"):
            vars(self).pop(outdated, None)

    def with_drift(self, covariance: Floats) -> "Evidence":
        """With this much more doubt in the stacked residuals."""
        other = copy(self)
        other.summary = replace(self.summary, noise=self.summary.noise + covariance)
        other._weigh(other.summary.noise + self._of_model)
        return other

    def rewhitened(self, other: "Evidence", white: Floats) -> Floats:
        """From the whitening of other evidence on the same readings."""
        return self._whitener @ other._root @ white

    def whitened_covariance(self, covariance: Floats) -> Floats:
        return self._whitener @ covariance @ self._whitener.T

    def whiten(self, by_condition: Sequence[Floats]) -> Floats:
        """From one block of outputs for each condition."""
        present = self.summary.present.reshape(len(by_condition), -1)
        stacked = np.concatenate([block[rows] for block, rows in zip(by_condition, present, strict=True)], dtype=float)
        return self._whitener @ stacked if stacked.ndim == 1 or not stacked.size else self._whitened_in_place(stacked)

    def _whitened_in_place(self, stacked: Floats) -> Floats:
        """The whitener is triangular, which halves the work."""
        return np.asarray(dtrmm(1.0, self._whitener, stacked.T, side=1, lower=1, trans_a=1, overwrite_b=1).T)

    @cached_property
    def flow_shares(self) -> Floats:
        """Conditions by junctions: a leak's flow over its mean flow, since it follows the root of the pressure."""
        conditions, network = self.summary.conditions, self.model.network
        roots = np.sqrt([c.sensitivity.pressure_m[: network.n_junctions].clip(0) for c in conditions])
        mean = np.average(roots, axis=0, weights=[len(condition.rows) for condition in conditions])
        return roots / mean.clip(1e-9) * routine(network).served

    def signatures(self, conditions: Sequence[Condition] | None = None) -> Floats:
        """A column for each junction, for each m³/s of mean leak flow. `conditions` are averaged with its own."""
        if conditions is None:
            return self._signatures.copy()
        pairs = zip(self.summary.conditions, conditions, strict=True)
        return self._whitened([(one.sensitivity.to_outflow + other.sensitivity.to_outflow) / 2 for one, other in pairs])

    def _whitened(self, slopes: Sequence[Floats]) -> Floats:
        stacked, end = np.empty((len(self.residual), self.flow_shares.shape[1])), 0
        present = self.summary.present.reshape(len(slopes), -1)
        for slope, shares, rows in zip(slopes, self.flow_shares, present, strict=True):
            np.multiply(slope[rows], shares, out=stacked[end : (end := end + rows.sum())])
        return self._whitened_in_place(stacked)

    @cached_property
    def _signatures(self) -> Floats:
        return self._whitened([condition.sensitivity.to_outflow for condition in self.summary.conditions])

    @cached_property
    def _lengths(self) -> Floats:
        return np.asarray(np.sqrt(np.einsum("dj,dj->j", self._signatures, self._signatures)).clip(1e-9))

    @property
    def score(self) -> float:
        """Standard deviations by which the best-fitting leak stands out: the root of twice the log likelihood ratio."""
        return float((self.residual @ self._signatures / self._lengths).max())

    def filters(self) -> tuple[Floats, Floats]:
        """The score is the largest entry of the stacked mean residuals times these two; so too for cases like it."""
        whitening = np.zeros((len(self.summary.present), len(self._whitener)))
        whitening[self.summary.present] = self._whitener.T
        return whitening, (self._signatures / self._lengths).astype(np.float32)

    def threshold(self, false_alarm_rate: float, seed: int = 0) -> float:
        return null_threshold(self._signatures / self._lengths, false_alarm_rate, seed)


def null_threshold(directions: Floats, false_alarm_rate: float, seed: int = 0) -> float:
    """The score that leak-free readings pass at this rate, found by drawing them. Each column is a unit signature."""
    random = np.random.default_rng(seed)
    sample = directions[:, random.permutation(directions.shape[1])[:_NULL_JUNCTIONS]].astype(np.float32)
    draws = random.standard_normal((_NULL_DRAWS, len(sample)), dtype=np.float32)
    matches = (block @ sample for block in np.array_split(draws, _NULL_BLOCKS))
    scores = [np.concatenate([each.max(axis=1), -each.min(axis=1)]) for each in matches]
    return float(np.quantile(np.concatenate(scores), 1 - false_alarm_rate))
