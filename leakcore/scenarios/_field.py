"""Records as hard as a utility's own: a model that is wrong in kind, few signals, and loggers that misbehave."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from leakcore._errors import SettingError, SolverError
from leakcore._types import Floats, Ints
from leakcore.hydraulics import HOUR_S, Leak, routine, typical_leak_m3s
from leakcore.network import DAY_S, HOURS_A_DAY, Corrections, Network, corrected
from leakcore.scenarios._field_habits import FieldHabits
from leakcore.scenarios._replay import leaky_pipes, loop_pipes, replay
from leakcore.scenarios._uncertainty import Uncertainty
from leakcore.telemetry import Readings, Sensor, scada_sensors

STEP_S = 900
_QUIET_DAYS = 7
_LEAK_SIZES = (0.4, 2.0)  # in typical leaks
_LEAK_DAYS = (14, 28)
_GROWTH_DAYS = (5, 14)

_FRICTION, _ALL_FRICTION = 0.3, 0.15  # log sd of each pipe's loss, and of all together
_DEMAND, _ALL_DEMAND = 0.25, 0.08
_PATTERN = 0.1  # log sd of each hour's share of the day
# For a model with no pattern of its own, which is taken to be of the busiest hour: use at these hours of the clock.
_HOUSEHOLD_DAY = {0: 0.35, 3: 0.22, 5: 0.32, 7: 0.9, 8: 0.95, 11: 0.75, 15: 0.65, 19: 0.88, 22: 0.6}
_SETTING_M = 6.0  # the most that a pressure-reducing valve is off its record
_PUMP_WEAR = 0.08  # the most head that a pump has lost
_SOURCE_HEAD_M = 0.7
_SHUT_PIPES = 3
_DRAWS = 8  # of faults, each milder than the last, until the town still has water

_HEIGHT_M = 0.5
_DRIFT_M_A_MONTH = 0.05
_WRONG_CLOCKS, _CLOCK_ERROR_STEPS = 0.15, (-4, -1, 1, 4)  # the share of loggers; an hour is summer time forgotten
_GAPS_A_WEEK, _GAP_HOURS = 0.2, 16.0
_LOST_READINGS = 0.005


@dataclass(frozen=True, eq=False)
class Faults:
    """How the town and its loggers differ from the model. The loggers' entries go by tag."""

    corrections: Corrections
    background_m3s: Floats  # at each junction, at its usual pressure
    customers: Ints  # junctions with a large, irregular user
    offsets_m: dict[str, float]
    drifts_m_a_month: dict[str, float]
    clock_errors_s: dict[str, int]  # by how much each reading is stamped late


@dataclass(frozen=True, eq=False)
class FieldRecord:
    """Readings every 15 minutes from a Monday, and the truth behind them. Leaks' times count from the first row."""

    readings: Readings
    leaks: tuple[Leak, ...]
    leak_flows_m3s: Floats  # rows by leaks
    faults: Faults

    @property
    def sensors(self) -> tuple[Sensor, ...]:
        return self.readings.sensors


def field_record(
    network: Network,
    seed: int,
    *,
    days: float = 84,
    loggers: int = 15,
    leaks: int | Literal["running"] = 6,
    steady: bool = False,
) -> FieldRecord:
    """`leaks` bursts and growing leaks that overlap after a quiet week, or one that is "running" throughout.

    A seed gives the same town, loggers and noise whatever `leaks` is. A `steady` town has the calmer habits of
    `FieldHabits`, so the model's own faults matter more, and any pipe in a loop may be among those that are shut.
    """
    sites = np.flatnonzero(routine(network).served)
    if seed < 0 or not 1 <= days < np.inf or not 0 <= loggers <= len(sites):
        raise SettingError(f"A field record needs a day or more, at most {len(sites)} loggers and no negative seed.")
    for_model, for_sites, for_leaks, for_habits, for_loggers = np.random.default_rng(seed).spawn(5)
    corrections, truth = _true_network(network, for_model, mains=steady)
    placed = [Sensor.at("pressure", network.node_ids[site]) for site in for_sites.permutation(sites)[:loggers]]
    signals = [
        sensor
        for sensor in scada_sensors(network)
        if sensor.kind != "status" or network.link_kinds[network.link_index[sensor.element]] == "pump"
    ]
    habits = FieldHabits(network, days, for_habits, steady=steady)
    run = replay(
        truth,
        [*placed, *signals],
        _leaks(truth, days, leaks, for_leaks),
        days=days,
        step_s=STEP_S,
        uncertainty=Uncertainty().with_exact_model(),
        outflows=habits,
        seed=seed,
    )
    tags = [sensor.tag for sensor in placed]
    late_steps = for_loggers.choice(_CLOCK_ERROR_STEPS, loggers) * (for_loggers.random(loggers) < _WRONG_CLOCKS)
    faults = Faults(
        corrections,
        habits.background_m3s,
        habits.customers,
        dict(zip(tags, for_loggers.normal(0, _HEIGHT_M, loggers).tolist(), strict=True)),
        dict(zip(tags, for_loggers.normal(0, _DRIFT_M_A_MONTH, loggers).tolist(), strict=True)),
        dict(zip(tags, (late_steps * STEP_S).tolist(), strict=True)),
    )
    return FieldRecord(_as_logged(run.readings, faults, for_loggers), run.leaks, run.leak_flows_m3s, faults)


