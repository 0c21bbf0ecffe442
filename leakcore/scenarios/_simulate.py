"""What sensors would read in a network that is noisy and not quite its model."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from leakcore._errors import SettingError
from leakcore._parallel import chunks, parallel_map
from leakcore._types import Floats, Progress, no_progress
from leakcore.engine import NODES_OF_A_LONG_SOLVE, Operation
from leakcore.hydraulics import HOUR_S, Adjustment, Leak, Simulator, routine
from leakcore.network import Network
from leakcore.scenarios._uncertainty import ModelError, Uncertainty
from leakcore.telemetry import Panel, Readings, Sensor

# Each chunk opens the network anew, which costs some twenty solves, so a chunk is many more.
_CHUNK_EFFORT = 300_000  # junctions times solves
_FEWEST_CHUNK_SOLVES = 200
_SECONDS_PER_EFFORT = 0.8e-6


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A run that starts from the model's normal state at `start_s`, and is first read `lead_s` later.

    `level_spread` moves the starting tank levels at random, by that share of their range.
    """

    leaks: Sequence[Leak] = ()
    start_s: int = 0
    lead_s: int = 0
    readings: int = 24
    step_s: int = HOUR_S
    level_spread: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        if not 0 <= self.level_spread < np.inf:
            raise SettingError("The spread of tank levels is a share of their range, and cannot be negative.")
        if self.readings < 1 or self.step_s < 1 or min(self.start_s, self.lead_s, self.seed) < 0:
            raise SettingError(
                "A scenario needs at least one reading, a step above zero, and no negative time or seed."
            )

    @property
    def times_s(self) -> range:
        first = self.start_s + self.lead_s
        return range(first, first + self.readings * self.step_s, self.step_s)


@dataclass(frozen=True, eq=False)
class Simulation:
    """Readings in which each scenario is one case, numbered from 0, and the truth behind them."""

    scenarios: tuple[Scenario, ...]
    readings: Readings
    leak_flow_m3s: Floats  # of each row

    def mean_leak_flows_m3s(self) -> Floats:
        """Of each scenario."""
        return np.array([self.leak_flow_m3s[rows].mean() for rows in self.readings.case_rows().values()])

    def followed_by(self, other: "Simulation") -> "Simulation":
        scenarios, values = self.scenarios + other.scenarios, np.vstack([self.readings.values, other.readings.values])
        flows_m3s = np.concatenate([self.leak_flow_m3s, other.leak_flow_m3s])
        return Simulation(scenarios, _as_cases(self.readings.sensors, scenarios, values), flows_m3s)


def simulate(
    network: Network,
    sensors: Sequence[Sensor],
    scenarios: Sequence[Scenario],
    uncertainty: Uncertainty | None = None,
    *,
    network_seed: int = 0,
    progress: Progress = no_progress,
    may_hold: bool = True,
) -> Simulation:
    """Simulate readings on a network that is noisy and differs from its model.

    Args:
        network: the model.
        sensors: what is read.
        scenarios: the runs. Each becomes one case of the readings.
        uncertainty: the noise, and how far the simulated network differs from its model.
        network_seed: draws that difference. Calls with the same one see the same network and logger offsets.
        progress: is called with the share of the work that is done. An exception from it cancels the work.
        may_hold: whether a model that fails over a day may have its tanks and switches held.
    """
    if network_seed < 0:
        raise SettingError("A seed cannot be negative.")
    uncertainty = uncertainty or Uncertainty()
    panel, error = Panel(network, sensors), ModelError(network, uncertainty)
    adjustment = error.adjustment(np.random.default_rng(network_seed).standard_normal(error.size))
    # Worked out here, so that no worker has to run the whole routine.
    held = may_hold and routine(network).held
    runs = [(one, routine(network).operation_at(one.start_s) if one.start_s or held else None) for one in scenarios]
    cuts = routine(network).cuts_an_hour / HOUR_S
    solves = [1 + (one.times_s[-1] - one.start_s) * (1 / min(one.step_s, HOUR_S) + cuts) for one in scenarios]
    parts = parallel_map(
        partial(_run, network, adjustment, panel, uncertainty),
        [runs[chunk] for chunk in chunks(solves, max(_CHUNK_EFFORT / network.n_junctions, _FEWEST_CHUNK_SOLVES))]
        or [[]],
        progress,
        seconds=sum(solves) * network.n_junctions * _SECONDS_PER_EFFORT,
        threads=network.n_junctions >= NODES_OF_A_LONG_SOLVE,
    )
    values, noise, leak_flows = map(np.concatenate, zip(*parts, strict=True))
    add_sensor_errors(values, noise, panel, uncertainty, network_seed)
    return Simulation(tuple(scenarios), _as_cases(panel.sensors, scenarios, values), leak_flows)


