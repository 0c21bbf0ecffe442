"""What the monitor says when a sensor fails or the network is changed, three days before a burst."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import click
import numpy as np
import pandas as pd

from benchmarks._measure import print_table
from benchmarks._networks import named_network
from leakcore import Leak, Network, Readings, calibrate, monitor, plan_sensors, replay
from leakcore._types import Floats
from leakcore.hydraulics import routine, typical_leak_m3s
from leakcore.network import DAY_S, HOURS_A_DAY, Corrections, corrected
from leakcore.scenarios._replay import Replay, loop_pipes
from leakcore.telemetry import scada_sensors

_DAYS, _LOGGERS, _ROWS_AN_HOUR = 17, 15, 4
_FAULT_S, _BURST_S = 10 * DAY_S + 4 * 3600, int(13.3 * DAY_S)
_FAULT_ROW = _FAULT_S * _ROWS_AN_HOUR // 3600
_IN_USE_M3S = 1e-4
_SENSOR_FAULTS: dict[str, tuple[str, Callable[[Floats], Floats]]] = {
    "A logger reads 2 m low": ("pressure", lambda values: values - 2),
    "A logger's clock slips an hour": ("pressure", lambda values: np.roll(values, _ROWS_AN_HOUR)),
    "A meter reads 15% high": ("flow", lambda values: 1.15 * values),
    "A meter reads 15% low": ("flow", lambda values: 0.85 * values),
    "A tank's gauge reads 10 m high": ("level", lambda values: values + 10),
    "A status sticks at off": ("status", np.zeros_like),
    "A status sticks at on": ("status", np.ones_like),
}


def _spoilt(readings: Readings, random: np.random.Generator) -> Iterator[tuple[str, Readings]]:
    """Each fault strikes one sensor of its kind, among those whose readings vary."""
    for name, (kind, change) in _SENSOR_FAULTS.items():
        of_kind = np.array([sensor.kind == kind for sensor in readings.sensors])
        if len(columns := np.flatnonzero(of_kind & (np.nanstd(readings.values, axis=0) > 0))):
            values, column = readings.values.copy(), random.choice(columns)
            values[_FAULT_ROW:, column] = change(values[:, column])[_FAULT_ROW:]
            yield name, replace(readings, values=values)


def network_changes(network: Network, random: np.random.Generator) -> Iterator[tuple[str, Corrections]]:
    flows, pipes = np.abs(routine(network).flow_m3s).mean(axis=0), loop_pipes(network, 12, random)
    yield "A pipe is shut", Corrections(statuses={int(pipes[flows[pipes].argmax()]): False})
    source = int(random.choice(network.reservoirs))
    yield "A source's head falls by 2 m", Corrections(source_heads_m={source: np.full(HOURS_A_DAY, -2.0)})
    valves, pumps = (np.flatnonzero((network.link_kinds == kind) & (flows > _IN_USE_M3S)) for kind in ("prv", "pump"))
    if len(valves):
        turned = {int(random.choice(valves)): np.full(HOURS_A_DAY, -4.0)}
        yield "A pressure valve is turned down by 4 m", Corrections(settings=turned)
    if len(pumps):
        yield "A pump loses 7% of its head", Corrections(pump_heads={int(random.choice(pumps)): 0.93})


def _changed(
    network: Network, readings: Readings, run: Callable[..., Replay], random: np.random.Generator
) -> Iterator[tuple[str, Readings]]:
    for name, change in network_changes(network, random):
        values = run(corrected(network, change)).readings.values
        values[:_FAULT_ROW] = readings.values[:_FAULT_ROW]
        values[_FAULT_ROW : _FAULT_ROW + 6 * _ROWS_AN_HOUR] = np.nan  # the two runs' tanks differ
        yield name, replace(readings, values=values)
    hot = run(network, outflows=lambda time_s, demand, _: demand * (1.15 if time_s > _FAULT_S else 1))
    yield "All demand rises by 15%", hot.readings


def _trials(network: Network, seed: int) -> Iterator[dict[str, object]]:
    random = np.random.default_rng(seed)
    sensors = list(dict.fromkeys([*plan_sensors(network, _LOGGERS).sensors, *scada_sensors(network)]))
    pipe = network.link_ids[random.choice(network.pipes[routine(network).served_pipes])]
    burst = Leak(pipe=pipe, flow_m3s=1.5 * typical_leak_m3s(network), start_s=_BURST_S)
    run = partial(replay, sensors=sensors, leaks=[burst], days=_DAYS, seed=seed)
    sound = run(network).readings
    calibrated = calibrate(network, sound)
    began = sound.timestamps[0] + np.timedelta64(_BURST_S, "s")  # type: ignore[index]
    for name, readings in [("Nothing", sound), *_spoilt(sound, random), *_changed(network, sound, run, random)]:
        events = monitor(network, readings, calibrated=calibrated).events
        right = [event for event in events if pipe in event.search_area and np.datetime64(event.detected_at) > began]
        wrong = [event for event in events if event not in right]
        yield {
            "What goes wrong": name,
            "Records": 1,
            "Burst in a search area": bool(right),
            "With a wrong event": bool(wrong),
            "With one that has no note": any(not event.note for event in wrong),
        }


def print_counts(
    trials: Callable[[Network, int], Iterator[dict[str, object]]], networks: tuple[str, ...], seeds: range
) -> None:
    """Summed over the networks and the seeds, by the first column."""
    chosen = map(named_network, networks or ("town", "modena", "c-town", "l-town"))
    rows = pd.DataFrame([row for network in chosen for seed in seeds for row in trials(network, seed)])
    table = rows.groupby(rows.columns[0], sort=False).sum().reset_index()
    print_table(list(table.columns), table.to_numpy().tolist())


@click.command(help=__doc__)
@click.argument("networks", nargs=-1)
@click.option("--seed", default=0, type=click.IntRange(0))
@click.option("--records", default=1, type=click.IntRange(1), help="On each network.")
def main(networks: tuple[str, ...], seed: int, records: int) -> None:
    print_counts(_trials, networks, range(seed, seed + records))


if __name__ == "__main__":
    main()
