"""Weighing the sources of noise by leak-free readings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize
from sklearn.covariance import ledoit_wolf

from leakcore._types import Bools, Floats
from leakcore.estimation import FAMILIES, Condition, NoiseModel, NoiseSources, cholesky_root
from leakcore.hydraulics import HIGHEST_PRESSURE_M

_LOG_WEIGHT_SPREAD = 3.0  # how far leak-free readings are expected to move a source's variance
_ROWS_LIKE_ITS_FAMILY = 10.0  # a sensor's own weight counts this many rows that agree with its family's
_MEMBER_ROUNDS = 4
_ROWS_FOR_CORRECTION = 20
_WILD = 10.0  # standard deviations
_MEDIAN_DEVIATION = 0.6745  # of a standard normal


@dataclass(frozen=True, eq=False)
class _Sample:
    condition: Condition
    live: Bools
    deviations: Floats
    sources: NoiseSources


def wild(noise: NoiseModel, conditions: Sequence[Condition], residuals: Floats) -> Bools:
    """Readings far from those of alike rows. One spike would pass for so much noise that no leak is ever seen."""
    off = np.full(residuals.shape, np.nan)
    for condition in conditions:
        if len(condition.rows) > 2:
            alike = np.where(condition.idle, np.nan, residuals[condition.rows])
            off[condition.rows] = np.abs(alike - _medians(alike)) / np.sqrt(np.diag(noise.covariance(condition)))
    usual = _medians(off) / _MEDIAN_DEVIATION  # the readings may be far noisier than assumed
    broken = noise.is_pressure & (np.abs(residuals) > HIGHEST_PRESSURE_M / 2)
    return np.asarray(broken | (off > _WILD * usual.clip(1)))


def _medians(rows: Floats) -> Floats:
    """Of each column, without its gaps. On a few rows, NumPy's own is far slower."""
    counts, columns, ordered = (~np.isnan(rows)).sum(axis=0), np.arange(rows.shape[1]), np.sort(rows, axis=0)
    return np.asarray(ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2


def has_alike_rows(conditions: Sequence[Condition]) -> bool:
    """Enough of them to tell noise from model error by their differences."""
    return 2 * len(conditions) <= sum(len(condition.rows) for condition in conditions)


def fitted_noise(
    noise: NoiseModel, conditions: Sequence[Condition], residuals: Floats, *, calibrated: bool
) -> NoiseModel:
    """Weigh the sources by maximum likelihood, then correct for what is left, with shrinkage.

    Noise is the difference between alike rows. Where few are alike, it is what a `calibrated` model leaves.
    """
    by_contrast = not calibrated or has_alike_rows(conditions)
    erratic = {} if by_contrast else _erratic_tank_flows(noise, conditions, residuals)
    samples = []
    for condition in conditions:
        rows = residuals[condition.rows]
        live = ~condition.idle & (np.isnan(rows).mean(axis=0) < 0.5)
        live[list(erratic)] = False
        rows = np.where(live, rows, 0.0)
        rows = rows[~np.isnan(rows).any(axis=1)]
        if len(deviations := _contrasts(rows) if by_contrast else rows):
            samples.append(_Sample(condition, live, deviations, noise.sources(condition).only(live)))
    if not samples:
        return noise
    weighed = replace(noise, weights=_each_weight(noise, samples, _family_weights(noise, samples)), correction=None)
    weighed.weights[list(erratic)] = list(erratic.values())
    if sum(len(sample.deviations) for sample in samples) < _ROWS_FOR_CORRECTION or not by_contrast:
        return weighed
    return replace(weighed, correction=_correction(weighed, samples))


def _erratic_tank_flows(noise: NoiseModel, conditions: Sequence[Condition], residuals: Floats) -> dict[int, float]:
    """Those that are now and then wild, each with its own weight. Weighed with the rest, they would pass for demand."""
    if not len(flows := np.flatnonzero(noise.per_level_m2s)):
        return {}
    plain = replace(noise, weights=noise.weights.clip(max=1), correction=None)
    off, own = np.full((2, len(residuals), len(flows)), np.nan)
    for condition in conditions:
        squares = residuals[np.ix_(condition.rows, flows)] ** 2
        off[condition.rows] = np.sqrt(squares / np.diag(plain.covariance(condition))[flows])
        own[condition.rows] = squares / noise.own_variances(condition)[flows].clip(1e-18)
    if np.isnan(off).all():
        return {}
    is_wild = (off > _WILD * max(np.nanmedian(off) / _MEDIAN_DEVIATION, 1)).any(axis=0)
    return dict(zip(flows[is_wild].tolist(), np.nanmean(own[:, is_wild], axis=0).tolist(), strict=True))


def _family_weights(noise: NoiseModel, samples: list[_Sample]) -> Floats:
    members = (noise.families == np.arange(len(FAMILIES))[:, None]).astype(float)
    fixed = np.array([sample.sources.covariance(0 * noise.weights) for sample in samples]) + noise.floor
    unfree = [replace(sample.sources, free=sample.sources.free[:, :0]) for sample in samples]
    sources = np.array([[each.covariance(family) for family in members] for each in unfree])
    scatters = np.array([sample.deviations.T @ sample.deviations for sample in samples])
    counts = np.array([len(sample.deviations) for sample in samples])

    def cost(log_weights: Floats) -> tuple[float, Floats]:
        weights = np.exp(log_weights)
        covariances = np.tensordot(weights, sources, (0, 1)) + fixed
        inverses = np.linalg.inv(covariances)
        value = counts @ np.linalg.slogdet(covariances)[1] + (inverses * scatters).sum()
        slope = counts[:, None, None] * inverses - inverses @ scatters @ inverses
        prior = log_weights / _LOG_WEIGHT_SPREAD**2
        return value + prior @ log_weights, weights * np.einsum("gsij,gij->s", sources, slope) + 2 * prior

    start = np.log([noise.family_weight(family) or 1.0 for family in FAMILIES]).clip(-9, 9)
    best = minimize(cost, start, jac=True, bounds=[(-10, 10)] * len(FAMILIES), options={"ftol": 1e-6})
    return np.asarray(np.exp(best.x)[noise.families])


def _each_weight(noise: NoiseModel, samples: list[_Sample], of_families: Floats) -> Floats:
    """One logger can be far noisier than the rest, and one area's demand far less steady."""
    weights = of_families
    for _ in range(_MEMBER_ROUNDS):
        found, due = np.zeros((2, len(weights)))
        for sample in samples:
            inverse = np.linalg.inv(sample.sources.covariance(weights) + noise.floor)
            pulls = sample.deviations @ inverse
            found += sample.sources.traces(pulls.T @ pulls) * weights
            due += sample.sources.traces(inverse) * weights * len(pulls)
        weights = (found * weights + _ROWS_LIKE_ITS_FAMILY * of_families) / (due + _ROWS_LIKE_ITS_FAMILY)
    return weights


def _correction(noise: NoiseModel, samples: list[_Sample]) -> Floats:
    """An idle meter's zeros, or an imposed head, would pass for a very good sensor. So they get the noise assumed."""
    whitened, random = [], np.random.default_rng(0)
    for sample in samples:
        sources = noise.sources(sample.condition)
        freed = (
            sample.deviations + random.standard_normal((len(sample.deviations), sources.free.shape[1])) @ sources.free.T
        )
        root = cholesky_root(noise.covariance(sample.condition, sources))
        rows = random.standard_normal(freed.shape)
        live = np.ix_(sample.live, sample.live)
        rows[:, sample.live] = solve_triangular(
            cholesky_root((root @ root.T)[live]), freed[:, sample.live].T, lower=True
        ).T
        whitened.append(rows)
    return np.asarray(ledoit_wolf(np.vstack(whitened), assume_centered=True)[0])


def _contrasts(rows: Floats) -> Floats:
    """Helmert's: one row fewer, independent, and free of the mean."""
    before = np.arange(1, len(rows))[:, None]
    return (rows[1:] - rows.cumsum(axis=0)[:-1] / before) * np.sqrt(before / (before + 1))
