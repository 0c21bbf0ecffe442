"""Hourly means of the readings, grouped into blocks, and the model beside one block."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from leakcore._types import Bools, Floats, Ints
from leakcore.estimation import (
    BLOCK_S,
    Condition,
    MeasurementModel,
    OperatingState,
    hourly_means,
    seconds_of,
    settled,
)
from leakcore.hydraulics import HIGHEST_PRESSURE_M, HOUR_S, LOWEST_PRESSURE_M
from leakcore.monitoring._area_use import AreaUse, tank_areas
from leakcore.telemetry import Readings

HOURS_A_BLOCK = BLOCK_S // HOUR_S

_SWITCHINGS_A_BLOCK = 3
_UNLIKE_HOURS = 3.0  # a gap is at one end of its block, where hours differ more than the rest do among themselves


@dataclass(frozen=True, eq=False)
class Hour:
    seconds: int  # its middle reading
    last_s: int
    state: OperatingState
    measured: Floats  # of the outputs
    as_read: OperatingState  # before the pressures settled what no signal tells

    @property
    def place(self) -> int:
        """In its block."""
        return self.seconds % BLOCK_S // HOUR_S


@dataclass(frozen=True, eq=False)
class Block:
    number: int  # counted from the epoch
    last_s: int  # its last reading
    hours: Sequence[Hour]
    use_m3s: Floats  # of each area with tanks, by its water balance
    use_variance: Floats

    def part(self, run: range) -> "Block":
        """Over so short a time, tanks' gauges say too little of an area's use."""
        hours, unknown = self.hours[run.start : run.stop], np.full(len(self.use_m3s), np.nan)
        return Block(self.number, hours[-1].last_s, hours, unknown, np.zeros(len(unknown)))


def usual_step_s(readings: Readings, normal: Bools) -> float:
    return float(np.median(np.diff(seconds_of(readings)[normal])))


def first_open_hour(readings: Readings, normal: Bools) -> int:
    """The first in which another reading is still due, counted from the epoch."""
    return int((seconds_of(readings)[-1] + usual_step_s(readings, normal)) // HOUR_S)


def make_blocks(measurement: MeasurementModel, readings: Readings, normal: Bools, numbers: range) -> list[Block]:
    """Those of these `numbers` that hold a reading. `normal` marks calibration rows."""
    seconds, means = seconds_of(readings), hourly_means(measurement.network, readings, normal)
    read, first = np.unique(seconds // BLOCK_S, return_index=True)
    last_s, of_means = seconds[np.r_[first[1:], len(seconds)] - 1].tolist(), seconds_of(means) // BLOCK_S
    hours = _hours(measurement, means.take((of_means >= numbers.start) & (of_means < numbers.stop)), seconds)
    edges = np.searchsorted([hour.seconds for hour in hours], np.r_[read, read[-1] + 1] * BLOCK_S)
    use = AreaUse(measurement, readings, normal, first, usual_step_s(readings, normal))
    return [
        Block(number, last_s[at], own, *use.of(at, [hour.state for hour in own]))
        for at, number in enumerate(read.tolist())
        if (own := hours[edges[at] : edges[at + 1]])
    ]


def _hours(measurement: MeasurementModel, means: Readings, read_s: Ints) -> list[Hour]:
    """A tank that reads as full and yet seems to fill did so for only part of that hour, which is left out."""
    if not len(means):
        return []
    hours, block, solver = [], None, measurement.simulator.solver
    rows = seconds_of(means).tolist(), measurement.states(means, settle=False), measurement.measured(means)
    for seconds, as_read, measured in zip(*rows, strict=True):
        if block != (block := seconds // BLOCK_S):
            solver.start_cold(solver.accuracy)  # so that it does not matter which blocks are made together
        state = settled(measurement.network, measurement.panel, measurement.expected, as_read, measured)
        if np.array_equal(state.operation.levels_m, as_read.operation.levels_m):
            last_s = int(read_s[np.searchsorted(read_s, (seconds // HOUR_S + 1) * HOUR_S) - 1])
            hours.append(Hour(seconds, last_s, state, measured, as_read))
    return hours


class Observed(NamedTuple):
    """Each has an entry for every output, and then for each tank area's use."""

    condition: Condition
    residual: Floats  # the mean, with NaN for a gap
    gap_error: Floats  # its standard deviation for lacking some of the hours
    hourly: Floats  # a row for each hour of a block: how far that hour's residual is from the mean, or NaN
    is_drained: bool  # the model has an impossibly low pressure at a logger that was read


