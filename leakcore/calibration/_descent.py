"""Damped Gauss-Newton steps towards the most probable parameters, on a network whose layout is taken as decided."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from leakcore._parallel import side_by_side
from leakcore._types import Bools, Floats
from leakcore.calibration._choices import Choices
from leakcore.calibration._linear_fit import Estimate, LinearFit
from leakcore.calibration._noise_fit import fitted_noise, wild
from leakcore.calibration._schedules import varies, with_schedules
from leakcore.estimation import UNMODELLED_GROUPS, CalibratedModel, Condition, Setup
from leakcore.network import HOURS_A_DAY
from leakcore.telemetry import Readings, Sensor

_SLOPE_VALUES = 1.5e7  # conditions times outputs times parameters
_FEWEST_CONDITIONS, _MOST_CONDITIONS = 6, 72
_ROUGH_SHARE = 0.25
_HALVINGS, _SLACK = 2, 0.05  # a step may fit worse by this many variances for each residual
_FIRST_AREA_MISFIT = 0.1  # of its demand
_BARELY_OPEN = 0.15  # of the largest share of the demand that the valve ever carries
_HOURLY_GROUPS = ("hourly settings", "hourly heads")


class Descent:
    """`model` is always the base with the present estimate applied to it."""

    def __init__(self, model: CalibratedModel, choices: Choices) -> None:
        self.model, self.base, self._choices = model, model.measurement.setup, choices
        self.estimate, self._spreads = Estimate({}, {}), dict[str, Floats]()
        self._steady: set[tuple[str, int]] = set()  # by group and element, those held to one value all day
        self._at_work: Floats = np.zeros(0)  # the last setting at which each valve was regulating
        self._has_stepped = False
        model.misfit[len(model.panel.outputs) :] = _FIRST_AREA_MISFIT

    def rebase(self, base: Setup) -> None:
        """A group whose parameters are no longer the same starts again."""
        old, last = self.model, self.estimate
        self.base, self._spreads, values, scales, setup = base, {}, {}, {}, base
        for name, group in CalibratedModel(old.network, old.sensors, old.uncertainty, base).groups.items():
            allowed = [
                key not in self._choices.refused and (name, at) not in self._steady
                for at, key in enumerate(group.elements)
            ]
            self._spreads[name] = group.spread * (np.array(allowed)[group.families] if allowed else 1.0)
            same = name in last.values and len(last.values[name]) == len(group.spread)
            values[name] = last.values[name] * (self._spreads[name] > 0) if same else 0 * group.spread
            scales[name] = last.scales[name] if same else np.full(len(group.spread), group.first_scale)
            setup = group.applied(setup, values[name])
        self.estimate, self.model = Estimate(values, scales), _with_setup(setup, old)

    def start_from(self, name: str, values: Floats) -> None:
        """Give a group these values, and a scale at which they are no surprise."""
        group, last = self.model.groups[name], self.estimate
        scales = (np.sqrt(np.mean(values**2)) / group.spread).clip(group.first_scale, group.largest_scale)
        self.estimate = Estimate({**last.values, name: values}, {**last.scales, name: scales})
        self.rebase(self.base)

    def without_local_changes(self) -> tuple["Descent", dict[str, Floats]]:
        """A copy in which no pipe's friction and no junction's demand differs from the rest, and what it undid."""
        plain, last = copy(self), self.estimate
        plain._steady = set(self._steady)
        undone = {name: np.append(last.values[name][:-1], 0.0) for name in UNMODELLED_GROUPS}
        values = {name: last.values[name] - local for name, local in undone.items()}
        scales = {name: last.scales[name].clip(max=self.model.groups[name].first_scale) for name in undone}
        plain.estimate = Estimate({**last.values, **values}, {**last.scales, **scales})
        plain.rebase(self.base)
        return plain, undone

    @property
    def most_conditions(self) -> int:
        network = self.model.network
        size = len(self.model.panel.outputs) * (len(network.link_ids) + network.n_junctions)
        return int(np.clip(_SLOPE_VALUES // size, _FEWEST_CONDITIONS, _MOST_CONDITIONS))

    def linearized(self, readings: Readings, *, rough: bool = False) -> LinearFit:
        """Also weighs the noise afresh. A `rough` one is only to come near, with fewer conditions and combinations."""
        model, measurement = self.model, self.model.measurement
        share = _ROUGH_SHARE if rough else 1.0
        states, most = measurement.states(readings), max(int(share * self.most_conditions), _FEWEST_CONDITIONS)
        conditions = measurement.conditions(states, most, hourly=True)  # first, so that one solve serves both
        misfits = measurement.misfits(readings, states)
        residuals = measurement.residuals(readings, states, conditions)
        residuals[wild(model.noise, conditions, residuals)] = np.nan
        model.noise = fitted_noise(model.noise, conditions, residuals, calibrated=self._has_stepped)
        sound = np.ma.array(misfits, mask=np.isnan(residuals))
        errors = np.ma.array([sound[condition.rows].mean(axis=0) for condition in conditions]).std(axis=0).filled(0)
        conditions = _without_barely_open_valves(model, conditions)
        doubt = self._choices.scale_doubt
        fit = LinearFit(model, self._spreads, self.estimate, conditions, residuals, errors, doubt, share)
        model.misfit = np.sqrt(fit.misfit)
        return fit

    def step(self, fit: LinearFit, *, rough: bool = False) -> bool:
        """Says whether the whole step could be taken. What a `rough` one leaves is not taken for noise."""
        aim, last, groups = self._with_valves_at_work(fit), self.estimate.values, self.model.groups
        share = min(1.0, *(g.largest_step / (np.abs(aim.values[n] - last[n]).max() + 1e-12) for n, g in groups.items()))
        values = {n: (last[n] + share * (aim.values[n] - last[n])).clip(g.lowest, g.highest) for n, g in groups.items()}
        self.estimate, self._has_stepped = Estimate(values, aim.scales), not rough
        self.rebase(self.base)
        return share == 1

    def checked_step(self, fit: LinearFit, readings: Readings) -> bool:
        """As `step`, but halved while the solved model fits worse for it, as when it makes a valve shut."""
        last, at_first = self.estimate.values, fit.penalty(self.estimate.values)
        is_whole = self.step(fit)
        for _ in range(_HALVINGS):
            measurement, values, scales = self.model.measurement, self.estimate.values, self.estimate.scales
            residuals = measurement.residuals(readings, measurement.states(readings), fit.conditions)
            if fit.penalty(values, residuals) < at_first + _SLACK * len(fit.residual):
                break
            self.estimate, is_whole = Estimate({n: (last[n] + each) / 2 for n, each in values.items()}, scales), False
            self.rebase(self.base)
        return is_whole

    def _with_valves_at_work(self, fit: LinearFit) -> Estimate:
        """A step can set a valve so that it never regulates, where it has no slope. It then goes halfway back."""
        aim, name = fit.estimate, "settings"
        if name not in aim.values:
            return aim
        last, group = self.estimate.values[name], self.model.groups[name]
        at_work: Bools = np.abs(np.vstack([group.slopes(condition) for condition in fit.conditions])).max(axis=0) > 0
        self._at_work = np.where(at_work, last, self._at_work if len(self._at_work) == len(last) else last)
        values = np.where(at_work, aim.values[name], (last + self._at_work) / 2)
        scales = np.where(at_work, aim.scales[name], self.estimate.scales[name])
        return Estimate({**aim.values, name: values}, {**aim.scales, name: scales})

    def with_outputs(self, flows: Sequence[Sensor]) -> "Descent":
        """A copy that goes on from the present estimate, with these further flows to fit."""
        old, wider = self.model, copy(self)
        wider.model = CalibratedModel(old.network, (*old.sensors, *flows), old.uncertainty, self.base)
        wider.model.misfit = np.insert(old.misfit, [len(old.panel.outputs)] * len(flows), 0.0)
        values, scales = {}, {}
        for name, known in self.estimate.values.items():
            group = wider.model.groups[name]
            values[name] = np.pad(known, (0, more := len(group.spread) - len(known)))
            scales[name] = np.pad(self.estimate.scales[name], (0, more), constant_values=group.first_scale)
        wider.estimate = Estimate(values, scales)
        wider.rebase(self.base)
        return wider

    def hold_steady(self) -> None:
        """From now on, a setting or head that barely varies over the day does not vary at all."""
        for name in self.model.groups.keys() & _HOURLY_GROUPS:
            units = self.model.groups[name].units
            for at, hourly in enumerate(self.estimate.values[name].reshape(-1, HOURS_A_DAY)):
                if not varies(hourly, units[at]):
                    self._steady.add((name, at))
        self.rebase(self.base)

    def finished(self, fit: LinearFit, readings: Readings) -> CalibratedModel:
        """With what `fit`, the last linearization, has left unsettled."""
        setup, learned = side_by_side(partial(with_schedules, self.model, readings, self._choices), fit.learned)
        model = _with_setup(setup, self.model)
        model.spreads = {name: spread * self.estimate.scales[name] for name, spread in fit.spreads.items()}
        model.learned = learned
        return model


def _with_setup(setup: Setup, old: CalibratedModel) -> CalibratedModel:
    model = CalibratedModel(old.network, old.sensors, old.uncertainty, setup)
    outputs = len(old.panel.outputs)
    model.misfit[:outputs], model.misfit[outputs:] = old.misfit[:outputs], _FIRST_AREA_MISFIT
    if len(model.misfit) == len(old.misfit):
        model.misfit = old.misfit
    if len(model.noise.weights) == len(old.noise.weights):
        model.noise = replace(model.noise, weights=old.noise.weights, correction=old.noise.correction)
    return model


def _without_barely_open_valves(model: CalibratedModel, conditions: Sequence[Condition]) -> list[Condition]:
    """A valve that is all but shut would read the same at any lower setting, so that hour must not hold it there."""
    controls, first = model.measurement.controls, len(model.network.reservoirs)
    shares = np.array(
        [np.abs(c.sensitivity.flow_m3s[controls.valves]) / (c.area_demand_m3s.sum() + 1e-9) for c in conditions]
    )
    barely = np.pad(shares < _BARELY_OPEN * shares.max(axis=0), ((0, 0), (first, 0)))
    barely &= ~controls.is_free & ~controls.is_flow
    return [replace(c, to_controls=c.to_controls * ~row) for c, row in zip(conditions, barely, strict=True)]
