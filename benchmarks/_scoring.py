"""Leak events against the truth of a replay."""

import json
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks._measure import data_folder
from leakcore.estimation import seconds_at, seconds_of
from leakcore.hydraulics import Leak, distances_to_leak
from leakcore.monitoring import LeakEvent
from leakcore.network import DAY_S, Network
from leakcore.scenarios._field import FieldRecord
from leakcore.scenarios._replay import Replay

RADIUS_M = 300.0


@dataclass(frozen=True)
class Score:
    leaks: int
    found: int
    false: int
    repeats: int
    unplaced: int  # events that name no pipe
    saved_share: float  # of all lost water, what found leaks had still to lose
    median_delay_days: float
    median_distance_m: float


def score(network: Network, record: Replay | FieldRecord, events: Sequence[LeakEvent]) -> Score:
    """An event finds the nearest unfound leak that is running within 300 m of the middle of its pipe."""
    first_s = seconds_of(record.readings)[0]
    elapsed = seconds_of(record.readings) - first_s
    found: dict[int, tuple[float, float, float]] = {}
    false = repeats = 0
    for event in sorted(events, key=lambda event: event.detected_at):
        if event.pipe is None:
            continue
        time_s = int(np.datetime64(event.detected_at, "s").astype("int64") - first_s)
        running = [index for index, leak in enumerate(record.leaks) if leak.opening(time_s) > 0]
        distances = {index: _distance_m(network, record.leaks[index], event.pipe) for index in running}
        near = [index for index in running if distances[index] <= RADIUS_M]
        if new := [index for index in near if index not in found]:
            index = min(new, key=distances.__getitem__)
            saved = record.leak_flows_m3s[elapsed >= time_s, index].sum()
            found[index] = saved, (time_s - record.leaks[index].start_s) / DAY_S, distances[index]
        elif near:
            repeats += 1
        else:
            false += 1
    share = sum(saved for saved, _, _ in found.values()) / (record.leak_flows_m3s.sum() or np.nan)
    _, delay, distance = np.median(list(found.values()), axis=0) if found else [np.nan] * 3
    unplaced = sum(event.pipe is None for event in events)
    return Score(len(record.leaks), len(found), false, repeats, unplaced, float(share), float(delay), float(distance))


def honesty(network: Network, record: FieldRecord, events: Sequence[LeakEvent]) -> pd.DataFrame:
    """For each event, against the nearest leak that ran when it was raised. Each leak counts once."""
    first_s, rows, seen = seconds_of(record.readings)[0], [], set[Leak]()
    for event in sorted((event for event in events if event.pipe), key=lambda event: event.detected_at):
        raised_s, noticed_s = (
            seconds_at(t) - first_s for t in (event.detected_at, event.noticed_at or event.detected_at)
        )
        running = [leak for leak in record.leaks if leak.opening(raised_s) > 0]
        away = {leak: _distance_m(network, leak, str(event.pipe)) for leak in running if leak not in seen}
        held = [leak for leak in away if leak.pipe in event.search_area]
        leak = min(held or away, key=away.__getitem__, default=None)
        is_near = leak is not None and away[leak] <= RADIUS_M
        seen |= {leak} if leak and (held or is_near) else set()
        delay_h = (noticed_s - leak.start_s) / 3600 if leak and leak in seen and not leak.growth_s else np.nan
        rows.append((is_near, bool(held), search_length_m(network, event.search_area) / 1000, delay_h))
    return pd.DataFrame(rows, columns=["near", "holds", "km", "delay_h"], dtype=float)


def search_length_m(network: Network, pipes: Sequence[str]) -> float:
    return float(sum(network.length_m[network.link_index[pipe]] for pipe in pipes))


def _distance_m(network: Network, leak: Leak, pipe: str) -> float:
    link = network.link_index[pipe]
    if pipe == leak.pipe:
        return float(abs(leak.position - 0.5) * network.length_m[link])
    return float(distances_to_leak(network, leak)[network.link_nodes[link]].min() + network.length_m[link] / 2)


def outside_score(script: str, *arguments: object) -> dict[str, object]:
    """What a scorer that comes with the public data prints."""
    scores: dict[str, object] = json.loads(
        subprocess.check_output([sys.executable, str(data_folder().parent / script), *map(str, arguments)])
    )
    return scores
