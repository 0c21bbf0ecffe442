"""The network's normal routine, hour by hour, with no leak."""

import threading
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from leakcore._errors import SolverError
from leakcore._types import Bools, Floats, Ints, Progress, no_progress, part_of
from leakcore.engine import CLOSED, LINK_CLOSED, Operation, connected_parts
from leakcore.hydraulics._simulator import LOWEST_PRESSURE_M, Adjustment, ChatterError, Simulator
from leakcore.hydraulics._switchings import Switchings, SwitchLog, timed_switches
from leakcore.network import DAY_S, Network, at_all_nodes

HOUR_S = 3600
_SERVED_PRESSURE_M = 1.0
_COLLAPSED_SHARE, _STARVED_SHARE = 0.25, 0.02  # of the junctions
_ABSURD_M3S = 1e5
_EMPTY_M = 0.001
_WAIT_S = 0.1
_SLOTS_LOCK = threading.Lock()


@dataclass(frozen=True, eq=False)
class Routine:
    """Rows are hours from time zero, over the model's duration or its cycle: at least a day and at most a week.

    A model that collapses when run for that long is `held`: its tanks and switches stay as they are at time zero.
    """

    network: Network
    operations: tuple[Operation, ...]
    pressure_m: Floats  # hours by nodes
    flow_m3s: Floats  # hours by links
    demand_m3s: Floats  # the total of each hour
    ever_open: Bools  # of each link
    converged: Bools  # of each hour
    emptied: Bools  # of each tank: whether it runs dry when it is not held
    cuts_an_hour: float  # further solves, made when a control acts or a tank fills
    switchings: Switchings
    settled_switchings: Switchings  # over one cycle that follows another; of use for `timed` switches only

    @property
    def held(self) -> bool:
        return self.operations[0].held

    def __len__(self) -> int:
        return len(self.operations)

    @cached_property
    def timed(self) -> Bools:
        """Of each switch: whether time alone sets it."""
        return timed_switches(self.network) & (not self.held)

    def commands_at(self, times_s: Ints, *, settled: bool = False) -> Floats:
        """Rows by switches, to the second.

        A run starts as the file says, though a valve that is turned down each evening is still down on every later
        morning. `settled` takes the first morning to be like those, as it is in a real network.
        """
        network, length_s = self.network, len(self) * HOUR_S
        commands = self.switchings.at(times_s % length_s)
        if self.held:
            return commands
        is_later = settled | (times_s >= length_s)
        commands = np.where(
            self.timed & is_later[:, None], self.settled_switchings.at(times_s % network.cycle_s), commands
        )
        for pump in network.controls.speed_patterns:
            if all(control.link != pump for control in network.controls.controls):
                speeds = network.pattern_speeds(pump, times_s)
                commands[:, np.searchsorted(network.switches, pump)] = np.where(speeds > 0, speeds, CLOSED)
        return commands

    def levels_at(self, times_s: Ints) -> Floats:
        """Rows by tanks."""
        hours, past_s = np.divmod(times_s % (len(self) * HOUR_S), HOUR_S)
        before, after = self._levels_m[hours], self._levels_m[(hours + 1).clip(max=len(self) - 1)]
        return np.asarray(before + (after - before) * past_s[:, None] / HOUR_S)

    @cached_property
    def _levels_m(self) -> Floats:
        return np.array([operation.levels_m for operation in self.operations])

    def operation_at(self, time_s: int, *, settled: bool = False) -> Operation:
        """Levels and commands at any time, taking the routine to repeat."""
        times_s = np.array([time_s])
        return Operation(time_s, self.levels_at(times_s)[0], self.commands_at(times_s, settled=settled)[0], self.held)

    @cached_property
    def pressurised(self) -> Bools:
        """Junctions that are fed, and under pressure for most of the time."""
        typical = np.median(self.pressure_m[:, : self.network.n_junctions], axis=0)
        return fed_junctions(self.network, self.ever_open) & (typical > _SERVED_PRESSURE_M)

    @cached_property
    def served(self) -> Bools:
        """Junctions that can leak or carry a logger. Where the model gives pressure to none, it rules out none."""
        return self.pressurised if self.pressurised.any() else ~self.pressurised

    @cached_property
    def served_pipes(self) -> Bools:
        """Of each of the network's pipes: whether it has a served junction at either end."""
        network = self.network
        return np.asarray(at_all_nodes(network, self.served)[network.link_nodes[network.pipes]].any(axis=1))

    @cached_property
    def supply_lost(self) -> Floats:
        """For each hour, the share of the junctions under pressure at time zero that have lost their supply."""
        pressure = self.pressure_m[:, : self.network.n_junctions]
        lost = pressure[:, pressure[0] > _SERVED_PRESSURE_M] <= LOWEST_PRESSURE_M
        return np.asarray(lost.sum(axis=1) / max(lost.shape[1], 1))

    def typical_hours(self, count: int) -> list[int]:
        """Up to `count` hours that span night to peak. Hours at which the model fails are avoided."""
        starved = (self.pressure_m[:, : self.network.n_junctions][:, self.served] < 0).mean(axis=1)
        sound = np.flatnonzero(starved + ~self.converged <= (starved + ~self.converged).min() + 0.01)
        by_demand = sound[np.argsort(self.demand_m3s[sound], kind="stable")]
        shares = np.linspace(0.05, 0.95, count) if count > 1 else np.array([0.5])
        return list(dict.fromkeys(by_demand[(shares * len(by_demand)).astype(int)].tolist()))


