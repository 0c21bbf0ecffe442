"""Tanks as evidence. A leak that a tank feeds hardly moves the pressures, but the tank falls faster."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from leakcore._types import Bools, Ints
from leakcore.engine import connected_parts
from leakcore.estimation._areas import stored_m3
from leakcore.estimation._calibrated_model import CalibratedModel
from leakcore.estimation._evidence import Evidence
from leakcore.estimation._measurement import MeasurementModel
from leakcore.estimation._operating_state import OperatingState, near_a_limit_m
from leakcore.estimation._tank_flow import TankFlow
from leakcore.hydraulics import HOUR_S, routine
from leakcore.network import Network
from leakcore.telemetry import Readings

_LONGEST_STEP_S = HOUR_S  # over a longer time, the flow at its start says too little of the mean
_FEWEST_STEPS = 12  # leak-free ones, to learn from how well the model foresees a tank's flow
_CLEAR_OF_LIMIT = 3.0  # times `near_a_limit_m`: a tank that reads nearer may have been shut off for part of the step
_SAME_SETTING = 0.01  # as a share, of a pump's speed or a valve's setting
_SELDOM_UNSEEN = 0.002  # of the steps: a case has three, and raises a false alarm once in a hundred


def case_evidence(model: CalibratedModel, readings: Readings, *, for_alarm: bool = False) -> Evidence:
    """All rows as one case."""
    model, readings = fullest_view(model, readings)
    return Evidence(model, model.summarize(readings, for_alarm=for_alarm))


def fullest_view(model: CalibratedModel, readings: Readings) -> tuple[CalibratedModel, Readings]:
    """With the flows into the tanks, if the model was fitted to those."""
    if model.with_tanks is None:
        return model, readings
    flows = [sensor for sensor in model.with_tanks.sensors if isinstance(sensor, TankFlow)]
    return model.with_tanks, with_tank_flows(model.with_tanks.measurement, flows, readings)


def with_usual_tank_flows(measurement: MeasurementModel, baseline: Readings) -> tuple[list[TankFlow], Readings]:
    """The flows that these leak-free readings show often enough, and the readings with a column for each."""
    if not (flows := _unmetered_tank_flows(measurement, baseline)):
        return [], baseline
    wide = with_tank_flows(measurement, flows, baseline)
    read = np.isfinite(wide.values[:, -len(flows) :]).sum(axis=0)
    usual = [flow for flow, count in zip(flows, read, strict=True) if count >= _FEWEST_STEPS]
    return usual, wide.for_sensors([*baseline.sensors, *usual]) if usual else baseline


def _unmetered_tank_flows(measurement: MeasurementModel, baseline: Readings) -> list[TankFlow]:
    network, panel, seconds = measurement.network, measurement.panel, _seconds(baseline)
    if routine(network).held:  # such a model's tanks stand for sources, whose level says nothing of their flow
        return []
    steps_s = np.concatenate([np.diff(np.unique(seconds[rows])) for rows in baseline.case_rows().values()])
    if not len(steps_s) or (step_s := int(np.sort(steps_s)[(len(steps_s) - 1) // 2])) > _LONGEST_STEP_S:
        return []
    taken, flows = {*panel.elements["flow"].tolist(), *measurement.controls.valves}, []
    for tank in np.flatnonzero(np.isin(network.tanks, panel.elements["level"])).tolist():
        links = set(np.flatnonzero((network.link_nodes == network.tanks[tank]).any(axis=1)).tolist()) - taken
        if links:
            taken.add(link := min(links, key=lambda link: (link in network.switches, link)))
            flows.append(TankFlow.into(network, network.link_ids[link], tank, step_s))
    return flows


def with_tank_flows(measurement: MeasurementModel, flows: Sequence[TankFlow], readings: Readings) -> Readings:
    """With a column for each flow. It has a gap unless all ran steadily until its case's row one step later."""
    network, panel, step_s = measurement.network, measurement.panel, flows[0].step_s
    starts, ends = _steps(readings, step_s)
    inflows = np.full((len(readings), len(flows)), np.nan)
    if len(starts):
        states = measurement.states(readings := measurement.settled_readings(readings))
        values, steady = measurement.true_values(readings), _steady(measurement, states, starts, ends, step_s)
        gauges = dict(zip(panel.elements["level"].tolist(), panel.columns["level"].tolist(), strict=True))
        for at, flow in enumerate(flows):
            stored = stored_m3(network.tank_curves[flow.tank], values[:, gauges[network.tanks[flow.tank]]])
            inflows[starts, at] = np.where(steady[:, flow.tank], (stored[ends] - stored[starts]) / step_s, np.nan)
    return replace(readings, sensors=(*readings.sensors, *flows), values=np.hstack([readings.values, inflows]))


