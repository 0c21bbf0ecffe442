"""One open EPANET project: its lifetime, its calls and its error codes."""

import locale
import os
import threading
import weakref
from collections.abc import Iterable
from ctypes import c_int, c_long
from itertools import repeat
from operator import itemgetter
from pathlib import Path
from typing import Any, Self

import epanet  # the C module of epanet-plus; its Python wrapper costs more than a small solve
import numpy as np
from epanet_plus import EpanetConstants as EN

from leakcore._errors import SolverError
from leakcore._types import Floats
from leakcore.engine import _direct
from leakcore.engine._scratch import scratch_folder

# EPANET's parser keeps its place in a C global (strtok).
_PARSER_LOCK = threading.Lock()
_FIRST_ERROR_CODE = 100
# From this size, other threads run during a solve. A smaller one is over before they could make use of it.
NODES_OF_A_LONG_SOLVE = 500
_CODE, _RESULT = itemgetter(0), itemgetter(-1)
_TOOLKIT = {name.removeprefix("EN_"): function for name, function in vars(epanet).items() if name.startswith("EN_")}


class EngineError(SolverError):
    """EPANET returned an error code."""

    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code

    def __str__(self) -> str:
        return f"EPANET {epanet.EN_geterror(self.code)[1]}"


def _create_project() -> Any:
    """EPANET switches the whole process to the system's decimal mark, which other libraries do not expect."""
    with _PARSER_LOCK:
        before = locale.setlocale(locale.LC_NUMERIC)
        handle = epanet.EN_createproject()[1]
        locale.setlocale(locale.LC_NUMERIC, before)
    return handle


def _delete_project(handle: Any) -> None:
    epanet.EN_closeH(handle)  # deleting a project does not free its solver's matrices
    epanet.EN_deleteproject(handle)


class EpanetHandle:
    """INP text opened in EPANET. Indices start at 1 and values are in the file's units, as in the toolkit."""

    def __init__(self, inp: str, report: Path | None = None) -> None:
        self.handle = _create_project()
        self._open = True
        self._release = weakref.finalize(self, _delete_project, self.handle)
        self._release.atexit = False  # a background thread may still be solving
        with scratch_folder() as folder, _PARSER_LOCK:
            path = folder / "network.inp"
            path.write_bytes(inp.encode())
            code = epanet.EN_open(self.handle, str(path), str(report or os.devnull), "")[0]
            if code >= _FIRST_ERROR_CODE:
                epanet.EN_close(self.handle)  # flushes the report and lets go of the files
                self.close()
                raise EngineError(code)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._open = False
        self._release()

    def call(self, function: str, *arguments: Any) -> Any:
        """Call `EN_<function>`; return its one result, or a tuple of several. Warnings pass, errors raise."""
        if not self._open:
            raise RuntimeError("the EPANET project is closed")
        result = _TOOLKIT[function](self.handle, *arguments)
        if result[0] >= _FIRST_ERROR_CODE:
            raise EngineError(result[0])
        return result[1] if len(result) == 2 else result[1:]

    def solve(self) -> tuple[int, int]:
        """The present moment. Returns the warning code (0 for none), and the time."""
        is_long = self.call("getcount", EN.EN_NODECOUNT) >= NODES_OF_A_LONG_SOLVE
        solve, time_s = _direct.solve_beside_others if is_long else _direct.solve_alone, c_long()
        return _checked(solve(self.handle, time_s)), time_s.value

    def call_for_each(self, function: str, *arguments: Iterable[Any]) -> list[Any]:
        """As `map` of `call`, in half the time. It is for functions with at most one result."""
        if not self._open:
            raise RuntimeError("the EPANET project is closed")
        results = list(map(_TOOLKIT[function], repeat(self.handle), *arguments))
        if results and (code := max(map(_CODE, results))) >= _FIRST_ERROR_CODE:
            raise EngineError(code)
        return list(map(_RESULT, results))

    def node_values(self, code: int) -> Floats:
        values = np.empty(self.call("getcount", EN.EN_NODECOUNT))
        _checked(_direct.get_node_values(self.handle, code, values.ctypes.data))
        return values

    def link_values(self, code: int) -> Floats:
        values = np.empty(self.call("getcount", EN.EN_LINKCOUNT))
        _checked(_direct.get_link_values(self.handle, code, values.ctypes.data))
        return values

    def set_node_values(self, code: int, first_values: Floats) -> None:
        """The later nodes get zero."""
        values = np.zeros(self.call("getcount", EN.EN_NODECOUNT))
        values[: len(first_values)] = first_values
        _checked(_direct.set_node_values(self.handle, code, values.ctypes.data, c_int()))


def _checked(code: int) -> int:
    if code >= _FIRST_ERROR_CODE:
        raise EngineError(code)
    return code
