"""What calibration found, in an engineer's words."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from leakcore._types import Floats
from leakcore.calibration._schedules import varies
from leakcore.engine import Unit
from leakcore.estimation import CalibratedModel, Setup
from leakcore.hydraulics import typical_leak_m3s
from leakcore.telemetry import Readings

# Smaller corrections are made, but are not worth a visit.
_NOTABLE_M, _NOTABLE_WEAR, _NOTABLE_GAIN = 0.5, 0.02, 0.05
_KW_PER_HP = 0.7457
_OTHERS_NAMED = 8
_SURE = 2.0  # standard deviations


@dataclass(frozen=True)
class Finding:
    """`element` is an ID of the model or, for a height, a logger or a meter, the sensor's tag."""

    kind: Literal["setting", "pump", "head", "shut", "open", "height", "logger", "meter", "pattern"]
    element: str
    text: str
    size: float | None = None  # what was added, in m or m³/s; for a pump, a meter or a pattern, the factor

    @property
    def key(self) -> str:
        """By which it can be refused."""
        return f"{self.kind}:{self.element}"


def findings(
    model: CalibratedModel, base: Setup, lines: list[list[int]], left_out: Mapping[str, str], readings: Readings
) -> tuple[Finding, ...]:
    rejected = (Finding("logger", tag, f"{tag} is left out: {why}.") for tag, why in left_out.items())
    return (
        *_links(model, lines, readings),
        *_settings(model),
        *_heads(model),
        *_pumps(model),
        *rejected,
        *_meters(model),
        *_heights(model, base),
        *_patterns(model),
    )


def _doubts(model: CalibratedModel, group: str) -> Floats:
    """The standard deviation that each parameter still has."""
    if group not in model.spreads:
        return np.zeros(0)
    return model.spreads[group] * np.sqrt((1 - (model.learned[group] ** 2).sum(axis=0)).clip(0))


