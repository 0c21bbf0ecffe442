"""Every kind of record in a monitor's state, and its fields. Nothing else can be saved or read back.

A record is stored under its row's name, and a field under its name in `saved`. Saving refuses a field that is in
neither `saved` nor `derived`. So a new field is one more word, and a new class one more row.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property

from leakcore.calibration import AreaFit, Calibration, Finding, SensorFault
from leakcore.engine import Operation
from leakcore.estimation import Alternative, NoiseModel, NoiseSources, OperatingState
from leakcore.monitoring._alerts import Alerts
from leakcore.monitoring._anomaly import Anomaly, Course, Sizes
from leakcore.monitoring._balance_watch import BalanceWatch
from leakcore.monitoring._block_noise import BlockNoise
from leakcore.monitoring._blocks import Block, Hour
from leakcore.monitoring._dry_tanks import DrySpells
from leakcore.monitoring._events import BlindSpot, Findings, LeakEvent, LeakWarning
from leakcore.monitoring._filter import FilterState
from leakcore.monitoring._following import Follower
from leakcore.monitoring._history import History
from leakcore.monitoring._hourly_looks import HourlyLooks
from leakcore.monitoring._monitor import Monitor
from leakcore.monitoring._outlook import Assumed, Outlook
from leakcore.monitoring._regression import Regression
from leakcore.monitoring._reports import Reports
from leakcore.monitoring._settings import SETTINGS
from leakcore.monitoring._sight import Keenness
from leakcore.monitoring._state_space import BlockEquation, StateSpace
from leakcore.monitoring._terms import Terms
from leakcore.monitoring._tracker import Tracker
from leakcore.scenarios import Uncertainty
from leakcore.telemetry import Readings, Sensor

# Raise it when a change to the method makes a saved state wrong. A change to a list below, or to a setting, needs none.
VERSION = 5


@dataclass(frozen=True)
class Kind:
    type: type
    saved: str
    derived: str = ""  # worked out again in `_checkpoints.py`. Cached properties need no mention.
    apart: bool = False  # large and never altered, so it is written once, as a part of its own
    packed: bool = False  # it holds only plain values and records of those, so msgspec can write it far faster

    @cached_property
    def fields(self) -> list[str]:
        return self.saved.split()

    @cached_property
    def attributes(self) -> set[str]:
        cached = {name for name, member in vars(self.type).items() if isinstance(member, cached_property)}
        return {*self.saved.split(), *self.derived.split(), *cached}


KINDS: dict[str, Kind] = {
    "monitor": Kind(
        Monitor,
        "network period _period_is_default _calibration _rows _faults _balances _dry _open_block _open_hour "
        "_findings _early_warnings",
        derived="_follower",
    ),
    "balances": Kind(BalanceWatch, "_calibration_s _watched _days _hours _events _findings"),
    "dry spells": Kind(DrySpells, "tanks total_s first_s last_s"),
    "readings": Kind(Readings, "sensors values timestamps model_time_s cases warnings"),
    "sensor": Kind(Sensor, "tag kind element unit elevation_m"),
    "calibration": Kind(
        Calibration,
        "period can_locate verdict findings areas sensor_faults sensors measured before after model",
        apart=True,
    ),
    "finding": Kind(Finding, "kind element text size"),
    "area fit": Kind(AreaFit, "name junctions loggers error_m can_locate verdict"),
    "fault": Kind(SensorFault, "tag kind started_at detected_at ended_at"),
    "findings": Kind(Findings, "events faults open_warnings withdrawn turns smallest_bursts_m3s", apart=True),
    "event": Kind(
        LeakEvent,
        "detected_at started_at pipe flow_m3s noticed_at search_area candidates kind area ended_at latest_flow_m3s "
        "latest_candidates latest_search_area search_length_m flow_history lost_m3 shifts note",
        packed=True,
    ),
    "warning": Kind(LeakWarning, "noticed_at flow_m3s area search_area search_length_m note"),
    "blind spot": Kind(BlindSpot, "text is_current about"),
    # The filter
    "follower": Kind(Follower, "_space _tracker _looks _alerts _accuracy", derived="_asleep"),
    "hourly looks": Kind(HourlyLooks, "_space _past"),
    "outlook": Kind(Outlook, "assumed belief known doubt"),
    "assumed": Kind(Assumed, "space noise state leaks turns running"),
    "alerts": Kind(
        Alerts,
        "_tracker _space _reports _warned _events _parts _probabilities _faults _turns early _unconfirmed _first_share",
    ),
    "reports": Kind(Reports, "_tracker _space _located"),
    "tracker": Kind(Tracker, "space history regression noise anomalies _leftovers seen keenness"),
    "keenness": Kind(Keenness, "_space _scans _log_errors"),
    "history": Kind(History, "first _drift", derived="updates blocks _covariances"),
    "regression": Kind(Regression, "history _terms _products", derived="_traces _columns _whole"),
    "terms": Kind(Terms, "blocks shapes directions sizes expected", apart=True),
    "belief": Kind(FilterState, "block mean covariance", apart=True),
    "anomaly": Kind(
        Anomaly,
        "cause direction course size noticed reviewed score is_sudden is_told probabilities lookalike valve "
        "fits_badly errors seen_as changes blips end settled sizes",
    ),
    "sizes": Kind(Sizes, "blocks values"),
    "course": Kind(Course, "start rise curve first goes_on"),
    "block noise": Kind(BlockNoise, "_space _restless _areas _learning weights"),
    "state space": Kind(
        StateSpace,
        "model network noise typical_m3s is_pressure pipes _switched logger_junctions flow_scale_m3s unit_noise "
        "_friction _demand _together _outflow _misfitting friction demand background offsets creep areas habits "
        "weekend size _first_block _applied signature_error drift wandering directions across nearby _gauged "
        "suspect_sensors suspect_controls usual_sizes _leak_columns _leak_ends _rhythm",
        derived="measurement",
    ),
    "noise model": Kind(
        NoiseModel,
        "uncertainty is_pressure tank_ranges_m control_units free_controls weights correction idle_meter_m3s "
        "per_level_m2s",
    ),
    "uncertainty": Kind(Uncertainty, "demand total_demand pressure_m flow level_m roughness base_demand offset_m"),
    # One block
    "equation": Kind(BlockEquation, "block outputs rows y slopes causes sources leaks turns noise hourly", apart=True),
    "noise sources": Kind(NoiseSources, "own shared columns free"),
    "block": Kind(Block, "number last_s hours use_m3s use_variance"),
    "hour": Kind(Hour, "seconds last_s state measured as_read"),
    "state": Kind(OperatingState, "operation metered_m3s tank_measured imposed spread_s alternatives"),
    "operation": Kind(Operation, "time_s levels_m commands held overrides"),
    "alternative": Kind(Alternative, "switches commands unlikely"),
}


def state_version() -> str:
    """A state that was saved under another is worked out again from the readings."""
    layout = repr(([(name, kind.fields) for name, kind in KINDS.items()], vars(SETTINGS)))
    return f"{VERSION}-{hashlib.sha256(layout.encode()).hexdigest()[:12]}"
