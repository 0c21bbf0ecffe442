"""A second way to apply corrections, which edits no text: values are set through EPANET's toolkit at each moment."""

import numpy as np
from epanet_plus import EpanetConstants as EN

from leakcore.engine import EpanetHandle
from leakcore.network import Corrections, LocalPatterns, corrected_inp

STEP_S = 900


def random_corrections(network, rng):
    def hourly(spread):
        return rng.normal(0, spread) + rng.integers(2) * rng.normal(0, spread, 12).repeat(2)

    def links(*kinds):
        return np.flatnonzero(np.isin(network.link_kinds, kinds)).tolist()

    return Corrections(
        resistance=rng.lognormal(0, 0.4, len(network.link_ids)),
        demand=rng.lognormal(0, 0.2, network.n_junctions),
        hourly_demand=np.exp(hourly(0.15)),
        leakage_m3s=rng.uniform(-0.1, 0.2, network.n_junctions).clip(0) * network.mean_demand_m3s / network.n_junctions,
        pump_heads={pump: rng.uniform(0.9, 1.05) for pump in links("pump")},
        source_heads_m={reservoir: hourly(1.0) for reservoir in network.reservoirs.tolist()},
        settings={valve: hourly(2.0) for valve in links("prv", "psv")} | {v: hourly(1e-4) for v in links("fcv")},
        local_patterns=LocalPatterns(rng.integers(3, size=network.n_junctions), rng.lognormal(0, 0.1, (3, 24)))
        if rng.integers(2)
        else None,
    )


def worst_head_error_m(network, corrections, inp=None, hours=54):
    """Runs the corrected file, or `inp`, and solves each of its moments again by the other way."""
    inp = corrected_inp(network, corrections) if inp is None else inp
    errors = []
    with EpanetHandle(inp.decode()) as written, EpanetHandle(network.inp) as twin, EpanetHandle(network.inp) as own:
        _prepare(twin, network, corrections)
        for project in (written, twin, own):
            project.call("setoption", EN.EN_ACCURACY, 1e-7)
            project.call("setoption", EN.EN_TRIALS, 200)
            for code, seconds in ((EN.EN_DURATION, hours * 3600), (EN.EN_REPORTSTEP, STEP_S), (EN.EN_HYDSTEP, STEP_S)):
                project.call("settimeparam", code, seconds)
            project.call("openH")
            project.call("initH", 0)
        for time_s in range(0, hours * 3600, STEP_S):
            _run_to(written, time_s)
            _run_to(own, time_s)
            levels_m = (written.node_values(EN.EN_HEAD) * network.units.length.si - network.elevation_m)[network.tanks]
            if ((levels_m[:, None] - network.tank_range_m) * (1, -1) < 1e-4).any():
                continue  # the toolkit cannot set a tank exactly full or empty
            _set_moment(twin, written, own, network, corrections, time_s)
            twin.call("runH")
            errors.append(np.abs(written.node_values(EN.EN_HEAD) - twin.node_values(EN.EN_HEAD)).max())
    return max(errors) * network.units.length.si


def _run_to(project, time_s):
    while project.call("gettimeparam", EN.EN_HTIME) < time_s:
        assert project.call("nextH")
        project.call("runH")
    if not time_s:
        project.call("runH")


