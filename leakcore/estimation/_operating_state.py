"""What each row of readings says about how the network was being run."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from leakcore._types import Floats, Ints
from leakcore.engine import CLOSED, OPEN, Operation
from leakcore.estimation._switch_logic import Alternative, switch_logic
from leakcore.hydraulics import routine
from leakcore.network import Network
from leakcore.telemetry import FASTEST_SPEED, Panel, Readings

STILL_M3S = 1e-4  # what a meter may read when nothing flows
SLOWEST_SPEED = 0.05  # a drive that reads less has stopped
_ALIKE_SETTING = 0.1  # settings and speeds within this share of each other send the water the same ways
_AT_LIMIT_M = 0.03  # three times a level sensor's usual noise
_AT_LIMIT_SHARE = 0.01  # of a shallow tank's range


@dataclass(frozen=True, eq=False)
class OperatingState:
    """All that the model is told about one row of readings."""

    operation: Operation
    metered_m3s: Floats  # NaN where a demand meter has a gap
    tank_measured: Floats  # 1 or 0 for each tank
    imposed: Floats = field(default_factory=lambda: np.zeros(0))  # what each boundary reads, or NaN
    spread_s: tuple[int, ...] = ()  # if the row is a mean of several readings, their times in the model
    alternatives: tuple[Alternative, ...] = ()  # how the switches that no signal tells of may have stood instead

    @cached_property
    def key(self) -> bytes:
        operation = self.operation
        parts = ([operation.time_s], operation.levels_m, operation.commands, self.metered_m3s, self.tank_measured)
        return np.concatenate([*parts, np.ravel(operation.overrides), self.imposed, self.spread_s]).tobytes()

    @cached_property
    def switching(self) -> bytes:
        """What is open or shut, with settings and speeds coarsely rounded: rows that share this run alike."""
        return _rounded(tuple(self.operation.commands.tolist()), self.operation.overrides)

    def with_boundaries(self, imposed: Floats, spread_s: tuple[int, ...]) -> "OperatingState":
        return OperatingState(
            self.operation, self.metered_m3s, self.tank_measured, imposed, spread_s, self.alternatives
        )

    def with_level(self, tank: int, level_m: float) -> Self:
        levels_m = self.operation.levels_m.copy()
        levels_m[tank] = level_m
        return replace(self, operation=replace(self.operation, levels_m=levels_m))


@lru_cache(maxsize=256)
def _rounded(of_switches: tuple[float, ...], overrides: tuple[tuple[int, float], ...]) -> bytes:
    links, of_links = np.reshape(overrides, (-1, 2)).T
    commands = np.concatenate([of_switches, of_links])
    steps = np.round(np.log(np.abs(commands).clip(1e-9)) / _ALIKE_SETTING) + 0.0  # adding 0 turns -0 into 0
    return np.concatenate([np.where(np.isfinite(commands), steps, commands), links]).tobytes()


def read_states(network: Network, panel: Panel, readings: Readings) -> list[OperatingState]:
    """What is not measured comes from the model's controls and its normal routine."""
    usual, logic, values = routine(network), switch_logic(network), readings.for_sensors(panel.sensors).values
    times_s, levels = readings.model_times(network), _by_element(panel, values, "level", network.tanks)
    running, settings = _signals(network, panel, values, network.switches)
    is_set = ~np.isnan(settings)
    on = np.where(is_set, settings, logic.on_commands(times_s))
    # Model times count from the start of a run. Dates are those of a network that has long been running.
    is_dated = readings.timestamps is not None and np.array_equal(
        times_s, replace(readings, model_time_s=None).model_times(network)
    )
    commands, presumed = logic.infer(usual.commands_at(times_s, settled=is_dated), running, levels, on)
    commands = np.where(is_set & (commands != CLOSED), settings, commands)
    measured = ~np.isnan(levels)
    levels = np.where(measured, _snapped_to_limits(network, levels), usual.levels_at(times_s))
    known: dict[bytes, tuple[Alternative, ...]] = {}
    facts, metered = (commands, on, ~np.isnan(running), is_set, presumed), values[:, panel.columns["demand"]]
    states, keys, gauged = [], np.hstack(facts), measured.astype(float)
    for row, overrides in enumerate(_overrides(network, panel, values)):
        if (key := keys[row].tobytes()) not in known:
            known[key] = logic.alternatives(*(fact[row] for fact in facts))
        operation = Operation(int(times_s[row]), levels[row], commands[row], overrides=overrides)
        states.append(OperatingState(operation, metered[row], gauged[row], alternatives=known[key]))
    return states


