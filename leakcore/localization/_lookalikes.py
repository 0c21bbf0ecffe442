"""Things that are no leak and can raise the alarm: a control that was turned, a faulty sensor, or a shut valve."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from leakcore._types import Floats
from leakcore.estimation import Evidence
from leakcore.localization._localizer import Location

_LEAD = 2.0  # in log likelihood, over the leaks that were found: odds of about 7 to 1
_PLAIN_LEAK = 4.5  # standard deviations, which chance alone seldom gives at any junction
_LEAST_APART = 1e-4  # of a leak's power: what another cause leaves of it is rounding if it is less


@dataclass(frozen=True, eq=False)
class _Cause:
    text: str
    direction: Floats  # whitened, of length one
    score: float
    rivals: int  # causes of its kind, among which it was the best


def lookalike(evidence: Evidence, location: Location) -> str | None:
    """What explains these readings better than their leaks do, and leaves no leak to be seen beside it."""
    residual, signatures = evidence.residual, evidence.signatures()
    found = signatures[:, [int(leak.junctions.argmax()) for leak in (location, *location.others)]]
    of_leaks = max(evidence.score, float(np.linalg.norm(found @ np.linalg.lstsq(found, residual)[0])))
    signatures /= np.linalg.norm(signatures, axis=0).clip(1e-9)

    def is_enough(cause: _Cause) -> bool:
        overlap = cause.direction @ signatures
        left = residual @ signatures - overlap * (cause.direction @ residual)
        return bool((left / np.sqrt((1 - overlap**2).clip(_LEAST_APART))).max() < _PLAIN_LEAK)

    better = [cause for cause in _causes(evidence) if (cause.score**2 - of_leaks**2) / 2 > _LEAD and is_enough(cause)]
    return max(better, key=lambda cause: cause.score**2 / 2 - np.log(cause.rivals)).text if better else None


def _causes(evidence: Evidence) -> Iterator[_Cause]:
    """The best of each kind."""
    conditions, measurement = evidence.summary.conditions, evidence.model.measurement
    network, tags = measurement.network, measurement.output_tags

    def best(effects: list[Floats], text: Callable[[int], str], *, either_way: bool) -> _Cause:
        white = evidence.whiten(effects)
        white /= np.linalg.norm(white, axis=0).clip(1e-9)
        scores = np.abs(evidence.residual @ white) if either_way else (evidence.residual @ white).clip(0)
        at = int(scores.argmax())
        return _Cause(text(at), white[:, at].copy(), float(scores[at]), len(scores))

    if conditions[0].to_controls.size:
        turns = [condition.to_controls for condition in conditions]
        yield best(turns, lambda at: f"A change in {measurement.controls.name(at)}", either_way=True)
    # The flows into tanks are the last outputs, and are no sensors.
    errors = np.eye(len(tags), measurement.panel.is_pressure.sum() + measurement.is_meter.sum())
    yield best([errors] * len(conditions), lambda at: f"A fault of {tags[at]}", either_way=True)
    losses = [condition.sensitivity.to_friction for condition in conditions]
    yield best(losses, lambda at: f"A shut valve, perhaps near pipe {network.link_ids[at]},", either_way=False)