def _as_cases(sensors: tuple[Sensor, ...], scenarios: Sequence[Scenario], values: Floats) -> Readings:
    times = np.array([time for scenario in scenarios for time in scenario.times_s], dtype=int)
    cases = np.repeat(np.arange(len(scenarios)), [scenario.readings for scenario in scenarios])
    return Readings(sensors, values, model_time_s=times, cases=cases)


def _run(
    network: Network,
    adjustment: Adjustment,
    panel: Panel,
    uncertainty: Uncertainty,
    runs: Sequence[tuple[Scenario, Operation | None]],
    progress: Progress,
) -> tuple[Floats, Floats, Floats]:
    """For each row: the true values, standard normal noise to go with them, and the leak flow."""
    rows = sum(scenario.readings for scenario, _ in runs)
    values, noise = np.empty((2, rows, len(panel.sensors)))
    leak_flows, row = np.empty(rows), 0
    with Simulator(network, adjustment) as simulator:
        for scenario, usual in runs:
            random = np.random.default_rng(scenario.seed)
            first_row, start = row, _starting_operation(network, usual or simulator.solver.initial, scenario, random)
            demands = _DemandNoise(network, uncertainty, scenario, random)
            step_s = min(scenario.step_s, HOUR_S)  # tanks follow the day even if readings are far apart
            for _ in simulator.run(
                scenario.times_s, scenario.leaks, start=start, step_s=step_s, demand_factors=demands, rough_between=True
            ):
                values[row], leak_flows[row] = panel.read(simulator.solver), simulator.leak_flow_m3s()
                row += 1
            random.standard_normal(out=noise[first_row:row])
            progress(row / rows)
    return values, noise, leak_flows


class _DemandNoise:
    """Factors on demand that hold for one step of the scenario, however often EPANET stops within it."""

    def __init__(
        self, network: Network, uncertainty: Uncertainty, scenario: Scenario, random: np.random.Generator
    ) -> None:
        self._count, self._uncertainty, self._scenario, self._random = (
            network.n_junctions,
            uncertainty,
            scenario,
            random,
        )
        self._step = -1

    def __call__(self, time_s: int) -> Floats:
        step = (time_s - self._scenario.start_s) // self._scenario.step_s
        if step != self._step:
            shared = abs(1 + self._uncertainty.total_demand * self._random.standard_normal())
            self._step = step
            self._factors = np.abs(self._random.normal(shared, shared * self._uncertainty.demand, self._count))
        return self._factors


def _starting_operation(
    network: Network, start: Operation, scenario: Scenario, random: np.random.Generator
) -> Operation:
    if not scenario.level_spread or not len(network.tanks):
        return start
    low, high = network.tank_range_m.T
    moved = start.levels_m + scenario.level_spread * (high - low) * random.standard_normal(len(low))
    margin = 0.05 * (high - low)  # a tank that starts empty or full would shut its pipes
    bounds = np.minimum(low + margin, start.levels_m), np.maximum(high - margin, start.levels_m)
    return replace(start, levels_m=moved.clip(*bounds))


def add_sensor_errors(values: Floats, noise: Floats, panel: Panel, uncertainty: Uncertainty, seed: int) -> None:
    for column in panel.columns["pressure"]:
        # Seeded by the site, so that a logger keeps its offset when others come and go.
        offset = np.random.default_rng([seed, zlib.crc32(panel.sensors[column].element.encode())]).standard_normal()
        values[:, column] += uncertainty.offset_m * offset + uncertainty.pressure_m * noise[:, column]
    for kind in ("flow", "demand"):
        values[:, panel.columns[kind]] *= 1 + uncertainty.flow * noise[:, panel.columns[kind]]
    for kind in ("level", "source"):
        values[:, panel.columns[kind]] += uncertainty.level_m * noise[:, panel.columns[kind]]
