"""Changing an open project's pipes: their friction, and nodes part of the way along them."""

from itertools import repeat

import numpy as np
from epanet_plus import EpanetConstants as EN

from leakcore._types import Floats
from leakcore.engine._handle import EpanetHandle
from leakcore.engine._model import Model

_SHORTEST_M = 1e-3


class Pipes:
    """`split` and `join` need EPANET's solver to be shut."""

    def __init__(self, project: EpanetHandle, model: Model) -> None:
        self._project, self._call, self._model = project, project.call, model
        self.lengths_m = model.length_m
        self.leakage = {code: project.link_values(code) for code in (EN.EN_LEAK_AREA, EN.EN_LEAK_EXPAN)}
        self._splits: list[tuple[int, int, int]] = []  # the pipe, and EPANET's indices of its new part and node

    @property
    def added_nodes(self) -> int:
        """EPANET numbers them after the junctions, and before the tanks and reservoirs."""
        return len(self._splits)

    def scale(self, factors: Floats) -> None:
        self.lengths_m = self._model.length_m * factors
        pipes = np.flatnonzero(self.lengths_m)
        lengths = self.lengths_m[pipes].clip(_SHORTEST_M) / self._model.units.length.si
        self._project.call_for_each("setlinkvalue", (pipes + 1).tolist(), repeat(EN.EN_LENGTH), lengths.tolist())
        for code, per_length in self.leakage.items():  # the file's own leakage must not grow with that length
            for pipe in np.flatnonzero(per_length).tolist():
                self._call("setlinkvalue", pipe + 1, code, per_length[pipe] / factors[pipe])

    def split(self, points: list[tuple[int, float]]) -> list[int]:
        """The new node at each (pipe, position)."""
        nodes, reach = {}, dict[int, float]()
        for pipe, position in sorted(set(points), reverse=True):  # from the far end: each cut is in the first part
            nodes[pipe, position] = self._split(pipe, position, reach.get(pipe, 1.0))
            reach[pipe] = position
        return [nodes[point] for point in points]

    def _split(self, pipe: int, position: float, reach: float) -> int:
        model, call = self._model, self._call
        name = f"~leak{len(self._splits)}"
        ends = model.link_nodes[pipe]
        # A reservoir's elevation is its water level, which says nothing of where the pipe lies.
        ground = model.elevation_m[np.where(model.node_kinds[ends] == "reservoir", ends[::-1], ends)]
        node = call("addnode", name, EN.EN_JUNCTION)
        call("setnodevalue", node, EN.EN_ELEVATION, float(np.interp(position, (0, 1), ground)) / model.units.length.si)
        start, end = call("getlinknodes", pipe + 1)
        part = call("addlink", name, EN.EN_PIPE, name, call("getnodeid", end))
        for code in (EN.EN_DIAMETER, EN.EN_ROUGHNESS, EN.EN_LEAK_AREA, EN.EN_LEAK_EXPAN):
            call("setlinkvalue", part, code, call("getlinkvalue", pipe + 1, code))
        call("setlinknodes", pipe + 1, start, node)
        self._set_length(part - 1, self.lengths_m[pipe] * (reach - position))
        self._set_length(pipe, self.lengths_m[pipe] * position)
        self._splits.append((pipe, part, node))
        return int(node) - 1

    def join(self) -> list[int]:
        """Undo every split. Returns the nodes that have gone."""
        gone = []
        while self._splits:
            pipe, part, node = self._splits.pop()
            start, end = self._call("getlinknodes", pipe + 1)[0], self._call("getlinknodes", part)[1]
            self._call("setlinknodes", pipe + 1, start, end)
            self._set_length(pipe, self.lengths_m[pipe])
            self._call("deletenode", node, EN.EN_UNCONDITIONAL)
            gone.append(node - 1)
        return gone

    def _set_length(self, link: int, length_m: float) -> None:
        self._call("setlinkvalue", link + 1, EN.EN_LENGTH, max(length_m, _SHORTEST_M) / self._model.units.length.si)