def _true_network(network: Network, random: np.random.Generator, *, mains: bool) -> tuple[Corrections, Network]:
    usual = routine(network)
    for draw in range(_DRAWS):
        corrections = _corrections(network, 1 - draw / _DRAWS, random, mains=mains)
        try:
            real = routine(truth := corrected(network, corrections))
        except SolverError:
            continue
        dry = [(run.pressure_m[:, : network.n_junctions][:, usual.served] < 0).mean() for run in (usual, real)]
        if real.held == usual.held and dry[1] <= dry[0] + 0.001:
            return corrections, truth
    raise SettingError("This network loses its supply under even mild faults, so it gives no field record.")


def _corrections(network: Network, severity: float, random: np.random.Generator, *, mains: bool) -> Corrections:
    def factors(count: int, each: float, together: float) -> Floats:
        return np.exp(severity * (random.normal(0, each, count) + random.normal(0, together)))

    def all_day(value: float) -> Floats:
        return np.full(HOURS_A_DAY, severity * value)

    hourly = random.normal(0, _PATTERN, HOURS_A_DAY)
    hourly = (np.roll(hourly, 1) + hourly + np.roll(hourly, -1)) / np.sqrt(3)
    day = np.interp(range(HOURS_A_DAY), list(_HOUSEHOLD_DAY), list(_HOUSEHOLD_DAY.values()), period=HOURS_A_DAY)
    has_pattern = np.ptp(routine(network).demand_m3s) > 0.01 * network.mean_demand_m3s
    try:
        shut = np.setdiff1d(loop_pipes(network, round(severity * _SHUT_PIPES), random, mains=mains), network.switches)
    except SettingError:  # a network with hardly any loops
        shut = np.array([], dtype=int)
    valves, pumps = (np.flatnonzero(network.link_kinds == kind).tolist() for kind in ("prv", "pump"))
    return Corrections(
        resistance=factors(len(network.link_ids), _FRICTION, _ALL_FRICTION),
        demand=factors(network.n_junctions, _DEMAND, _ALL_DEMAND),
        hourly_demand=np.exp(severity * (hourly - hourly.mean())) * (1.0 if has_pattern else day),
        pump_heads={pump: 1 - severity * random.uniform(0, _PUMP_WEAR) for pump in pumps},
        source_heads_m={source: all_day(random.normal(0, _SOURCE_HEAD_M)) for source in network.reservoirs.tolist()},
        settings={valve: all_day(random.uniform(-_SETTING_M, _SETTING_M)) for valve in valves},
        statuses={pipe: False for pipe in shut.tolist() if not network.check_valves[pipe]},
    )


def _leaks(network: Network, days: float, leaks: int | str, random: np.random.Generator) -> list[Leak]:
    pipes = leaky_pipes(network)
    pipes = pipes[routine(network).ever_open[pipes]]
    count = 1 if isinstance(leaks, str) else leaks
    if not 0 <= count <= len(pipes) or (leaks not in (0, "running") and days <= _QUIET_DAYS + 1):
        raise SettingError(f"New leaks need a record of over {_QUIET_DAYS + 1} days, and a pipe for each.")
    lengths = network.length_m[pipes]
    drawn = []
    for turn, pipe in enumerate(random.choice(pipes, count, replace=False, p=lengths / lengths.sum())):
        size = np.exp(random.uniform(*np.log(_LEAK_SIZES))) * typical_leak_m3s(network)
        leak = Leak(pipe=network.link_ids[pipe], position=random.uniform(0.1, 0.9), flow_m3s=float(size))
        if leaks != "running":
            day = _QUIET_DAYS + 0.85 * (days - _QUIET_DAYS) * (turn + random.uniform(0.1, 0.9)) / count
            growth = random.uniform(*_GROWTH_DAYS) if random.random() < 0.5 else 0.0
            end = day + random.uniform(*_LEAK_DAYS)
            leak = replace(leak, start_s=int(day * DAY_S), growth_s=int(growth * DAY_S), end_s=int(end * DAY_S))
        drawn.append(leak)
    return drawn


def _as_logged(readings: Readings, faults: Faults, random: np.random.Generator) -> Readings:
    """The loggers are the first columns."""
    values, rows = readings.values.copy(), np.arange(len(readings))
    days = rows * STEP_S / DAY_S
    for column, tag in enumerate(faults.offsets_m):
        read = np.interp(rows - faults.clock_errors_s[tag] // STEP_S, rows, values[:, column], np.nan, np.nan)
        read += faults.offsets_m[tag] + faults.drifts_m_a_month[tag] * days / 30
        for first in random.integers(len(rows), size=random.poisson(_GAPS_A_WEEK * days[-1] / 7)):
            read[first : first + int(random.exponential(_GAP_HOURS) * HOUR_S / STEP_S)] = np.nan
        values[:, column] = np.where(random.random(len(rows)) < _LOST_READINGS, np.nan, read.round(2))
    return replace(readings, values=values)