def _prepare(twin, network, corrections):
    call = twin.call
    for kind, count in (("control", EN.EN_CONTROLCOUNT), ("rule", EN.EN_RULECOUNT)):
        for index in range(call("getcount", count), 0, -1):
            call(f"delete{kind}", index)
    call("setoption", EN.EN_DEMANDMULT, 1.0)
    call("setoption", EN.EN_DEMANDPATTERN, 0)
    for junction in range(1, network.n_junctions + 1):
        for category in range(call("getnumdemands", junction), 0, -1):
            call("deletedemand", junction, category)
        call("adddemand", junction, 0.0, "", "")
    for pipe in network.pipes.tolist() if corrections.resistance is not None else ():
        for code, power in ((EN.EN_LENGTH, 1), (EN.EN_LEAK_AREA, -1), (EN.EN_LEAK_EXPAN, -1)):  # leaks are per length
            value = call("getlinkvalue", pipe + 1, code)
            call("setlinkvalue", pipe + 1, code, value * corrections.resistance[pipe] ** power)
    for pump, factor in corrections.pump_heads.items():
        if pump in network.curves:
            flows, heads = (network.curves[pump] / (network.units.flow.si, network.units.length.si)).T
            call("addcurve", f"twin{pump}")
            curve = call("getcurveindex", f"twin{pump}")
            call("setcurve", curve, flows.tolist(), (heads * factor).tolist(), len(flows))
            call("setlinkvalue", pump + 1, EN.EN_PUMP_HCURVE, curve)
        else:
            call("setlinkvalue", pump + 1, EN.EN_PUMP_POWER, factor * call("getlinkvalue", pump + 1, EN.EN_PUMP_POWER))
    for valve, regulator in corrections.regulators.items():
        inlet = network.link_nodes[valve].sum() - regulator.outlet
        call("setlinknodes", valve + 1, int(inlet) + 1, regulator.outlet + 1)
        call("setlinkvalue", valve + 1, EN.EN_VALVE_TYPE, EN.EN_PRV if regulator.kind == "prv" else EN.EN_FCV)
    for reservoir in network.reservoirs.tolist():
        call("setnodevalue", reservoir + 1, EN.EN_PATTERN, 0)


def _set_moment(twin, written, own, network, corrections, time_s):
    """Tanks and the links that they switch are as in the written file. Valves are as in the model's `own` run."""
    call, units, hour = twin.call, network.units, network.clock_hour(time_s)
    call("settimeparam", EN.EN_HTIME, time_s)
    period = (time_s + network.pattern_start_s) // network.pattern_step_s
    parts = network.base_demand_m3s.toarray() * [pattern[period % len(pattern)] for pattern in network.patterns]
    if corrections.hourly_demand is not None:
        parts[parts > 0] *= corrections.hourly_demand[hour]
    if local := corrections.local_patterns:
        parts *= np.where(parts > 0, local.factors[local.neighbourhoods, hour][:, None], 1)
    demand = parts.sum(axis=1) * (1 if corrections.demand is None else corrections.demand)
    demand += 0 if corrections.leakage_m3s is None else corrections.leakage_m3s
    for junction, value in enumerate(demand.tolist(), 1):
        call("setbasedemand", junction, 1, value / units.flow.si)
    for reservoir, head_m in zip(network.reservoirs.tolist(), network.source_heads_m(time_s), strict=True):
        head_m += corrections.source_heads_m.get(reservoir, np.zeros(24))[hour]
        call("setnodevalue", reservoir + 1, EN.EN_ELEVATION, head_m / units.length.si)
    for tank in (network.tanks + 1).tolist():
        level = written.call("getnodevalue", tank, EN.EN_HEAD) - call("getnodevalue", tank, EN.EN_ELEVATION)
        call("setnodevalue", tank, EN.EN_TANKLEVEL, level)
    for link in {*network.switches.tolist(), *corrections.settings}:
        kind = corrections.regulators[link].kind if link in corrections.regulators else network.link_kinds[link]
        by_tanks = kind in ("pipe", "pump") or (link in network.switches and len(network.tanks))
        run = written if by_tanks else own
        setting = 0.0 if kind == "pipe" else run.call("getlinkvalue", link + 1, EN.EN_SETTING)
        if kind == "pipe" or not (setting or link in corrections.regulators):
            call("setlinkvalue", link + 1, EN.EN_STATUS, min(run.call("getlinkvalue", link + 1, EN.EN_STATUS), 1))
            continue
        if by_tanks and kind != "pump":
            setting = call("getlinkvalue", link + 1, EN.EN_INITSETTING)
        change = (
            corrections.settings.get(link, np.zeros(24))[hour] / (units.flow if kind == "fcv" else units.pressure).si
        )
        call("setlinkvalue", link + 1, EN.EN_SETTING, change + setting * (link not in corrections.regulators))
    for link, is_open in corrections.statuses.items():
        call("setlinkvalue", link + 1, EN.EN_STATUS, float(is_open))
