"""One leak, played forward hour by hour: the readings, the alarm, and what a localizer makes of them."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from leakcore._parallel import one_thread
from leakcore._types import Bools, Floats, Ints, Progress, no_progress, part_of
from leakcore.detection import Alarm, Study
from leakcore.estimation import NINE_IN_TEN, case_evidence
from leakcore.hydraulics import HOUR_S, Leak, distances_to_leak, routine
from leakcore.localization._bayes import locate_given
from leakcore.localization._diagnosis import Diagnosis, describe
from leakcore.localization._doubts import Doubts
from leakcore.localization._localizer import Localizer
from leakcore.localization._next_step import with_next_logger
from leakcore.network import at_all_nodes
from leakcore.scenarios import CASE_READINGS, Scenario
from leakcore.telemetry import Readings

T = TypeVar("T")

HOURS_BEFORE = 8
CHECKS_TO_TRIP = 3
_REMEMBERED_HOURS = 200
_REMEMBERED: WeakKeyDictionary[Any, dict[bytes, Any]] = WeakKeyDictionary()  # by detector, and by model


@dataclass(frozen=True, eq=False)
class Experiment:
    """Row `HOURS_BEFORE` is the first with the leak in it. Each hour, the detector checks the last few readings.

    `expected`, `spread` and `scores` are NaN past the last row that has been checked.
    """

    study: Study
    leak: Leak
    readings: Readings
    leak_flow_m3s: Floats
    expected: Floats  # rows by outputs, with no leak
    spread: Floats
    scores: Floats  # NaN until there are enough readings for a check
    alarm: Alarm
    others: tuple[Leak, ...] = ()  # further leaks that start with it; `leak_flow_m3s` is that of all together
    _diagnoses: dict[tuple[Localizer, int], Diagnosis] = field(default_factory=dict)
    _visible: dict[float, float] = field(default_factory=dict)
    _checked: set[int] = field(default_factory=set)
    _checking: threading.Lock = field(default_factory=threading.Lock)

    @property
    def threshold(self) -> float:
        return self.alarm.threshold

    @one_thread
    def check(self, last_row: int, progress: Progress = no_progress) -> None:
        """Go on as far as this row. Nothing depends on a later one, so a page can show each hour as it is ready."""
        model, detector = self.study.model(), self.alarm.detector
        rows = [row for row in range(last_row + 1) if row not in self._checked]
        for done, row in enumerate(rows):
            with self._checking:
                if row not in self._checked:
                    band = _remembered(model, self.readings.take(slice(row, row + 1)), model.normal_band)
                    self.expected[row], self.spread[row] = band[0][0], band[1][0]
                    if (first := row - CASE_READINGS + 1) >= 0:
                        latest = self.readings.take(slice(first, row + 1))
                        self.scores[row] = _remembered(detector, latest, detector.score_samples)[0]
                    self._checked.add(row)
            progress((done + 1) / len(rows))

    @cached_property
    def most_moved(self) -> Ints:
        """The outputs, in order of how far the model says that these leaks move them out of their normal band."""
        network, model = self.study.network, self.study.model()
        first = model.measurement.states(self.readings.take(slice(HOURS_BEFORE, HOURS_BEFORE + 1)), settle=False)[0]
        condition = model.measurement.condition(first, np.zeros(1, dtype=int))
        slopes = at_all_nodes(network, condition.sensitivity.to_outflow * ~condition.idle[:, None])
        effect = sum(self._at(leak, slopes) for leak in (self.leak, *self.others))
        return np.argsort(-np.abs(effect) / self.spread[HOURS_BEFORE], kind="stable")

    def _at(self, leak: Leak, by_node: Floats) -> Floats:
        network = self.study.network
        if leak.pipe is None:
            return by_node[:, network.junction(str(leak.junction))]
        return by_node[:, network.link_nodes[network.pipe(leak.pipe)]] @ np.array([1 - leak.position, leak.position])

    @property
    def tripped(self) -> Bools:
        """Whether each row ends a run of checks above the threshold."""
        runs = np.convolve(self.scores > self.threshold, np.ones(CHECKS_TO_TRIP))[: len(self.scores)]
        return runs == CHECKS_TO_TRIP

    @property
    def alarm_row(self) -> int | None:
        """The first alarm since the leak began."""
        rows = np.flatnonzero(self.tripped[HOURS_BEFORE:])
        return int(rows[0]) + HOURS_BEFORE if len(rows) else None

    def distances_m(self) -> Floats:
        """From every node to the nearest true leak, along the pipes."""
        return np.min([distances_to_leak(self.study.network, leak) for leak in (self.leak, *self.others)], axis=0)

    def rows_seen(self, row: int) -> slice:
        """From the first check of the alarm up to `row`: no method is told when the leak began."""
        return slice((self.alarm_row or row) - CHECKS_TO_TRIP + 1, row + 1)

    @one_thread
    def diagnosis(self, localizer: Localizer, row: int) -> Diagnosis | None:
        """Nothing until the alarm has tripped."""
        self.check(row)
        if self.alarm_row is None or row < self.alarm_row:
            return None
        if (localizer, row) not in self._diagnoses:
            model, seen = self.study.model(), self.readings.take(self.rows_seen(row))
            evidence = case_evidence(model, seen)
            location = locate_given(localizer, seen, evidence)
            doubts = self._doubts.about(seen, evidence, location, leaking=True)
            answer = describe(self.study.network, location, doubts=doubts)
            self._diagnoses[localizer, row] = with_next_logger(model, seen, location, answer)
        return self._diagnoses[localizer, row]

    def ranked_rows(self, localizer: Localizer) -> list[int]:
        """Those whose diagnosis is ready."""
        return sorted(row for by, row in list(self._diagnoses) if by is localizer)

    @cached_property
    def _doubts(self) -> Doubts:
        return Doubts(self.study.model())

    def smallest_visible_m3s(self, false_alarm_rate: float) -> float:
        """The leak at this place that the likelihood ratio would see in 9 checks of 10."""
        if false_alarm_rate not in self._visible:
            self._visible[false_alarm_rate] = self._smallest_visible_m3s(false_alarm_rate)
        return self._visible[false_alarm_rate]

    def _smallest_visible_m3s(self, false_alarm_rate: float) -> float:
        network, model = self.study.network, self.study.model()
        check = self.readings.take(slice(HOURS_BEFORE, HOURS_BEFORE + CASE_READINGS))
        evidence = case_evidence(model, check)
        length = max(float(np.linalg.norm(self._at(self.leak, at_all_nodes(network, evidence.signatures())))), 1e-9)
        return (evidence.threshold(false_alarm_rate) + NINE_IN_TEN) / length


def run_experiment(
    study: Study,
    alarm: Alarm,
    leak: Leak,
    *,
    others: Sequence[Leak] = (),
    hours: int = 24,
    seed: int = 0,
    checked_hours: int | None = None,
    progress: Progress = no_progress,
) -> Experiment:
    """Simulate `hours` of the leak on the study's real network. Any `others` start when it does.

    With `checked_hours`, later hours are left until `Experiment.check` or a diagnosis asks for them.
    """
    if leak.start_s < HOURS_BEFORE * HOUR_S:  # the same moment of the next routine has hours before it
        leak = replace(leak, start_s=leak.start_s + len(routine(study.network)) * HOUR_S)
    first_s = leak.start_s - HOURS_BEFORE * HOUR_S
    others = tuple(replace(other, start_s=leak.start_s) for other in others)
    scenario = Scenario(leaks=(leak, *others), start_s=first_s, readings=HOURS_BEFORE + hours + 1, seed=seed)
    simulation = study.simulate([scenario], part_of(progress, 0, 0.2))
    readings, outputs = simulation.readings, len(study.model().panel.outputs)
    band, scores = np.full((2, len(readings), outputs), np.nan), np.full(len(readings), np.nan)
    experiment = Experiment(study, leak, readings, simulation.leak_flow_m3s, band[0], band[1], scores, alarm, others)
    experiment.check(HOURS_BEFORE + (hours if checked_hours is None else checked_hours), part_of(progress, 0.2, 1))
    _ = experiment.most_moved  # this thread has its slopes already, and a page's would have to open a solver
    return experiment


def _remembered(owner: object, readings: Readings, work: Callable[[Readings], T]) -> T:
    """The hours before one leak are those before the next, and a longer run begins as a shorter one does."""
    known = _REMEMBERED.setdefault(owner, {})
    key = readings.values.tobytes() + np.asarray(readings.model_time_s).tobytes()
    if (result := known.get(key)) is None:
        if len(known) >= _REMEMBERED_HOURS:
            known.clear()
        result = known[key] = work(readings)
    return result
