"""Version 2 of project.json. A field may be added with a default; any other change needs a new version.

The fields of the classes here are the stored names. Those of other packages' classes are listed in `_records.py`.
"""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from leakcore.calibration import SensorFault
from leakcore.monitoring import BlindSpot, Fit, Handling, LeakEvent, LeakWarning, Monitoring, Sight, Watch
from leakcore.network import Valve
from leakcore.planning import Plan
from leakcore.projects._project import SavedPlan
from leakcore.projects._settings import (
    AreaSettings,
    BudgetSettings,
    LabSettings,
    PlanSettings,
    StudySettings,
    SurveySettings,
    TrainingSettings,
    ViewSettings,
)
from leakcore.projects.storage._calibration import StoredCalibration
from leakcore.projects.storage._what_if import StoredWhatIf
from leakcore.telemetry import Sensor

FORMAT, VERSION = "leakcore-project", 2


@dataclass
class Header:
    format: str
    version: int
    name: str = ""
    junctions: int = 0


@dataclass
class StoredTable:
    """Numbers by rows and columns; null is a gap."""

    index: list[str]
    columns: list[list[str]]
    values: list[list[float | None]]

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "StoredTable":
        columns = [list(column) if isinstance(column, tuple) else [column] for column in frame.columns]
        return cls(list(map(str, frame.index)), columns, frame.to_numpy(float).tolist())

    def frame(self, *, dated: bool = True) -> pd.DataFrame:
        if not self.columns:
            return pd.DataFrame()
        levels = pd.MultiIndex.from_tuples(list(map(tuple, self.columns)))
        values = np.array(self.values, dtype=float).reshape(len(self.index), len(self.columns))
        index = pd.to_datetime(self.index) if dated else self.index
        return pd.DataFrame(values, index, levels if levels.nlevels > 1 else levels.get_level_values(0))


@dataclass
class StoredFit:
    kinds: list[str]
    sensors: StoredTable
    hourly: tuple[StoredTable, StoredTable, StoredTable]  # measured, before and after
    can_locate: bool
    verdict: str


@dataclass
class StoredMonitoring:
    events: tuple[LeakEvent, ...]
    sensor_faults: tuple[SensorFault, ...]
    calibration: tuple[datetime, datetime]
    fit: StoredFit | None
    daily_use_m3s: StoredTable
    warnings: tuple[str, ...]
    watched: tuple[Watch, ...] = ()
    open_warnings: tuple[LeakWarning, ...] = ()
    withdrawn: tuple[datetime, ...] = ()
    blind_spots: tuple[BlindSpot, ...] = ()
    sight: Sight | None = None
    smallest_bursts_m3s: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, result: Monitoring) -> "StoredMonitoring":
        stored = None
        if fit := result.fit:
            hourly = StoredTable.of(fit.measured), StoredTable.of(fit.before), StoredTable.of(fit.after)
            errors = StoredTable.of(fit.sensors.drop(columns="kind"))
            stored = StoredFit(fit.sensors["kind"].tolist(), errors, hourly, fit.can_locate, fit.verdict)
        use = StoredTable.of(result.daily_use_m3s)
        return cls(
            result.events,
            result.sensor_faults,
            result.calibration,
            stored,
            use,
            result.warnings,
            result.watched,
            result.open_warnings,
            result.withdrawn,
            result.blind_spots,
            result.sight,
            result.smallest_bursts_m3s,
        )

    def monitoring(self) -> Monitoring:
        fit = None
        if stored := self.fit:
            sensors = stored.sensors.frame(dated=False)
            sensors.insert(0, "kind", stored.kinds)
            measured, before, after = (table.frame() for table in stored.hourly)
            fit = Fit(sensors, measured, before, after, stored.can_locate, stored.verdict)
        return Monitoring(
            self.events,
            self.sensor_faults,
            self.calibration,
            fit,
            self.daily_use_m3s.frame(),
            self.warnings,
            self.watched,
            self.open_warnings,
            self.withdrawn,
            self.blind_spots,
            self.sight,
            self.smallest_bursts_m3s,
        )


@dataclass
class StoredMethods:
    plan: Plan
    settings: StudySettings
    structure: str  # the name of a member, as is the next
    numbers: str
    history: str | None = None  # a member with the readings that it learnt from, if they were real
    versions: dict[str, int] = field(default_factory=dict)  # of the algorithm that made each part
    renewed: bool = False


@dataclass
class StoredScada:
    files: dict[str, str]  # each file's name, and its member
    sensors: tuple[Sensor, ...]
    choices: dict[str, Any]
    period: tuple[str, str] | None
    water_price: float


@dataclass(kw_only=True)
class Document:
    format: str = FORMAT
    version: int = VERSION
    name: str
    junctions: int
    network_name: str
    network: str  # the member that holds the INP as it was given
    pressure_driven: tuple[float, float, float] | None
    view: ViewSettings
    planning: PlanSettings
    study: StudySettings
    training: TrainingSettings
    area: AreaSettings
    lab: LabSettings
    plan: Plan | None
    plan_basis: str
    budget: BudgetSettings | None = None
    saved_plans: dict[str, SavedPlan] = field(default_factory=dict)
    valves: tuple[Valve, ...] = ()  # each is stored as [link, node]
    streets: dict[str, str] = field(default_factory=dict)
    trained: StoredMethods | None
    recorded: StoredMethods | None
    recorded_basis: str
    scada: StoredScada
    monitoring: str | None  # a member
    monitoring_basis: str
    handling: tuple[Handling, ...] = ()
    simulated_handling: tuple[Handling, ...] = ()
    what_if: StoredWhatIf | None = None
    calibration: StoredCalibration = field(default_factory=StoredCalibration)
    survey: SurveySettings = field(default_factory=SurveySettings)
