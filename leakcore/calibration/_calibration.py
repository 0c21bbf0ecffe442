"""From a record to a calibrated model, with its findings and a judgement of how well it fits."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np
import pandas as pd

from leakcore._errors import SettingError
from leakcore._parallel import one_thread
from leakcore._types import Bools, Progress, no_progress, part_of
from leakcore.calibration._choices import ROLES, Choices
from leakcore.calibration._faults import SensorFault
from leakcore.calibration._findings import Finding, findings
from leakcore.calibration._fit import ModelFit
from leakcore.calibration._period import default_period, in_order, rows_within
from leakcore.calibration._prediction import predicted, unexplained_errors
from leakcore.calibration._screening import screen
from leakcore.calibration._sensor_table import hourly_table, root_mean_squares, sensor_table
from leakcore.calibration._verdicts import AreaFit, judge_areas, overall_verdict
from leakcore.estimation import CalibratedModel, even_patterns, hourly_means, seconds_at, seconds_of
from leakcore.hydraulics import HOUR_S
from leakcore.network import DAY_S, Corrections, Network, corrected_inp, unknown_id
from leakcore.telemetry import Readings, Sensor, datum_m

_SHOWN_S = 7 * DAY_S  # of what follows the period
_MOST_SHOWN_HOURS = 14 * 24  # of the period itself


@dataclass(frozen=True, eq=False)
class Calibration:
    """Errors are root mean squares of hourly means, in m and m³/s."""

    period: tuple[datetime, datetime]
    can_locate: bool
    verdict: str
    findings: tuple[Finding, ...]
    areas: tuple[AreaFit, ...]
    sensor_faults: tuple[SensorFault, ...]
    # By tag: kind, element, role, imposes, can_impose, offset, and four errors. Those before and after calibration are
    # over the period; error_unseen is on the part of it that was held back, and error_later on the week that follows.
    sensors: pd.DataFrame
    measured: pd.DataFrame  # hours by tags, as are the next two
    before: pd.DataFrame
    after: pd.DataFrame
    model: CalibratedModel = field(repr=False)

    @property
    def corrections(self) -> Corrections:
        return self.model.measurement.setup.corrections

    def corrected_inp(self) -> bytes:
        """The user's own file, with the corrections made in it."""

        return corrected_inp(self.model.network, self.corrections)

    @property
    def corrected_sensors(self) -> tuple[Sensor, ...]:
        """With each pressure logger at the height that was fitted."""
        network, offsets = self.model.network, self.model.measurement.setup.offsets

        def corrected(sensor: Sensor) -> Sensor:
            if sensor.kind != "pressure" or not offsets.get(sensor.tag):
                return sensor
            return replace(sensor, elevation_m=float(datum_m(network, sensor) - offsets[sensor.tag]))

        return tuple(map(corrected, self.model.sensors))

    def share_within(self, metres: float, *, later: bool = False) -> float:
        """Of the fitted loggers' hourly readings, in the period or `later`. NaN if there are none."""
        tags = self.sensors.query("kind == 'pressure' and role == 'fitted'").index
        errors = (self.measured - self.after).loc[(self.measured.index >= self.period[1]) == later, tags].abs()
        return float((errors <= metres).sum().sum() / (errors.count().sum() or np.nan))

    def predict(self, readings: Readings) -> Readings:
        """What each pressure and flow sensor should read in each row of `readings`, also in its gaps.

        Rejected sensors are left out.
        """
        readings, model = in_order(readings), self.model
        start_s, end_s = map(seconds_at, self.period)
        normal = (seconds_of(readings) >= start_s) & (seconds_of(readings) < end_s)
        with one_thread:
            values = predicted(model, screen(model.network, readings, normal)[0])
        kept = (self.sensors["role"] != "rejected").to_numpy()
        sensors = tuple(model.sensors[column] for column in model.panel.outputs[kept])
        return Readings(sensors, values[:, kept], readings.timestamps)


