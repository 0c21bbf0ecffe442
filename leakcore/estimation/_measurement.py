"""The model run beside the readings, with all that is measured about how the network was run imposed on it."""

import threading
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self, TypeVar

import numpy as np

from leakcore._parallel import side_by_side
from leakcore._types import Bools, Floats, Ints
from leakcore.engine import CLOSED, NODES_OF_A_LONG_SOLVE
from leakcore.estimation._condition import Condition, trapped
from leakcore.estimation._controls import Controls, Placed
from leakcore.estimation._demands import Demands, Draw
from leakcore.estimation._grouping import ALIKE_DEMAND, by_demand, by_hour
from leakcore.estimation._hourly import HourlyMeans
from leakcore.estimation._metering import Metering
from leakcore.estimation._operating_state import OperatingState, read_states, tank_limits
from leakcore.estimation._settling import SettledReadings, settled, unsettled_rows
from leakcore.estimation._setup import Setup
from leakcore.hydraulics import HOUR_S, Leak, Simulator, routine
from leakcore.network import HOURS_A_DAY, Network
from leakcore.telemetry import Readings, Sensor

Item = TypeVar("Item")
Result = TypeVar("Result")

_CACHE_BYTES = 60e6
_LEVEL_BANDS = 2
_ENTRY_BYTES = 200  # what Python needs to hold one solution, beside its numbers
_WORTH_A_SOLVER, _SOLVES_OF_A_CONDITION = 64, 4  # in solves


