# ruff: noqa: F401
"""Where each public name is defined."""

from leakcore._errors import InputError, LeakcoreError, SettingError
from leakcore.hydraulics._leak import Leak
from leakcore.localization._diagnose import diagnose
from leakcore.localization._diagnosis import Diagnosis
from leakcore.network._network import Network
from leakcore.network._read import read_network
from leakcore.network._samples import sample_network
from leakcore.planning._plan import Plan
from leakcore.planning._planner import plan_sensors
from leakcore.scenarios._simulate import Scenario, simulate
from leakcore.scenarios._uncertainty import Uncertainty
from leakcore.telemetry._read import read_readings, write_readings
from leakcore.telemetry._readings import Readings
from leakcore.telemetry._sensor import Sensor
from leakcore.telemetry._sensor_files import read_sensors, write_sensors
