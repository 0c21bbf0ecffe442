"""Months of SCADA readings from a network that is not quite its model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from leakcore._errors import SettingError
from leakcore._types import Floats, Ints, Progress, no_progress
from leakcore.hydraulics import HOUR_S, Adjustment, Leak, Simulator, fed_junctions, routine, typical_leak_m3s
from leakcore.network import DAY_S, Network, at_all_nodes
from leakcore.scenarios._simulate import add_sensor_errors
from leakcore.scenarios._uncertainty import ModelError, Uncertainty
from leakcore.telemetry import Panel, Readings, Sensor

MONDAY = datetime(2024, 1, 1)
_QUIET_DAYS = 8
_SHUT_RESISTANCE = 1e7
_RESOLUTION = {"pressure": 0.01, "level": 0.01, "flow": 1e-6, "demand": 1e-7}
# As multiples of the uncertainty, so that a replay without noise has no drift or seasons either.
_DRIFT_PER_DEMAND = 0.5
_SEASON_PER_TOTAL = 4.0
_DRIFT_MEMORY, _WEATHER_MEMORY = 0.97, 0.6  # correlation from one day to the next

# From the seconds since the first row, each junction's demand and its latest pressure, to what it really draws.
Outflows = Callable[[int, Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Replay:
    """Readings with timestamps, and the truth behind them. Leaks' times are seconds from the first row."""

    readings: Readings
    leaks: tuple[Leak, ...]
    leak_flows_m3s: Floats  # rows by leaks