def _links(model: CalibratedModel, lines: list[list[int]], readings: Readings) -> Iterator[Finding]:
    measurement, network = model.measurement, model.network
    if not (statuses := measurement.setup.corrections.statuses):
        return
    heads = []
    for state in measurement.states(readings.take(slice(None, None, len(readings) // 7 + 1))):
        measurement.solve(state)
        heads.append(measurement.simulator.solver.heads_m())
    for link, is_open in statuses.items():
        name, ends = network.link_ids[link], network.link_nodes[link]
        kind, between = "Pipe" if network.link_kinds[link] == "pipe" else "Valve", (network.node_ids[n] for n in ends)
        what = f"{kind} {name}, between {' and '.join(between)},"
        if is_open:
            yield Finding("open", name, f"{what} seems to be open, though the model has it shut.")
        else:
            across = network.units.pressure.format(float(np.abs(np.diff(np.array(heads)[:, ends])).max()))
            text = f"{what} seems to be shut, with up to {across} across it."
            if line := next((line for line in lines if link in line), None):
                others = [network.link_ids[other] for other in line if other != link]
                text += " Two pressure zones are parted here."
                text += f" It could as well be {', '.join(others[:_OTHERS_NAMED])}, in the same line." * bool(others)
            else:
                text += " Loggers cannot tell it from another link in the same line."
            yield Finding("shut", name, text)


def _span(hourly: Floats, unit: Unit) -> str:
    low, high = (f"{unit.format(hourly[hour])} at {hour:02}:00" for hour in (hourly.argmin(), hourly.argmax()))
    return f"between {low} and {high}"


def _change(hourly: Floats, unit: Unit, doubt: float, is_steady: bool) -> str:
    mean = float(hourly.mean())
    text = f"{unit.format(abs(mean))} {'higher' if mean > 0 else 'lower'} than in the model"
    text += f", give or take {unit.format(_SURE * doubt)}" * bool(doubt)
    return f"{text}." if is_steady else f"{text}, on average. Over the day the difference lies {_span(hourly, unit)}."


def _told_by(*tags: str | None) -> str:
    return "".join(f" The model follows {tag} here." for tag in [tag for tag in tags if tag][:1])


def _settings(model: CalibratedModel) -> Iterator[Finding]:
    network, controls, setup = model.network, model.measurement.controls, model.measurement.setup
    doubts = dict(zip(controls.valves, _doubts(model, "settings").tolist(), strict=False))
    for valve, hourly in setup.corrections.settings.items():
        name, is_flow = network.link_ids[valve], controls.kinds[valve] == "fcv"
        unit, scale = (network.units.flow, typical_leak_m3s(network)) if is_flow else (network.units.pressure, 1.0)
        told, mean = (
            _told_by(setup.boundaries.flows.get(valve), setup.boundaries.outlets.get(valve)),
            float(hourly.mean()),
        )
        if valve in setup.corrections.regulators:
            amount = _span(hourly, unit) if varies(hourly, scale) else unit.format(mean)
            does = (
                f"passes {amount}"
                if is_flow
                else f"holds its outlet pressure at {amount}".replace("at between", "between")
            )
            yield Finding("setting", name, f"Valve {name} is an open throttle in the model, but it {does}.{told}", mean)
        elif varies(hourly, scale) or abs(mean) > max(_NOTABLE_M * scale, _SURE * doubts.get(valve, 0.0)):
            change = _change(hourly, unit, doubts.get(valve, 0.0), not varies(hourly, scale))
            yield Finding("setting", name, f"Valve {name} is set {change}{told}", mean)


def _heads(model: CalibratedModel) -> Iterator[Finding]:
    network, setup = model.network, model.measurement.setup
    doubts = dict(zip(network.reservoirs.tolist(), _doubts(model, "heads").tolist(), strict=False))
    for node, hourly in setup.corrections.source_heads_m.items():
        name, mean, doubt = network.node_ids[node], float(hourly.mean()), doubts.get(node, 0.0)
        if varies(hourly) or abs(mean) > max(_NOTABLE_M, _SURE * doubt):
            told = (
                _told_by(setup.boundaries.sources.get(node))
                or " An error common to the heights of the loggers that it feeds would look the same."
            )
            change = _change(hourly, network.units.pressure, doubt, not varies(hourly))
            yield Finding("head", name, f"The head at {name} is {change}{told}", mean)


def _pumps(model: CalibratedModel) -> Iterator[Finding]:
    network, pumps = model.network, np.flatnonzero(model.network.link_kinds == "pump").tolist()
    for pump, doubt in zip(pumps, _doubts(model, "pumps"), strict=False):
        name, factor = network.link_ids[pump], model.measurement.setup.corrections.pump_heads.get(pump, 1.0)
        if abs(np.log(factor)) > max(_NOTABLE_WEAR, _SURE * doubt):
            what = f"{'more' if factor > 1 else 'less'} {'head' if pump in network.curves else 'power'}"
            text = f"Pump {name} gives {abs(factor - 1):.0%} {what} than the model says."
            if pump not in network.curves and abs(abs(np.log(factor)) + np.log(_KW_PER_HP)) < _NOTABLE_GAIN:
                text += " Kilowatts and horsepower differ by about that much, so check the unit."
            yield Finding("pump", name, text + " Wear does that." * (factor < 1), factor)


def _meters(model: CalibratedModel) -> Iterator[Finding]:
    tags = model.measurement.output_tags[model.panel.is_pressure.sum() :]
    doubts = dict(zip(tags, _doubts(model, "gains").tolist(), strict=False))
    for tag, gain in model.measurement.setup.gains.items():
        faults = ["counts against the direction in which the model draws its link"] * (gain < 0)
        if abs(np.log(abs(gain))) > max(_NOTABLE_GAIN, _SURE * doubts.get(tag, 0.0)):
            faults.append(f"seems to read {abs(abs(gain) - 1):.0%} too {'high' if abs(gain) > 1 else 'low'}")
        if faults:
            yield Finding("meter", tag, f"Meter {tag} {', and '.join(faults)}.", gain)


def _heights(model: CalibratedModel, base: Setup) -> Iterator[Finding]:
    setup, units = model.measurement.setup, model.network.units
    for tag, doubt in zip(model.measurement.output_tags, _doubts(model, "offsets"), strict=True):
        offset = setup.offsets.get(tag, 0.0)
        if tag not in setup.ignored and tag not in base.offsets and abs(offset) > max(_NOTABLE_M, _SURE * doubt):
            reads, sits = ("high", "lower") if offset > 0 else ("low", "higher")
            by, height = units.pressure.format(abs(offset)), units.length.format(abs(offset))
            text = f"{tag} reads {by} too {reads}, as if it sat {height} {sits} than is recorded."
            yield Finding("height", tag, text, offset)


def _patterns(model: CalibratedModel) -> Iterator[Finding]:
    network, local = model.network, model.measurement.setup.corrections.local_patterns
    if not local:
        return
    demands = network.mean_demands_m3s.clip(0)
    moved = np.bincount(local.neighbourhoods, demands, len(local.factors)) * np.ptp(local.factors, axis=1)
    factors = local.factors[most := int(moved.argmax())]
    name = network.node_ids[int(np.where(local.neighbourhoods == most, demands, -1).argmax())]
    text = (
        f"Neighbourhoods seem to draw their water at different times of day, so each has its own patterns. Around "
        f"{name}, use is {factors.max() - 1:.0%} above the town's pattern at {factors.argmax():02}:00, and "
        f"{1 - factors.min():.0%} below it at {factors.argmin():02}:00."
    )
    yield Finding("pattern", name, text, float(factors.max()))
