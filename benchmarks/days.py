"""A day with a new leak against one earlier day, on a network with faults that the estimator has no parameter for.

Demand drifts at each junction and with the weather, two pipes are shut, and three smaller leaks run on both days, of
which two grow in between.
"""

from collections.abc import Iterator, Sequence

import click
import numpy as np

from benchmarks._measure import print_table
from benchmarks._networks import named_network
from leakcore import Diagnosis, Leak, Network, Sensor, Uncertainty, diagnose
from leakcore.hydraulics import typical_leak_m3s
from leakcore.network import DAY_S
from leakcore.scenarios import replay
from leakcore.telemetry import Readings, scada_sensors

SAMPLES, PUBLIC = ("Town",), ("modena", "l-town", "c-town")
_DAYS_BETWEEN, _STEP_S, _LOGGERS = 3, 900, 25
_NOISE = Uncertainty(pressure_m=0.01, flow=0.005)


def two_days(network: Network, seed: int) -> tuple[Readings, Readings, Leak, float]:
    """The earlier day, the day with the leak, that leak, and its mean flow."""
    random, typical = np.random.default_rng(seed), typical_leak_m3s(network)
    sites = random.choice(network.junction_ids, _LOGGERS, replace=False).tolist()
    sensors = [*(Sensor.at("pressure", site) for site in sites), *scada_sensors(network)]
    lengths = network.length_m[network.pipes]
    pipes = [network.link_ids[p] for p in random.choice(network.pipes, 4, replace=False, p=lengths / lengths.sum())]
    last_s = _DAYS_BETWEEN * DAY_S
    new = Leak(pipe=pipes[0], position=random.random(), flow_m3s=typical * random.uniform(1, 2.5), start_s=last_s)
    others = [
        Leak(pipe=pipe, flow_m3s=typical * random.uniform(0.1, 0.6), growth_s=growth_s)
        for pipe, growth_s in zip(pipes[1:], (0, last_s + DAY_S, 2 * last_s), strict=True)
    ]
    record = replay(
        network,
        sensors,
        [new, *others],
        days=_DAYS_BETWEEN + 1,
        step_s=_STEP_S,
        uncertainty=_NOISE,
        closed_pipes=2,
        seed=seed,
    )
    first, last = slice(DAY_S // _STEP_S), slice(last_s // _STEP_S, None)
    return record.readings.take(first), record.readings.take(last), new, float(record.leak_flows_m3s[last, 0].mean())


def judged(network: Network, answer: Diagnosis, leak: Leak, flow_m3s: float) -> list[float]:
    ends = {network.node_ids[node] for node in network.link_nodes[network.pipe(str(leak.pipe))]}
    low, high = answer.flow_range_m3s
    return [
        answer.leak,
        len(answer.leaks),
        any(leak.pipe in found.search_pipes for found in answer.leaks),
        any(ends & set(found.search_area) for found in answer.leaks),
        low <= flow_m3s <= high,
        sum(found.search_length_m for found in answer.leaks) / 1000,
    ]


def _rows(names: Sequence[str], cases: int, seed: int) -> Iterator[list[object]]:
    for name in names:
        network, results = named_network(name), []
        for case in range(cases):
            baseline, day, leak, flow_m3s = two_days(network, 1000 * seed + case)
            results.append(judged(network, diagnose(network, day, baseline)[0], leak, flow_m3s))
        shares = np.mean(results, axis=0)[:-1]
        yield [name, cases, *(f"{share:.2f}" for share in shares), f"{np.median(results, axis=0)[-1]:.1f}"]


@click.command(help=__doc__)
@click.option("--seed", default=5, type=click.IntRange(0))
@click.option("--cases", default=20, type=click.IntRange(1))
@click.argument("names", nargs=-1, type=click.Choice((*PUBLIC, *SAMPLES)))
def main(names: tuple[str, ...], cases: int, seed: int) -> None:
    header = ["Network", "Cases", "Found", "Leaks listed", "Pipes hold", "Junctions hold", "Size range holds"]
    print_table([*header, "Median search (km)"], _rows(names or (*SAMPLES, *PUBLIC), cases, seed))


if __name__ == "__main__":
    main()
