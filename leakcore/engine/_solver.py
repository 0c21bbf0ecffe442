"""Repeated hydraulic solves on one open project, in SI and with indices from 0."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import repeat
from operator import mul

import numpy as np
from epanet_plus import EpanetConstants as EN

from leakcore._errors import SolverError
from leakcore._types import Floats, Ints
from leakcore.engine._controls import Controls
from leakcore.engine._convergence import ACCURACY, PUMP_STALLED, UNBALANCED, UNSTABLE, Convergence
from leakcore.engine._handle import EngineError, EpanetHandle
from leakcore.engine._links import LINK_ACTIVE, LINK_CLOSED
from leakcore.engine._model import Model, emitter_unit_si
from leakcore.engine._operation import CLOSED, OPEN, Operation
from leakcore.engine._options import flatten_demands, scale_pump, set_options, text_to_solve
from leakcore.engine._outflow import outflow_gradients
from leakcore.engine._pipes import Pipes
from leakcore.engine._power_pumps import PowerPumps
from leakcore.engine._tanks import Tanks

_TRICKLES_M3S = (0.0, 1e-8, 1e-7, 1e-6, 1e-5)  # at each junction
_PUMP_RESTARTS = 3
_FOREVER_S = 2**30  # fits a C long on Windows


class Solver:
    """Solves start from the last solution. The caller gives the demands: the file's patterns are set aside."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._project = EpanetHandle(text_to_solve(model.inp))
        self._call = self._project.call
        self._demand_m3s: Floats = np.zeros(model.n_junctions)
        self._sent_demands = b""
        self._pipes = Pipes(self._project, model)
        self._leak_emitters: dict[int, float] = {}
        self._controls = Controls(self._project, model.n_junctions)
        self._tanks = Tanks(self._project, model)
        self._power_pumps = PowerPumps(self._project, model)
        self._standing: bytes | None = None  # the commands of the last snapshot, until time moves on
        self._suspect_warnings: tuple[int, ...] = (UNBALANCED,)
        self._overridden: tuple[tuple[int, float], ...] = ()
        self._own_commands: dict[int, float] = {}  # of the links that have been overridden
        self.link_kinds = model.link_kinds.copy()  # these two change with `make_pressure_reducing`
        self.link_nodes = model.link_nodes.copy()
        self._flow_units = np.full(len(model.link_ids), model.units.flow.si)
        self._pump_heads: dict[int, float] = {}
        self._convergence = Convergence(self._project)
        self._configure()
        self._call("openH")
        self._call("initH", EN.EN_INITFLOW)
        self.initial = self.operation()

    def close(self) -> None:
        self._project.close()

    def _configure(self) -> None:
        model, call = self._model, self._call
        set_options(self._project, model, ACCURACY)
        self.emitter_exponent: float = call("getoption", EN.EN_EMITEXPON)
        self._emitter_unit = emitter_unit_si(self._project, model.units)
        if model.pressure_driven:
            minimum, required, exponent = model.pressure_driven
            unit = model.units.pressure.si
            call("setdemandmodel", EN.EN_PDA, minimum / unit, required / unit, exponent)
        flatten_demands(self._project, model)

        head_patterns = self._project.node_values(EN.EN_PATTERN)[model.n_junctions :]
        if not self._controls.speed_patterns and not head_patterns.any():
            call("settimeparam", EN.EN_PATTERNSTEP, _FOREVER_S)  # or EPANET would stop at every pattern step
        call("settimeparam", EN.EN_DURATION, _FOREVER_S)
        self.report_step_s: int = call("gettimeparam", EN.EN_REPORTSTEP)
        call("settimeparam", EN.EN_REPORTSTEP, _FOREVER_S)

    # Inputs

    def set_demands(self, demand_m3s: Floats) -> None:
        self._demand_m3s = demand_m3s
        self._send_demands(demand_m3s)

    def _send_demands(self, demand_m3s: Floats) -> None:
        if (sent := demand_m3s.tobytes()) == self._sent_demands:  # as in every step that a control cuts short
            return
        self._sent_demands = sent
        self._project.set_node_values(EN.EN_BASEDEMAND, demand_m3s / self._model.units.flow.si)

    def scale_resistance(self, factors: Floats) -> None:
        """Multiply each pipe's friction loss. Loss is in line with length under every formula, so length is scaled."""
        self._pipes.scale(factors)

    def set_leak(self, node: int, coefficient: float) -> None:
        """Add an emitter to a junction's own, or to a node from `split_pipe`. Zero takes it away."""
        own = self._model.emitters[node] if node < self._model.n_junctions else 0.0
        self._call("setnodevalue", node + 1, EN.EN_EMITTER, (own + coefficient) / self._emitter_unit)
        self._leak_emitters[node] = coefficient
        if not coefficient:
            del self._leak_emitters[node]

    def set_operation(self, operation: Operation, *, controls: bool) -> None:
        """Put the network in a state. Without `controls` it stays there, whatever its controls would do."""
        model, call = self._model, self._call
        # In EPANET a constant-power pump that stalls stays so, and one that a leak has set going stays going.
        # Neither must be carried into the next state.
        standing = None if controls else operation.commands.tobytes()
        is_switched = standing is None or standing != self._standing
        if self._power_pumps.links and (is_switched or self._power_pumps.are_unsteady(operation.commands)):
            call("initH", EN.EN_INITFLOW)
            self._suspect_warnings = (UNBALANCED,)
        else:  # the last solution may be far from this one
            self._suspect_warnings = (UNBALANCED, UNSTABLE, PUMP_STALLED)
        self._standing = standing
        self._controls.switch(controls)
        call("settimeparam", EN.EN_HTIME, int(operation.time_s))
        self._controls.repeat_timers()
        self._tanks.set_levels(operation.levels_m, self._pipes.added_nodes)
        commands = {link: self.own_command(link) for link, _ in (*self._overridden, *operation.overrides)}
        commands.update(zip(model.switches.tolist(), operation.commands.tolist(), strict=True))
        commands.update(operation.overrides)
        self._overridden = operation.overrides
        for link, command in commands.items():
            if command in (OPEN, CLOSED):
                call("setlinkvalue", link + 1, EN.EN_STATUS, float(command == OPEN))
            else:
                call("setlinkvalue", link + 1, EN.EN_SETTING, command)

    def own_command(self, link: int) -> float:
        """What the file sets a link to. Of a switch, ask the operation instead."""
        if link not in self._own_commands:
            kind, status = self.link_kinds[link], self._call("getlinkvalue", link + 1, EN.EN_INITSTATUS)
            setting = self._call("getlinkvalue", link + 1, EN.EN_INITSETTING)
            is_set = kind not in ("pipe", "gpv") and status > (kind != "pump")
            self._own_commands[link] = setting if is_set else OPEN if status else CLOSED
        return self._own_commands[link]

    def set_source_head(self, reservoir: int, head_m: float) -> None:
        """From now on, in place of its own head and pattern."""
        node = reservoir + self._pipes.added_nodes + 1
        self._call("setnodevalue", node, EN.EN_PATTERN, 0)
        self._call("setnodevalue", node, EN.EN_ELEVATION, head_m / self._model.units.length.si)

    def scale_pump_heads(self, factors: Mapping[int, float]) -> None:
        """Multiply the heads of each of these pumps' curves, or its power. Other pumps get their own again."""
        if factors != self._pump_heads:
            with self._rebuilding():
                for pump in {*self._pump_heads, *factors}:
                    scale_pump(self._project, pump, factors.get(pump, 1.0) / self._pump_heads.get(pump, 1.0))
            self._pump_heads = dict(factors)

    def pump_curve(self, pump: int) -> Floats | None:
        """As scaled. A pump of constant power has none."""
        curve = self._model.curves.get(pump)
        return None if curve is None else curve * (1.0, self._pump_heads.get(pump, 1.0))

    def make_pressure_reducing(self, valve: int, outlet: int) -> None:
        """Its flow keeps the model's sign. Raises EngineError where EPANET allows no such valve."""
        with self._rebuilding():
            if outlet != self.link_nodes[valve, 1]:
                self._call("setlinknodes", valve + 1, *self._call("getlinknodes", valve + 1)[::-1])
                self.link_nodes[valve], self._flow_units[valve] = self.link_nodes[valve, ::-1], -self._flow_units[valve]
            self._call("setlinkvalue", valve + 1, EN.EN_VALVE_TYPE, EN.EN_PRV)
            self.link_kinds[valve] = "prv"

    @contextmanager
    def _rebuilding(self) -> Iterator[None]:
        """For changes that EPANET takes only with its solver shut. The operation must be set afterwards."""
        self._call("closeH")
        try:
            yield
        finally:
            self._call("openH")
            self._call("initH", EN.EN_INITFLOW)
            self._tanks.note_time_passed()

    def restore(self, operation: Operation) -> None:
        """Go back to a state, leaving controls on or off as they are."""
        self.set_operation(operation, controls=self._controls.on)

    # Leak points inside pipes

    def split_pipes(self, points: list[tuple[int, float]]) -> list[int]:
        """Put a node at each (pipe, position) in place of any earlier ones, and return those nodes.

        A pipe's own index keeps the part at its start. The operation must be set afterwards.
        """
        if not points and not self._pipes.added_nodes:
            return []
        with self._rebuilding():
            for node in self._pipes.join():
                self._leak_emitters.pop(node, None)
            return self._pipes.split(points)

    # Solving

    def solve(self, *, rough: bool = False) -> bool:
        """Solve the present moment, and say whether that converged. A `rough` solution is to move tanks on by."""
        self._convergence.aim(rough=rough)
        converged = self._solve()
        for _ in range(_PUMP_RESTARTS):
            if not self._power_pumps.restart_stuck():
                break
            converged = self._solve()
        return converged

    def _solve(self) -> bool:
        with suppress(EngineError):
            if (warning := self._convergence.run()) not in self._suspect_warnings:
                return warning != UNSTABLE
        # Starting from the last solution can be the cause. So can idle pipes behind a shut link, which leave the
        # equations all but singular until a trickle is drawn through them.
        for trickle in _TRICKLES_M3S:
            time_s = self._start_afresh()
            self._send_demands(self._demand_m3s + trickle)
            with suppress(EngineError):
                return self._convergence.run() not in (UNBALANCED, UNSTABLE)
        raise SolverError(
            f"EPANET cannot solve the model at hour {time_s / 3600:.4g}. "
            "Look for a part that closed links or empty tanks cut off, or for an extreme value."
        )

    @property
    def accuracy(self) -> float:
        """It is eased for good once rounding has put it out of reach."""
        return self._convergence.finest

    def start_cold(self, accuracy: float) -> None:
        """Make the next snapshot that of a solver just opened, whatever this one has solved before."""
        self._convergence.finest, self._standing = accuracy, None
        self._call("initH", EN.EN_INITFLOW)
        self._tanks.note_time_passed()

    def begin_run(self) -> None:
        """Before `set_operation`, so that which pumps stall does not depend on the run before."""
        self._standing = None

    def _start_afresh(self) -> int:
        """Forget the last solution but keep the state. Returns the time."""
        operation = self.operation()
        self._call("initH", EN.EN_INITFLOW)
        self.restore(operation)
        return operation.time_s

    def advance(self, longest_s: int) -> int:
        """Move tanks and rules on by `longest_s`, or less if something happens first. Returns the seconds passed."""
        self._call("settimeparam", EN.EN_HYDSTEP, int(longest_s))
        self._tanks.note_time_passed()
        self._suspect_warnings, self._standing, stalled = (UNBALANCED,), None, self._power_pumps.stalled()
        passed = int(self._call("nextH"))
        self._controls.repeat_timers()
        if stalled:  # let them start again, as they would in a snapshot of the same moment
            self._start_afresh()
        return passed

    # Results

    def heads_m(self) -> Floats:
        heads = self._project.node_values(EN.EN_HEAD) * self._model.units.length.si
        first = self._model.n_junctions
        return np.delete(heads, slice(first, first + self._pipes.added_nodes)) if self._pipes.added_nodes else heads

    def flows_m3s(self) -> Floats:
        return self._project.link_values(EN.EN_FLOW)[: len(self._model.link_ids)] * self._flow_units

    def link_states(self) -> Ints:
        return self._project.link_values(EN.EN_PUMP_STATE)[: len(self._model.link_ids)].astype(int)

    def heads_at(self, nodes: list[int]) -> list[float]:
        """A few heads, far quicker than all of them."""
        first, shift, unit = self._model.n_junctions, self._pipes.added_nodes, self._model.units.length.si
        indices = [node + 1 + shift * (node >= first) for node in nodes]
        return [head * unit for head in self._project.call_for_each("getnodevalue", indices, repeat(EN.EN_HEAD))]

    def flows_at(self, links: list[int]) -> list[float]:
        return list(map(mul, self._of_links(links, EN.EN_FLOW), self._flow_units[links].tolist()))

    def regulating_at(self, valves: list[int]) -> list[bool]:
        return [state == LINK_ACTIVE for state in self._of_links(valves, EN.EN_PUMP_STATE)]

    def running_at(self, links: list[int]) -> list[float]:
        return [float(status > 0) for status in self._of_links(links, EN.EN_STATUS)]

    def _of_links(self, links: list[int], code: int) -> list[float]:
        return self._project.call_for_each("getlinkvalue", [link + 1 for link in links], repeat(code))

    def commands_at(self, links: list[int]) -> list[float]:
        return [self._command(link) for link in links]

    def consumption_at(self, junctions: list[int]) -> list[float]:
        unit = self._model.units.flow.si
        return [self._call("getnodevalue", junction + 1, EN.EN_DEMANDFLOW) * unit for junction in junctions]

    def leak_pressure_m(self, node: int) -> float:
        return float(self._call("getnodevalue", node + 1, EN.EN_PRESSURE) * self._model.units.pressure.si)

    def leak_flow_m3s(self, node: int) -> float:
        return float(self._leak_emitters.get(node, 0.0) * max(self.leak_pressure_m(node), 0) ** self.emitter_exponent)

    def pump_speed(self, pump: int) -> float:
        return float(self._call("getlinkvalue", pump + 1, EN.EN_SETTING))

    def resistance_lengths_m(self) -> Floats:
        """Pipe lengths as scaled by `scale_resistance`."""
        return self._pipes.lengths_m

    def outflow_gradients(self, pressure_m: Floats) -> Floats:
        """How fast each junction's outflow grows with its pressure, in m³/s per m. Added leaks count as fixed flows."""
        return outflow_gradients(self._project, self._model, list(self._pipes.leakage.values()), pressure_m)

    def operation(self) -> Operation:
        model = self._model
        levels = np.array(self.heads_at(model.tanks.tolist())) - model.elevation_m[model.tanks]
        commands = np.array([self._command(link) for link in model.switches.tolist()])
        return Operation(self._call("gettimeparam", EN.EN_HTIME), levels, commands, overrides=self._overridden)

    def _command(self, link: int) -> float:
        state = self._call("getlinkvalue", link + 1, EN.EN_PUMP_STATE)
        has_setting = self._model.link_kinds[link] not in ("pipe", "gpv")
        setting = self._call("getlinkvalue", link + 1, EN.EN_SETTING) if has_setting else 0.0
        if self._model.link_kinds[link] == "pump":
            return setting if setting and state != LINK_CLOSED else CLOSED
        if setting or (state == LINK_ACTIVE and has_setting):
            return float(setting)
        return CLOSED if state == LINK_CLOSED else OPEN
