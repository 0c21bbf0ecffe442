"""What monitoring reports."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

import pandas as pd

from leakcore._types import Floats
from leakcore.calibration import Calibration, SensorFault
from leakcore.localization import Candidate


@dataclass(frozen=True)
class Shift:
    """How far one sensor moved when a leak began, and how far that leak should move it. In m or m³/s."""

    tag: str
    kind: Literal["pressure", "flow"]
    measured: float
    explained: float


@dataclass(frozen=True, kw_only=True)
class LeakEvent:
    """The fields up to `candidates` use no reading later than `detected_at`; the rest are as last known.

    An event seen only in the water balance has an `area`, and no pipe or candidates.
    """

    detected_at: datetime
    started_at: datetime
    pipe: str | None  # where to start: the middle of the search area
    flow_m3s: float
    noticed_at: datetime | None = None  # when it was first plain that there was a leak, before its place was
    search_area: tuple[str, ...] = ()  # the least length of pipe that holds 90%
    candidates: tuple[Candidate, ...] = ()  # pipes, best first

    kind: Literal["burst", "growing"]
    area: str
    ended_at: datetime | None = None
    latest_flow_m3s: float
    latest_candidates: tuple[Candidate, ...] = ()
    latest_search_area: tuple[str, ...] = ()
    search_length_m: float = 0.0  # of the latest
    flow_history: tuple[tuple[datetime, float], ...] = ()  # in m³/s
    lost_m3: float
    shifts: tuple[Shift, ...] = ()  # the plainest first
    note: str = ""  # what else it may be, or what its size rests on


@dataclass(frozen=True, eq=False)
class Fit:
    """The model against the hourly readings of the calibration period, in m and m³/s."""

    sensors: pd.DataFrame  # by tag: kind, error_before and error_after (root mean square), and offset
    measured: pd.DataFrame  # hours by tags, as are the next two
    before: pd.DataFrame
    after: pd.DataFrame
    can_locate: bool
    verdict: str

    @classmethod
    def of(cls, calibration: Calibration) -> "Fit":
        tables = (
            table[table.index < calibration.period[1]]
            for table in (calibration.measured, calibration.before, calibration.after)
        )
        measured, before, after = tables
        sensors = calibration.sensors[["kind", "error_before", "error_after", "offset"]]
        return cls(sensors, measured, before, after, calibration.can_locate, calibration.verdict)


@dataclass(frozen=True)
class LeakWarning:
    """A likely leak, whose place is not yet clear enough to send a crew to. Its flow and area are as last known."""

    noticed_at: datetime
    flow_m3s: float
    area: str
    search_area: tuple[str, ...]
    search_length_m: float
    note: str = ""  # what else it may be


@dataclass(frozen=True)
class Sight:
    """The smallest bursts that would be warned of within a day, nine times in ten. None if even a huge one may not."""

    on_half_m3s: float | None  # of the length of pipe
    on_nine_tenths_m3s: float | None
    text: str


@dataclass(frozen=True)
class Watch:
    """How one area was watched. With no `method` it was not, and its silence means nothing."""

    area: str
    method: Literal["pressures", "water balance"] | None
    text: str
    sight: Sight | None = None  # if it was watched by its pressures


@dataclass(frozen=True)
class BlindSpot:
    """Something other than an area that went unwatched, such as the hours in which a tank was empty."""

    text: str
    is_current: bool = True  # or else so long past that a leak it hid would have shown since
    about: str = ""  # a few words that stay the same for as long as it lasts


@dataclass(frozen=True, eq=False)
class Findings:
    """Of one method."""

    events: tuple[LeakEvent, ...] = ()
    faults: tuple[SensorFault, ...] = ()
    open_warnings: tuple[LeakWarning, ...] = ()
    withdrawn: tuple[datetime, ...] = ()
    turns: tuple[BlindSpot, ...] = ()
    smallest_bursts_m3s: Floats | None = None  # of each link, as in `Sight`. NaN where no leak is looked for.


@dataclass(frozen=True, eq=False)
class Monitoring:
    events: tuple[LeakEvent, ...]
    sensor_faults: tuple[SensorFault, ...]
    calibration: tuple[datetime, datetime]
    fit: Fit | None  # None without pressure loggers
    daily_use_m3s: pd.DataFrame = field(default_factory=pd.DataFrame)  # days by (area, "night" or "mean")
    warnings: tuple[str, ...] = ()
    watched: tuple[Watch, ...] = ()
    open_warnings: tuple[LeakWarning, ...] = ()  # leaks that have been noticed, and are not yet placed
    withdrawn: tuple[datetime, ...] = ()  # when each warning that came to nothing was given
    blind_spots: tuple[BlindSpot, ...] = ()
    sight: Sight | None = None  # over all the areas that were watched by their pressures
    smallest_bursts_m3s: dict[str, float] = field(default_factory=dict)  # by pipe, where some burst would show

    @property
    def watched_anything(self) -> bool:
        return any(watch.method for watch in self.watched)
