"""One Gauss-Newton step: the likeliest parameters, and how wrong the readings say that the model may be."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dtrtri

from leakcore._parallel import side_by_side
from leakcore._slices import end_to_end
from leakcore._types import Bools, Floats
from leakcore.calibration._basis import Basis, main_combinations
from leakcore.estimation import (
    UNMODELLED_GROUPS,
    UNMODELLED_SHARE,
    CalibratedModel,
    Condition,
    ParameterGroup,
    cholesky_root,
    stacked_means,
)

_RANK = 250  # combinations of a large group's parameters that are kept: those that the sensors see best
_RANK_PER_OUTPUT = 10  # a network runs in only so many ways
_ROUNDS = 3
_SMALLEST_SCALE = 0.01
_CURVATURE = 0.1  # of what is still unexplained, the share that a straight line is not trusted to explain
_LEAST_LEARNED = 1e-4  # the share of its variance that a direction of error must have lost to be kept


@dataclass(frozen=True, eq=False)
class Estimate:
    """By group: each parameter's value, and the scale of its spread."""

    values: Mapping[str, Floats]
    scales: Mapping[str, Floats]


class LinearFit:
    """The mean residual of each condition as a linear function of the parameters, in units of their spreads."""

    _white: Floats  # the free columns of the slopes, whitened and at their scales
    _precision: Floats

    def __init__(
        self,
        model: CalibratedModel,
        spreads: Mapping[str, Floats],
        last: Estimate,
        conditions: Sequence[Condition],
        residuals: Floats,
        errors: Floats,
        scale_doubt: float,
        rank_share: float = 1.0,
    ) -> None:
        """`errors` say how far each output still is from its readings."""
        self._scale_doubt = scale_doubt
        self._groups, self.spreads, self.conditions = model.groups, spreads, conditions
        means = stacked_means(residuals, [condition.rows for condition in conditions]).reshape(len(conditions), -1)
        self.present: Bools = ~np.isnan(means) & ~np.array([condition.idle for condition in conditions])
        self._blocks = end_to_end(self.present.sum(axis=1))
        self._noises = [
            model.noise.covariance_of_mean(condition, ~np.isnan(residuals[condition.rows]))[np.ix_(kept, kept)]
            for condition, kept in zip(conditions, self.present, strict=True)
        ]
        self.residual, self._unread = means[self.present], np.isnan(residuals)
        self._to_misfits = [c.to_misfits[kept] for c, kept in zip(conditions, self.present, strict=True)]
        self._least_misfit = np.pad(_CURVATURE * errors, (0, len(model.misfit) - len(errors))) ** 2
        self.misfit: Floats = np.maximum(model.misfit**2, self._least_misfit)  # as variances
        self._whiteners = self._whitening([0.0] * len(conditions))

        rank = int(rank_share * min(_RANK, _RANK_PER_OUTPUT * len(errors)))
        bases, columns, effects = zip(*self._all_combined(last, rank), strict=True)
        self._bases: dict[str, Basis] = dict(zip(self._groups, bases, strict=True))
        self._before: Floats = sum(effects, self.residual)  # as it would be with no parameter changed
        self._slopes = np.hstack(columns)
        self._places = dict(zip(self._groups, end_to_end(part.shape[1] for part in columns), strict=True))
        self._moving: Bools = np.asarray(self._slopes.any(axis=0))  # the rest would only make the matrices larger
        self._free = self._moving  # less those that are held at zero
        self._variances = np.concatenate(
            [last.scales[n][: c.shape[1]] ** 2 for n, c in zip(self._groups, columns, strict=True)]
        )
        self._unmodelled_share = UNMODELLED_SHARE
        self._settle()

    def _all_combined(self, last: Estimate, rank: int) -> list[tuple[Basis, Floats, Floats]]:
        """The largest group is about half of the work."""

        def combined(names: Iterable[str]) -> dict[str, tuple[Basis, Floats, Floats]]:
            return {name: self._combined(name, last.values[name], rank) for name in names}

        *rest, largest = sorted(self._groups, key=lambda name: len(self.spreads[name]))
        one, others = side_by_side(partial(combined, [largest]), partial(combined, rest))
        return list(map((one | others).__getitem__, self._groups))

    def _combined(self, name: str, values: Floats, rank: int) -> tuple[Basis, Floats, Floats]:
        """The combinations of a group's parameters that are fitted, the slopes to those, and what `values` do."""
        group = self._groups[name]
        felt = group.felt(self.conditions)
        slopes, ones = np.empty((len(self.residual), len(felt))), np.ones(len(felt))
        for condition, kept, block in zip(self.conditions, self.present, self._blocks, strict=True):
            group.write_effects(condition, np.flatnonzero(kept), felt, ones, slopes[block])
        effect = slopes @ values[felt]
        slopes *= self.spreads[name][felt]
        if group.elements or len(felt) <= rank:
            return Basis(len(values), felt, None), slopes, effect
        columns = main_combinations(self.whitened(slopes), rank, felt, len(values))
        return Basis(len(values), felt, columns), slopes @ columns, effect

    def _settle(self) -> None:
        for _ in range(_ROUNDS):
            self._solve()
            self._hold_at_zero()
            self._reweigh()
        self._solve()

    def _hold_at_zero(self) -> None:
        """Take out what would go below a limit of zero, as leakage cannot. The rest must then fit without it."""
        bounded = np.concatenate([np.full(np.r_[self._places[n]].size, g.lowest == 0) for n, g in self._groups.items()])
        if (below := bounded & (self._numbers < 0)).any():
            kept, self._free = ~below[self._used], self._free & ~below
            self._white, self._precision = self._white.compress(kept, axis=1), self._precision[kept][:, kept]
            self._solve_whitened()

    def stacked(self, by_condition: Iterable[Floats]) -> Floats:
        """Filled as they come, since on a large network fresh memory costs more than the arithmetic."""
        stacked: Floats = np.empty(0)
        for at, (rows, kept, block) in enumerate(zip(by_condition, self.present, self._blocks, strict=True)):
            if not at:
                stacked = np.empty((self._blocks[-1].stop, *rows.shape[1:]))
            stacked[block] = rows[kept]
        return stacked

    def whitened(self, stacked: Floats) -> Floats:
        white = np.empty(stacked.shape)
        for whitener, block in zip(self._whiteners, self._blocks, strict=True):
            np.matmul(whitener, stacked[block], out=white[block])
        return white

    def _whitening(self, more: Sequence[Floats | float]) -> list[Floats]:
        whiteners = []
        for noise, to_misfits, added in zip(self._noises, self._to_misfits, more, strict=True):
            root = cholesky_root(noise + added + (to_misfits * self.misfit) @ to_misfits.T)
            whiteners.append(dtrtri(root, lower=1)[0] if len(root) else root)
        return whiteners

    def _solve(self) -> None:
        scaled = self._slopes.compress(self._free, axis=1)
        scaled *= np.sqrt(self._variances[self._free])
        curved = np.concatenate([np.r_[self._places[name]] for name in UNMODELLED_GROUPS])
        effects = scaled.compress(np.isin(np.flatnonzero(self._free), curved), axis=1)
        self._whiteners = self._whitening([self._unmodelled_share**2 * effects[b] @ effects[b].T for b in self._blocks])
        self._white = self.whitened(scaled)
        self._precision = self._white.T @ self._white
        np.fill_diagonal(self._precision, np.diag(self._precision) * (1 + 1e-12) + 1)
        self._solve_whitened()

    def _solve_whitened(self) -> None:
        used = self._used = np.flatnonzero(self._free)
        self._root = cholesky_root(self._precision)
        vars(self).pop("_settled", None)
        target, self._numbers = self.whitened(self._before), np.zeros(len(self._variances))
        self._numbers[used] = cho_solve((self._root.T, False), self._white.T @ target)
        self._left = target - self._white @ self._numbers[used]

    @cached_property
    def _settled(self) -> Floats:
        """Its transpose times itself is the posterior covariance of the parameters that are used."""
        return np.asarray(dtrtri(self._root, lower=1)[0] if len(self._root) else self._root)

    def _reweigh(self) -> None:
        """MacKay's fixed-point steps towards the scales, and the misfit, under which the readings are likeliest."""
        squares, pinned = self._numbers**2 * self._variances, np.zeros(len(self._variances))
        pinned[self._used] = 1 - (self._settled**2).sum(axis=0)
        for name, group in self._groups.items():
            place = self._places[name]
            self._variances[place] = _likelier_variances(
                group, self._variances[place], squares[place], pinned[place], self._scale_doubt
            )
        explained, (found, due) = dtrmm(1.0, self._settled, self._white.T, lower=1).T, np.zeros((2, len(self.misfit)))
        for whitener, block, to_misfits in zip(self._whiteners, self._blocks, self._to_misfits, strict=True):
            white = whitener @ to_misfits
            found += (self._left[block] @ white) ** 2
            due += (white**2).sum(axis=0) - ((white.T @ explained[block]) ** 2).sum(axis=1)
        self.misfit = np.maximum(self.misfit**2 * found / (self.misfit * due.clip(0) + 1), self._least_misfit)

    @property
    def estimate(self) -> Estimate:
        values, scales, numbers = {}, {}, self._numbers * np.sqrt(self._variances)
        for name, place in self._places.items():
            spread = self.spreads[name]
            values[name] = spread * self._bases[name].expanded(numbers[place])
            scales[name] = np.resize(np.sqrt(self._variances[place]), len(spread))
        return Estimate(values, scales)

    @property
    def gain(self) -> float:
        """How much the step lowers the whitened sum of squares, for each residual."""
        now = self.whitened(self.residual)
        return float(now @ now - self._left @ self._left) / len(now)

    def penalty(self, values: Mapping[str, Floats], residuals: Floats | None = None) -> float:
        """The sum of squares that a step should lower, for the parameters' `values` and the rows that they leave."""
        means, scales = self.residual, self.estimate.scales
        if residuals is not None:
            rows = [condition.rows for condition in self.conditions]
            means = stacked_means(np.where(self._unread, np.nan, residuals), rows)[self.present.ravel()]
        numbers = (values[name] / (spread * scales[name]).clip(1e-30) for name, spread in self.spreads.items())
        return float(sum(part @ part for part in (self.whitened(means), *numbers)))

    def learned(self) -> dict[str, Floats]:
        """By group, in units of the scaled spreads: rows whose products sum to the variance that was lost."""
        whole = copy(self)
        if self._free is not self._moving:  # the readings also pin down what they hold at zero
            whole._free = self._moving
            whole._solve()
        shares, axes = np.linalg.eigh(np.eye(len(whole._settled)) - whole._settled.T @ whole._settled)
        rows = np.zeros(((kept := shares > _LEAST_LEARNED).sum(), len(self._variances)))
        rows[:, whole._used] = (axes[:, kept] * np.sqrt(shares[kept])).T
        return {name: self._bases[name].expanded(rows[:, place]) for name, place in self._places.items()}

    def cost(self, change: Floats | float = 0.0) -> float:
        """Twice the negative log likelihood, less a constant, had the model's stacked outputs been larger by this."""
        target = self.whitened(self._before - change)
        explained = solve_triangular(self._root, self._white.T @ target, lower=True)
        return float(target @ target - explained @ explained)

    @property
    def strain(self) -> float:
        """How many times their usual spread the friction or the demands have had to move."""
        return float(np.sqrt(max(self._variances[self._places[name]][0] for name in UNMODELLED_GROUPS)))

    def unstrained(self, change: Floats | float) -> "LinearFit":
        """With the model's stacked outputs larger by this, and friction and demand no more wrong than usual."""
        other = copy(self)
        other._before, other._variances = self._before - change, self._variances.copy()
        for name in UNMODELLED_GROUPS:
            place = self._places[name]
            other._variances[place] = other._variances[place].clip(max=self._groups[name].first_scale ** 2)
        other._solve()
        return other

    @property
    def log_likelihood(self) -> float:
        volume = np.log(np.diag(self._root)).sum() - sum(np.log(np.diag(w)).sum() for w in self._whiteners)
        return float(-self.cost() / 2 - volume)

    def lead_with(self, name: str) -> float:
        """The log likelihood that is lost without this group, once the other scales have made up what they can."""
        likelihoods = []
        for kept in (True, False):
            other = copy(self)
            other._free, other._variances = self._free.copy(), self._variances.copy()
            other._free[self._places[name]] &= kept
            other._settle()
            likelihoods.append(other.log_likelihood)
        return likelihoods[0] - likelihoods[1]

    def beside_parameters(
        self, stacked: Floats, more: Floats, unmodelled_share: float, widening: float
    ) -> tuple[Floats, Floats]:
        """The residual and these columns, whitened for the noise and for all that the parameters can do.

        `more` holds the effects of further parameters, each of one standard deviation. The spreads of friction and
        demand are taken to be `widening` times those that were fitted.
        """
        fit = copy(self)
        fit._unmodelled_share, fit._variances = unmodelled_share, self._variances.copy()
        for name in UNMODELLED_GROUPS:
            fit._variances[self._places[name]] *= widening**2
        fit._solve()
        effects = np.hstack([fit._white, fit.whitened(more)])
        white = fit.whitened(np.column_stack([self._before, stacked]))
        powers, axes = np.linalg.eigh(effects.T @ effects)
        roots = np.sqrt(1 + powers.clip(0))[:, None]
        white -= effects @ (axes @ (axes.T @ (effects.T @ white) / (roots * (1 + roots))))
        return white[:, 0], white[:, 1:]

    def scores(self, stacked: Floats) -> Floats:
        """In standard deviations, how plainly each column is called for beside all that the parameters can do."""
        white = self.whitened(stacked)
        explained = (self._settled @ self._white.T) @ white
        power = (white**2).sum(axis=0)
        return self._left @ white / np.sqrt((power - (explained**2).sum(axis=0)).clip(1e-10 * power + 1e-300))