def _signals(network: Network, panel: Panel, values: Floats, links: Ints) -> tuple[Floats, Floats]:
    """Rows by links: 1 if open and 0 if shut, and the speed or setting as a command. NaN where nothing tells."""
    status, flow, speed, setting = (
        _by_element(panel, values, kind, links) for kind in ("status", "flow", "speed", "setting")
    )
    is_pump, least = network.link_kinds[links] == "pump", least_running_m3s(network, links)
    # A meter tells whether a pump runs as well as a status does. Still water in a valve does not tell that it is shut.
    flowing = np.where(is_pump, flow, np.abs(flow)) > least
    by_flow = np.where(flowing, 1.0, np.where(is_pump & ~np.isnan(flow), 0.0, np.nan))
    running = np.where(np.isnan(status), np.where(np.isin(links, network.switches), by_flow, np.nan), status > 0.5)
    running = np.where(speed < SLOWEST_SPEED, 0.0, np.where(np.isnan(running) & ~np.isnan(speed), 1.0, running))
    commands = np.where(is_pump, speed, setting / network.setting_units[links])
    usable = np.where(is_pump, (speed >= SLOWEST_SPEED) & (speed <= FASTEST_SPEED), setting >= 0)
    return running, np.where(usable, commands, np.nan)


def _overrides(network: Network, panel: Panel, values: Floats) -> list[tuple[tuple[int, float], ...]]:
    """For each row, the links that no control acts on and that signals show to be otherwise than the file has them."""
    links = np.setdiff1d(np.union1d(panel.elements["status"], panel.elements["setting"]), network.switches)
    links = links[~network.check_valves[links]]  # these go by the flow alone
    if not len(links):
        return [()] * len(values)
    running, settings = _signals(network, panel, values, links)
    own, shut = network.controls.settings[links], network.controls.shut[links]
    opened = np.where(np.isin(network.link_kinds[links], ("pipe", "gpv")) | (own <= 0), OPEN, own)
    commands = np.where(np.isnan(settings) & shut, opened, settings)
    commands = np.where(shut & (running != 1), np.nan, np.where(running == 0, CLOSED, commands))
    return [
        tuple((link, command) for link, command in zip(links.tolist(), row, strict=True) if command == command)
        for row in commands.tolist()
    ]


def least_running_m3s(network: Network, links: Ints) -> Floats:
    """A pump whose meter reads less than this is off."""
    return (0.05 * np.abs(routine(network).flow_m3s[:, links]).max(axis=0)).clip(STILL_M3S)


def near_a_limit_m(network: Network) -> Floats:
    """For each tank, how close to full or empty its level sensor cannot tell the difference."""
    return np.minimum(_AT_LIMIT_M, _AT_LIMIT_SHARE * np.ptp(network.tank_range_m, axis=1))


def tank_limits(network: Network, levels_m: Floats) -> Ints:
    """1 for each full tank, and -1 for each empty one. `settled` decides this for a tank that reads near a limit."""
    low, high = network.tank_range_m.T
    return (levels_m >= high).astype(int) - (levels_m <= low)


def _snapped_to_limits(network: Network, levels_m: Floats) -> Floats:
    """Tanks rest at their limits for hours but pass them in minutes. One that is leaving its limit stays open."""
    (low, high), near = network.tank_range_m.T, near_a_limit_m(network)
    return np.where(levels_m > high - near, high, np.where(levels_m < low + near, low, levels_m))


def _by_element(panel: Panel, values: Floats, kind: str, elements: Ints) -> Floats:
    """Readings of one kind with a column for each of `elements`; NaN for those with no such sensor."""
    columns = dict(zip(panel.elements[kind].tolist(), panel.columns[kind].tolist(), strict=True))
    padded = np.column_stack([values, np.full(len(values), np.nan)])
    return padded[:, [columns.get(element, -1) for element in elements.tolist()]]
