"""Calibration as it is saved: the user's choices, the last result's tables, and the models besides the one in use."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal, cast

import pandas as pd

from leakcore.calibration import AreaFit, Finding
from leakcore.network import Network, read_network
from leakcore.projects._calibrating import Calibrating, FitReport
from leakcore.projects._project import Project
from leakcore.projects.storage._records import from_json, to_json
from leakcore.telemetry import Sensor, SensorKind, element_index

Store = Callable[[Hashable, Callable[[], list[tuple[bytes, str]]]], list[str]]  # encodes once, and names the members
Read = Callable[[str], bytes]
Role = Literal["boundary", "fitted", "rejected"]
_NUMBERS = ["error_before", "error_after", "error_later", "offset", "error_unseen"]


@dataclass
class _Finding:
    kind: Literal["setting", "pump", "head", "shut", "open", "height", "logger", "meter", "pattern"]
    element: str
    text: str
    size: float | None = None

    @classmethod
    def of(cls, finding: Finding) -> "_Finding":
        return cls(finding.kind, finding.element, finding.text, finding.size)

    def finding(self, network: Network) -> Finding:
        known = network.node_index if self.kind in ("head", "pattern") else network.link_index
        if self.kind not in ("height", "logger", "meter") and self.element not in known:
            raise ValueError(f"a finding is about {self.element}, which the model lacks")
        return Finding(self.kind, self.element, self.text, self.size)


@dataclass
class _Area:
    name: str
    junctions: tuple[str, ...]
    loggers: tuple[str, ...]
    error_m: float | None
    can_locate: bool
    verdict: str


@dataclass
class _SensorFit:
    """In m or m³/s; null is a gap."""

    tag: str
    kind: SensorKind
    element: str
    role: Role
    imposes: str
    can_impose: bool
    error_before: float | None
    error_after: float | None
    error_later: float | None
    offset: float | None
    error_unseen: float | None


@dataclass
class _Hourly:
    hours: list[datetime]
    values: dict[str, list[float | None]]  # by tag

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "_Hourly":
        return cls(list(pd.DatetimeIndex(frame.index).to_pydatetime()), {t: frame[t].tolist() for t in frame.columns})

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, pd.DatetimeIndex(self.hours), dtype=float)


@dataclass
class _Report:
    period: tuple[datetime, datetime]
    can_locate: bool
    verdict: str
    findings: list[_Finding]
    areas: list[_Area]
    sensors: list[_SensorFit]
    hourly: tuple[_Hourly, _Hourly, _Hourly]  # measured, before and after
    shares: dict[str, tuple[float, float]]
    corrected_sensors: list[tuple[str, SensorKind, str, str, float | None]]  # tag, kind, element, unit and elevation

    @classmethod
    def of(cls, report: FitReport) -> "_Report":
        rows = report.sensors[["kind", "element", "role", "imposes", "can_impose", *_NUMBERS]].itertuples()
        return cls(
            report.period,
            report.can_locate,
            report.verdict,
            list(map(_Finding.of, report.findings)),
            [_Area(a.name, a.junctions, a.loggers, a.error_m, a.can_locate, a.verdict) for a in report.areas],
            [_SensorFit(*row) for row in rows],
            (_Hourly.of(report.measured), _Hourly.of(report.before), _Hourly.of(report.after)),
            dict(report.shares),
            [(s.tag, s.kind, s.element, s.unit, s.elevation_m) for s in report.corrected_sensors],
        )

    def report(self, network: Network, inp: bytes) -> FitReport:
        for row in self.sensors:
            element_index(network, Sensor(row.tag, row.kind, row.element))
        if not network.node_index.keys() >= {name for area in self.areas for name in area.junctions}:
            raise ValueError("a calibrated area does not match the network")
        table = (
            pd.DataFrame(map(vars, self.sensors), columns=list(_SensorFit.__annotations__))
            .set_index("tag")
            .rename_axis(None)
        )
        measured, before, after = (hourly.frame() for hourly in self.hourly)
        return FitReport(
            self.period,
            self.can_locate,
            self.verdict,
            tuple(finding.finding(network) for finding in self.findings),
            tuple(AreaFit(**vars(area)) for area in self.areas),
            table.astype(dict.fromkeys(_NUMBERS, float) | {"can_impose": bool}),
            measured,
            before,
            after,
            self.shares,
            inp,
            tuple(Sensor(*row) for row in self.corrected_sensors),
        )


@dataclass
class StoredCalibration:
    roles: dict[str, Role] = field(default_factory=dict)
    refused: list[_Finding] = field(default_factory=list)
    report: tuple[str, str] | None = None  # the members that hold its tables and its corrected INP
    basis: str = ""
    plan_model: str = ""
    # The name and the member of the "original" model, and of those that the "trained" and the "recorded" detectors
    # learnt on, where that is not the model in use.
    models: dict[str, tuple[str, str]] = field(default_factory=dict)

    @classmethod
    def of(cls, project: Project, store: Store) -> "StoredCalibration":
        def model(network: Network) -> tuple[str, str]:
            return network.name, store(("model", network.source), lambda: [(network.source, "inp")])[0]

        def parts(report: FitReport) -> list[tuple[bytes, str]]:
            return [(to_json(_Report.of(report)), "json"), (report.corrected_inp, "inp")]

        state, members = project.calibrating, None
        models = {"original": model(state.original)} if state.original else {}
        for use, methods in (("trained", project.trained), ("recorded", project.recorded)):
            if methods and methods.study.network != project.network:
                models[use] = model(methods.study.network)
        if report := state.report:
            tables, inp = store(report, lambda: parts(report))
            members = tables, inp
        refused = list(map(_Finding.of, state.refused.values()))
        return cls(cast(dict[str, Role], dict(state.roles)), refused, members, state.basis, state.plan_model, models)

    def model(self, use: str, in_use: Network, read: Read) -> Network:
        if use not in self.models:
            return in_use
        name, member = self.models[use]
        return replace(read_network(read(member), name), pressure_driven=in_use.pressure_driven)

    def calibrating(self, in_use: Network, read: Read) -> Calibrating:
        original, report = self.model("original", in_use, read), None
        if self.report:
            report = from_json(read(self.report[0]), _Report).report(original, read(self.report[1]))
        refused = [finding.finding(original) for finding in self.refused]
        return Calibrating(
            dict(self.roles),
            {finding.key: finding for finding in refused},
            report,
            self.basis,
            original if "original" in self.models else None,
            self.plan_model,
        )
