"""A trained detector's results on cases that it has never seen."""

from dataclasses import dataclass

import numpy as np
from sklearn.metrics import roc_auc_score, roc_curve

from leakcore._types import Floats, Ints
from leakcore.detection._detector import Detector


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Thresholds come from `calibration` scores, which are leak-free and play no part in training or the test."""

    detector: Detector
    calibration: Floats
    normal: Floats
    leaky: Floats

    def threshold(self, false_alarm_rate: float) -> float:
        """The score that a new leak-free case passes at this rate."""
        return float(np.quantile(self.calibration, 1 - false_alarm_rate, method="weibull"))

    def confusion(self, false_alarm_rate: float) -> Ints:
        """Rows are no leak and leak; columns are quiet and alarm."""
        threshold = self.threshold(false_alarm_rate)
        return np.array([np.bincount(scores > threshold, minlength=2) for scores in (self.normal, self.leaky)])

    def rates(self, false_alarm_rate: float) -> tuple[float, float]:
        """The share of leak-free cases, and of leaks, that raise the alarm."""
        threshold = self.threshold(false_alarm_rate)
        return float((self.normal > threshold).mean()), float((self.leaky > threshold).mean())

    def roc(self) -> tuple[Floats, Floats]:
        """False-alarm rates and detection rates over all thresholds."""
        false_alarms, detections, _ = roc_curve(*self._labelled())
        return false_alarms, detections

    def auc(self) -> float:
        return float(roc_auc_score(*self._labelled()))

    def _labelled(self) -> tuple[Ints, Floats]:
        return np.repeat([0, 1], [len(self.normal), len(self.leaky)]), np.concatenate([self.normal, self.leaky])