def observe(measurement: MeasurementModel, block: Block, outflow: Floats, scales: Floats) -> Observed:
    """The model is run with this `outflow` at the junctions, and these `scales` on the demand of areas whose inflow
    does not tell. The effect of any scaling is put back into the residuals. The outflow may have a row for each hour.
    """
    outflow = np.broadcast_to(outflow, (HOURS_A_BLOCK, outflow.shape[-1]))
    balanced, is_pressure = measurement.demands.members[tank_areas(measurement)], measurement.panel.is_pressure
    groups: dict[bytes, list[Hour]] = {}
    for hour in (_settled_again(measurement, hour, outflow[hour.place], scales) for hour in block.hours):
        groups.setdefault(hour.state.switching, []).append(hour)
    draws, expected, hours, conditions, sound = [], [], list[Hour](), list[Condition](), list[Bools]()
    is_overfull = is_drained = False
    for group in sorted(groups.values(), key=len, reverse=True):
        drawn = [(hour, measurement.draw(hour.state, outflow[hour.place], scales)) for hour in group]
        drawn.sort(key=lambda pair: pair[1].total_m3s.sum())
        for at, (hour, draw) in enumerate(drawn):
            draws.append(draw)
            outputs = measurement.solve(hour.state, (), draw)
            impossible = is_pressure & ((outputs <= LOWEST_PRESSURE_M) | (outputs >= HIGHEST_PRESSURE_M))
            expected.append(np.where(impossible | (not measurement.simulator.converged), np.nan, outputs))
            hours.append(hour)
            is_overfull |= bool((outputs[is_pressure] >= HIGHEST_PRESSURE_M).all())
            is_drained |= bool(((outputs <= LOWEST_PRESSURE_M) & is_pressure & np.isfinite(hour.measured)).any())
            if at == len(group) // 2 and len(conditions) < _SWITCHINGS_A_BLOCK:  # slopes grow with demand
                conditions.append(replace(measurement.linearized(outputs), rows=np.arange(len(group))))
                sound.append(~impossible)
    differences = np.array([hour.measured for hour in hours]) - expected
    seen = (~np.isnan(differences)).sum(axis=0)
    residual = np.where(2 * seen > len(draws), np.nansum(differences, axis=0) / seen.clip(1), np.nan)
    total, free, departures = (np.mean([getattr(draw, name) for draw in draws], axis=0) for name in vars(draws[0]))
    gauged = np.mean([hour.state.tank_measured for hour in block.hours], axis=0)
    mean = _mean_condition(measurement, conditions, np.array(sound), balanced, free)
    mean = replace(
        mean,
        rows=np.arange(len(draws)),
        state=replace(mean.state, tank_measured=gauged),
        expected=np.r_[np.nan_to_num(expected).mean(axis=0), balanced @ total],
    )
    whole = np.r_[residual, block.use_m3s - balanced @ total] + mean.to_areas @ departures
    if is_overfull:  # the inflow has nowhere to go, so the model cannot tell where it went
        whole[len(residual) :] = np.nan
    hourly = np.full((HOURS_A_BLOCK, len(whole)), np.nan)
    hourly[[hour.place for hour in hours], : len(residual)] = differences - residual
    gap_error = np.append(_gap_error(differences - residual, seen), np.zeros(len(balanced)))
    return Observed(mean, whole, gap_error, hourly, is_drained)


def _gap_error(deviations: Floats, seen: Ints) -> Floats:
    """What demand does to the other sensors in the missing hours no longer cancels against this one."""
    variance = np.nansum(deviations**2, axis=0) / (seen - 1).clip(1)
    return _UNLIKE_HOURS * np.sqrt(variance * (1 / seen.clip(1) - 1 / len(deviations)))


def _settled_again(measurement: MeasurementModel, hour: Hour, outflow: Floats, scales: Floats) -> Hour:
    """A large leak that the model is not told of would hide which switches were open."""
    if not (hour.as_read.alternatives and outflow.any()):
        return hour
    known: dict[bytes, Floats] = {}

    def expected(state: OperatingState) -> Floats:
        if state.key not in known:
            known[state.key] = measurement.solve(state, (), measurement.draw(state, outflow, scales))
        return known[state.key]

    return replace(hour, state=settled(measurement.network, measurement.panel, expected, hour.as_read, hour.measured))


def _mean_condition(
    measurement: MeasurementModel, conditions: list[Condition], sound: Bools, balanced: Floats, free_m3s: Floats
) -> Condition:
    """`sound` is conditions by outputs. Where the model gives an impossible pressure, its slopes mean nothing."""
    weights = np.array([len(condition.rows) for condition in conditions])[:, None] * sound
    shares = (weights / weights.sum(axis=0).clip(1))[:, :, None]

    def mean(slopes: list[Floats], of_use: Floats | None = None) -> Floats:
        top = slopes[0] if (shares == 1).all() else np.sum(shares * slopes, axis=0)
        return np.vstack([top, np.zeros((len(balanced), top.shape[1])) if of_use is None else of_use])

    each = [condition.sensitivity for condition in conditions]
    to_outflow = mean([slopes.to_outflow for slopes in each], balanced)
    # Flows can reverse from one switching to the next, so it is each loss times its slope that has a mean.
    to_friction, to_level = mean([slopes.to_friction for slopes in each]), mean([slopes.to_level for slopes in each])
    unit_losses = np.ones(to_friction.shape[1])
    return replace(
        conditions[0],
        sensitivity=replace(
            each[0], to_outflow=to_outflow, to_loss=to_friction, friction_m=unit_losses, to_level=to_level
        ),
        free_demand_m3s=free_m3s,
        idle=np.pad(np.all([condition.idle for condition in conditions], axis=0), (0, len(balanced))),
        to_controls=mean([condition.to_controls for condition in conditions]),
        to_areas=to_outflow @ measurement.demands.shares(free_m3s),
        area_demand_m3s=measurement.demands.members @ free_m3s.clip(0),
    )
