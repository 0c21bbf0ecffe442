"""The user's own INP, with a calibration's corrections written into it."""

from dataclasses import replace

import numpy as np

from leakcore._errors import SettingError
from leakcore.engine import EpanetHandle
from leakcore.network._corrections import HOURS_A_DAY, Corrections, LocalPatterns
from leakcore.network._network import Network, read_network
from leakcore.network.editing._friction import scale_friction
from leakcore.network.editing._links import make_regulator, scale_pump, set_status
from leakcore.network.editing._nodes import add_leakage, raise_source, scale_demands, shape_demands
from leakcore.network.editing._patterns import Patterns
from leakcore.network.editing._settings import ValveSetting
from leakcore.network.editing._text import InpText


def corrected_inp(network: Network, corrections: Corrections) -> bytes:
    """The network's file with the values changed and the lines added that the corrections need, and nothing else."""
    _check(network, corrections)
    text = InpText(network.source, network.name)
    _correct_nodes(text, network, corrections)
    if corrections.resistance is not None:
        scale_friction(text, network, corrections.resistance)
    for pump, factor in corrections.pump_heads.items():
        if factor != 1:
            scale_pump(text, network, pump, factor)
    _correct_valves(text, network, corrections)
    for link, is_open in corrections.statuses.items():
        if not (is_open and link in corrections.regulators):
            set_status(text, network, link, is_open)
    return text.to_bytes()


def corrected(network: Network, corrections: Corrections) -> Network:
    """The network of `corrected_inp`. Its nodes and links keep their indices."""
    read = read_network(corrected_inp(network, corrections), network.name)
    return replace(read, pressure_driven=network.pressure_driven)


def _check(network: Network, corrections: Corrections) -> None:
    """EPANET would read 'nan' without a word."""
    positive = [corrections.resistance, *corrections.pump_heads.values()]
    others = [corrections.demand, _hourly_demand(network, corrections).factors, corrections.leakage_m3s]
    others += [*corrections.source_heads_m.values(), *corrections.settings.values()]
    if not all(np.isfinite(values).all() for values in (*positive, *others) if values is not None):
        raise SettingError("A correction is not a finite number.")
    if any(np.min(values) <= 0 for values in positive if values is not None):
        raise SettingError("A factor on friction or on a pump's heads must be above zero.")
    for valve in corrections.regulators.keys() - corrections.settings.keys():
        raise SettingError(f"Valve '{network.link_ids[valve]}' is to regulate, but has no setting.")


def _hourly_demand(network: Network, corrections: Corrections) -> LocalPatterns:
    """The town's factors and each neighbourhood's, together."""
    local = corrections.local_patterns or LocalPatterns(np.zeros(network.n_junctions, int), np.ones((1, HOURS_A_DAY)))
    town = 1.0 if corrections.hourly_demand is None else corrections.hourly_demand
    return replace(local, factors=local.factors * town)


def _correct_nodes(text: InpText, network: Network, corrections: Corrections) -> None:
    hourly = _hourly_demand(network, corrections)
    by_the_hour = any(np.ptp(values) for values in (*hourly.factors, *corrections.source_heads_m.values()))
    patterns = Patterns(text, network, by_the_hour=by_the_hour)
    if corrections.demand is not None:
        scale_demands(text, network, corrections.demand)
    if (hourly.factors != 1).any():
        shape_demands(text, network, patterns, hourly)
    if corrections.leakage_m3s is not None and corrections.leakage_m3s.any():
        add_leakage(text, network, patterns, corrections.leakage_m3s)
    for reservoir, added_m in corrections.source_heads_m.items():
        if added_m.any():
            raise_source(text, network, patterns, reservoir, added_m)
    patterns.write()


def _correct_valves(text: InpText, network: Network, corrections: Corrections) -> None:
    if not corrections.settings:
        return
    with EpanetHandle(network.inp) as project:
        for valve, hourly in corrections.settings.items():
            if regulator := corrections.regulators.get(valve):
                make_regulator(text, network, valve, regulator)
            # A valve that is fixed shut or open has no use for a setting, and a control would undo its status.
            fixed = valve in corrections.statuses and not (regulator and corrections.statuses[valve])
            if regulator or (hourly.any() and not fixed):
                setting = ValveSetting(text, network, project, valve, regulator.kind if regulator else None)
                setting.add(np.full_like(hourly, hourly.mean()) if fixed else hourly)