def _seconds(readings: Readings) -> Ints:
    if readings.timestamps is not None:
        return readings.timestamps.astype("datetime64[s]").astype(int)
    return np.zeros(len(readings), dtype=int) if readings.model_time_s is None else readings.model_time_s


def _steps(readings: Readings, step_s: int) -> tuple[Ints, Ints]:
    """The rows that have another this much later in their case, and those others. A repeated time is no one's."""
    seconds, pairs = _seconds(readings), []
    for rows in readings.case_rows().values():
        times, first, counts = np.unique(seconds[rows], return_index=True, return_counts=True)
        at = dict(zip(times[counts == 1].tolist(), rows[first[counts == 1]].tolist(), strict=True))
        pairs += [(row, at[time + step_s]) for time, row in at.items() if time + step_s in at]
    starts, ends = np.array(pairs, dtype=int).reshape(-1, 2).T
    return starts, ends


@lru_cache(maxsize=6)
def _brief_spells(network: Network, step_s: int) -> list[tuple[int, float]]:
    """Switches, each with a command that it can take and leave again between two readings, as at a small tank."""
    usual, found = routine(network), []
    for switch in np.flatnonzero(~usual.timed).tolist():
        commands, lengths_s = usual.switchings.spells(switch)
        unseen_s = (step_s - lengths_s).clip(0)  # a step that starts up to this long before a spell holds all of it
        for command in np.unique(commands).tolist():
            if unseen_s[commands == command].sum() > _SELDOM_UNSEEN * len(usual) * HOUR_S:
                found.append((switch, command))
    return found


@lru_cache(maxsize=6)
def _pressure_zones(network: Network, open_links: bytes) -> Ints:
    return connected_parts(network, np.frombuffer(open_links, dtype=bool) & (network.link_kinds != "pump"))


def _steady(
    measurement: MeasurementModel, states: Sequence[OperatingState], starts: Ints, ends: Ints, step_s: int
) -> Bools:
    """Steps by tanks: nothing can have switched in the tank's pressure zone, since no reading tells when it did."""
    network = measurement.network
    zones = _pressure_zones(network, measurement.joining.tobytes())
    of_tanks = zones[network.tanks]
    commands = np.array([state.operation.commands for state in states]).reshape(len(states), -1)
    switched = ~np.isclose(commands[starts], commands[ends], rtol=_SAME_SETTING, atol=0)
    for switch, command in _brief_spells(network, step_s):
        switched[:, switch] |= ~np.isclose(commands[starts, switch], command, rtol=_SAME_SETTING, atol=0)
    felt = (zones[network.link_nodes[network.switches], None] == of_tanks).any(axis=1)
    (low, high), levels = network.tank_range_m.T, np.array([state.operation.levels_m for state in states])
    near = np.minimum(high - levels, levels - low) < _CLEAR_OF_LIMIT * near_a_limit_m(network)
    shut = (levels >= high) | (levels <= low)
    at_limit = near[starts] | near[ends]
    came_or_went = at_limit & ~(shut[starts] & shut[ends])
    overridden = np.array(
        [states[a].operation.overrides != states[b].operation.overrides for a, b in zip(starts, ends, strict=True)]
    )
    return ~(switched @ felt | came_or_went @ (of_tanks[:, None] == of_tanks) | at_limit | overridden[:, None])
