"""The one fit, from readings that are taken as normal: what is decided outright, between the steps of the descent."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from leakcore._errors import SettingError
from leakcore._parallel import one_thread
from leakcore._types import Progress, no_progress
from leakcore.calibration._boundary_search import with_boundaries, with_plain_boundaries
from leakcore.calibration._choices import Choices
from leakcore.calibration._descent import Descent
from leakcore.calibration._first_pattern import first_pattern
from leakcore.calibration._linear_fit import LinearFit
from leakcore.calibration._link_search import STRAINED, LinkChange, absorbed_changes, likeliest_change
from leakcore.calibration._rejection import unexplained_loggers
from leakcore.calibration._reversed_meters import with_meters_turned
from leakcore.calibration._zone_cuts import zone_cuts
from leakcore.estimation import CalibratedModel, MeasurementModel, Setup, with_usual_tank_flows
from leakcore.network import Network
from leakcore.scenarios import Uncertainty
from leakcore.telemetry import Readings, Sensor

_MOST_STEPS, _THOROUGH_STEPS, _EARLY_STEPS = 8, 12, 4
_TANK_STEPS, _TRIAL_STEPS, _THOROUGH_TRIAL_STEPS = 2, 2, 5
_MOST_LINK_CHANGES = 16
_REFITTING_EFFORT, _MOST_REFITS = 1600, 5  # junctions times trial fits, for one link
_SOLVING_EFFORT = 400_000  # junctions times distinct rows
_SAMPLED_ROWS = 11
_PATTERNS_LEAD = 8.0  # in log likelihood: the corrected model gets many more patterns, so they must be plain
_ROUGHLY_SETTLED, _NEARLY_SETTLED, _SETTLED = 20.0, 5.0, 0.5  # what a step gains for each residual, in variances


@one_thread
def fit_model(
    network: Network,
    sensors: Sequence[Sensor],
    baseline: Readings,
    uncertainty: Uncertainty | None = None,
    progress: Progress = no_progress,
    *,
    tanks: bool = False,
) -> CalibratedModel:
    """The model calibrated on leak-free readings. `uncertainty` is only a first guess at how wrong it is.

    With `tanks`, the change in what each gauged tank holds is fitted too, so that it can serve as evidence.
    """
    fit = ModelFit(network, sensors, uncertainty, Choices())
    fit.start(baseline)
    fit.run(baseline, progress)
    model = fit.finished()
    model.with_tanks = fit.with_tanks(baseline) if tanks else None
    return model


def fitted_rows(network: Network) -> int:
    """How many distinct rows of readings a fit solves at most."""
    return max(_SOLVING_EFFORT // network.n_junctions, 48)


def unfitted_model(network: Network, readings: Readings, uncertainty: Uncertainty | None = None) -> CalibratedModel:
    """With nothing learnt from these readings, which may hold a leak, but which of their sensors are boundaries."""
    setup = with_plain_boundaries(MeasurementModel(network, readings.sensors), readings)
    return CalibratedModel(network, readings.sensors, uncertainty, setup)


class ModelFit:
    """Call `start`, `run` and `finished`, in that order."""

    _last: tuple[LinearFit, Readings]

    def __init__(
        self, network: Network, sensors: Sequence[Sensor], uncertainty: Uncertainty | None, choices: Choices
    ) -> None:
        base = Setup(ignored=frozenset(tag for tag, role in choices.roles.items() if role == "rejected"))
        self._choices, self._descent = choices, Descent(CalibratedModel(network, sensors, uncertainty, base), choices)
        self.unexplained: dict[str, str] = {}  # the loggers left out, and why
        self.lines: list[list[int]] = []  # links in line, one of which is shut
        self._changed: list[int] = []
        self._impose_areas = False

    @property
    def base(self) -> Setup:
        """What is decided outright: boundaries, links' states, turned meters and sensors left out."""
        return self._descent.base

    @property
    def model(self) -> CalibratedModel:
        return self._descent.model

    @property
    def descent(self) -> Descent:
        return self._descent

    @property
    def linearization(self) -> LinearFit:
        """The last that `run` made."""
        return self._last[0]

    def assume(self, **corrections: object) -> None:
        """From now on the parameters are changes to a model with these `Corrections`."""
        self._descent.rebase(self.base.corrected(**corrections))

    def start(self, readings: Readings, *, impose_areas: bool = False) -> None:
        self._impose_areas, measurement = impose_areas, self.model.measurement
        unread = np.asarray(np.isnan(measurement.measured(readings)).all(axis=0))
        if unread.all():
            raise SettingError("The calibration period holds no pressure or flow reading. Choose another.")
        silent = {tag for tag, gap in zip(measurement.output_tags, unread, strict=True) if gap}
        heard = measurement.with_setup(replace(self.base, ignored=self.base.ignored | silent))
        self._decide(with_meters_turned(heard, readings, self._choices), readings)
        sample = readings.take(slice(None, None, len(readings) // _SAMPLED_ROWS + 1))
        while ways := zone_cuts(self.model.measurement, sample, self._choices):
            shut = {way[len(way) // 2]: False for way in ways}
            self.lines += ways
            self._decide(self.base.corrected(statuses={**self.base.corrections.statuses, **shut}), readings)
        if (pattern := first_pattern(self.model.measurement, readings)) is not None:
            self._descent.start_from("pattern", pattern)

    def run(self, readings: Readings, progress: Progress = no_progress) -> None:
        """It ends only on a linearization in which the search for links found nothing."""
        readings = self.thinned(readings)
        self._descend(readings, progress)
        while self._may_change_links and self.linearization.strain > STRAINED and (other := self._relieved(readings)):
            self._descent, self._changed = other._descent, other._changed
            self._descend(readings, no_progress)

    def _relieved(self, readings: Readings) -> "ModelFit | None":
        """A fit with one more link changed, if it is likelier than this one with its strained friction and demand."""
        if not (count := _REFITTING_EFFORT // self.model.network.n_junctions):
            return None
        now = self._descent.linearized(readings)
        changes = [
            c for c in absorbed_changes(self._descent, now, readings, self._choices) if c.link not in self._changed
        ]
        if not changes:
            return None
        # Starting again can gain by itself, and that must not be put down to a link.
        best, most = None, max(now.log_likelihood, self._afresh(None, readings)[1])
        for change in changes[: min(count, _MOST_REFITS)]:
            other, likelihood = self._afresh(change, readings)
            if likelihood - change.against > most:
                best, most = other, likelihood - change.against
        return best

    def _afresh(self, change: LinkChange | None, readings: Readings) -> tuple["ModelFit", float]:
        """A copy that is fitted again from even friction and demand, and its log likelihood."""
        other = copy(self)
        other._descent = self._descent.without_local_changes()[0]
        if change:
            other._change(change, readings)
        fit = other._descent.linearized(readings)
        for _ in range(_THOROUGH_TRIAL_STEPS if self._choices.thorough else _TRIAL_STEPS):
            other._step(fit, readings)
            if (fit := other._descent.linearized(readings)).gain < _SETTLED and self._choices.thorough:
                break
        return other, fit.log_likelihood

    def _descend(self, readings: Readings, progress: Progress) -> None:
        steps, most = 0, _THOROUGH_STEPS if self._choices.thorough else _MOST_STEPS
        while steps < most:
            progress(1 - 0.75 ** (steps + len(self._changed) / 2))
            fit, is_late = self._descent.linearized(readings), steps >= _EARLY_STEPS
            # A straight line tells a shut link from wrong friction or settings only once those are nearly right.
            is_near = fit.gain < (_NEARLY_SETTLED if fit.strain > STRAINED else _ROUGHLY_SETTLED)
            if (is_late or is_near) and self._change_a_link(fit, readings):
                steps = min(steps, _EARLY_STEPS)
                continue
            settled = self._step(fit, readings) and fit.gain < _SETTLED and steps > 0
            self._last, steps = (fit, readings), steps + 1
            if settled or is_late:
                self._descent.hold_steady()
                if self._reject_loggers(readings):
                    steps = min(steps, most - 2)
                elif settled:
                    break

    def _step(self, fit: LinearFit, readings: Readings) -> bool:
        return self._descent.checked_step(fit, readings) if self._choices.thorough else self._descent.step(fit)

    def drop_needless_patterns(self) -> None:
        """Unless the readings call for a day of each neighbourhood's own. `take_in` must follow."""
        if self.base.corrections.local_patterns and self.linearization.lead_with("local patterns") < _PATTERNS_LEAD:
            self.assume(local_patterns=None)

    def take_in(self, readings: Readings) -> None:
        """One more step, on readings that include some which `run` did not see."""
        readings = self.thinned(readings)
        self._last = self._descent.linearized(readings), readings
        self._step(*self._last)

    def finished(self) -> CalibratedModel:
        return self._descent.finished(*self._last)

    def with_tanks(self, readings: Readings) -> CalibratedModel | None:
        """A few more steps, with the flow into each gauged tank as a further output. None if there is no such flow."""
        flows, readings = with_usual_tank_flows(self.model.measurement, readings)
        if not flows:
            return None
        readings, descent = self.thinned(readings), self._descent.with_outputs(flows)
        del self._last  # on a large network each linearization takes some hundreds of megabytes
        for _ in range(_TANK_STEPS - 1):
            descent.step(descent.linearized(readings))
        descent.step(fit := descent.linearized(readings))
        return descent.finished(fit, readings)

    def _decide(self, base: Setup, readings: Readings) -> None:
        """Any change to the base can change which sensors are boundaries."""
        measurement = self.model.measurement.with_setup(base)
        self._descent.rebase(with_boundaries(measurement, readings, self._choices, areas=self._impose_areas))

    def thinned(self, readings: Readings) -> Readings:
        most = fitted_rows(self.model.network)
        if len(readings) <= most or len({s.key for s in self.model.measurement.states(readings, settle=False)}) <= most:
            return readings
        return readings.take(np.sort(np.random.default_rng(0).choice(len(readings), most, replace=False)))

    @property
    def _may_change_links(self) -> bool:
        is_said_to_be_exact = "leakage" not in self.model.groups
        return not is_said_to_be_exact and len(self._changed) < _MOST_LINK_CHANGES

    def _change_a_link(self, fit: LinearFit, readings: Readings) -> bool:
        change = likeliest_change(self.model.measurement, fit, self._choices) if self._may_change_links else None
        if not change or self._changed.count(change.link) >= 2:
            return False
        self._change(change, readings)
        return True

    def _change(self, change: LinkChange, readings: Readings) -> None:
        self._changed, statuses = [*self._changed, change.link], dict(self.base.corrections.statuses)
        if statuses.pop(change.link, None) is None:
            statuses[change.link] = change.is_open
        self._decide(self.base.corrected(statuses=statuses), readings)

    def _reject_loggers(self, readings: Readings) -> bool:
        if found := unexplained_loggers(self.model, self.base, readings, self._choices):
            self.unexplained |= found
            base = replace(self.base, ignored=self.base.ignored | found.keys())
            if found.keys() & set(base.boundaries.tags):
                self._decide(base, readings)
            else:
                self._descent.rebase(base)
        return bool(found)