def calibrate(
    network: Network,
    readings: Readings,
    *,
    period: tuple[datetime, datetime] | None = None,
    roles: Mapping[str, str] | None = None,
    refused: Collection[str] = (),
    progress: Progress = no_progress,
) -> Calibration:
    """Fit the model to readings from a period with no new leak in it. No later reading bears on the fit or the verdict.

    Args:
        network: the model.
        readings: a record with timestamps.
        period: the start and the end of that period. The default is the first week, or less in a short record.
        roles: by tag, whether a sensor is a "boundary", "fitted" or "rejected". The other roles are worked out.
        refused: the keys of findings that the fit must do without.
        progress: is called with the share of the work that is done. An exception from it cancels the work.
    """
    readings = in_order(readings)
    period = period or default_period(readings)
    normal = rows_within(readings, period)
    choices = Choices(checked_roles(roles or {}, readings), frozenset(refused), thorough=True)
    start_s, end_s = map(seconds_at, period)
    readings, faults = screen(network, readings, normal)
    wanted = (seconds_of(readings) >= start_s) & (seconds_of(readings) < end_s + _SHOWN_S)
    hours = hourly_means(network, readings.take(wanted), normal[wanted])
    known = hourly_means(network, readings.take(normal), normal[normal])
    held_back = _held_back(known)
    with one_thread:
        fit = ModelFit(network, readings.sensors, None, choices)
        if choices.allows_local_patterns:
            fit.assume(local_patterns=even_patterns(network))
        fit.start(known, impose_areas=True)
        fit.run(known.take(~held_back), part_of(progress, 0, 0.75))
        fit.drop_needless_patterns()
        unseen = known.take(held_back)
        errors = root_mean_squares(
            hourly_table(fit.model, unseen), hourly_table(fit.model, unseen, predicted(fit.model, unseen))
        )
        unexplained = np.fmin(errors, unexplained_errors(fit.model, unseen))
        fit.take_in(known)
        model = fit.finished()
        progress(0.85)
        shown = hours.take(seconds_of(hours) >= end_s - _MOST_SHOWN_HOURS * HOUR_S)
        as_given = CalibratedModel(network, readings.sensors)
        measured, before, after = (
            hourly_table(model, shown, v) for v in (None, predicted(as_given, shown), predicted(model, shown))
        )
        dead = {
            tag: "it has no usable reading in the calibration period"
            for tag in fit.base.ignored
            if measured[tag][: period[1]].iloc[:-1].isna().all()
        }
        found = findings(model, fit.base, fit.lines, {tag: dead[tag] for tag in sorted(dead)} | fit.unexplained, known)
    sensors = sensor_table(model, period[1], measured, before, after).assign(error_unseen=errors)
    judged = sensors[(sensors["kind"] == "pressure") & (sensors["role"] != "boundary")]
    judged = judged.loc[[choices.roles.get(tag) != "rejected" for tag in judged.index]].dropna(subset="error_unseen")
    areas = judge_areas(model.measurement, judged.assign(unexplained=unexplained[judged.index]))
    progress(1.0)
    can_locate, verdict = any(area.can_locate for area in areas), overall_verdict(model.measurement, judged, areas)
    return Calibration(
        period, can_locate, verdict, found, areas, tuple(faults), sensors, measured, before, after, model
    )


def checked_roles(roles: Mapping[str, str], readings: Readings) -> Mapping[str, str]:
    tags = tuple(sensor.tag for sensor in readings.sensors if sensor.kind in ("pressure", "flow", "level"))
    for tag, role in roles.items():
        if tag not in tags:
            raise SettingError(unknown_id("logger or meter", tag, tags).replace("The model has", "The readings have"))
        if role not in ROLES:
            raise SettingError(f"'{role}' is not a role for {tag}. Use one of: {', '.join(ROLES)}.")
    return dict(roles)


def _held_back(known: Readings) -> Bools:
    """The last day. A period too short to spare one gives up every fourth hour."""
    seconds = seconds_of(known)
    if len(seconds) < 4:
        raise SettingError("The calibration period holds too few hours of readings. Choose another.")
    last_day = seconds > seconds[-1] - DAY_S + HOUR_S // 2
    return last_day if 0.1 <= last_day.mean() <= 0.5 else np.arange(len(seconds)) % 4 == 3