class MeasurementModel:
    """Pressures and flows are its outputs. All values are true ones: a sensor's known error is taken off first."""

    def __init__(self, network: Network, sensors: Sequence[Sensor], setup: Setup | None = None) -> None:
        self.network, self.setup = network, (setup := setup or Setup())
        metering = Metering.of(network, sensors, setup)
        self.panel = panel = metering.panel
        self.is_meter, self.joining, self.areas = metering.is_meter, metering.joining, metering.areas
        self.output_tags = [panel.sensors[column].tag for column in panel.outputs]
        self.controls = Controls(network, panel, setup)
        self.offsets = np.array([setup.offsets.get(sensor.tag, 0.0) for sensor in panel.sensors])
        self.gains = np.array([setup.gains.get(sensor.tag, 1.0) for sensor in panel.sensors])
        self._ignored = [column for column, sensor in enumerate(panel.sensors) if sensor.tag in setup.ignored]
        self._local = threading.local()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_local"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _local=threading.local())

    def with_setup(self, setup: Setup, *, hand_over: bool = False) -> "MeasurementModel":
        """To `hand_over` the open solver saves opening another. Only the friction and the demand may then differ."""
        other = MeasurementModel(self.network, self.panel.sensors, setup)
        if hand_over and setup.corrections.resistance is not None:
            other._local.simulator = self.simulator
            other.simulator.solver.scale_resistance(setup.corrections.resistance)
            del self._local.simulator
        return other

    def with_controls(self, setup: Setup) -> "MeasurementModel":
        """A view on this thread's open solver. Only the valves' settings and the sources' heads may differ."""
        other = copy(self)
        other.setup, other.controls = setup, Controls(self.network, self.panel, setup)
        other._local.simulator, other._local.demands = self.simulator, self.demands
        return other

    def borrow(self, simulator: Simulator) -> None:
        """Solve on this thread with one that is already open, and that no setup has changed."""
        self._local.simulator = simulator

    def _kept(self, name: str) -> dict[Any, Any]:
        kept: dict[Any, Any] = vars(self._local).setdefault(name, {})
        return kept

    @property
    def simulator(self) -> Simulator:
        """One for each thread: a page's last run can still be at work when its next one starts."""
        if not hasattr(self._local, "simulator"):
            simulator = Simulator(self.network)
            if (resistance := self.setup.corrections.resistance) is not None:
                simulator.solver.scale_resistance(resistance)
            self.controls.prepare(simulator.solver)
            self._local.simulator = simulator
        own: Simulator = self._local.simulator
        return own

    @property
    def demands(self) -> Demands:
        if not hasattr(self._local, "demands"):
            metered = self.panel.elements["demand"]
            self._local.demands = Demands(self.network, self.setup.corrections, metered, self.areas)
        own: Demands = self._local.demands
        return own

    def _each(self, items: Sequence[Item], work: Callable[[Self, Item], Result], solves: int = 1) -> list[Result]:
        """Of many items, a copy with a solver of its own takes the later half, however many cores there are."""
        if self.network.n_junctions < NODES_OF_A_LONG_SOLVE or len(items) * solves < _WORTH_A_SOLVER:
            return [work(self, item) for item in items]
        half, twin, known = (len(items) + 1) // 2, copy(self), dict(self._kept("expected"))

        def later_half() -> list[Result]:
            twin._local.expected = known
            return [work(twin, item) for item in items[half:]]

        first, second = side_by_side(lambda: [work(self, item) for item in items[:half]], later_half)
        self._local.expected = known | self._kept("expected")
        return first + second

    # From readings to states

    def true_values(self, readings: Readings) -> Floats:
        """Rows by sensors, with each sensor's known error taken off."""
        values = (readings.for_sensors(self.panel.sensors).values - self.offsets) / self.gains
        values[:, self._ignored] = np.nan
        return values

    def measured(self, readings: Readings) -> Floats:
        """Rows by outputs."""
        return self.true_values(readings)[:, self.panel.outputs]

    def as_read(self, outputs: Floats) -> Floats:
        """What the sensors would show for these true values."""
        return outputs * self.gains[self.panel.outputs] + self.offsets[self.panel.outputs]

    def settled_readings(self, readings: Readings, *, with_slopes: bool = False) -> Readings:
        """The same rows, which no view of this network need solve again to settle."""
        if type(readings) is not Readings:
            return readings
        states = self.states(readings, with_slopes=with_slopes)
        return SettledReadings(**vars(readings), states=np.array(states, dtype=object))

    def states(self, readings: Readings, *, settle: bool = True, with_slopes: bool = False) -> list[OperatingState]:
        """`with_slopes`, a row that is solved to settle it is linearized too, while the solver is still near it."""
        spreads_s = readings.spreads_s.tolist() if isinstance(readings, HourlyMeans) else []
        values = self.true_values(readings)
        if isinstance(readings, SettledReadings):
            states, settle = readings.states.tolist(), False
        else:
            states = read_states(self.network, self.panel, replace(readings, sensors=self.panel.sensors, values=values))
        imposed = values[:, self.controls.columns]
        if self.setup.boundaries.areas:
            told = [area.closed and not len(area.levels) for area in self.areas]
            uses = [area.net_inflow_m3s(values) for area in self.areas]
            imposed = np.hstack([imposed, np.where(told, np.reshape(uses, (len(told), len(values))).T, np.nan)])
        if imposed.size or spreads_s:
            pairs = zip(imposed, spreads_s or [()] * len(states), strict=True)
            states = [state.with_boundaries(*pair) for state, pair in zip(states, pairs, strict=True)]
        rows, outputs = unsettled_rows(self.network, states) if settle else [], values[:, self.panel.outputs]

        def settled_row(on: MeasurementModel, row: int) -> OperatingState:
            state = settled(on.network, on.panel, on.expected, states[row], outputs[row])
            if with_slopes:
                on.condition(state, np.array([row]))
            return state

        for row, state in zip(rows, self._each(rows, settled_row), strict=True):
            states[row] = state
        return states

    # From a state to outputs

    def draw(self, state: OperatingState, outflow: Floats | None = None, scales: Floats | None = None) -> Draw:
        return self.demands.draw(state, state.imposed[len(self.controls.columns) :], outflow, scales)

    def solve(self, state: OperatingState, leaks: Sequence[Leak] = (), draw: Draw | None = None) -> Floats:
        """The outputs that the model gives. The simulator is left at that solution."""
        simulator, panel, draw = self.simulator, self.panel, draw or self.draw(state)
        placed = self.controls.place(simulator.solver, state.operation, state.imposed[: len(self.controls.columns)])
        carried = placed.flows_m3s
        demand = draw.total_m3s + self.controls.carried(carried) if carried else draw.total_m3s
        simulator.snapshot(placed.operation, leaks, demand)
        self._local.last = state, draw, placed
        outputs = np.array(panel.read_outputs(simulator.solver))
        if carried:
            outputs[~panel.is_pressure] += [carried.get(link, 0.0) for link in panel.elements["flow"].tolist()]
        return outputs

    def strayed(self) -> Floats:
        """At the last solution, how far each control was from its corrected setting."""
        return self.controls.strayed(self.simulator.solver, self._local.last[2])

    def expected(self, state: OperatingState, *, afresh: bool = False) -> Floats:
        """As `solve` with no leak, but remembered. Only `afresh` is the simulator sure to be left at that solution."""
        known = self._kept("expected")
        if afresh or state.key not in known:
            if len(known) * (len(state.key) + 8 * len(self.panel.outputs) + _ENTRY_BYTES) > _CACHE_BYTES / 4:
                known.clear()
            known[state.key] = self.solve(state)
        outputs: Floats = known[state.key]
        return outputs

    def leak_effect(self, condition: Condition, leak: Leak, likely_m3s: Floats) -> Floats:
        """What a leak does to the outputs. `likely_m3s` is about what it loses at each junction.

        Where demand follows an area's inflow, that inflow already holds the leak, so the demand gives way to it.
        """
        state, usual = condition.state, self.draw(condition.state)
        if not self.setup.boundaries.areas:
            return self.solve(state, [leak], usual) - condition.expected
        draw = self.draw(state, likely_m3s)
        outputs = self.solve(state, [leak], replace(draw, total_m3s=draw.total_m3s - likely_m3s))
        return outputs - condition.expected + condition.to_areas @ (usual.departures_m3s - draw.departures_m3s)

    def misfits(self, readings: Readings, states: Sequence[OperatingState]) -> Floats:
        """Readings less the model's values: rows by outputs."""
        # Each solve starts from the last, so alike states are taken together.
        distinct = sorted({state.key: state for state in states}.values(), key=self._likeness)
        expected = dict(self._each(distinct, lambda on, state: (state.key, on.expected(state))))
        measured = self.measured(readings)
        return measured - np.array([expected[state.key] for state in states]).reshape(measured.shape)

    def residuals(
        self, readings: Readings, states: Sequence[OperatingState], conditions: Sequence[Condition] | None = None
    ) -> Floats:
        """The misfits, with the effect of each area's unforeseen use put back, since that use may be a leak."""
        residuals = self.misfits(readings, states)
        if self.setup.boundaries.areas:
            if conditions is None:
                conditions = [self.condition(self.rounded(s), np.array([row])) for row, s in enumerate(states)]
            for condition in conditions:
                departures = np.array([self.draw(states[row]).departures_m3s for row in condition.rows])
                residuals[condition.rows] += departures @ condition.to_areas.T
        return residuals

    # Linearizing

    def _likeness(self, state: OperatingState) -> tuple[bytes, float, float]:
        return state.switching, self._log_demand(state.operation.time_s), float(state.operation.levels_m.sum())

    def _log_demand(self, time_s: int) -> float:
        known = self._kept("log_demands")
        if time_s not in known:
            known[time_s] = np.log(self.demands.modelled((time_s,)).clip(0).sum() + 1e-9)
        return float(known[time_s])

    def rounded(self, state: OperatingState) -> OperatingState:
        """A stand-in that alike states share, and with it one linearization. Full and empty tanks stay so."""
        operation, (low, high) = state.operation, self.network.tank_range_m.T
        band = (high - low).clip(1e-9) / _LEVEL_BANDS
        middles = low + ((operation.levels_m - low) // band + 0.5) * band
        levels = np.where((low < operation.levels_m) & (operation.levels_m < high), middles, operation.levels_m)
        time_s = operation.time_s - operation.time_s % HOUR_S * int(self.controls.is_free.any())
        time_s = time_s and self._hours.get(self._demand_band(time_s), time_s)
        operation = replace(operation, time_s=time_s, levels_m=levels, held=False)
        return replace(state, operation=operation, imposed=np.zeros(0), spread_s=())

    def _demand_band(self, time_s: int) -> tuple[int, int]:
        """With free controls the hour of the day matters, as well as its demand."""
        hour = self.network.clock_hour(time_s) if self.controls.is_free.any() else 0
        return int(self._log_demand(time_s) // ALIKE_DEMAND), hour

    @property
    def _hours(self) -> dict[tuple[int, int], int]:
        """A time of the routine for each band of demand."""
        if not (hours := self._kept("hours")):
            times = range(len(routine(self.network)) * HOUR_S, 0, -HOUR_S)
            hours.update({self._demand_band(time_s): time_s for time_s in times})
        return hours

    def groups(
        self, states: Sequence[OperatingState], most: int, most_switchings: int = 0, *, hourly: bool = False
    ) -> list[tuple[OperatingState, Ints]]:
        """Sort rows into groups, by demand or by the hour of the day, each with its middle state."""
        totals = np.array([self._log_demand(state.operation.time_s) for state in states])
        limits = tank_limits(self.network, np.array([state.operation.levels_m for state in states]))
        switchings = [state.switching + row.tobytes() for state, row in zip(states, limits, strict=True)]
        if hourly:
            members = by_hour(switchings, self.clock_hours(states), totals, most)
        else:
            members = by_demand(switchings, totals, most, most_switchings)
        return [(states[rows[len(rows) // 2]], rows) for rows in members]

    def clock_hours(self, states: Sequence[OperatingState]) -> Ints:
        return np.array([self.network.clock_hour(state.operation.time_s) for state in states], dtype=int)

    def conditions(
        self, states: Sequence[OperatingState], most: int, most_switchings: int = 0, *, hourly: bool = False
    ) -> list[Condition]:
        hours, groups = self.clock_hours(states), self.groups(states, most, most_switchings, hourly=hourly)
        return [
            replace(each, hours=np.bincount(hours[each.rows], minlength=HOURS_A_DAY) / len(each.rows))
            for each in self._each(groups, lambda on, group: on.condition(*group), _SOLVES_OF_A_CONDITION)
        ]

    def condition(self, state: OperatingState, rows: Ints) -> Condition:
        cache = self._kept("conditions")
        if state.key not in cache:
            if len(cache) * 8 * len(self.panel.outputs) * 2.5 * self.network.n_junctions > _CACHE_BYTES:
                del cache[next(iter(cache))]  # the oldest, since the next check shares rows with the last
            cache[state.key] = self.linearized(self.solve(state))
            self._kept("expected").setdefault(state.key, cache[state.key].expected)
        known: Condition = cache[state.key]
        return replace(known, rows=rows)

    def linearized(self, expected: Floats) -> Condition:
        """At the last solution, whose outputs these are."""
        last: tuple[OperatingState, Draw, Placed] = self._local.last
        (state, draw, placed), slopes = last, self.panel.sensitivity(self.simulator)
        idle = self.idle(state) | trapped(slopes, draw.free_m3s)
        to_areas = slopes.to_outflow @ self.demands.shares(draw.free_m3s)
        return Condition(
            rows=np.zeros(1, dtype=int),
            state=state,
            expected=expected,
            foreseen=expected - to_areas @ draw.departures_m3s,
            sensitivity=slopes,
            free_demand_m3s=draw.free_m3s,
            idle=idle & ~idle.all(),
            to_controls=self.controls.slopes(self.simulator.solver, slopes, placed),
            to_areas=to_areas,
            area_demand_m3s=self.demands.members @ draw.free_m3s.clip(0),
            hours=np.eye(HOURS_A_DAY)[self.network.clock_hour(state.operation.time_s)],
        )

    def idle(self, state: OperatingState) -> Bools:
        operation, idle = state.operation, ~self.panel.is_pressure
        shut = [link for link, command in operation.overrides if command == CLOSED]
        shut += self.network.switches[operation.commands == CLOSED].tolist()
        is_shut = np.zeros(len(self.network.link_ids), dtype=bool)
        is_shut[shut] = True
        idle[idle] = is_shut[self.panel.elements["flow"]] & self.is_meter
        return idle & ~idle.all()
