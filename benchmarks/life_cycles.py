"""Leaks from start to repair on a model that is nearly right, where a wrong answer is the method's own fault."""

from collections.abc import Iterator

import click
import numpy as np

from benchmarks._measure import print_table
from benchmarks._networks import named_network
from benchmarks.monitoring import LOGGERS, UNSEEN
from leakcore import Leak, Network, calibrate, monitor, plan_sensors, replay
from leakcore.estimation import seconds_at, seconds_of
from leakcore.hydraulics import typical_leak_m3s
from leakcore.monitoring import Monitoring
from leakcore.network import DAY_S
from leakcore.scenarios._replay import Replay, leaky_pipes
from leakcore.telemetry import scada_sensors

# For each leak, ranges of its size in typical leaks, and of its start, growth and repair in days.
KINDS: dict[str, list[tuple[tuple[float, float], ...]]] = {
    "A burst": [((1, 4), (9, 10), (0, 0), (14, 15))],
    "A very large burst": [((4, 12), (9, 10), (0, 0), (12, 13))],
    "A leak that grows": [((1.5, 4), (9, 10), (2, 12), (24, 25))],
    "Two bursts": [((1, 3), (9, 10), (0, 0), (15, 19)), ((1, 3), (9, 13), (0, 0), (15, 19))],
}
_LOGGERS, _DAYS_AFTER = 15, 2


def _leaks(network: Network, kind: str, random: np.random.Generator) -> Iterator[Leak]:
    pipes = leaky_pipes(network)
    shares = network.length_m[pipes] / network.length_m[pipes].sum()
    for pipe, ranges in zip(random.choice(pipes, len(KINDS[kind]), replace=False, p=shares), KINDS[kind], strict=True):
        size, *days = (random.uniform(*each) for each in ranges)
        start_s, growth_s, end_s = (int(each * DAY_S) for each in days)
        flow_m3s, position = size * typical_leak_m3s(network), random.uniform(0.1, 0.9)
        yield Leak(
            pipe=network.link_ids[pipe],
            position=position,
            flow_m3s=flow_m3s,
            start_s=start_s,
            growth_s=growth_s,
            end_s=end_s,
        )


def _counts(record: Replay, result: Monitoring) -> list[int]:
    first_s, held, dated, sized = seconds_of(record.readings)[0], 0, 0, 0
    for leak, flows in zip(record.leaks, record.leak_flows_m3s.T, strict=True):
        events = [event for event in result.events if leak.pipe in event.search_area]
        ends_s = [seconds_at(event.ended_at) - first_s for event in events if event.ended_at]
        last_day_m3s = flows[flows > 0][-DAY_S // 900 :].mean()
        held += bool(events)
        dated += any(abs(end_s - (leak.end_s or 0)) < DAY_S for end_s in ends_s)
        sized += any(abs(event.latest_flow_m3s / last_day_m3s - 1) < 1 / 3 for event in events)
    return [len(record.leaks), len(result.events), held, dated, sized, len(result.withdrawn)]


@click.command(help=__doc__)
@click.option("--seed", default=0, type=click.IntRange(0))
@click.option("--records", default=10, type=click.IntRange(1), help="Of each kind, on each network.")
@click.argument("names", nargs=-1, type=click.Choice([*LOGGERS, *UNSEEN]))
def main(names: tuple[str, ...], seed: int, records: int) -> None:
    totals = np.zeros((len(KINDS), 6), dtype=int)
    for network in map(named_network, names or LOGGERS):
        sensors = plan_sensors(network, _LOGGERS, keep=scada_sensors(network)).sensors
        for each in range(seed, seed + records):
            fitted = calibrate(network, replay(network, sensors, days=8, seed=each).readings)
            for row, kind in enumerate(KINDS):
                leaks = list(_leaks(network, kind, np.random.default_rng([each, row])))
                record = replay(network, sensors, leaks, days=KINDS[kind][-1][-1][-1] + _DAYS_AFTER, seed=each)
                totals[row] += _counts(record, monitor(network, record.readings, calibrated=fitted))
    headings = ["Leaks", "Events", "Area holds", "And repair within a day", "And flow within a third", "Withdrawn"]
    print_table(["Record", *headings], ([kind, *row] for kind, row in zip(KINDS, totals.tolist(), strict=True)))


if __name__ == "__main__":
    main()