def fed_junctions(network: Network, links: Bools) -> Bools:
    """Junctions that these links join to a tank or reservoir."""
    parts = connected_parts(network, links)
    return np.isin(parts[: network.n_junctions], parts[network.n_junctions :])


def routine_hours(network: Network) -> int:
    return 24 * int(np.clip(max(network.duration_s, network.cycle_s) // DAY_S, 1, 7))


@dataclass
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    routine: Routine | None = None


@lru_cache(maxsize=6)
def _slot(network: Network, adjustment: Adjustment | None) -> _Slot:
    return _Slot()


def routine(network: Network, adjustment: Adjustment | None = None, progress: Progress = no_progress) -> Routine:
    """Run once and remembered. A second thread waits for the first, and takes over if that one is cancelled."""
    with _SLOTS_LOCK:
        slot = _slot(network, adjustment)
    while slot.routine is None:
        if not slot.lock.acquire(timeout=_WAIT_S):
            progress(0.0)  # a waiting thread can be cancelled too
            continue
        try:
            if slot.routine is None:
                slot.routine = _free_or_held(network, adjustment, progress)
        finally:
            slot.lock.release()
    return slot.routine


def remember_routine(usual: Routine) -> None:
    """One that another process has run, on the network as it is modelled."""
    with _SLOTS_LOCK:
        slot = _slot(usual.network, None)
    slot.routine = slot.routine or usual


def first_moment(network: Network) -> Routine:
    """Time zero alone, for when the whole routine would take too long."""
    return _run(network, None, 1, no_progress)


def _free_or_held(network: Network, adjustment: Adjustment | None, progress: Progress) -> Routine:
    hours, early, late = routine_hours(network), part_of(progress, 0, 0.9), part_of(progress, 0.9, 1)
    try:
        free = _run(network, adjustment, hours, early)
    except ChatterError:
        raise
    except SolverError:
        return _run(network, adjustment, hours, late, held=True)
    # A passing failure within the file's own duration is the model's own doing, and is kept for the user to see.
    past_its_end = free.supply_lost[network.duration_s // HOUR_S + 1 :]
    if np.median(free.supply_lost) < _COLLAPSED_SHARE and past_its_end.max(initial=0) < _STARVED_SHARE:
        return free
    held = _run(network, adjustment, hours, late, held=True)
    return replace(held, emptied=free.emptied) if held.supply_lost.sum() < free.supply_lost.sum() / 2 else free


def _run(
    network: Network, adjustment: Adjustment | None, hours: int, progress: Progress, *, held: bool = False
) -> Routine:
    operations, pressures, flows, demands, converged = [], [], [], [], []
    ever_open = np.zeros(len(network.link_ids), dtype=bool)
    # Steps under five minutes add much time and next to nothing else.
    step_s = HOUR_S if held else 300 if network.hydraulic_step_s < 300 else None
    with Simulator(network, adjustment) as simulator:
        solver, start = simulator.solver, None
        if held:
            next(simulator.run([0]))  # lets the controls act once
            start = replace(solver.operation(), held=True)
        times_s = range(0, hours * HOUR_S, HOUR_S)
        log = SwitchLog(simulator, lambda time_s: progress(time_s / times_s.stop))
        for time_s in simulator.run(times_s, start=start, step_s=step_s, on_step=log):
            pressure, flow = simulator.pressures_m(), solver.flows_m3s()
            if not (np.isfinite(pressure).all() and np.abs(flow).max() < _ABSURD_M3S):
                raise SolverError(
                    f"EPANET gives no usable pressures at hour {time_s // HOUR_S}. Look for an extreme value."
                )
            operations.append(replace(solver.operation(), held=held))
            pressures.append(pressure.astype(np.float32))
            flows.append(flow.astype(np.float32))
            demands.append(simulator.demand_m3s(time_s).clip(0).sum())
            converged.append(simulator.converged)
            ever_open |= solver.link_states() > LINK_CLOSED
        cuts_an_hour, settled = simulator.cut_steps / hours, log
        if hours > 1 and len(network.switches) and not held:
            with suppress(SolverError):  # the model is sound for as long as it says, and need be no longer
                next(simulator.run([times_s.stop - 1], start=operations[-1], step_s=step_s, on_step=log))
                if timed_switches(network).any():
                    settled = _next_cycle(simulator, operations, step_s)
    low, high = network.tank_range_m.T
    later = np.array([operation.levels_m for operation in operations])[1:]
    emptied = (later < low + _EMPTY_M).any(axis=0) & (high > low + _EMPTY_M)
    hourly = (np.array(pressures), np.array(flows), np.array(demands))
    switchings = log.switchings(), settled.switchings()
    return Routine(
        network, tuple(operations), *hourly, ever_open, np.array(converged), emptied, cuts_an_hour, *switchings
    )


def _next_cycle(simulator: Simulator, operations: list[Operation], step_s: int | None) -> SwitchLog:
    """One more cycle, which starts as the first one ended."""
    cycle_s, log = simulator.network.cycle_s, SwitchLog(simulator)
    next(simulator.run([cycle_s], start=operations[cycle_s // HOUR_S - 1], step_s=step_s))
    start = replace(simulator.solver.operation(), time_s=0)
    next(simulator.run([cycle_s - 1], start=start, step_s=step_s, on_step=log))
    return log
