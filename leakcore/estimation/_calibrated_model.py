"""The model of one network's sensors: what they should read, and how wrong that is known to be."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from leakcore._types import Bools, Floats, Ints
from leakcore.estimation._condition import Condition
from leakcore.estimation._measurement import MeasurementModel
from leakcore.estimation._model_errors import ModelErrors
from leakcore.estimation._noise import NoiseModel
from leakcore.estimation._setup import Setup
from leakcore.estimation.parameters._table import parameter_groups
from leakcore.network import HOURS_A_DAY, Network
from leakcore.scenarios import Uncertainty
from leakcore.telemetry import Readings, Sensor

_WORTH_SINGLE = 400_000  # residuals times junctions, from which single precision saves time that a user would notice
_MOST_OVER_NOISE = 3000.0  # a variance this many times the noise's is rounded by about a thousandth of the noise
# Of a sensor's own variance, on average: what a group may lose by leaving parameters out, at that size and below it.
_LEFT_OUT, _ROUNDING = 1e-4, 1e-9


@dataclass(frozen=True, eq=False)
class Summary:
    """Readings boiled down to a mean residual for each condition and output, stacked into one vector."""

    conditions: Sequence[Condition]
    present: Bools  # of the stacked entries, those read and not idle; the other fields hold only these
    residual: Floats
    noise: Floats  # its covariance, without model error

    @property
    def rows(self) -> int:
        return sum(len(condition.rows) for condition in self.conditions)


def stacked_means(residuals: Floats, groups: Sequence[Ints]) -> Floats:
    """The mean of each group of rows, end to end. NaN where a sensor has only gaps."""
    counts = np.concatenate([(~np.isnan(residuals[rows])).sum(axis=0) for rows in groups])
    sums = np.concatenate([np.nansum(residuals[rows], axis=0) for rows in groups])
    return np.where(counts > 0, sums / counts.clip(1), np.nan)


def block_diagonal(covariances: Iterable[Floats], kept: Bools) -> Floats:
    """From one covariance for each condition, with only the `kept` ones of the stacked entries."""
    stacked, read, written = np.zeros((kept.sum(),) * 2), 0, 0
    for covariance in covariances:
        own = kept[read : (read := read + len(covariance))]
        block = slice(written, written := written + own.sum())
        stacked[block, block] = covariance[own][:, own]
    return stacked


class CalibratedModel:
    """As it is made, the spread of residuals comes from `uncertainty` alone.

    Calibration sets the setup and the noise, and keeps account of what its readings could not settle, so that model
    error never averages away.
    """

    def __init__(
        self,
        network: Network,
        sensors: Sequence[Sensor],
        uncertainty: Uncertainty | None = None,
        setup: Setup | None = None,
    ) -> None:
        self.network, self.sensors, self.uncertainty = network, tuple(sensors), uncertainty or Uncertainty()
        self.measurement = MeasurementModel(network, sensors, setup)
        self.panel = self.measurement.panel
        self.noise = NoiseModel.assumed(self.measurement, self.uncertainty)
        self.groups = parameter_groups(self.measurement, self.uncertainty)
        # By group: the standard deviation of each parameter before calibration, and, in those units, a row for each
        # direction of error that calibration has pinned down.
        self.spreads = {name: group.spread for name, group in self.groups.items() if group.assumed}
        self.learned: dict[str, Floats] = {name: np.zeros((0, len(spread))) for name, spread in self.spreads.items()}
        # What no parameter explains, and lasts through a condition: at each output, then in each area's demand.
        self.misfit = np.zeros(len(self.panel.outputs) + len(self.measurement.areas))
        # The same network with the flow into each gauged tank as a further output, if calibration has fitted that.
        self.with_tanks: CalibratedModel | None = None
        self._joined_errors: ModelErrors | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_joined_errors": None}  # quicker to make again than to send to a worker

    def with_loggers(self, loggers: Sequence[Sensor]) -> "CalibratedModel":
        """A copy with further pressure loggers in front. They have no history, so their offsets are still unknown."""
        wider = CalibratedModel(self.network, (*loggers, *self.sensors), self.uncertainty, self.measurement.setup)
        front, offsets = [0] * len(loggers), self.spreads["offsets"]
        usual = np.median(offsets[offsets > 0]) if offsets.any() else self.uncertainty.offset_m
        weights = np.insert(self.noise.weights, front, self.noise.family_weight("pressure_m"))
        wider.noise, wider.misfit = replace(wider.noise, weights=weights), np.insert(self.misfit, front, 0.0)
        wider.spreads = self.spreads | {"offsets": np.insert(offsets, front, usual)}
        wider.learned = self.learned | {"offsets": np.insert(self.learned["offsets"], front, 0.0, axis=1)}
        return wider

    @property
    def most_conditions(self) -> int:
        """How many conditions a case may be split into, so that ranking it stays quick."""
        return int(np.clip(min(6000 // self.network.n_junctions, 300 // len(self.panel.outputs)), 3, 12))

    @property
    def most_switchings(self) -> int:
        """A few more, where the alternative is to leave rows out."""
        return min(30_000 // self.network.n_junctions, 800 // len(self.panel.outputs), 12)

    @property
    def most_switchings_in_an_alarm(self) -> int:
        """An alarm needs no full solves, so it can weigh every hour of a day on which the pumps never run alike."""
        return min(100_000 // self.network.n_junctions, 2500 // len(self.panel.outputs), HOURS_A_DAY)

    def residuals(self, readings: Readings) -> Floats:
        """Rows by outputs."""
        return self.measurement.residuals(readings, self.measurement.states(readings))

    def summarize(self, readings: Readings, most_conditions: int | None = None, *, for_alarm: bool = False) -> Summary:
        states = self.measurement.states(readings)
        most_switchings = self.most_switchings_in_an_alarm if for_alarm else self.most_switchings
        limits = (most_conditions,) if most_conditions else (self.most_conditions, most_switchings)
        conditions = self.measurement.conditions(states, *limits)
        return self.summary(conditions, self.measurement.residuals(readings, states, conditions))

    def summary(self, conditions: Sequence[Condition], residuals: Floats) -> Summary:
        seen = [~np.isnan(residuals[condition.rows]) for condition in conditions]
        means = stacked_means(residuals, [condition.rows for condition in conditions])
        read = ~np.isnan(means)
        telling = read & ~np.concatenate([condition.idle for condition in conditions])
        present = telling if telling.any() else read
        noise = block_diagonal(map(self.noise.covariance_of_mean, conditions, seen), present)
        return Summary(conditions, present, means[present], noise)

    def misfit_covariance(self, condition: Condition) -> Floats:
        effects = condition.to_misfits * self.misfit
        return effects @ effects.T

    def model_covariance(self, conditions: Sequence[Condition], wanted: Bools | None = None) -> Floats:
        """What the model's remaining errors add to the stacked residuals of these conditions, or the `wanted` ones."""
        live = ~np.concatenate([condition.idle for condition in conditions])
        is_large = live.sum() * self.network.n_junctions > _WORTH_SINGLE
        wanted = np.ones(len(live), dtype=bool) if wanted is None else wanted
        live &= wanted
        noise = self._own_noise(conditions)
        slight = noise * max(live.sum(), 1) * (_LEFT_OUT if is_large else _ROUNDING)
        lasting, explained = self._errors(conditions, live, slight, np.float32 if is_large else np.float64)
        if is_large and (np.diag(lasting) > _MOST_OVER_NOISE * noise[live]).any():
            lasting, explained = self._errors(conditions, live, slight, np.float64)
        covariance = np.zeros((wanted.sum(),) * 2)
        covariance[np.ix_(live[wanted], live[wanted])] = lasting - explained @ explained.T
        return covariance

    def _own_noise(self, conditions: Sequence[Condition]) -> Floats:
        weights, least = self.noise.weights[: len(self.panel.outputs)], np.diag(self.noise.floor)
        return np.concatenate([(weights * self.noise.own_variances(c) + least) / len(c.rows) for c in conditions])

    def _errors(
        self, conditions: Sequence[Condition], live: Bools, slight: Floats, precision: type
    ) -> tuple[Floats, Floats]:
        """Their covariance before calibration, and the effect of each direction that it has pinned down."""
        if not (self._joined_errors and self._joined_errors.is_for(self.spreads, self.learned)):
            self._joined_errors = ModelErrors(self.groups, self.spreads, self.learned)
        lasting, explained = self._joined_errors.of(conditions, live, slight, precision)
        return lasting + block_diagonal(map(self.misfit_covariance, conditions), live), explained

    def normal_band(self, readings: Readings) -> tuple[Floats, Floats]:
        """What each output should read with no leak, and its standard deviation: both rows by outputs."""
        measurement = self.measurement
        states = measurement.states(readings)
        expected = np.array([measurement.expected(state) for state in states])
        strays = np.nan_to_num(np.abs(measurement.measured(readings) - expected))
        spread = np.empty_like(expected)
        for condition in measurement.conditions(states, len(states)):
            sources = self.noise.sources(condition)
            held = self.noise.covariance(condition, replace(sources, free=sources.free[:, :0]))
            spread[condition.rows] = np.sqrt(np.diag(held + self.model_covariance([condition])))
            spread[condition.rows] += np.where(condition.idle, strays[condition.rows], 0)  # no news, whatever it reads
        return measurement.as_read(expected), spread
