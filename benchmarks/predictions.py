"""A plan's predicted pipe to search, against what `monitor` gives for the same leak on fresh replays."""

from collections.abc import Iterator, Sequence

import click
import numpy as np

from benchmarks._measure import print_table, public_network
from benchmarks._scoring import search_length_m
from leakcore import Leak, Network, Sensor, coverage, monitor, plan_sensors, replay
from leakcore.estimation import seconds_at, seconds_of
from leakcore.hydraulics import HOUR_S
from leakcore.network import DAY_S
from leakcore.scenarios._replay import leaky_pipes
from leakcore.telemetry import scada_sensors

LOGGERS = {"modena": 5, "c-town": 10, "l-town": 15}
_QUIET_DAYS, _RUNS_DAYS, _EVERY_DAYS = 8, 4, 6
_LEAKS_A_REPLAY = 8


def bursts(network: Network, flow_m3s: float, count: int, seed: int) -> list[Leak]:
    """One at a time, anywhere along the pipes and at any hour."""
    random, pipes = np.random.default_rng(seed), leaky_pipes(network)
    drawn = random.choice(pipes, count, p=network.length_m[pipes] / network.length_m[pipes].sum())
    starts_s = (_QUIET_DAYS + _EVERY_DAYS * np.arange(count)) * DAY_S + random.integers(24, size=count) * HOUR_S
    return [
        Leak(pipe=network.link_ids[pipe], flow_m3s=flow_m3s, start_s=start_s, end_s=start_s + _RUNS_DAYS * DAY_S)
        for pipe, start_s in zip(drawn.tolist(), starts_s.tolist(), strict=True)
    ]


def searches(network: Network, sensors: Sequence[Sensor], leaks: Sequence[Leak], seed: int) -> list[tuple[float, ...]]:
    """Of each leak that got a place as it ran: the hours until then, metres to search, and whether those held it."""
    days = _QUIET_DAYS + _EVERY_DAYS * len(leaks)
    readings = replay(network, sensors, leaks, days=days, step_s=HOUR_S, seed=seed).readings
    placed, first_s = [event for event in monitor(network, readings).events if event.pipe], seconds_of(readings)[0]
    raised = sorted((seconds_at(event.detected_at) - first_s, event.search_area) for event in placed)
    rows: list[tuple[float, ...]] = []
    for leak in leaks:
        for time_s, area in [each for each in raised if leak.opening(each[0]) > 0][:1]:
            length_m = search_length_m(network, area)
            rows.append(((time_s - leak.start_s) / HOUR_S, length_m, leak.pipe in area))
    return rows


def _rows(networks: Sequence[str], seeds: range) -> Iterator[list[object]]:
    for name in networks:
        network = public_network(name)
        for method in ("best-in-zone", "pca"):
            sensors = plan_sensors(network, LOGGERS[name], method=method, keep=scada_sensors(network)).sensors
            predicted, found = coverage(network, sensors), []
            for seed in seeds:
                found += searches(network, sensors, bursts(network, predicted.leak_m3s, _LEAKS_A_REPLAY, seed), seed)
            hours, lengths_m, held = np.reshape(found, (-1, 3)).T
            yield [
                name,
                method,
                f"{predicted.search_length_m / 1000:.1f}",
                f"{lengths_m.mean() / 1000:.1f} ± {lengths_m.std(ddof=1) / len(found) ** 0.5 / 1000:.1f}",
                f"{len(found)} of {_LEAKS_A_REPLAY * len(seeds)}",
                f"{held.sum():.0f}",
                f"{np.median(hours):.0f}",
            ]


@click.command(help=__doc__)
@click.argument("networks", nargs=-1, type=click.Choice(list(LOGGERS)))
@click.option("--seed", default=7300, show_default=True)
@click.option("--replays", default=4, show_default=True)
def main(networks: Sequence[str], seed: int, replays: int) -> None:
    header = ["Network", "Plan", "Predicted (km)", "Monitor (km)", "Placed", "Held", "Median hours"]
    print_table(header, _rows(networks or list(LOGGERS), range(seed, seed + replays)))


if __name__ == "__main__":
    main()