def replay(
    network: Network,
    sensors: Sequence[Sensor],
    leaks: Sequence[Leak] = (),
    *,
    days: float,
    start: datetime = MONDAY,
    step_s: int = 900,
    uncertainty: Uncertainty | None = None,
    closed_pipes: int = 0,
    outflows: Outflows | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Replay:
    """Simulate a record with timestamps over weeks or months, as one unbroken run with drift and seasons.

    Args:
        network: the model.
        sensors: what is read.
        leaks: the leaks, whose times count from `start`.
        days: the length of the record.
        start: the time of the first reading.
        step_s: the seconds between readings.
        uncertainty: the noise, and how far the simulated network differs from its model.
        closed_pipes: how many pipes in loops are shut unknown to the model.
        outflows: turns the seconds since the first row and each junction's demand and pressure into what it draws.
        seed: of the random numbers. The same seed gives the same record.
        progress: is called with the share of the work that is done. An exception from it cancels the work.
    """
    if not 0 < step_s <= days * DAY_S < np.inf or min(seed, closed_pipes) < 0:
        raise SettingError("A replay needs a step above zero, at least one reading, and no negative count or seed.")
    uncertainty, random = uncertainty or Uncertainty(), np.random.default_rng(seed)
    panel, error = Panel(network, sensors), ModelError(network, uncertainty)
    adjustment = error.adjustment(random.standard_normal(error.size))
    adjustment.resistance[loop_pipes(network, closed_pipes, random)] = _SHUT_RESISTANCE
    elapsed = np.arange(int(days * DAY_S // step_s)) * step_s
    stamps = np.datetime64(start.replace(tzinfo=None), "s") + elapsed.astype("timedelta64[s]")
    values, flows = np.empty((len(elapsed), len(panel.sensors))), np.empty((len(elapsed), len(leaks)))
    readings = Readings(panel.sensors, values, timestamps=stamps)
    first = int(readings.model_times(network)[0])
    shifted = [
        replace(leak, start_s=leak.start_s + first, end_s=None if leak.end_s is None else leak.end_s + first)
        for leak in leaks
    ]
    noise_seed = int(random.integers(2**32))
    habits = _Habits(network, uncertainty, start, first, step_s, random)
    with _RealNetwork(network, adjustment, habits, outflows, first) as simulator:
        run = simulator.run(
            (first + elapsed).tolist(),
            shifted,
            start=routine(network).operation_at(first, settled=True),
            step_s=min(step_s, HOUR_S),
        )
        for row, time_s in enumerate(run):
            values[row], flows[row] = panel.read(simulator.solver), simulator.each_leak_m3s(time_s)
            if row % 96 == 0:
                progress(row / len(elapsed))
    noise = np.random.default_rng(noise_seed).standard_normal(values.shape)
    add_sensor_errors(values, noise, panel, uncertainty, seed)
    for column, sensor in enumerate(panel.sensors):
        if resolution := _RESOLUTION.get(sensor.kind):
            values[:, column] = np.round(values[:, column] / resolution) * resolution
    progress(1.0)
    return Replay(readings, tuple(leaks), flows)


def leaky_pipes(network: Network) -> Ints:
    """Pipes between two junctions that are under pressure."""
    return network.pipes[at_all_nodes(network, routine(network).served)[network.link_nodes[network.pipes]].all(axis=1)]


def random_leaks(network: Network, days: float, count: int, seed: int = 0) -> list[Leak]:
    """Bursts and growing leaks after eight quiet days, in order of start. The larger are repaired within weeks."""
    pipes = leaky_pipes(network)
    if not _QUIET_DAYS < days < np.inf or not 0 <= count <= len(pipes) or seed < 0:
        raise SettingError(f"Random leaks need over {_QUIET_DAYS} days, a pipe for each, and no negative seed.")
    random, lengths = np.random.default_rng(seed), network.length_m[pipes]
    starts = np.sort(random.uniform(_QUIET_DAYS, _QUIET_DAYS + 0.85 * (days - _QUIET_DAYS), count))
    leaks = []
    for pipe, day in zip(random.choice(pipes, count, replace=False, p=lengths / lengths.sum()), starts, strict=True):
        size = 0.5 * 6 ** random.random()
        growth = random.uniform(10, 45) if random.random() < 0.5 else 0.0
        leaks.append(
            Leak(
                pipe=network.link_ids[pipe],
                position=random.uniform(0.1, 0.9),
                flow_m3s=size * typical_leak_m3s(network),
                start_s=int(day * DAY_S),
                growth_s=int(growth * DAY_S),
                end_s=int((day + growth + random.uniform(14, 42)) * DAY_S) if size > 1.2 else None,
            )
        )
    return leaks


class _RealNetwork(Simulator):
    """Demands, source heads, pump speeds and timers repeat with the model's cycle, as `Readings.model_times` has it."""

    def __init__(
        self, network: Network, adjustment: Adjustment, habits: "_Habits", outflows: Outflows | None, first_s: int
    ) -> None:
        super().__init__(network, adjustment)
        self._habits, self._outflows, self._first_s = habits, outflows, first_s

    def demand_m3s(self, time_s: int) -> Floats:
        network = self.network
        demand = super().demand_m3s(time_s % network.cycle_s) * self._habits(time_s)
        if self._outflows is None:
            return demand
        pressures = network.start_pressure_m if time_s == self._first_s else self.pressures_m()[: network.n_junctions]
        return self._outflows(time_s - self._first_s, demand, pressures)

    def _advance(self, now_s: int, step_s: int) -> int:
        return super()._advance(now_s, min(step_s, self.network.cycle_s - now_s % self.network.cycle_s))

    def _solve(self, time_s: int, *, rough: bool = False) -> None:
        super()._solve(time_s, rough=rough)
        cycle_s = self.network.cycle_s
        if time_s % cycle_s == 0 or routine(self.network).held:  # a held run sets the clock anew at every step
            self.solver.restore(replace(self.solver.operation(), time_s=time_s % cycle_s))
            super()._solve(time_s, rough=rough)

    def each_leak_m3s(self, time_s: int) -> Floats:
        nodes = np.array(self._leak_nodes, dtype=int)
        holes = np.array(
            [(size or 0.0) * leak.opening(time_s) for size, leak in zip(self._coefficients, self._leaks, strict=True)]
        )
        shares = holes / np.bincount(nodes, holes)[nodes].clip(1e-30)  # leaks may share a junction
        return shares * [self.solver.leak_flow_m3s(node) for node in self._leak_nodes]


class _Habits:
    """Factors on demand: noise at each step, drift at each junction, and the weather and season for all."""

    def __init__(
        self,
        network: Network,
        uncertainty: Uncertainty,
        start: datetime,
        first_s: int,
        step_s: int,
        random: np.random.Generator,
    ) -> None:
        self._uncertainty, self._first_s, self._step_s, self._random = uncertainty, first_s, step_s, random
        self._first_day = start.timetuple().tm_yday
        self._memory = np.r_[np.full(network.n_junctions, _DRIFT_MEMORY), _WEATHER_MEMORY]
        self._today = self._tomorrow = random.standard_normal(len(self._memory))
        self._day = self._step = -1

    def __call__(self, time_s: int) -> Floats:
        step = (time_s - self._first_s) // self._step_s
        if step != self._step:
            self._step, self._factors = step, self._draw(step * self._step_s / DAY_S)
        return self._factors

    def _draw(self, day: float) -> Floats:
        random, spread = self._random, self._uncertainty
        while self._day < int(day):
            fresh = np.sqrt(1 - self._memory**2) * random.standard_normal(len(self._memory))
            self._day, self._today, self._tomorrow = (
                self._day + 1,
                self._tomorrow,
                self._memory * self._tomorrow + fresh,
            )
        slow = self._today + day % 1 * (self._tomorrow - self._today)
        season = _SEASON_PER_TOTAL * np.cos(2 * np.pi * (self._first_day + day - 200) / 365.25)
        shared = spread.total_demand * (season + slow[-1] + random.standard_normal())
        noise = np.abs(random.normal(1, spread.demand, len(slow) - 1))
        return noise * np.exp(shared + _DRIFT_PER_DEMAND * spread.demand * slow[:-1])


def loop_pipes(network: Network, count: int, random: np.random.Generator, *, mains: bool = False) -> Ints:
    """Pipes that can all be shut without cutting anyone off. Without `mains`, they are from the narrower half."""
    if not count:
        return np.array([], dtype=int)
    links, shut = routine(network).ever_open.copy(), []
    fed, widths = fed_junctions(network, links).sum(), network.diameter_m[network.pipes]
    for pipe in random.permutation(network.pipes[((widths <= np.median(widths)) | mains) & links[network.pipes]]):
        links[pipe] = False
        if fed_junctions(network, links).sum() < fed:
            links[pipe] = True
            continue
        shut.append(pipe)
        if len(shut) == count:
            return np.array(shut)
    raise SettingError(f"This network has too few loops to close {count} pipes.")
