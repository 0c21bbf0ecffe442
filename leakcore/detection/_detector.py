"""What every detector is given, and what it answers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from leakcore._errors import SettingError
from leakcore._types import Floats, Progress, no_progress
from leakcore.detection._features import Inputs, Scaler, features
from leakcore.detection._twin import Twin
from leakcore.telemetry._readings import Readings


@dataclass(frozen=True, eq=False)
class Training:
    """`twin` is already calibrated on `normal`."""

    twin: Twin
    normal: Readings
    seed: int = 0


class Detector(Protocol):
    def fit(self, training: Training, progress: Progress = no_progress) -> Self: ...

    def score_samples(self, readings: Readings) -> Floats:
        """One score for each case. Higher is more like a leak."""
        ...


class RowDetector(ABC):
    """Scores each reading by itself, from standardized inputs. A case gets the mean of its rows' scores."""

    def __init__(self, inputs: Inputs = "readings") -> None:
        self.inputs = inputs

    def fit(self, training: Training, progress: Progress = no_progress) -> Self:
        self.twin_ = training.twin
        self.scaler_ = Scaler.fitted(features(training.twin, training.normal, self.inputs))
        self._fit_rows(self._rows(training.normal), training, progress)
        return self

    def score_rows(self, readings: Readings) -> Floats:
        return self._score_rows(self._rows(readings))

    def score_samples(self, readings: Readings) -> Floats:
        scores = self.score_rows(readings)
        return np.array([scores[rows].mean() for rows in readings.case_rows().values()])

    def _rows(self, readings: Readings) -> Floats:
        return self.scaler_(features(self.twin_, readings, self.inputs))

    @abstractmethod
    def _fit_rows(self, normal: Floats, training: Training, progress: Progress) -> None: ...

    @abstractmethod
    def _score_rows(self, rows: Floats) -> Floats: ...


def require_two_sensors(rows: Floats, method: str) -> None:
    if rows.shape[1] < 2:
        raise SettingError(
            f"{method} learns how sensors move together, so it needs at least two pressure or flow sensors."
        )
