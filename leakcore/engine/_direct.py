"""EPANET's own C functions, for the few calls at which its Python module is too slow.

That module passes arrays as lists, and keeps every other thread waiting while it solves.
"""

from ctypes import CDLL, POINTER, PyDLL, c_int, c_long, c_void_p
from typing import Any

import epanet


def _function(library: CDLL, name: str, *arguments: Any) -> Any:
    function = getattr(library, name)
    function.argtypes, function.restype = (c_void_p, *arguments), c_int
    return function


# A call to a PyDLL keeps the interpreter's lock, which can take longer to get back than a short call does.
_HOLDING, _RELEASING = PyDLL(epanet.__file__), CDLL(epanet.__file__)

get_node_values = _function(_HOLDING, "EN_getnodevalues", c_int, c_void_p)
get_link_values = _function(_HOLDING, "EN_getlinkvalues", c_int, c_void_p)
set_node_values = _function(_HOLDING, "EN_setnodevalues", c_int, c_void_p, POINTER(c_int))
solve_alone = _function(_HOLDING, "EN_runH", POINTER(c_long))
solve_beside_others = _function(_RELEASING, "EN_runH", POINTER(c_long))
