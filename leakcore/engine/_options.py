"""Changes to a freshly opened project that repeated solves need."""

import re
from functools import lru_cache
from itertools import repeat

from epanet_plus import EpanetConstants as EN

from leakcore.engine._handle import EpanetHandle
from leakcore.engine._model import Model

_TRIALS, _MOST_TRIALS = 60, 500  # a file that allows millions would hang where it cannot converge
_UNUSED_SECTIONS = re.compile(r"^\[(?:DEMANDS|COORDINATES|VERTICES)]\n(?:(?!\[).*\n)*", re.MULTILINE)


@lru_cache(maxsize=2)
def text_to_solve(inp: str) -> str:
    """A solver draws nothing and is given its demands, which are often half of the text to be parsed."""
    return _UNUSED_SECTIONS.sub("", inp)


def set_options(project: EpanetHandle, model: Model, accuracy: float) -> None:
    call = project.call
    call("setreport", "MESSAGES NO")
    call("setreport", "STATUS NO")
    call("setqualtype", EN.EN_NONE, "", "", "")  # a traced source's index would stop a cut pipe from being rejoined
    call("setoption", EN.EN_ACCURACY, accuracy)
    call("setoption", EN.EN_TRIALS, min(max(_TRIALS, call("getoption", EN.EN_TRIALS)), _MOST_TRIALS))
    call("setoption", EN.EN_UNBALANCED, 10)
    # Under a time step of ten seconds the rule step rounds to zero, and EPANET would crash dividing by it.
    call("settimeparam", EN.EN_RULESTEP, max(call("gettimeparam", EN.EN_RULESTEP), 1))
    if not model.emitters.any():
        call("setoption", EN.EN_EMITEXPON, 0.5)
        call("setoption", EN.EN_EMITBACKFLOW, 0)


def flatten_demands(project: EpanetHandle, model: Model) -> None:
    """Leave each junction one constant demand, which one call can then set for all."""
    call = project.call
    call("setoption", EN.EN_DEMANDMULT, 1.0)
    call("setoption", EN.EN_DEMANDPATTERN, 0)
    junctions = range(1, model.n_junctions + 1)
    counts = project.call_for_each("getnumdemands", junctions)
    for category in range(max(counts, default=0), 0, -1):
        with_one = (junction for junction, count in zip(junctions, counts, strict=True) if count >= category)
        project.call_for_each("deletedemand", with_one, repeat(category))
    project.call_for_each("adddemand", junctions, repeat(0.0), repeat(""), repeat(""))


def scale_pump(project: EpanetHandle, pump: int, factor: float) -> None:
    """Multiply a pump's heads, on a copy of its curve since pumps share them, or else its power."""
    call, name = project.call, f"~pump{pump}"
    if not (curve := call("getheadcurveindex", pump + 1)):
        call("setlinkvalue", pump + 1, EN.EN_PUMP_POWER, factor * call("getlinkvalue", pump + 1, EN.EN_PUMP_POWER))
        return
    points = [call("getcurvevalue", curve, point + 1) for point in range(call("getcurvelen", curve))]
    if call("getcurveid", curve) != name:
        call("addcurve", name)
        curve = call("getcurveindex", name)
        call("setlinkvalue", pump + 1, EN.EN_PUMP_HCURVE, curve)  # epanet-plus 0.3.1 breaks setheadcurveindex
    call("setcurve", curve, [flow for flow, _ in points], [factor * head for _, head in points], len(points))
