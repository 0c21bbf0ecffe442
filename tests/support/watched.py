"""A short record in which everything that a watcher tells of happens."""

import os
import time
from dataclasses import replace
from functools import cache

import numpy as np
from support.paths import ROOT

from leakcore import Leak, Sensor, calibrate, monitor, read_network, read_readings, replay, write_readings
from leakcore.telemetry import scada_sensors

DAY = 86_400
MENDED = Leak(pipe="P13", flow_m3s=0.002, start_s=int(9.3 * DAY), end_s=int(13.4 * DAY))
RUNNING = Leak(pipe="P25", flow_m3s=0.002, start_s=int(16.3 * DAY))
DEAD, STUCK = "P_J20", "P_J3"


@cache
def village_record():
    """Twenty days by the hour. One logger sticks for days and recovers, and another dies."""
    network = read_network(ROOT / "networks" / "village.inp")
    loggers = [Sensor.at("pressure", node) for node in ("J3", "J20", "J6", "J9", "J14", "J17", "J23")]
    readings = replay(network, [*loggers, *scada_sensors(network)], [MENDED, RUNNING], days=20, step_s=3600).readings
    values, day = readings.values.copy(), np.arange(len(readings)) / 24
    values[(day > 9.9) & (day < 16.1), 0] = values[237, 0]
    values[day > 14.2, 1] = np.nan
    return network, read_readings([("all.csv", write_readings(replace(readings, values=values), network))], network)


@cache
def meters_alone():
    """The same without its loggers. Only the water balance is watched, which takes next to no time."""
    _, readings = village_record()
    return readings.for_sensors([sensor for sensor in readings.sensors if sensor.kind != "pressure"])


def drop(folder, name, readings):
    """A file of `readings`, or of these bytes, whose writer has finished."""
    folder.mkdir(exist_ok=True)
    content = readings if isinstance(readings, bytes) else write_readings(readings, village_record()[0])
    (folder / name).write_bytes(content)
    os.utime(folder / name, (time.time() - 10,) * 2)


@cache
def village_fit():
    return calibrate(*village_record())


@cache
def whole_run():
    return monitor(*village_record(), calibrated=village_fit())


class PartsInMemory(dict):
    def put(self, content):
        self[name := f"{hash(content)}.part"] = content
        return name

    get = dict.__getitem__


def assert_same(result, whole):
    """To the last digit."""
    said = "warnings", "watched", "blind_spots"
    for name in ("events", "sensor_faults", "calibration", "open_warnings", "withdrawn", *said):
        assert getattr(result, name) == getattr(whole, name), name
    assert result.daily_use_m3s.equals(whole.daily_use_m3s)
