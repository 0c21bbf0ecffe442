"""JSON for settings, plans, events and hunts, under names that belong to the format and not to the code."""

import json
from dataclasses import fields, is_dataclass
from functools import cache
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import msgspec

from leakcore.calibration import SensorFault
from leakcore.drills import Action, Hidden, HuntRecord, RecordedLeak
from leakcore.localization import Candidate
from leakcore.monitoring import BlindSpot, Handling, HandlingStep, LeakEvent, LeakWarning, Shift, Sight, Sighting, Watch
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
from leakcore.telemetry import Sensor

T = TypeVar("T")


def same_names(names: str) -> dict[str, str]:
    return {name: name for name in names.split()}


# Each stored name, with the attribute that holds it today. A stored name never changes, so after a rename in the code,
# add `| {"stored": "new_attribute"}`. A new attribute needs a default, and a name here.
STORED_NAMES: dict[type, dict[str, str]] = {
    ViewSettings: same_names("quantity hour crs base_map isolated"),
    PlanSettings: same_names(
        "k meters leak_m3s method w1 pinned forbidden allowed logger_cost seed to_buy meters_to_buy"
    ),
    BudgetSettings: same_names(
        "currency leaks_a_year days_unnoticed days_to_mend search_m_a_day meter_cost upkeep_a_year"
    ),
    StudySettings: same_names(
        "smallest_m3s largest_m3s mismatch demand_noise pressure_noise_m roughness_error compression known_share seed"
    ),
    TrainingSettings: same_names("detectors false_alarm_rate shown"),
    AreaSettings: same_names("radius_m flow_m3s centre detector"),
    LabSettings: same_names(
        "flow_m3s diameter_m size_as junction pipe position start_hour growth_hours hours seed detector localizers "
        "mapped trial_leaks hour kept_junction kept_pipe kept_position kept_flow_m3s kept_diameter_m"
    ),
    SurveySettings: same_names("own_night_use night_use days"),
    Sensor: same_names("tag kind element unit elevation_m"),
    Plan: same_names("method sensors zones"),
    SavedPlan: same_names("plan settings"),
    LeakEvent: same_names(
        "detected_at started_at pipe flow_m3s candidates kind area ended_at latest_flow_m3s latest_candidates "
        "flow_history lost_m3 shifts note noticed_at search_area latest_search_area search_length_m"
    ),
    LeakWarning: same_names("noticed_at flow_m3s area search_area search_length_m note"),
    Handling: same_names("leak told steps found_pipe repaired_on"),
    HandlingStep: same_names("action at text"),
    Sighting: same_names("noticed_at started_at area pipe search_area flow_m3s"),
    Candidate: same_names("id probability"),
    Shift: same_names("tag kind measured explained"),
    Watch: same_names("area method text sight"),
    Sight: same_names("on_half_m3s on_nine_tenths_m3s text"),
    BlindSpot: same_names("text is_current about"),
    SensorFault: same_names("tag kind started_at detected_at ended_at"),
    HuntRecord: same_names(
        "id code trainee actions started finished outcome hours cost dry_holes water_m3 score hidden"
    ),
    Action: same_names("kind target"),
    Hidden: same_names("leaks faulty_logger"),
    RecordedLeak: same_names("pipe position flow_m3s onset_h"),
}


def to_json(value: object) -> bytes:
    return msgspec.json.encode(_under_stored_names(value), enc_hook=lambda number: number.item())


def from_json(content: bytes, kind: type[T]) -> T:
    """Also as Notepad or PowerShell saves it, with a byte-order mark or in UTF-16. Raises ValueError."""
    try:
        return from_stored(msgspec.json.decode(content.decode(json.detect_encoding(content))), kind)
    except UnicodeError:
        raise ValueError("its JSON is not saved as UTF-8") from None
    except (msgspec.MsgspecError, RecursionError) as error:
        raise ValueError(str(error)) from None


def from_stored(data: Any, kind: type[T]) -> T:
    """Raises msgspec.ValidationError, which names the field."""
    return msgspec.convert(_under_attribute_names(data, kind), kind)


def _names(kind: type) -> dict[str, str]:
    """The classes of this folder are the format's own."""
    if kind.__module__.startswith(f"{__package__}."):
        return {field.name: field.name for field in fields(kind)}
    if kind not in STORED_NAMES:
        raise TypeError(f"{kind.__name__} has no stored names")
    return STORED_NAMES[kind]


def _under_stored_names(value: Any) -> Any:
    if isinstance(value, str | float | int):
        return value
    if isinstance(value, list | tuple):
        return list(map(_under_stored_names, value))
    if isinstance(value, dict):
        return {key: _under_stored_names(item) for key, item in value.items()}
    if is_dataclass(value):
        kind: type = type(value)
        if not _is_renamed(kind):
            return value
        own = ((stored, getattr(value, name), _hints(kind)[name]) for stored, name in _names(kind).items())
        return {stored: _under_stored_names(item) if _is_renamed(hint) else item for stored, item, hint in own}
    return value


def _under_attribute_names(data: Any, kind: Any) -> Any:
    """Data of the wrong shape is left as it is, for msgspec to refuse."""
    origin, parts = get_origin(kind), get_args(kind)
    if not _is_renamed(kind):
        return data
    if origin is UnionType:
        return _under_attribute_names(data, next(filter(_is_renamed, parts)))
    if origin is None and isinstance(data, dict):
        known = ((stored, name) for stored, name in _names(kind).items() if stored in data)
        return {name: _under_attribute_names(data[stored], _hints(kind)[name]) for stored, name in known}
    if origin is dict and isinstance(data, dict):
        return {key: _under_attribute_names(item, parts[1]) for key, item in data.items()}
    if origin in (list, tuple) and isinstance(data, list):
        kinds = parts if len(parts) == len(data) and ... not in parts else parts[:1] * len(data)
        return list(map(_under_attribute_names, data, kinds))
    return data


@cache
def _is_renamed(kind: Any) -> bool:
    """Whether it holds a record whose attributes are not just its stored names. msgspec takes the rest as it is."""
    if not (isinstance(kind, type) and is_dataclass(kind)):
        return any(map(_is_renamed, get_args(kind)))
    own = {field.name: field.name for field in fields(kind)}
    return _names(kind) != own or any(_is_renamed(_hints(kind)[name]) for name in own)


_hints = cache(get_type_hints)
