"""What a watcher first says of each burst, when it is given the readings hour by hour."""

from collections.abc import Iterator
from itertools import pairwise

import click
import numpy as np

from benchmarks._measure import print_table
from benchmarks._networks import named_network
from benchmarks._scoring import search_length_m
from benchmarks.monitoring import LOGGERS, UNSEEN, field_loggers
from leakcore import Network
from leakcore._types import Floats
from leakcore.estimation import seconds_at, seconds_of
from leakcore.hydraulics import HOUR_S
from leakcore.monitoring import LeakEvent, LeakWarning, Monitor
from leakcore.network import HOURS_A_DAY
from leakcore.scenarios._field import FieldRecord, field_record

_OF_THE_SMALLEST = (0, 0.5, 1, 2, np.inf)


def first_words(network: Network, record: FieldRecord) -> Iterator[tuple[float, float, float, float, float]]:
    """For each burst: the hours until it is warned of, whether the area holds it, its km, and the flow over the truth.

    Those are NaN if nothing new is said within a day. Last is its flow over the smallest that was said to show there.
    """
    seconds = seconds_of(record.readings) - (first_s := int(seconds_of(record.readings)[0]))
    live, taken = None, 0
    for leak in sorted((leak for leak in record.leaks if not leak.growth_s), key=lambda leak: leak.start_s):
        said: list[LeakEvent | LeakWarning] = []
        margin = np.nan
        for end in np.searchsorted(seconds, (leak.start_s // HOUR_S + np.arange(1, HOURS_A_DAY + 1)) * HOUR_S).tolist():
            if said or end <= taken:
                continue
            piece, taken = record.readings.take(slice(taken, end)), end
            if live:
                live.take(piece)
            result = (live := live or Monitor(network, piece)).result()
            if np.isnan(margin):
                margin = (leak.flow_m3s or np.nan) / result.smallest_bursts_m3s.get(str(leak.pipe), np.inf)
            leaks: list[LeakEvent | LeakWarning] = [*result.events, *result.open_warnings]
            said = [each for each in leaks if each.noticed_at and seconds_at(each.noticed_at) >= first_s + leak.start_s]
        if not said:
            yield np.nan, np.nan, np.nan, np.nan, margin
            continue
        area_m = search_length_m(network, said[0].search_area)
        delay_h = (seconds[taken - 1] - leak.start_s) / HOUR_S
        ratio = said[0].flow_m3s / (leak.flow_m3s or np.nan)
        yield delay_h, leak.pipe in said[0].search_area, area_m / 1000, ratio, margin


def _by_size(bursts: Floats) -> Iterator[list[object]]:
    for least, most in pairwise(_OF_THE_SMALLEST):
        delays_h = bursts[(least <= bursts[:, -1]) & (bursts[:, -1] < most), 0]
        yield [f"{least} to {most}", len(delays_h), int(np.isfinite(delays_h).sum())]


@click.command(help=__doc__)
@click.option("--seed", default=0, type=click.IntRange(0))
@click.option("--records", default=4, type=click.IntRange(1), help="On each network.")
@click.argument("names", nargs=-1, type=click.Choice([*LOGGERS, *UNSEEN]))
def main(names: tuple[str, ...], seed: int, records: int) -> None:
    rows, tables = [], []
    for name in names or LOGGERS:
        network = named_network(name)
        made = (
            field_record(network, each, days=84, loggers=field_loggers(name)) for each in range(seed, seed + records)
        )
        bursts = np.array([words for record in made for words in first_words(network, record)])
        tables.append(bursts)
        delay_h, holds, km, ratio, _ = bursts[~np.isnan(bursts[:, 0])].T
        counts = len(bursts), len(holds), int((km > 0).sum()), int(holds.sum()), int((np.abs(np.log2(ratio)) < 1).sum())
        rows.append([name, *counts, f"{np.median(km[km > 0]):.1f}", f"{np.median(delay_h):.1f}"])
    counted = ["Bursts", "Warned of within a day", "With a search area", "Area holds", "Flow within a factor of two"]
    print_table(["Network", *counted, "Median km", "Median hours"], rows)
    print()
    print_table(["Times the smallest that was said to show", *counted[:2]], _by_size(np.vstack(tables)))


if __name__ == "__main__":
    main()
