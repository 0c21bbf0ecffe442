"""Leakcore's own detector: the likelihood ratio of the best-fitting leak against none."""

from typing import Self

import numpy as np

from leakcore._types import Floats, Progress, no_progress
from leakcore.detection._detector import Training
from leakcore.detection._evidence import Evidence
from leakcore.telemetry._readings import Readings

# An alarm needs less exact signatures than a ranking does, and is asked for far more often.
_CONDITIONS = 2


class LikelihoodDetector:
    def fit(self, training: Training, progress: Progress = no_progress) -> Self:
        self.twin_ = training.twin
        return self

    def score_samples(self, readings: Readings) -> Floats:
        cases = (readings.take(rows) for rows in readings.case_rows().values())
        return np.array([Evidence(self.twin_, self.twin_.summarize(case, _CONDITIONS)).score for case in cases])
