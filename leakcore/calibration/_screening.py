"""Loggers that fall silent, stick or read the impossible. No later reading bears on the verdict."""

from dataclasses import replace

import numpy as np

from leakcore._types import Bools, Floats, Ints
from leakcore.calibration._faults import SensorFault, spell_starts, spells, until_a_day_after
from leakcore.calibration._pump_signals import blank_contradictions
from leakcore.estimation import BLOCK_S, seconds_of
from leakcore.hydraulics import HIGHEST_PRESSURE_M, routine
from leakcore.network import Network
from leakcore.telemetry import Readings, Sensor

_SILENT_S = 12 * 3600
_STUCK_S = {"pressure": 3 * 3600, "flow": 3 * 3600, "level": 10 * 3600}  # a tank in balance holds its level
_SPIKE_S, _SMALLEST_SPIKE_M = 1800, 2.0
_FROZEN_S = 2 * 86_400
_OVER_THE_TOP = 0.25  # of a tank's depth: a model's top level can be that far below the overflow
_OFF_THE_MAIN_M, _SURELY_PRESSURISED_M = 1.0, 10.0


def screen(network: Network | None, readings: Readings, normal: Bools) -> tuple[Readings, list[SensorFault]]:
    """The readings with spikes and faulty values blanked, and the faults. `normal` marks the calibration rows."""
    seconds, values, faults = seconds_of(readings), readings.values.copy(), []
    blocks = seconds // BLOCK_S
    for column, sensor in enumerate(readings.sensors):
        known = ~np.isnan(values[:, column])
        last_heard = np.maximum.accumulate(np.where(known, seconds, seconds[0]))
        usual_gap = np.median(np.diff(seconds[known & normal])) if (known & normal).sum() > 1 else 0
        silent = seconds - last_heard >= max(_SILENT_S, 3 * usual_gap)
        faults += spells(sensor.tag, "missing", seconds, silent, last_heard)
        if sensor.kind in _STUCK_S and known.any():
            times, series = seconds[known], values[known, column]
            since = np.maximum.accumulate(np.where(np.r_[True, np.diff(series) != 0], times, times[0]))
            # Counted in readings, since the same value on both sides of a gap is only chance.
            held = (
                (np.arange(len(times)) - np.searchsorted(times, since))
                * usual_gap
                * ~_may_rest(network, sensor, series)
            )
            stuck = held > min(
                max(_STUCK_S[sensor.kind], 3 * usual_gap, 3 * held[normal[known]].max(initial=0)), _FROZEN_S
            )
            faults += spells(sensor.tag, "stuck", times, stuck, since)
            impossible = series > _highest_possible(network, sensor, series[normal[known]])
            began = spell_starts(times, impossible)
            lasting = impossible & (times - began >= _STUCK_S["pressure"]) & (since > began)
            faults += spells(sensor.tag, "out of range", times, until_a_day_after(times, lasting), began)
            values[np.flatnonzero(known)[impossible | _spikes(sensor, times, series, normal[known])], column] = np.nan
            stuck |= _off_the_main(network, sensor, series, normal[known])
            values[np.isin(blocks, blocks[known][stuck]), column] = np.nan
    screened = replace(readings, values=values)
    return screened, faults + (blank_contradictions(network, screened, normal) if network else [])


def rows_to_remember(readings: Readings, normal: Bools, from_s: int) -> Bools:
    """The rows before `from_s` that `screen` needs, beside the calibration period, to judge later ones alike."""
    seconds = seconds_of(readings)
    needed = np.zeros(len(seconds), dtype=bool)
    for known in ~np.isnan(readings.values.T):
        usual_gap = np.median(np.diff(seconds[known & normal])) if (known & normal).sum() > 1 else _SPIKE_S
        needed[np.flatnonzero(known & (seconds < from_s))[-int(_FROZEN_S / usual_gap) - 3 :]] = True
    return needed


def _off_the_main(network: Network | None, sensor: Sensor, series: Floats, normal: Bools) -> Bools:
    """A logger that mostly reads the open air in the calibration period is not connected while it does."""
    near_zero = np.abs(series) < _OFF_THE_MAIN_M
    if network is None or sensor.kind != "pressure" or near_zero[normal].sum() <= 0.1 * normal.sum():
        return np.zeros(len(series), dtype=bool)
    modelled_m = routine(network).pressure_m[:, network.node_index[sensor.element]]
    return near_zero & (np.median(modelled_m) > _SURELY_PRESSURISED_M)


def _spikes(sensor: Sensor, times: Ints, series: Floats, normal: Bools) -> Bools:
    """The first half hour of any excursion far outside the usual range. One that lasts is left to be explained."""
    if not normal.any():
        return np.zeros(len(series), dtype=bool)
    low, high = np.quantile(series[normal], [0.02, 0.98])
    margin = max(high - low, abs(high) if sensor.kind == "flow" else _SMALLEST_SPIKE_M)
    wild = (series < low - margin) | (series > high + margin)
    return wild & (times - spell_starts(times, wild) < _SPIKE_S)


def _highest_possible(network: Network | None, sensor: Sensor, usual: Floats) -> float:
    """Water that seems to stand above a tank's roof, and then to fall back, would pass for a huge leak."""
    if sensor.kind == "pressure":
        return HIGHEST_PRESSURE_M / 2
    if sensor.kind != "level" or network is None or network.node_index[sensor.element] in network.reservoirs:
        return np.inf
    low, high = _tank_range_m(network, sensor)
    return float(max(high, np.quantile(usual, 0.98) if len(usual) else np.inf) + _OVER_THE_TOP * (high - low))


def _may_rest(network: Network | None, sensor: Sensor, series: Floats) -> Bools:
    """An idle pump or a full tank reads the same for hours, and is not at fault."""
    if sensor.kind == "flow":
        switched = network is not None and network.link_kinds[network.link_index[sensor.element]] != "pipe"
        return (series == 0) & switched
    if sensor.kind == "level" and network is not None:
        if network.node_index[sensor.element] in network.reservoirs:
            return np.ones(len(series), dtype=bool)
        low, high = _tank_range_m(network, sensor)
        return np.abs(series - (low + high) / 2) > 0.48 * (high - low)
    return np.zeros(len(series), dtype=bool)


def _tank_range_m(network: Network, gauge: Sensor) -> Floats:
    return np.asarray(network.tank_range_m[network.tanks == network.node_index[gauge.element]][0])
