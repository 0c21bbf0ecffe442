"""A pump's status signal that its own meter contradicts. Run the wrong way, the model would see a huge leak."""

import numpy as np

from leakcore._types import Bools, Floats, Ints
from leakcore.calibration._faults import SensorFault, spell_starts, spells, until_a_day_after
from leakcore.estimation import BLOCK_S, least_running_m3s, seconds_of
from leakcore.hydraulics import HOUR_S, typical_leak_m3s
from leakcore.network import Network
from leakcore.telemetry import Readings

_PLAIN_FLOW = 0.25  # of the pump's highest usual flow
_LASTING_S = HOUR_S  # the two signals are often read at different moments, or one is a mean


def blank_contradictions(network: Network, readings: Readings, normal: Bools) -> list[SensorFault]:
    """In place. The meter, or else the pressures, then tell whether the pump ran."""
    seconds, values, faults = seconds_of(readings), readings.values, []
    blocks = seconds // BLOCK_S
    meters = {sensor.element: column for column, sensor in enumerate(readings.sensors) if sensor.kind == "flow"}
    for column, sensor in enumerate(readings.sensors):
        if sensor.kind != "status" or (meter := meters.get(sensor.element)) is None:
            continue
        pump, known = network.link_index[sensor.element], ~np.isnan(values[:, [column, meter]]).any(axis=1)
        if network.link_kinds[pump] != "pump" or not (known & normal).any():
            continue
        runs, is_still = _by_meter(network, pump, np.abs(values[:, meter]), known & normal)
        said_on, times = values[:, column] > 0.5, seconds[known]
        if _doubted(seconds[known & normal], (said_on & is_still)[known & normal])[0].any():
            is_still[:] = False  # a booster can run with nothing to deliver, and this one is known to
        doubted, since = _doubted(times, np.where(said_on, is_still, runs)[known])
        faults += spells(sensor.tag, "contradicted", times, doubted, since)
        rows = np.isin(blocks, blocks[known][doubted])
        # A meter cannot invent a flow, but one that has failed reads nothing.
        values[rows, column], values[rows & said_on & is_still, meter] = np.nan, np.nan
    return faults


def _by_meter(network: Network, pump: int, flow_m3s: Floats, normal: Bools) -> tuple[Bools, Bools]:
    """The rows in which it plainly runs, and those in which it plainly does not."""
    least = least_running_m3s(network, np.array([pump]))[0]
    plain = max(_PLAIN_FLOW * np.quantile(flow_m3s[normal], 0.98), least, typical_leak_m3s(network))
    return flow_m3s > plain, flow_m3s < least


def _doubted(seconds: Ints, contradicted: Bools) -> tuple[Bools, Ints]:
    began = spell_starts(seconds, contradicted)
    return until_a_day_after(seconds, contradicted & (seconds - began >= _LASTING_S)), began
