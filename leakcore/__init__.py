"""Plan sensors, detect leaks and locate them from an EPANET model. All values are in SI."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from leakcore._api import *  # noqa: F403

__version__ = "0.1.0"

__all__ = [  # noqa: F405
    "Diagnosis",
    "InputError",
    "Leak",
    "LeakcoreError",
    "Network",
    "Plan",
    "Readings",
    "Scenario",
    "Sensor",
    "SettingError",
    "Uncertainty",
    "diagnose",
    "plan_sensors",
    "read_network",
    "read_readings",
    "read_sensors",
    "sample_network",
    "simulate",
    "write_readings",
    "write_sensors",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that a command or a worker process loads only what it needs."""
    if name in __all__:
        return getattr(import_module("leakcore._api"), name)
    raise AttributeError(f"module 'leakcore' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
