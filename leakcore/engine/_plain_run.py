"""An INP run just as EPANET itself would run it, with a look at every solve."""

from collections.abc import Iterator
from typing import Self

import numpy as np
from epanet_plus import EpanetConstants as EN

from leakcore._types import Bools, Floats
from leakcore.engine._handle import EpanetHandle
from leakcore.engine._links import LINK_CLOSED
from leakcore.engine._model import read_units

_UNBALANCED = 1


class PlainRun:
    """Values are in SI, in EPANET's order of the nodes and links."""

    def __init__(self, inp: str) -> None:
        self._project = EpanetHandle(inp)
        call = self._project.call
        self._units = read_units(self._project)
        self.node_ids = [call("getnodeid", node + 1) for node in range(call("getcount", EN.EN_NODECOUNT))]
        self.link_ids = [call("getlinkid", link + 1) for link in range(call("getcount", EN.EN_LINKCOUNT))]
        self.required_pressure_m: float = call("getdemandmodel")[2] * self._units.pressure.si
        self.balanced = True
        self._leaks = [EN.EN_EMITTERFLOW] if self._project.node_values(EN.EN_EMITTER).any() else []
        if any(self._project.link_values(code).any() for code in (EN.EN_LEAK_AREA, EN.EN_LEAK_EXPAN)):
            self._leaks.append(EN.EN_LEAKAGEFLOW)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._project.close()

    def solves(self) -> Iterator[int]:
        """Pause after each solve, with its time."""
        call = self._project.call
        call("setreport", "MESSAGES NO")
        call("setreport", "STATUS NO")
        # Under a time step of ten seconds the rule step rounds to zero, and EPANET would crash dividing by it.
        call("settimeparam", EN.EN_RULESTEP, max(call("gettimeparam", EN.EN_RULESTEP), 1))
        call("openH")
        call("initH", EN.EN_NOSAVE)
        while True:
            warning, time_s = self._project.solve()
            self.balanced = warning != _UNBALANCED
            yield int(time_s)
            if not call("nextH"):
                return

    def heads_m(self) -> Floats:
        return self._project.node_values(EN.EN_HEAD) * self._units.length.si

    def asked_m3s(self) -> Floats:
        return self._project.node_values(EN.EN_FULLDEMAND) * self._units.flow.si

    def pattern_period(self, time_s: int) -> int:
        call = self._project.call
        return int((time_s + call("gettimeparam", EN.EN_PATTERNSTART)) // call("gettimeparam", EN.EN_PATTERNSTEP))

    def delivered_at(self, nodes: list[int]) -> Floats:
        flows = [self._project.call("getnodevalue", node + 1, EN.EN_DEMANDFLOW) for node in nodes]
        return np.array(flows) * self._units.flow.si

    def leakage_m3s(self) -> Floats | None:
        """From emitters and cracks. None if the model has neither."""
        flows = [self._project.node_values(code) * self._units.flow.si for code in self._leaks]
        return sum(flows[1:], flows[0]) if flows else None

    def flows_m3s(self) -> Floats:
        return self._project.link_values(EN.EN_FLOW) * self._units.flow.si

    def flows_at(self, links: list[int]) -> list[float]:
        return [self._project.call("getlinkvalue", link + 1, EN.EN_FLOW) * self._units.flow.si for link in links]

    def open_links(self) -> Bools:
        return self._project.link_values(EN.EN_PUMP_STATE) > LINK_CLOSED
