"""Leaks simulated on the model, for methods that learn from examples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leakcore._types import Floats, Ints, Progress, no_progress, part_of
from leakcore.detection._features import Inputs, features
from leakcore.detection._twin import Twin
from leakcore.scenarios._simulate import Scenario, simulate


@dataclass(frozen=True, eq=False)
class Examples:
    """One row for each reading, in order of scenario."""

    rows: Floats
    scenario: Ints
    flow_m3s: Floats


def simulate_examples(
    twin: Twin, scenarios: Sequence[Scenario], inputs: Inputs, progress: Progress = no_progress
) -> Examples:
    """As noisy as the twin has found the real readings to be. The real network's own errors are not known here."""
    noise = twin.noise_.as_uncertainty().with_exact_model()
    simulation = simulate(twin.network, twin.sensors, scenarios, noise, progress=part_of(progress, 0, 0.7))
    rows = features(Twin(twin.network, twin.sensors), simulation.readings, inputs)
    scenario = np.repeat(np.arange(len(scenarios)), [case.readings for case in scenarios])
    return Examples(rows, scenario, simulation.leak_flow_m3s)
