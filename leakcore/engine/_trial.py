"""Open and solve an unknown INP once in a child process, where a hang or a crash harms nothing."""

import hashlib
import subprocess
import sys
import threading
from dataclasses import dataclass, field
from pathlib import Path

import epanet
import numpy as np

from leakcore._errors import SolverError
from leakcore._types import Floats
from leakcore.engine._scratch import scratch_folder

BASE_TIME_LIMIT_S = 30.0
_SECONDS_PER_MB = 10.0
_REMEMBERED = 32
_REPORT_BYTES = 100_000

# The child runs in the scratch folder. Importing `epanet` brings in NumPy, which takes far longer than a solve,
# so the child calls the C functions directly wherever the build exports them.
_CHILD = """
import array, ctypes, os, sys
module, *folders = sys.argv[1:]
libraries = os.path.join(os.path.dirname(module), "epanet_plus.libs")
if hasattr(os, "add_dll_directory") and os.path.isdir(libraries):
    os.add_dll_directory(libraries)
try:
    library, project = ctypes.CDLL(module), ctypes.c_void_p()
    library.EN_createproject(ctypes.byref(project))
    def call(name, *arguments):
        return getattr(library, "EN_" + name)(project, *(a.encode() if isinstance(a, str) else a for a in arguments))
    def heads():
        count = ctypes.c_int()
        call("getcount", 0, ctypes.byref(count))
        values = (ctypes.c_double * count.value)()
        call("getnodevalues", 10, values)
        return values
    def run():
        return call("runH", ctypes.byref(ctypes.c_long()))
except (OSError, AttributeError):
    sys.path += folders
    import epanet
    project = epanet.EN_createproject()[1]
    def call(name, *arguments):
        return getattr(epanet, "EN_" + name)(project, *arguments)[0]
    def heads():
        return array.array("d", epanet.EN_getnodevalues(project, 10)[1])
    def run():
        return call("runH")
print("started", flush=True)
code = call("open", "network.inp", "report.txt", "") or call("openH") or call("initH", 0) or run()
if code < 100:
    with open("heads", "wb") as file:
        file.write(heads())
    call("closeH")
call("close")
print(code, flush=True)
"""


@dataclass(frozen=True)
class Trial:
    """What became of the first solve."""

    code: int = 0  # EPANET's: a warning below 100, an error from there
    report: str = ""
    heads: Floats = field(default_factory=lambda: np.empty(0))  # at time zero, in the file's units
    failure: str = ""  # set when EPANET gave no answer at all


_tried: dict[bytes, Trial] = {}
_tried_lock = threading.Lock()


def try_inp(inp: str) -> Trial:
    """Solve `inp` at time zero, or recall how that went."""
    data = inp.encode()
    digest = hashlib.sha256(data).digest()
    trial = _tried.get(digest) or _run(data)
    with _tried_lock:
        _tried[digest] = trial
        if len(_tried) > _REMEMBERED:
            del _tried[next(iter(_tried))]
    return trial


def _run(data: bytes) -> Trial:
    limit_s = BASE_TIME_LIMIT_S + _SECONDS_PER_MB * len(data) / 1e6
    packages = (Path(epanet.__file__).parent, Path(np.__file__).parent.parent)
    with scratch_folder() as folder:
        (folder / "network.inp").write_bytes(data)
        try:
            child = subprocess.run(
                [sys.executable, "-I", "-S", "-c", _CHILD, epanet.__file__, *map(str, packages)],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=limit_s,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except subprocess.TimeoutExpired:
            return Trial(failure=f"EPANET did not finish the first solve in {limit_s:.0f} s, and was stopped.")
        except OSError as error:
            raise SolverError(f"EPANET could not be started: {error}") from error
        words = child.stdout.split()
        if not words:
            raise SolverError(f"EPANET could not be started: {child.stderr.decode(errors='replace')[-300:]}")
        if child.returncode or not words[-1].isdigit():
            return Trial(failure="EPANET crashed on this file.")
        code = int(words[-1])
        with (folder / "report.txt").open("rb") as file:
            report = file.read(_REPORT_BYTES).decode(errors="replace").replace("\r", "")
        return Trial(code, report, np.frombuffer((folder / "heads").read_bytes() if code < 100 else b""))
