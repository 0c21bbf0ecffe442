"""Simulated history of one network with one set of sensors, on which detectors are trained and tested."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, get_args

import numpy as np

from leakcore._errors import SettingError
from leakcore._parallel import parallel_map
from leakcore._types import Floats, Ints, Progress, no_progress, part_of
from leakcore.calibration import fit_briefly, fitted_rows
from leakcore.detection._detector import Detector, Training, check_compression
from leakcore.detection._evaluation import Evaluation
from leakcore.detection._examples import leak_cases
from leakcore.detection._likelihood import LikelihoodDetector, packed_copy, score_copy
from leakcore.estimation import CalibratedModel
from leakcore.network import Network
from leakcore.scenarios import CaseDesign, Scenario, Simulation, Uncertainty, simulate
from leakcore.telemetry import Readings, Sensor

# Each part is drawn from its own scenarios, so none shares a run with another.
Part = Literal["training", "calibration", "normal test", "leak test"]
_SCORED: tuple[Part, ...] = ("calibration", "normal test", "leak test")
_BATCHES = 6
# On a smaller network, sharing solves between batches saves more than workers would.
_SHARED_OUT_JUNCTIONS = 2000
_SECONDS_A_ROW_AND_JUNCTION = 1e-5


def default_cases(network: Network) -> int:
    """Cases in each part: fewer on a large network, to keep training short."""
    return int(np.clip(400_000 // network.n_junctions, 40, 300))


class Study:
    """The "real" network is the model with the errors of `uncertainty`. Methods see only its readings.

    With an `area` (indices of links), leaks sit in the middle of its pipes; without, at any junction.
    """

    def __init__(
        self,
        network: Network,
        sensors: Sequence[Sensor],
        uncertainty: Uncertainty | None = None,
        design: CaseDesign | None = None,
        *,
        cases: int | None = None,
        seed: int = 0,
        compression: float = 1.5,
        area: Ints | None = None,
    ) -> None:
        check_compression(compression)
        if area is not None and not (len(area) and np.isin(area, network.pipes).all()):
            raise SettingError("A monitored area is made of the model's pipes, and needs at least one.")
        self.compression, self.area = compression, area
        self.network, self.sensors, self.seed = network, tuple(sensors), seed
        self.uncertainty, self.design = uncertainty or Uncertainty(), design or CaseDesign.for_network(network)
        self.cases = cases or default_cases(network)
        self._parts: dict[Part, Simulation] = {}
        self._baseline: Simulation | None = None
        self._batched: dict[Part, list[Readings]] = {}
        self.calibrated: CalibratedModel | None = None
        self._training: Training | None = None

    def simulate(self, scenarios: Sequence[Scenario], progress: Progress = no_progress) -> Simulation:
        """Further scenarios on the same real network."""
        return simulate(
            self.network, self.sensors, scenarios, self.uncertainty, network_seed=self.seed, progress=progress
        )

    def part(self, name: Part, progress: Progress = no_progress) -> Simulation:
        if name not in self._parts:
            first = self._first_cases(part_of(progress, 0, 0.4)) if name == "training" else None
            rest = self._scenarios(name)[len(first.scenarios) if first else 0 :]
            simulation = self.simulate(rest, part_of(progress, 0.4 * bool(first), 1))
            self._parts[name] = first.followed_by(simulation) if first else simulation
        return self._parts[name]

    def _scenarios(self, name: Part) -> list[Scenario]:
        random = np.random.default_rng([self.seed, get_args(Part).index(name)])
        if "leak" in name:
            return leak_cases(self.network, self.design, self.area, self.cases, random)
        return self.design.leak_free(self.network, self.cases, random)

    def _first_cases(self, progress: Progress) -> Simulation:
        """As many of the training cases as calibration can use. With no tank rows repeat, and it uses them all."""
        if self._baseline is None:
            count = fitted_rows(self.network) // self.design.readings if len(self.network.tanks) else self.cases
            self._baseline = self.simulate(self._scenarios("training")[: max(count, 1)], progress)
        return self._baseline

    def model(self, progress: Progress = no_progress) -> CalibratedModel:
        """The model, calibrated on the leak-free training cases. It starts from the default `Uncertainty`."""
        if self.calibrated is None:
            history = self._first_cases(part_of(progress, 0, 0.3)).readings
            self.calibrated = self._fitted(history, part_of(progress, 0.3, 1))
        return self.calibrated

    def _fitted(self, history: Readings, progress: Progress) -> CalibratedModel:
        return fit_briefly(self.network, self.sensors, history, progress)

    def brief_training(self, progress: Progress = no_progress) -> Training:
        """With only the cases that calibrated the model, which is all that the likelihood ratio needs."""
        model, normal = self.model(progress), self._first_cases(no_progress).readings
        return Training(model, normal, self.seed, self.design, self.area, self.compression, self.cases)

    def training(self, progress: Progress = no_progress) -> Training:
        if self._training is None:
            brief = self.brief_training(part_of(progress, 0, 0.7))
            self._training = replace(brief, normal=self.part("training", part_of(progress, 0.7, 1)).readings)
        return self._training

    def evaluate(self, detector: Detector, progress: Progress = no_progress) -> Evaluation:
        """Train the detector, and score it on the other parts."""
        detector.fit(self.training(part_of(progress, 0, 0.16)), part_of(progress, 0.16, 0.25))
        return self.test(detector, part_of(progress, 0.25, 1))

    def test(self, detector: Detector, progress: Progress = no_progress) -> Evaluation:
        """Score a detector that is already trained."""
        scores = []
        for done, name in enumerate(_SCORED):
            step = part_of(progress, done / len(_SCORED), (done + 1) / len(_SCORED))
            batches = self._batches(name, part_of(step, 0, 0.3))
            scores.append(np.concatenate(self._scores(detector, batches, part_of(step, 0.3, 1))))
        calibration, normal, leaky = scores
        return Evaluation(detector, calibration, normal, leaky, self.part("leak test").mean_leak_flows_m3s())

    def _scores(self, detector: Detector, batches: Sequence[Readings], progress: Progress) -> list[Floats]:
        junctions = self.network.n_junctions
        if isinstance(detector, LikelihoodDetector) and junctions > _SHARED_OUT_JUNCTIONS:
            seconds = sum(map(len, batches)) * junctions * _SECONDS_A_ROW_AND_JUNCTION
            return parallel_map(partial(score_copy, packed_copy(detector)), batches, progress, seconds=seconds)
        scores = []
        for batch in batches:
            scores.append(detector.score_samples(batch))
            progress(len(scores) / len(batches))
        return scores

    def _batches(self, name: Part, progress: Progress) -> list[Readings]:
        """A few cases at a time, for progress to move. Every detector gets the same ones, and shares their solves."""
        if name not in self._batched:
            readings = self.part(name, progress).readings
            cases = list(readings.case_rows().values())
            size = -(-len(cases) // _BATCHES)
            rows = (np.concatenate(cases[first : first + size]) for first in range(0, len(cases), size))
            self._batched[name] = list(map(readings.take, rows))
        return self._batched[name]
