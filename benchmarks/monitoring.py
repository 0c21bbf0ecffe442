"""Monitoring's scores, time and memory: python -m benchmarks.monitoring [PART]..."""

import json
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import astuple
from datetime import datetime
from functools import partial
from pathlib import Path

import click
import numpy as np
import pandas as pd

from benchmarks._measure import best_of, data_folder, peak_memory, print_table, public_network
from benchmarks._networks import named_network
from benchmarks._scoring import honesty, outside_score, score
from benchmarks._versions import RELEASE, measured_in, then_and_now
from leakcore.calibration import calibrate
from leakcore.commands._monitor import monitoring_as_json
from leakcore.commands._shared import progress_bar
from leakcore.estimation import seconds_of
from leakcore.monitoring import monitor
from leakcore.network import DAY_S, Network, distances_from, read_network
from leakcore.planning import plan_sensors
from leakcore.scenarios import replay
from leakcore.scenarios._field import field_record
from leakcore.scenarios._replay import random_leaks
from leakcore.telemetry import Readings, read_sensors, scada_sensors
from leakcore.telemetry.files._read import read_readings

PARTS = ("replay", "against", "growth", "own", "field", "own-field", "own-steady", "batadal", "bristol")
LOGGERS = {"town": 12, "c-town": 20, "modena": 12, "l-town": 33}
UNSEEN = {"ky4": 20, "ky10": 20, "rancho-solano": 15}  # their field records had no part in design


def _first(readings: Readings, days: float | None) -> Readings:
    seconds = seconds_of(readings)
    return readings.take(seconds < seconds[0] + days * DAY_S) if days else readings


def _l_town() -> tuple[Network, Readings]:
    network, folder = public_network("l-town"), data_folder() / "ltown-replay"
    files = [folder / f"{name}.csv.gz" for name in ("pressures", "flows", "levels", "demands")]
    return network, read_readings(files, network)


def _monitor_l_town(days: int | None) -> tuple[str, float]:
    started = time.perf_counter()
    network, readings = _l_town()
    with progress_bar("Monitoring") as progress:
        result = monitor(network, _first(readings, days), progress=progress)
    return json.dumps(monitoring_as_json(result)), time.perf_counter() - started


def shared_replay(days: int | None) -> None:
    (events, seconds), peak = peak_memory(_monitor_l_town, days)
    scores = _scored_events(data_folder() / "networks" / "l-town.inp", data_folder() / "ltown-replay", events)
    scores["search_km"], scores["burst_delay_h"] = (
        np.median(np.array(scores[name])) for name in ("search_km", "burst_delay_h")
    )
    print_table(["Seconds", "Peak GB", *scores], [[f"{seconds:.0f}", f"{peak / 1e9:.2f}", *scores.values()]])


def against_release(days: int | None) -> None:
    """`leakcore monitor` on the shared replay, in the released commit and then in this one."""
    with then_and_now(RELEASE) as trees:
        then, now = (measured_in(tree, "_monitor_in_tree.py") for tree in trees)
    rows = [
        [name, f"{run['seconds']:.0f}", f"{run['seconds'] / then['seconds']:.2f}", f"{run['peak'] / 1e9:.2f}"]
        for name, run in ((RELEASE, then), ("Now", now))
    ]
    print_table(["Version", "Processor seconds", "Share of the release's", "Peak GB"], rows)


def growth(days: int | None) -> None:
    network, readings = _l_town()
    monitor(network, _first(readings, 8))  # fills the caches, which the shortest record would otherwise pay for
    spans = (days or 730) / np.array([8, 4, 2, 1])
    times = [best_of(partial(monitor, network, _first(readings, span)), 1) for span in spans]
    rows = ([f"{span:.0f}", f"{t:.1f}", f"{t / times[0]:.2f}"] for span, t in zip(spans, times, strict=True))
    print_table(["Days", "Seconds", "Times the shortest"], rows)


