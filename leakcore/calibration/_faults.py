"""A sensor's fault, from the rows in which it shows."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from leakcore._types import Bools, Ints
from leakcore.estimation import moment
from leakcore.network import DAY_S

FaultKind = Literal["missing", "stuck", "out of range", "contradicted", "drifting"]


@dataclass(frozen=True)
class SensorFault:
    tag: str
    kind: FaultKind
    started_at: datetime
    detected_at: datetime
    ended_at: datetime | None = None


def spell_starts(seconds: Ints, marked: Bools) -> Ints:
    """For each row, when its run of marked or unmarked rows began."""
    return np.maximum.accumulate(np.where(np.diff(marked, prepend=False), seconds, seconds[0]))


def until_a_day_after(seconds: Ints, marked: Bools) -> Bools:
    """A fault that shows for only part of each day is one fault, and not one a day."""
    return np.asarray(seconds - np.maximum.accumulate(np.where(marked, seconds, seconds[0] - DAY_S)) < DAY_S)


def spells(tag: str, kind: FaultKind, seconds: Ints, faulty: Bools, since: Ints) -> list[SensorFault]:
    edges = np.flatnonzero(np.diff(np.r_[False, faulty, False]))
    return [
        SensorFault(
            tag, kind, moment(since[on]), moment(seconds[on]), moment(seconds[off]) if off < len(seconds) else None
        )
        for on, off in edges.reshape(-1, 2)
    ]
