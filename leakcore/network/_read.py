"""Read an INP file into a Network."""

from pathlib import Path

import numpy as np

from leakcore.engine._model import read_model
from leakcore.engine._project import Project
from leakcore.network._network import Network


def read_network(source: str | Path | bytes, name: str | None = None) -> Network:
    """Read an EPANET INP from a path or from its bytes."""
    data = source if isinstance(source, bytes) else Path(source).read_bytes()
    inp = data.decode(errors="replace")
    with Project(inp) as project:
        model = read_model(project, inp)
        xy = np.array([project.call("getcoord", node + 1) for node in range(len(model.node_ids))])
        for step in (("openH",), ("initH", 0), ("runH",)):
            project.call(*step)
        pressure = (project.node_values(10) * model.units.length.si - model.elevation_m)[: model.n_junctions]
    name = name or ("network.inp" if isinstance(source, bytes) else Path(source).name)
    return Network(
        **vars(model), name=name, title="", xy=xy, vertices={}, has_coordinates=True, start_pressure_m=pressure, warnings=()
    )
