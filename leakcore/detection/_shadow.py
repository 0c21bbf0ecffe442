"""The model run beside the readings, with tank levels, switch states and metered demands as measured."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from leakcore._errors import SettingError
from leakcore._types import Floats, Ints
from leakcore.engine._solver import CLOSED, OPEN, Operation
from leakcore.hydraulics._leak import Leak
from leakcore.hydraulics._routine import HOUR_S, routine
from leakcore.hydraulics._sensitivity import Sensitivity
from leakcore.hydraulics._simulator import Adjustment, Simulator
from leakcore.network._network import Network
from leakcore.telemetry._panel import Panel
from leakcore.telemetry._readings import Readings
from leakcore.telemetry._sensor import Sensor

_CACHE_BYTES = 60e6
_ALIKE_DEMAND = 0.05  # rows whose total demands differ by less than this share are one operating condition
_RUNNING_FLOW_M3S = 1e-4
_LEVEL_BANDS = 2
_AT_LIMIT_M = 0.03  # three times a level sensor's usual noise
_AT_LIMIT_SHARE = 0.01  # of a shallow tank's range


@dataclass(frozen=True, eq=False)
class State:
    """All that the model is told about one row of readings."""

    operation: Operation
    metered_m3s: Floats  # NaN where a demand meter has a gap
    tank_measured: Floats  # 1 or 0 for each tank

    @cached_property
    def key(self) -> bytes:
        operation = self.operation
        parts = ([operation.time_s], operation.levels_m, operation.commands, self.metered_m3s, self.tank_measured)
        return np.concatenate(parts).tobytes()


@dataclass(frozen=True, eq=False)
class Condition:
    """Rows taken under much the same demand and with the same pumps running, and the model's view of one of them."""

    rows: Ints
    state: State
    expected: Floats
    sensitivity: Sensitivity
    free_demand_m3s: Floats  # the demand that is not metered, and so can stray