def _likelier_variances(
    group: ParameterGroup, variances: Floats, squares: Floats, pinned: Floats, scale_doubt: float
) -> Floats:
    limits = _SMALLEST_SCALE**2, group.largest_scale**2
    if not group.elements:
        # The pull back to the first spread weakens as the scale falls, or an exact model could never show itself.
        doubt = scale_doubt * min(float(np.sqrt(variances[0])), 1.0)
        return np.full(len(variances), np.clip((squares.sum() + doubt) / (pinned.sum() + scale_doubt), *limits))
    squares, pinned = (np.bincount(group.families, each).astype(float) for each in (squares, pinned))
    each = np.zeros(len(squares))
    each[group.families] = variances
    usual = float(np.exp(np.average(np.log(each), weights=pinned.clip(0, 1) + 1e-9)))
    for _ in range(10):  # Student's t: a few valves or loggers are far more wrong than the rest
        usual = min(usual, group.largest_usual_scale**2)
        each = (group.tails * usual + squares) / (group.tails + pinned)
        seen = pinned.clip(0, 1)  # each element counts once, however many of its values are known
        usual = (seen @ (squares / pinned.clip(1e-6) * usual / each) + scale_doubt) / (seen.sum() + scale_doubt)
    return np.asarray(each.clip(*limits)[group.families])