def _own_rows(days: int, seed: int, networks: tuple[str, ...]) -> Iterator[list[object]]:
    for name in networks or LOGGERS:
        loggers = (LOGGERS | UNSEEN)[name]
        network = named_network(name)
        sensors = plan_sensors(network, loggers, keep=scada_sensors(network)).sensors
        record = replay(network, sensors, random_leaks(network, days, max(days // 20, 1), seed), days=days, seed=seed)
        result = score(network, record, monitor(network, record.readings).events)
        yield [name, loggers, *(round(value, 2) for value in astuple(result))]


def own(days: int | None, seed: int, networks: tuple[str, ...]) -> None:
    counts = ["Network", "Loggers", "Leaks", "Found", "False", "Repeats", "Area only"]
    print_table(
        [*counts, "Share saved", "Median delay (days)", "Median distance (m)"], _own_rows(days or 120, seed, networks)
    )


def batadal(days: int | None) -> None:
    network = public_network("c-town")
    readings = read_readings([data_folder() / "telemetry" / "batadal" / "BATADAL_dataset03.csv.gz"], network)
    result = monitor(network, _first(readings, days))
    print_table(["Events without a leak", "Sensor faults"], [[len(result.events), len(result.sensor_faults)]])


def _scored_events(inp: Path, truth: Path, events: str) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "events.json").write_text(events, encoding="utf-8")
        return outside_score("score_events.py", inp, truth, file)


def shared_field(days: int | None) -> None:
    rows, columns = [], ["leaks", "events", "found", "search_area_holds", "search_km", "burst_delay_h"]
    for folder in sorted((data_folder() / "field").iterdir()):
        inp = next(data_folder().glob(f"*/{folder.name}.inp"))
        network = read_network(inp)
        readings = read_readings(folder / "readings.csv.gz", network, read_sensors(folder / "sensors.csv", network))
        result = monitor(network, _first(readings, days))
        scores = _scored_events(inp, folder, json.dumps(monitoring_as_json(result)))
        rows.append([folder.name, *(scores[name] for name in columns), len(result.withdrawn)])
    print_table(["Network", *columns, "withdrawn"], rows)


def field_loggers(name: str) -> int:
    return min(max((LOGGERS | UNSEEN)[name], 15), 20)


def own_field(days: int | None, seed: int, networks: tuple[str, ...], records: int, *, steady: bool) -> None:
    """Records with faults that the estimator has no parameter for, on `records` seeds from `seed` on."""
    rows = []
    for name in networks or LOGGERS:
        network, tables, leaks, withdrawn = named_network(name), [], 0, 0
        for each in range(seed, seed + records):
            record = field_record(network, each, days=days or 84, loggers=field_loggers(name), steady=steady)
            result = monitor(network, record.readings)
            tables.append(honesty(network, record, result.events))
            leaks, withdrawn = leaks + len(record.leaks), withdrawn + len(result.withdrawn)
        found = pd.concat(tables)
        counts = leaks, len(found), int(found["near"].sum()), int(found["holds"].sum())
        rows.append([name, *counts, *found[["km", "delay_h"]].median().round(1), withdrawn])
    headings = ["Leaks", "Events", "Within 300 m", "Area holds", "Median km", "Burst noticed (h)", "Withdrawn"]
    print_table(["Network", *headings], rows)


def bristol(days: int | None) -> None:
    """Each record is a week. The copies share their calibration period, so it is fitted once."""
    rows = []
    for folder in sorted((data_folder() / "real").glob("bristol-*")):
        network = read_network(folder.parent / "bristol.inp")
        read = partial(read_readings, network=network, sensors=read_sensors(folder / "sensors.csv", network))
        start, end = map(datetime.fromisoformat, json.loads((folder / "about.json").read_text())["calibrate"])
        fitted = calibrate(network, plain := read(folder / "none.csv.gz"), period=(start, end))
        found = []
        for case, pipe, began in pd.read_csv(folder / "truth.csv", parse_dates=["start"]).to_numpy()[:, :3]:
            for event in monitor(network, read(folder / f"{case}.csv.gz"), calibrated=fitted).events[:1]:
                ends = [network.link_nodes[network.link_index[each.id]] for each in event.latest_candidates[:1]]
                away_m = distances_from(network, network.link_nodes[network.link_index[pipe]])[:, ends].min(
                    initial=np.inf
                )
                delay_h = (event.noticed_at - began).total_seconds() / 3600
                found.append((away_m <= 300, pipe in event.latest_search_area, event.search_length_m / 1000, delay_h))
        counts, medians = np.sum(found, axis=0)[:2].astype(int), np.median(found, axis=0)[2:].round(1)
        rows.append(
            [folder.name, len(found), *counts, *medians, len(monitor(network, plain, calibrated=fitted).events)]
        )
    print_table(
        ["Week", "Raised", "Within 300 m", "Area holds", "Median km", "Noticed (h)", "Events in the plain week"], rows
    )


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option("--seed", default=0, type=click.IntRange(0), help="Of our own replays.")
@click.option("--days", type=click.IntRange(16), help="Shorten the records, for a quick trial.")
@click.option(
    "--network", "networks", multiple=True, type=click.Choice([*LOGGERS, *UNSEEN]), help="Of our own records."
)
@click.option("--records", default=1, type=click.IntRange(1), help="Of our own, on each network.")
def main(parts: tuple[str, ...], seed: int, days: int | None, networks: tuple[str, ...], records: int) -> None:
    """Run the named parts, or all."""
    runs: dict[str, Callable[[int | None], None]] = {
        "replay": shared_replay,
        "against": against_release,
        "growth": growth,
        "own": partial(own, seed=seed, networks=networks),
        "field": shared_field,
        "own-field": partial(own_field, seed=seed, networks=networks, records=records, steady=False),
        "own-steady": partial(own_field, seed=seed, networks=networks, records=records, steady=True),
        "batadal": batadal,
        "bristol": bristol,
    }
    for part in parts or PARTS:
        print(f"\n## {part}\n")
        runs[part](days)


if __name__ == "__main__":
    main()
