# The public API. Each name is a promise, and is described in docs/api.md.

from ._errors import InputError as InputError
from ._errors import LeakcoreError as LeakcoreError
from ._errors import SettingError as SettingError
from ._parallel import workers as workers
from .hydraulics._leak import Leak as Leak
from .localization._diagnose import diagnose as diagnose
from .localization._diagnosis import Diagnosis as Diagnosis
from .monitoring._events import LeakEvent as LeakEvent
from .monitoring._monitor import monitor as monitor
from .network._network import Network as Network
from .network._read import read_network as read_network
from .network._samples import sample_network as sample_network
from .planning._coverage import coverage as coverage
from .planning._goal import Goal as Goal
from .planning._plan import Plan as Plan
from .planning._planner import plan_sensors as plan_sensors
from .projects._archive import read_project as read_project
from .projects._archive import write_project as write_project
from .projects._export import export_plan as export_plan
from .projects._project import Project as Project
from .scenarios._replay import replay as replay
from .scenarios._simulate import Scenario as Scenario
from .scenarios._simulate import simulate as simulate
from .scenarios._uncertainty import Uncertainty as Uncertainty
from .telemetry._read import read_readings as read_readings
from .telemetry._read import write_readings as write_readings
from .telemetry._readings import Readings as Readings
from .telemetry._sensor import Sensor as Sensor
from .telemetry._sensor_files import read_sensors as read_sensors
from .telemetry._sensor_files import write_sensors as write_sensors

__version__: str
