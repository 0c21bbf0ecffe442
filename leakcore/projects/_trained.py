"""Trained methods as JSON and safetensors. Only the classes listed here can be read back, and no code is."""

import json
from typing import Any

import numpy as np
from safetensors.numpy import load, save

from leakcore.detection import _autoencoder, _classifiers, _likelihood, _mixture, _pca, _t_test, _voting
from leakcore.detection._evaluation import Evaluation
from leakcore.detection._features import Scaler
from leakcore.detection._methods import DETECTORS
from leakcore.detection._neural import Perceptron
from leakcore.detection._noise import Noise
from leakcore.detection._shadow import Shadow
from leakcore.detection._twin import Twin
from leakcore.hydraulics._simulator import Adjustment
from leakcore.localization._forest import ZoneForest
from leakcore.localization._trees import Trees
from leakcore.projects._bench import Bench
from leakcore.scenarios._uncertainty import Uncertainty

# These names, and those of their attributes, are part of the project format.
_CLASSES: dict[str, type] = {
    kind.__name__: kind
    for kind in (
        *(Adjustment, Evaluation, Noise, Perceptron, Scaler, Trees, Uncertainty, ZoneForest),
        *(
            kind
            for module in (_autoencoder, _classifiers, _likelihood, _mixture, _pca, _t_test, _voting)
            for kind in vars(module).values()
            if isinstance(kind, type) and kind.__module__ == module.__name__
        ),
    )
}
_TWIN_STATE = ("noise_", "error_scales_", "offsets_", "_offset_spread", "_learned")


def write_trained(bench: Bench) -> tuple[bytes, bytes]:
    """The calibrated model, the detectors and the zone forest. Other localizers are trained again from their seed."""
    twin, arrays = bench.study.twin(), dict[str, Any]()
    shared = {id(twin): "twin", id(bench.setting): "setting"}

    def plain(value: Any) -> Any:
        if id(value) in shared:
            return {"shared": shared[id(value)]}
        if isinstance(value, np.ndarray):
            arrays[name := str(len(arrays))] = np.ascontiguousarray(value)
            return {"array": name}
        if isinstance(value, list | tuple):
            return {"tuple" if isinstance(value, tuple) else "list": [plain(item) for item in value]}
        if isinstance(value, dict):
            return {"dict": {key: plain(item) for key, item in value.items()}}
        if isinstance(value, str | int | float | np.generic | None):
            return value.item() if isinstance(value, np.generic) else value
        if _CLASSES.get(type(value).__name__) is not type(value):
            raise TypeError(f"{type(value).__name__} is not among the classes that a project can hold")
        return {"class": type(value).__name__, "state": plain(vars(value))}

    parts = {
        "twin": {name: getattr(twin, name) for name in _TWIN_STATE},
        "adjustment": twin.shadow_.adjustment,
        "evaluations": bench.evaluations,
        "forest": bench.localizers.get("forest"),
        "zone_confusion": bench.zone_confusion,
    }
    return json.dumps(plain(parts)).encode(), save(arrays)


def read_trained(bench: Bench, structure: bytes, numbers: bytes) -> None:
    """Into a new bench for the same plan and settings."""
    study, arrays = bench.study, load(numbers)
    twin = study.calibrated = Twin(study.network, study.sensors)
    shared = {"twin": twin, "setting": bench.setting}

    def built(value: Any) -> Any:
        match value:
            case {"shared": name}:
                return shared[name]
            case {"array": name}:
                return arrays[name]
            case {"tuple": items}:
                return tuple(map(built, items))
            case {"list": items}:
                return list(map(built, items))
            case {"dict": items}:
                return {key: built(item) for key, item in items.items()}
            case {"class": name, "state": state}:
                instance: object = object.__new__(_CLASSES[name])
                vars(instance).update(built(state))
                return instance
        return value

    parts = built(json.loads(structure))
    vars(twin).update({name: parts["twin"][name] for name in _TWIN_STATE})
    twin.shadow_ = Shadow(study.network, study.sensors, parts["adjustment"])
    if twin.offsets_.shape != twin.panel.outputs.shape or not set(parts["evaluations"]) <= set(DETECTORS):
        raise ValueError("its trained detectors do not belong to its sensors")
    bench.evaluations, bench.zone_confusion = parts["evaluations"], parts["zone_confusion"]
    bench.localizers = {"forest": parts["forest"]} if parts["forest"] else {}
