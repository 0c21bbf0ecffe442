"""The reservoirs and control valves: set as measured where they are boundaries, and as corrected elsewhere."""

from dataclasses import dataclass, replace

import numpy as np

from leakcore._types import Bools, Floats, Ints
from leakcore.engine import CLOSED, OPEN, Operation, Solver
from leakcore.estimation._setup import Setup
from leakcore.hydraulics import Sensitivity
from leakcore.network import Network, at_all_nodes
from leakcore.telemetry import Panel, datum_m

CONTROL_VALVES = ("prv", "psv", "pbv", "fcv")


@dataclass(frozen=True, eq=False)
class Placed:
    operation: Operation
    flows_m3s: dict[int, float]  # of valves that are shut in the solver, with this flow drawn at one end and put back
    settings: dict[int, float]  # what each valve is set to when no reading tells, in SI


class Controls:
    """In order: the network's reservoirs, then `valves`."""

    def __init__(self, network: Network, panel: Panel, setup: Setup) -> None:
        self._network, self._panel, self._corrections = network, panel, setup.corrections
        boundaries, regulators = setup.boundaries, setup.corrections.regulators
        modelled = np.flatnonzero(np.isin(network.link_kinds, CONTROL_VALVES)).tolist()
        self.valves: list[int] = sorted({*modelled, *regulators})
        self.kinds = {v: regulators[v].kind if v in regulators else str(network.link_kinds[v]) for v in self.valves}
        self._switches = {link: at for at, link in enumerate(network.switches.tolist())}

        column = {sensor.tag: at for at, sensor in enumerate(panel.sensors)}
        self.columns: Ints = np.array([column[tag] for tag in boundaries.tags], dtype=int)
        places = iter(range(len(self.columns)))
        self._sources, self._outlets, self._flows = (
            {element: next(places) for element in part}
            for part in (boundaries.sources, boundaries.outlets, boundaries.flows)
        )
        self._datums = np.array([self._datum_m(at) for at in self.columns.tolist()])
        followed = {*boundaries.outlets, *boundaries.flows, *regulators}
        self._set_valves = sorted(followed | set(setup.corrections.settings))
        self._set_sources = sorted({*boundaries.sources, *setup.corrections.source_heads_m})
        # What the model cannot foresee. Only the other readings of the same moment say what these were doing.
        self.is_free = np.r_[
            np.isin(network.reservoirs, list(boundaries.sources)), np.isin(self.valves, list(followed))
        ].astype(bool)
        self.is_flow = np.r_[
            np.zeros(len(network.reservoirs)), [self.kinds[v] == "fcv" or v in boundaries.flows for v in self.valves]
        ].astype(bool)

    def _datum_m(self, column: int) -> float:
        """What turns a reading into a head."""
        sensor = self._panel.sensors[column]
        return datum_m(self._network, sensor) if sensor.kind == "pressure" else 0.0

    def name(self, control: int) -> str:
        network = self._network
        if (valve := control - len(network.reservoirs)) >= 0:
            return f"the setting of valve {network.link_ids[self.valves[valve]]}"
        return f"the head of source {network.node_ids[network.reservoirs[control]]}"

    def prepare(self, solver: Solver) -> None:
        for valve, regulator in self._corrections.regulators.items():
            if regulator.kind == "prv":
                solver.make_pressure_reducing(valve, regulator.outlet)
        solver.scale_pump_heads(self._corrections.pump_heads)

    def place(self, solver: Solver, operation: Operation, readings: Floats) -> Placed:
        """Set the sources, and give the operation that sets the valves. `readings` are the boundaries', if any."""
        network, corrections = self._network, self._corrections
        if not (self._set_sources or self._set_valves or corrections.statuses):
            return Placed(operation, {}, {})
        hour = network.clock_hour(operation.time_s)
        told = (readings + self._datums if len(readings) else self._datums * np.nan).tolist()

        def read(part: dict[int, int], element: int) -> float | None:
            return told[part[element]] if element in part and not np.isnan(told[part[element]]) else None

        if self._set_sources:
            own_heads = dict(zip(network.reservoirs.tolist(), network.source_heads_m(operation.time_s), strict=True))
            for node in self._set_sources:
                added = corrections.source_heads_m[node][hour] if node in corrections.source_heads_m else 0.0
                solver.set_source_head(node, own_heads[node] + added if (h := read(self._sources, node)) is None else h)

        commands = {link: OPEN if is_open else CLOSED for link, is_open in corrections.statuses.items()}
        commands.update(operation.overrides)
        flows, settings = {}, {}
        for valve in self._set_valves:
            regulator, kind = corrections.regulators.get(valve), self.kinds[valve]
            own = operation.commands[self._switches[valve]] if valve in self._switches else solver.own_command(valve)
            if (own := commands.get(valve, own)) == CLOSED:
                continue
            added = float(corrections.settings[valve][hour]) if valve in corrections.settings else 0.0
            unit = (network.units.flow if kind == "fcv" else network.units.pressure).si
            settings[valve] = (0.0 if regulator else own * unit) + added
            if (flow := read(self._flows, valve)) is not None:
                commands[valve], flows[valve] = CLOSED, flow
            elif regulator and kind == "fcv":
                forwards = regulator.outlet == network.link_nodes[valve, 1]
                commands[valve], flows[valve] = CLOSED, added if forwards else -added
            elif (head := read(self._outlets, valve)) is not None:
                commands[valve] = (head - network.elevation_m[solver.link_nodes[valve, 1]]) / unit
            else:
                commands[valve] = max(settings[valve] / unit, 1e-6)
        return Placed(replace(operation, overrides=tuple(commands.items())), flows, settings)

    def unread(self, readings: Floats) -> Bools:
        """The free controls that none of these readings of the boundaries tells of."""
        known = set(np.flatnonzero(~np.isnan(readings)).tolist())
        sources = [self._sources.get(node) in known for node in self._network.reservoirs.tolist()]
        valves = [self._outlets.get(valve) in known or self._flows.get(valve) in known for valve in self.valves]
        return self.is_free & ~np.array(sources + valves, dtype=bool)

    def strayed(self, solver: Solver, placed: Placed) -> Floats:
        """At the last solution, how far each free control was from its corrected setting. NaN where that is moot."""
        network, corrections = self._network, self._corrections
        hour, reservoirs = network.clock_hour(placed.operation.time_s), network.reservoirs.tolist()
        added = [
            corrections.source_heads_m[node][hour] if node in corrections.source_heads_m else 0.0 for node in reservoirs
        ]
        strayed = list(solver.heads_at(reservoirs) - network.source_heads_m(placed.operation.time_s) - added)
        for valve in self.valves:
            regulator = corrections.regulators.get(valve)
            outlet = regulator.outlet if regulator else int(network.link_nodes[valve, 1])
            if self.kinds[valve] == "fcv":
                actual = placed.flows_m3s.get(valve, np.nan) * (1 if outlet == network.link_nodes[valve, 1] else -1)
            else:
                actual = solver.heads_at([outlet])[0] - network.elevation_m[outlet]
            strayed.append(actual - placed.settings.get(valve, np.nan))
        return np.nan_to_num(strayed, nan=np.nan, posinf=np.nan, neginf=np.nan)

    def carried(self, flows_m3s: dict[int, float]) -> Floats:
        """The outflow at each junction that stands for these valves' flows."""
        outflow = np.zeros(len(self._network.node_ids))
        np.add.at(outflow, self._network.link_nodes[list(flows_m3s)], np.outer(list(flows_m3s.values()), (1, -1)))
        return outflow[: self._network.n_junctions]

    def slopes(self, solver: Solver, slopes: Sensitivity, placed: Placed) -> Floats:
        """Outputs by controls: per metre of head, or per m³/s. A valve that is not regulating moves nothing."""
        network, meters = self._network, np.flatnonzero(~self._panel.is_pressure)
        columns = np.zeros((len(slopes.to_outflow), len(self.valves)))
        held = dict(zip(slopes.holding.tolist(), slopes.to_held.T, strict=True))
        for at, (valve, regulating) in enumerate(zip(self.valves, solver.regulating_at(self.valves), strict=True)):
            if valve in placed.flows_m3s or (regulating and self.kinds[valve] == "fcv"):
                columns[:, at] = at_all_nodes(network, slopes.to_outflow)[:, network.link_nodes[valve]] @ (1, -1)
                columns[meters[self._panel.elements["flow"] == valve], at] = 1
            elif regulating:
                columns[:, at] = held.get(valve, slopes.to_loss[:, valve])
        return np.hstack([slopes.to_source, columns])
