"""Fitting friction, demand shares and logger offsets to a period that is taken as normal."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from leakcore._errors import SettingError
from leakcore._types import Floats, Progress
from leakcore.monitoring._blocks import Block
from leakcore.monitoring._clock import moment
from leakcore.monitoring._events import Fit
from leakcore.monitoring._filter import Belief, Update, advance
from leakcore.monitoring._scatter import Scatter
from leakcore.monitoring._space import Space, Step

_ROUNDS = 4
_FRICTION_SPREADS = (0.1, 0.25, 0.5)
_OFFSET_SPREADS_M = (0.05, 0.3, 2.0, 10.0)
_WORST_ERROR_M = 1.0  # on the typical logger; few leaks move a pressure by more
_WORST_OFFSET_M = 10.0
_MOST_FIT_BLOCKS = 60


def calibrate(space: Space, blocks: Sequence[Block], progress: Progress) -> tuple[Belief, Scatter, Fit]:
    """Each round solves the model anew with the last estimate. The readings also choose how wrong it may be."""
    shown = blocks[:_MOST_FIT_BLOCKS]
    scatter, state, before = Scatter(space), np.zeros(space.size), _hourly(space, shown, np.zeros(space.size))
    spreads = _FRICTION_SPREADS[1], _OFFSET_SPREADS_M[-1]
    for done in range(_ROUNDS):
        steps = [step for block in blocks if len((step := space.step(block, space.assumed(state, {}))).y)]
        for _ in range(4):
            scatter.learn(_run(space, scatter, steps, spreads)[1], caution=2)
        if done in (0, _ROUNDS - 2):
            trials = product(_FRICTION_SPREADS, _OFFSET_SPREADS_M)
            spreads = min(trials, key=lambda trial: _misfit(_run(space, scatter, steps, trial)[1]))
        belief = _run(space, scatter, steps, spreads)[0]
        state = belief.mean if done else belief.mean / 2  # the first estimate can overshoot
        space.apply(state)
        progress((done + 1) / _ROUNDS)
    return belief, scatter, _report(space, shown, before, belief.mean)


def _run(
    space: Space, scatter: Scatter, steps: list[Step], spreads: tuple[float, float]
) -> tuple[Belief, list[Update]]:
    if not steps:
        raise SettingError("The calibration period holds no pressure or flow reading. Choose another.")
    belief = Belief(steps[0].block.number, np.zeros(space.size), np.diag(space.prior_variance(*spreads)))
    drift, updates = space.drift_variance(), []
    for step in steps:
        step.noise = scatter.covariance(step)
        belief, update = advance(space, drift, belief, step, ())
        updates.append(update)
    return belief, updates


def _misfit(updates: list[Update]) -> float:
    return float(sum(u.surprise @ u.surprise - 2 * np.log(np.diag(u.whitener)).sum() for u in updates))


def _hourly(space: Space, blocks: Sequence[Block], state: Floats) -> Floats:
    """Where the readings give an area's water balance, a calibrated model takes its demand from that."""
    observer, no_leak, solved = space.observer, np.zeros(space.observer.network.n_junctions), []
    balanced = [observer.areas.index(area) for area in observer.tank_areas]
    for block in blocks:
        assumed = space.assumed(state, {})
        if state.any() and balanced:
            seen = observer.observe(block, assumed)
            excess = seen.residual[-len(balanced) :] / (observer.members[balanced] @ seen.demand_m3s).clip(1e-9)
            assumed.scales[balanced] += np.nan_to_num(excess).clip(-0.5, 0.5)
        hours = (observer.with_likeliest_switches(hour, assumed, no_leak) for hour in block.hours)
        solved += [observer.solve(hour, assumed.scales, no_leak)[0] for hour in hours]
    return np.array([row + state[space.offsets] * space.offset_shares(row) for row in solved])[
        :, : len(observer.panel.outputs)
    ]


def _report(space: Space, blocks: Sequence[Block], before: Floats, state: Floats) -> Fit:
    panel, hours = space.observer.panel, [hour for block in blocks for hour in block.hours]
    tags, times = [panel.sensors[column].tag for column in panel.outputs], [moment(hour.seconds) for hour in hours]
    tables = (np.array([hour.values[panel.outputs] for hour in hours]), before, _hourly(space, blocks, state))
    measured, old, new = (pd.DataFrame(table, index=times, columns=tags) for table in tables)
    sensors = pd.DataFrame(
        {
            "kind": np.where(panel.is_pressure, "pressure", "flow"),
            "error_before": ((measured - old) ** 2).mean() ** 0.5,
            "error_after": ((measured - new) ** 2).mean() ** 0.5,
            "offset": state[space.offsets][: len(tags)],
        }
    )
    loggers, text = sensors[panel.is_pressure].dropna(), space.observer.network.units.pressure.format
    if loggers.empty:
        return Fit(sensors, measured, old, new, False, "No pressure logger has readings in the calibration period.")
    was, now, offset = loggers[["error_before", "error_after", "offset"]].abs().median()
    verdict = f"Calibration took the typical logger's error from {text(was)} to {text(now)}."
    if now > 0.9 * was:
        verdict = f"Calibration did not help: the typical logger's error was {text(was)}, and is {text(now)} after it."
    can_locate = now <= _WORST_ERROR_M and offset <= _WORST_OFFSET_M
    if not can_locate:
        cause = f"an offset of {text(offset)}" if offset > _WORST_OFFSET_M else f"an error above {text(_WORST_ERROR_M)}"
        verdict += (
            f" With {cause}, the model fits too badly to locate leaks from, so only the water balance is watched. "
            "Check units, logger sites, valve settings and closed pipes."
        )
    return Fit(sensors, measured, old, new, bool(can_locate), verdict)
