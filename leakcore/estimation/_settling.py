"""What no signal tells about a row of readings, settled by the pressures and flows of that row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leakcore._errors import SolverError
from leakcore._types import Bools, Floats, Ints
from leakcore.estimation._operating_state import STILL_M3S, OperatingState, near_a_limit_m
from leakcore.estimation._switch_logic import Alternative
from leakcore.hydraulics import routine
from leakcore.network import Network
from leakcore.telemetry import Panel, Readings

# Roughly how far a logger and a meter stray from the model. A meter can carry the error in everyone's demand.
_ROUGH_PRESSURE_M, _ROUGH_FLOW = 0.1, 0.02
_ROUGH_LEVEL = 0.3  # of its range, for a tank with no gauge
_ROUGH_SWING = 0.15  # of its swing over the day, what an error in demand does to a reading
_NO_CHANGE, _SLIGHT_CHANGE, _PLAIN_CHANGE = 0.01, 0.5, 3.0  # in those terms

# A leak lowers pressures as a stopped pump or a filling tank does, so a merely better fit proves nothing. Another
# state is taken only if what it leaves unexplained is less than this share of the change that it makes:
_MATCH_IF_UNKNOWN = 0.5
_MATCH_OF_A_TANK = 0.35
_MATCH_IF_UNLIKELY = 0.2

_METER_ZERO = 0.01  # of the flow that it would carry, what a meter may read in still water
_OF_OWN_FLOW = 0.25  # a change that a meter shows plainly
_GAUGE_ERRORS = 3.0  # times `near_a_limit_m`: a tank that reads this near a limit may yet be at it
_TRIAL_EFFORT, _FEWEST_TRIALS = 12_000, 8  # junctions times solves, for one pass over one row

Expected = Callable[[OperatingState], Floats]


@dataclass(frozen=True, eq=False, kw_only=True)
class SettledReadings(Readings):
    """Rows that one model has settled, so that another view of the same network need not solve to settle them."""

    states: NDArray[Any]  # an OperatingState for each row

    def take(self, rows: Ints | Bools | slice) -> "SettledReadings":
        taken = super().take(rows)
        assert isinstance(taken, SettledReadings)
        return replace(taken, states=self.states[rows])


def settled(
    network: Network, panel: Panel, expected: Expected, state: OperatingState, measured: Floats
) -> OperatingState:
    """`expected` gives the model's outputs in any state, and `measured` holds the row's own, with NaN for a gap.

    Nothing is solved where every switch has a signal and no tank is near a limit.
    """
    tanks = np.flatnonzero(_may_be_at_a_limit(network, state.operation.levels_m) * state.tank_measured).tolist()
    if not (tanks or state.alternatives) or np.isnan(measured).all():
        return state
    row = _Row(network, panel, expected, measured)
    if state.alternatives:
        state = row.with_likeliest_switches(state)
    for tank in tanks:
        state = row.with_tank_on_or_off_line(state, tank)
    return state


def unsettled_rows(network: Network, states: Sequence[OperatingState]) -> list[int]:
    """Those that `settled` may change."""
    levels = np.reshape([state.operation.levels_m for state in states], (len(states), len(network.tanks)))
    near = np.count_nonzero(_may_be_at_a_limit(network, levels), axis=1).tolist()
    return [row for row, state in enumerate(states) if near[row] or state.alternatives]


def _may_be_at_a_limit(network: Network, levels_m: Floats) -> Bools:
    low, high = network.tank_range_m.T
    return np.asarray(np.minimum(high - levels_m, levels_m - low) < _GAUGE_ERRORS * near_a_limit_m(network))


class _Row:
    def __init__(self, network: Network, panel: Panel, expected: Expected, measured: Floats) -> None:
        self._network, self._expected, self._read = network, expected, ~np.isnan(measured)
        self._panel = panel
        self._measured, self._is_flow = measured[self._read], ~panel.is_pressure[self._read]
        of_flows = _ROUGH_FLOW * (np.abs(self._measured) + network.mean_demand_m3s) + STILL_M3S
        self._spread = np.where(self._is_flow, of_flows, _ROUGH_PRESSURE_M)

    def _misfit(self, state: OperatingState) -> Floats:
        return (self._measured - self._expected(state)[self._read]) / self._spread

    def with_tank_on_or_off_line(self, state: OperatingState, tank: int) -> OperatingState:
        """A tank counts as full or empty only while its limit stops water that would otherwise flow.

        A gauge cannot tell that: the tank may have a minute of filling left, or be draining already.
        """
        (low, high), level = self._network.tank_range_m[tank].tolist(), state.operation.levels_m[tank]
        limit, inwards = (high, -1) if high - level < level - low else (low, 1)
        inside = limit + inwards * float(near_a_limit_m(self._network)[tank]) / 2
        reads_so = level == limit
        shut, flowing = (state, state.with_level(tank, inside)) if reads_so else (state.with_level(tank, limit), state)
        if_shut, if_flowing = (self._expected(each)[self._read] for each in (shut, flowing))
        stopped = self._is_flow & (np.abs(if_shut) < STILL_M3S) & (np.abs(if_flowing) > STILL_M3S)
        if stopped.any():  # a meter on its pipe
            zero = np.maximum(_METER_ZERO * np.abs(if_flowing), STILL_M3S)
            return flowing if (np.abs(self._measured) > zero)[stopped].any() else shut
        # A small pump's meter can tell plainly what is slight beside the demand of a large town.
        gap = np.abs(if_flowing - if_shut)
        felt = self._is_flow & (gap > _OF_OWN_FLOW * np.maximum(np.abs(if_flowing), np.abs(if_shut)) + STILL_M3S)
        felt &= gap < _PLAIN_CHANGE * self._spread  # a larger change is judged below, or a burst could pass for it
        from_shut, from_flowing = ((self._measured - each)[felt] / gap[felt] for each in (if_shut, if_flowing))
        if _matches(from_shut, from_flowing, _MATCH_IF_UNLIKELY):
            return flowing
        if _matches(from_flowing, from_shut, _MATCH_IF_UNLIKELY):
            return shut
        change = (if_flowing - if_shut) / self._spread
        if np.abs(change).max() < _SLIGHT_CHANGE:  # its level is felt only if it is on line
            is_empty = reads_so and limit == low  # it may still fill, but it has no water for a leak that is tried
            return flowing if np.abs(change).max() > _NO_CHANGE and not is_empty else state
        other = flowing if reads_so else shut
        matches = _matches(self._misfit(state), self._misfit(other), _MATCH_OF_A_TANK)
        return other if matches and np.linalg.norm(change) > _PLAIN_CHANGE else state

    def with_likeliest_switches(self, state: OperatingState) -> OperatingState:
        """What nothing tells is settled first, and only then what the controls vouch for is doubted."""
        trials = state.alternatives[: max(_TRIAL_EFFORT // self._network.n_junctions, _FEWEST_TRIALS)]
        for unlikely in (False, True):
            least = _PLAIN_CHANGE if unlikely else _PLAIN_CHANGE / 2
            steps = [trial for trial in trials if trial.unlikely == unlikely]
            if steps and np.linalg.norm(self._misfit(state)) > least:
                state = self._searched(state, steps, least)
        return state

    def _searched(self, state: OperatingState, trials: Sequence[Alternative], least: float) -> OperatingState:
        """Several guesses may be wrong at once, so the best combination is found before any is judged."""
        unexplained = self._without_ungauged_levels(state)

        def misfit(steps: Sequence[Alternative]) -> Floats:
            try:
                return self._misfit(_switched(state, steps))
            except SolverError:  # the trial cuts off part of the network
                return np.full(len(self._measured), np.nan)

        def cost(steps: Sequence[Alternative]) -> float:
            left = misfit(steps)
            return float(np.nan_to_num(left @ unexplained @ left, nan=np.inf))

        def holds(step: Alternative, steps: Sequence[Alternative]) -> bool:
            before, after = misfit([other for other in steps if other is not step]), misfit(steps)
            return explains(step, before, after) or explains(step, unexplained @ before, unexplained @ after)

        def explains(step: Alternative, before: Floats, after: Floats) -> bool:
            if step.unlikely:
                by_demand = _usual_swings(self._network, self._panel)[self._read] * _ROUGH_SWING / self._spread
                is_plain = (np.abs(before - after) > _PLAIN_CHANGE * np.hypot(1, by_demand)).any()
                return bool(is_plain) and _matches(before, after, _MATCH_IF_UNLIKELY)
            return _matches(before, after, _MATCH_IF_UNKNOWN, noise=1.0)

        steps: list[Alternative] = []
        while cost(best := min(([*steps, trial] for trial in trials), key=cost)) < cost(steps) - least**2:
            steps = best
        # Each step must also stand by itself, or a small one that mimics a leak would pass along with a large one.
        while weak := [step for step in steps if not holds(step, steps)]:
            steps.remove(weak[-1])
        return _switched(state, steps)

    def _without_ungauged_levels(self, state: OperatingState) -> Floats:
        """The matrix that takes from a misfit what other levels in the ungauged tanks could explain."""
        slopes = np.zeros((len(self._measured), 0))
        for tank in np.flatnonzero(state.tank_measured == 0)[:_FEWEST_TRIALS].tolist():
            (low, high), level = self._network.tank_range_m[tank], state.operation.levels_m[tank]
            moved = level + _ROUGH_LEVEL * (high - low) * (1 if level < (low + high) / 2 else -1)
            slopes = np.column_stack([slopes, self._misfit(state.with_level(tank, moved)) - self._misfit(state)])
        explained = slopes @ np.linalg.solve(np.eye(slopes.shape[1]) + slopes.T @ slopes, slopes.T)
        return np.asarray(np.eye(len(slopes)) - explained)


@lru_cache(maxsize=6)
def _usual_swings(network: Network, panel: Panel) -> Floats:
    """The standard deviation of each output over the model's routine."""
    usual, at = routine(network), panel.elements
    return np.concatenate([usual.pressure_m[:, at["pressure"]].std(axis=0), usual.flow_m3s[:, at["flow"]].std(axis=0)])


def _matches(before: Floats, after: Floats, share: float, noise: float = 0.0) -> bool:
    """Whether a change of state explains the misfit at the sensors that it moves, give or take `noise`."""
    change = before - after
    allowed = share * np.linalg.norm(change**2) + noise * np.linalg.norm(change)
    return bool(
        np.isfinite(change).all() and after @ after < before @ before and np.linalg.norm(change * after) < allowed
    )


def _switched(state: OperatingState, steps: Sequence[Alternative]) -> OperatingState:
    if not steps:
        return state
    commands = state.operation.commands.copy()
    for step in steps:
        commands[list(step.switches)] = step.commands
    return replace(state, operation=replace(state.operation, commands=commands))
