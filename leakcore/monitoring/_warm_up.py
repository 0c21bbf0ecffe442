"""Running the filter through the calibration period, to learn how noisy a block is and how fast things wander."""

import numpy as np

from leakcore._types import Floats
from leakcore.monitoring._block_noise import BlockNoise
from leakcore.monitoring._filter import FilterState, advance
from leakcore.monitoring._regression import Surprise
from leakcore.monitoring._state_space import BlockEquation, StateSpace

_PASSES = 4
_DRIFT_STEP, _MOST_DRIFT_STEPS = 10.0, 6  # in variance
_WORTH_A_STEP = 2.0  # in log likelihood


def warm_up(space: StateSpace, steps: list[BlockEquation]) -> tuple[FilterState, BlockNoise]:
    """Also sets the space's drift: real loggers and real demand wander far more than the least that is assumed."""
    noise, least = BlockNoise(space), space.drift
    for stage in range(3):
        if stage:
            space.drift = least
            for part in space.wandering:
                space.drift = _likeliest_drift(space, noise, steps, part)
        for _ in range(_PASSES):
            noise.learn(_run(space, space.drift, noise, steps)[1], caution=2)
    return _run(space, space.drift, noise, steps)[0], noise


def _likeliest_drift(space: StateSpace, noise: BlockNoise, steps: list[BlockEquation], part: slice) -> Floats:
    def likelihood(drift: Floats) -> float:
        surprises = _run(space, drift, noise, steps)[1]
        return float(sum(np.log(np.diag(u.whitener)).sum() - u.innovation @ u.innovation / 2 for u in surprises))

    best, most, trial = space.drift, likelihood(space.drift), space.drift
    for _ in range(_MOST_DRIFT_STEPS):
        trial = trial.copy()
        trial[part] *= _DRIFT_STEP
        if (found := likelihood(trial)) > most + _WORTH_A_STEP:
            best, most = trial, found
        elif found < most - _WORTH_A_STEP:
            break
    return best


def _run(
    space: StateSpace, drift: Floats, noise: BlockNoise, steps: list[BlockEquation]
) -> tuple[FilterState, list[Surprise]]:
    block, mean, covariance, surprises = (
        steps[0].block.number,
        np.zeros(space.size),
        np.diag(space.prior_variance()),
        [],
    )
    for step in steps:
        step.noise = noise.covariance(step)
        covariance, update = advance(covariance, drift * (step.block.number - block), step)
        block, read = step.block.number, len(step.y)
        surprises.append(Surprise(step, update.whitener[:read], update.leave(update.y, mean)[:read]))
    return FilterState(block, mean, covariance), surprises
