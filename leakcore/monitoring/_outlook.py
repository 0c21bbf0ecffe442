"""What is expected of the next block. It is small, so an hour can be judged without the months that led to it."""

from dataclasses import dataclass

import numpy as np

from leakcore._types import Floats
from leakcore.monitoring._block_noise import BlockNoise
from leakcore.monitoring._blocks import Block
from leakcore.monitoring._filter import FilterState
from leakcore.monitoring._leak_flows import LeakFlows
from leakcore.monitoring._settings import SETTINGS
from leakcore.monitoring._state_space import BlockEquation, StateSpace
from leakcore.monitoring._turns import Turns


@dataclass(frozen=True, eq=False)
class Assumed:
    """What the model is solved with."""

    space: StateSpace
    noise: BlockNoise
    state: Floats
    leaks: LeakFlows
    turns: Turns
    running: list[tuple[int, float]]  # each leak's cause and size

    def equation(self, block: Block) -> BlockEquation:
        step = self.space.equation(block, self.state, self.leaks, self.turns)
        step.noise = self.noise.covariance(step)
        for cause, size in self.running:
            effect = step.causes @ self.space.direction(cause) * size * SETTINGS.flutter
            step.noise += np.outer(effect, effect)
        return step


@dataclass(frozen=True, eq=False)
class Outlook:
    assumed: Assumed
    belief: FilterState
    known: Floats  # the signal of all that is followed
    doubt: float  # of one block's noise

    def unforeseen(self, step: BlockEquation) -> tuple[Floats, Floats]:
        """What the step's readings miss by if nothing has changed, and the filter's part in its covariance."""
        drift = self.assumed.space.drift * (step.block.number - self.belief.block)
        covariance = (step.slopes @ self.belief.covariance + step.slopes * drift) @ step.slopes.T
        return step.y - step.slopes @ self.belief.mean - step.causes @ self.known, covariance