class Shadow:
    def __init__(self, network: Network, sensors: Sequence[Sensor], adjustment: Adjustment | None = None) -> None:
        self.network, self.adjustment = network, adjustment
        self.panel = Panel(network, sensors)
        if not len(self.panel.outputs):
            raise SettingError("A leak shows only in pressures and flows, and there is no sensor of either kind.")
        self._local = threading.local()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_local"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _local=threading.local())

    @property
    def simulator(self) -> Simulator:
        """One for each thread: a page's last run can still be at work when its next one starts."""
        if not hasattr(self._local, "simulator"):
            self._local.simulator = Simulator(self.network, self.adjustment)
        simulator: Simulator = self._local.simulator
        return simulator

    def states(self, readings: Readings) -> list[State]:
        """What is not measured comes from the model's normal routine."""
        network, panel, usual = self.network, self.panel, routine(self.network)
        values = readings.for_sensors(panel.sensors).values
        levels = self._spread(values, "level", network.tanks)
        running = self._spread(values, "status", network.switches)
        # A flow meter on a pump tells whether it runs as well as a status signal does.
        pumping = np.where(
            network.link_kinds[network.switches] == "pump", self._spread(values, "flow", network.switches), np.nan
        )
        running = np.where(np.isnan(running), np.sign(pumping - self._least_running_flows), running)
        times = readings.model_times(network).tolist()
        normal = {time_s: usual.operation_at(time_s) for time_s in set(times)}
        commands = np.array([normal[time_s].commands for time_s in times]).reshape(running.shape)
        commands = np.where((running > 0) & (commands == CLOSED), self.on_commands, commands)
        commands[running <= 0] = CLOSED
        measured = ~np.isnan(levels)
        usual_levels = np.array([normal[time_s].levels_m for time_s in times]).reshape(levels.shape)
        operations = map(Operation, times, np.where(measured, self._inside_tanks(levels), usual_levels), commands)
        return list(map(State, operations, values[:, panel.columns["demand"]], measured.astype(float)))

    def _spread(self, values: Floats, kind: str, elements: Ints) -> Floats:
        """Readings of one kind with a column for each of `elements`; NaN for those with no such sensor."""
        columns = dict(zip(self.panel.elements[kind].tolist(), self.panel.columns[kind].tolist(), strict=True))
        padded = np.column_stack([values, np.full(len(values), np.nan)])
        return padded[:, [columns.get(element, -1) for element in elements.tolist()]]

    def _inside_tanks(self, levels_m: Floats) -> Floats:
        """A reading within its own noise of a limit is taken as a full or empty tank.

        Tanks rest at their limits for hours but pass them in minutes. One that is leaving its limit stays open.
        """
        low, high = self.network.tank_range_m.T
        near = np.minimum(_AT_LIMIT_M, _AT_LIMIT_SHARE * (high - low))
        return np.where(levels_m > high - near, high, np.where(levels_m < low + near, low, levels_m))

    @cached_property
    def on_commands(self) -> Floats:
        """What each switch is usually set to when it is not closed."""
        usual = np.array([operation.commands for operation in routine(self.network).operations])
        commands = np.where(self.network.link_kinds[self.network.switches] == "pump", 1.0, OPEN)
        for switch, history in enumerate(usual.T):
            settings, counts = np.unique(history[history != CLOSED], return_counts=True)
            if len(settings):
                commands[switch] = settings[counts.argmax()]
        return commands

    @cached_property
    def _least_running_flows(self) -> Floats:
        return (0.05 * routine(self.network).flow_m3s[:, self.network.switches].max(axis=0)).clip(_RUNNING_FLOW_M3S)

    def solve(self, state: State, leaks: Sequence[Leak] = ()) -> Floats:
        """The outputs that the model gives. The simulator is left at that solution."""
        simulator = self.simulator
        simulator.snapshot(state.operation, leaks, self._demand(state))
        return np.array(self.panel.read_outputs(simulator.solver))

    def _demand(self, state: State, metered_share: float = 1.0) -> Floats:
        demand = self.simulator.demand_m3s(state.operation.time_s)
        if not len(state.metered_m3s):
            return demand
        demand = demand.copy()
        known = ~np.isnan(state.metered_m3s)
        demand[self.panel.elements["demand"][known]] = state.metered_m3s[known] * metered_share
        return demand

    def residuals(self, readings: Readings, states: Sequence[State]) -> Floats:
        """Readings less the model's values: rows by outputs."""
        # Each solve starts from the last, so alike states are taken together.
        distinct = sorted({state.key: state for state in states}.values(), key=self._likeness)
        expected = {state.key: self.solve(state) for state in distinct}
        measured = readings.for_sensors(self.panel.sensors).values[:, self.panel.outputs]
        return measured - np.array([expected[state.key] for state in states]).reshape(measured.shape)

    def _likeness(self, state: State) -> tuple[bytes, float, float]:
        operation = state.operation
        return operation.commands.tobytes(), self._log_demand(operation.time_s), float(operation.levels_m.sum())

    def _log_demand(self, time_s: int) -> float:
        known: dict[int, float] = vars(self._local).setdefault("log_demands", {})
        if time_s not in known:
            known[time_s] = float(np.log(self.simulator.demand_m3s(time_s).clip(0).sum() + 1e-9))
        return known[time_s]

    def rounded(self, state: State) -> State:
        """A stand-in that alike states share, and with it one linearization. Full and empty tanks stay so."""
        operation, (low, high) = state.operation, self.network.tank_range_m.T
        band = (high - low).clip(1e-9) / _LEVEL_BANDS
        middles = low + ((operation.levels_m - low) // band + 0.5) * band
        levels = np.where((low < operation.levels_m) & (operation.levels_m < high), middles, operation.levels_m)
        time_s = operation.time_s and self._hours.get(self._demand_band(operation.time_s), operation.time_s)
        return replace(state, operation=Operation(time_s, levels, operation.commands))

    def _demand_band(self, time_s: int) -> int:
        return int(self._log_demand(time_s) // _ALIKE_DEMAND)

    @property
    def _hours(self) -> dict[int, int]:
        """A time of the routine for each band of demand."""
        if not hasattr(self._local, "hours"):
            times = range(len(routine(self.network)) * HOUR_S, 0, -HOUR_S)
            self._local.hours = {self._demand_band(time_s): time_s for time_s in times}
        hours: dict[int, int] = self._local.hours
        return hours

    def conditions(self, states: Sequence[State], most: int) -> list[Condition]:
        return [self.condition(state, rows) for state, rows in self.groups(states, most)]

    def groups(self, states: Sequence[State], most: int) -> list[tuple[State, Ints]]:
        """Sort rows into at most `most` groups, each with its middle state.

        If the switches alone make more, the rarest are left out.
        """
        totals = np.array([self._log_demand(state.operation.time_s) for state in states])
        switches = [state.operation.commands.tobytes() for state in states]
        width = _ALIKE_DEMAND
        while True:
            groups: dict[tuple[bytes, int], list[int]] = {}
            for row in np.argsort(totals, kind="stable").tolist():
                groups.setdefault((switches[row], int((totals[row] - totals.min()) / width)), []).append(row)
            if len(groups) <= most or width > np.ptp(totals):
                break
            width *= 1.3
        largest = sorted(groups.values(), key=len, reverse=True)[:most]
        return [(states[rows[len(rows) // 2]], np.array(rows)) for rows in largest]

    def condition(self, state: State, rows: Ints) -> Condition:
        cache: dict[bytes, tuple[Floats, Sensitivity, Floats]] = vars(self._local).setdefault("cache", {})
        if state.key not in cache:
            if len(cache) * 8 * len(self.panel.outputs) * 2.5 * self.network.n_junctions > _CACHE_BYTES:
                cache.clear()
            cache[state.key] = self.solve(state), self.panel.sensitivity(self.simulator), self._demand(state, 0.0)
        return Condition(rows, state, *cache[state.key])
