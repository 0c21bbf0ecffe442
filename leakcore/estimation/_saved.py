"""A calibrated model as plain data and arrays, under names that belong to the project format."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from leakcore._types import Floats
from leakcore.estimation._calibrated_model import CalibratedModel
from leakcore.estimation._setup import Boundaries, Setup
from leakcore.estimation._tank_flow import TankFlow
from leakcore.network import Corrections, LocalPatterns, Network, Regulator
from leakcore.scenarios import Uncertainty
from leakcore.telemetry import Sensor

# Each stored name with today's, so that a rename in the code changes only the second.
_ARRAYS = {"resistance": "resistance", "demand": "demand", "hourly_demand": "hourly_demand", "leakage": "leakage_m3s"}
_BY_ELEMENT = {"pumps": "pump_heads", "heads": "source_heads_m", "settings": "settings", "statuses": "statuses"}
_BOUNDARIES = {"sources": "sources", "outlets": "outlets", "flows": "flows"}
_UNCERTAINTY = ("demand", "total_demand", "pressure_m", "flow", "level_m", "roughness", "base_demand", "offset_m")


def saved_model(model: CalibratedModel) -> dict[str, Any]:
    setup = model.measurement.setup
    corrections, boundaries, local = setup.corrections, setup.boundaries, setup.corrections.local_patterns

    def by_index(items: Mapping[int, Any]) -> dict[str, Any]:
        return {str(index): item for index, item in items.items()}

    return {
        "uncertainty": {name: getattr(model.uncertainty, name) for name in _UNCERTAINTY},
        **{stored: getattr(corrections, name) for stored, name in _ARRAYS.items()},
        **{stored: by_index(getattr(corrections, name)) for stored, name in _BY_ELEMENT.items()},
        "regulators": by_index({v: [each.kind, each.outlet] for v, each in corrections.regulators.items()}),
        **{stored: by_index(getattr(boundaries, name)) for stored, name in _BOUNDARIES.items()},
        **({"neighbourhoods": local.neighbourhoods, "local_factors": local.factors} if local else {}),
        "follows_inflows": boundaries.areas,
        "offsets": dict(setup.offsets),
        "gains": dict(setup.gains),
        "ignored": sorted(setup.ignored),
        "noise_weights": model.noise.weights,
        "noise_correction": model.noise.correction,
        "spreads": dict(model.spreads),
        "learned": dict(model.learned),
        "misfit": model.misfit,
        **({"with_tanks": _saved_with_tanks(model.with_tanks)} if model.with_tanks else {}),
    }


def _saved_with_tanks(model: CalibratedModel) -> dict[str, Any]:
    flows = [[each.element, each.tank, each.step_s] for each in model.sensors if isinstance(each, TankFlow)]
    return saved_model(model) | {"tank_flows": flows}


def restored_model(network: Network, sensors: Sequence[Sensor], saved: Mapping[str, Any]) -> CalibratedModel:
    """Raises ValueError or LookupError if it was not saved for this network and these sensors."""

    def by_index(stored: str) -> dict[int, Any]:
        return {int(index): item for index, item in saved.get(stored, {}).items()}

    parts: dict[str, Any] = {name: saved.get(stored) for stored, name in _ARRAYS.items()}
    parts |= {name: by_index(stored) for stored, name in _BY_ELEMENT.items()}
    if "neighbourhoods" in saved:
        parts["local_patterns"] = LocalPatterns(saved["neighbourhoods"], saved["local_factors"])
    corrections = Corrections(**parts, regulators={v: Regulator(*each) for v, each in by_index("regulators").items()})
    imposed = {name: by_index(stored) for stored, name in _BOUNDARIES.items()}
    boundaries = Boundaries(**imposed, areas=saved.get("follows_inflows", False))
    setup = Setup(
        corrections, boundaries, saved["offsets"], saved.get("gains", {}), frozenset(saved.get("ignored", ()))
    )
    model = CalibratedModel(network, sensors, Uncertainty(**saved["uncertainty"]), setup)
    sizes = {name: len(group.spread) for name, group in model.groups.items()}
    if (
        saved["noise_weights"].shape != model.noise.weights.shape
        or saved["misfit"].shape != model.misfit.shape
        or any(
            not sizes[name] == len(spread) == saved["learned"][name].shape[1]
            for name, spread in saved["spreads"].items()
        )
    ):
        raise ValueError("its calibration does not belong to its sensors")
    model.noise = replace(model.noise, weights=saved["noise_weights"], correction=saved["noise_correction"])
    model.spreads, model.learned, model.misfit = dict(saved["spreads"]), dict(saved["learned"]), saved["misfit"]
    if wider := saved.get("with_tanks"):
        flows = [TankFlow.into(network, *each) for each in wider["tank_flows"]]
        model.with_tanks = restored_model(network, (*sensors, *flows), wider)
    return model


def saved_from_format_1(
    network: Network,
    sensors: Sequence[Sensor],
    factors: tuple[Floats | None, Floats | None],
    noise: tuple[Floats, Floats | None],
    error_scales: tuple[float, float],
    offsets: Floats,
    offset_spread: Floats,
    learned: Floats,
) -> dict[str, Any]:
    """`factors` are those on friction and demand, and `noise` is its six weights and its correction."""
    model = CalibratedModel(network, sensors)
    spreads = {name: error_scales[0] * model.spreads[name] for name in ("friction", "demand")}
    spreads["offsets"] = error_scales[1] * offset_spread
    parts = np.hsplit(learned, np.cumsum([len(spread) for spread in spreads.values()])[:-1])
    return saved_model(model) | {
        "resistance": factors[0],
        "demand": factors[1],
        "offsets": dict(zip(model.measurement.output_tags, offsets.tolist(), strict=True)),
        "noise_weights": np.pad(noise[0], (0, 2))[model.noise.families],
        "noise_correction": noise[1],
        "spreads": spreads,
        "learned": dict(zip(spreads, parts, strict=True)),
    }
