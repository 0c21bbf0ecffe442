"""How fast leak scenarios are made, three ways side by side.

Each scenario has an emitter leak at a random junction, starts at time zero, and is read at ten pressure loggers: once
(a snapshot), or hourly for five readings (the length of a training case). All three solve to the same accuracy.

- Leakcore: one call of `simulate`, with everything in it counted: opening the model, fresh demand noise at each
  junction and step, sensor noise, and gathering the readings.
- WNTR: a loop that sets the emitter, runs EpanetSimulator and picks out the pressures. The model is loaded beforehand,
  water quality is off, steps are hourly and no noise is drawn. It is timed on the first few scenarios only.
- Bare EPANET: only the time inside EN_runH and EN_nextH while `simulate` makes those scenarios, so the very same solves
  from the same starting guesses, with nothing counted for opening, setting demands or reading results.

Times are for one scenario: the best of several rounds taken in turn, in CPU time (wall time on Windows, whose CPU clock
is too coarse). Before timing, Leakcore's noise-free pressures are checked against WNTR's.
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import wntr

from benchmarks._measure import best_of_each, print_table, public_network
from leakcore import workers
from leakcore._types import Floats
from leakcore.engine._convergence import ACCURACY
from leakcore.engine._handle import _TOOLKIT, EpanetHandle
from leakcore.hydraulics import HOUR_S, Leak, typical_leak_m3s
from leakcore.network import Network
from leakcore.scenarios import Scenario, Uncertainty, leak_sites, simulate
from leakcore.telemetry import Sensor

NETWORKS = {"Modena": "modena", "C-Town": "c-town", "L-Town": "l-town"}
SCENARIOS = {1: 1000, 5: 200}  # how many of each length
WNTR_SCENARIOS = 5
LOGGERS = 10
ROUNDS = 5
CLOCK = time.perf_counter if sys.platform == "win32" else time.process_time


def draw(network: Network, readings: int) -> tuple[list[Sensor], list[Scenario]]:
    random, sites = np.random.default_rng(0), np.array(network.junction_ids)[leak_sites(network)]
    sensors = [Sensor.at("pressure", site) for site in random.choice(sites, LOGGERS, replace=False).tolist()]
    typical = typical_leak_m3s(network) / np.sqrt(np.median(network.start_pressure_m))
    return sensors, [
        Scenario(leaks=[Leak(junction=site, emitter=typical * random.uniform(1 / 3, 3))], readings=readings, seed=seed)
        for seed, site in enumerate(random.choice(sites, SCENARIOS[readings]).tolist())
    ]


def wntr_model(network: Network, readings: int) -> Any:
    model = network.to_wntr()
    model.options.quality.parameter = "NONE"
    model.options.hydraulic.accuracy = ACCURACY
    times = model.options.time
    times.duration, times.hydraulic_timestep, times.report_timestep = (readings - 1) * HOUR_S, HOUR_S, HOUR_S
    if times.pattern_timestep < HOUR_S:  # or EPANET would solve at every pattern step, which `simulate` does not
        for _, pattern in model.patterns():
            pattern.multipliers = pattern.multipliers[:: HOUR_S // int(times.pattern_timestep)]
        times.pattern_timestep = HOUR_S
    return model


def wntr_loop(model: Any, sensors: Sequence[Sensor], scenarios: Sequence[Scenario]) -> Floats:
    pressures = []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for scenario in scenarios:
            junction = model.get_node(scenario.leaks[0].junction)
            junction.emitter_coefficient = scenario.leaks[0].emitter
            results = wntr.sim.EpanetSimulator(model).run_sim(str(Path(folder) / "run"))
            pressures.append(results.node["pressure"][[sensor.element for sensor in sensors]].to_numpy())
            junction.emitter_coefficient = None
    return np.vstack(pressures)


def seconds_solving(task: Callable[[], object]) -> float:
    """The time that the task spends inside EPANET's solver."""
    total = 0.0

    def timed(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def call(project: Any) -> Any:
            nonlocal total
            started = CLOCK()
            result = function(project)
            total += CLOCK() - started
            return result

        return call

    solve, advance = timed(EpanetHandle.solve), timed(_TOOLKIT["nextH"])
    with mock.patch.object(EpanetHandle, "solve", solve), mock.patch.dict(_TOOLKIT, nextH=advance):
        task()
    return total


def compare(network: Network, readings: int) -> list[str]:
    sensors, scenarios = draw(network, readings)
    model, few = wntr_model(network, readings), scenarios[:WNTR_SCENARIOS]
    exact = simulate(network, sensors, few, Uncertainty(**{field.name: 0.0 for field in fields(Uncertainty)}))
    gap_m = np.abs(exact.readings.values - wntr_loop(model, sensors, few)).max()

    solving = []
    tasks: dict[str, Callable[[], object]] = {
        "ours": lambda: simulate(network, sensors, scenarios),
        "bare": lambda: solving.append(seconds_solving(tasks["ours"])),
        "wntr": lambda: wntr_loop(model, sensors, few),
    }
    with workers(1):  # or the clock would count another thread's work into each solve
        best = best_of_each(tasks, ROUNDS, CLOCK)
    ours, bare, theirs = best["ours"] / len(scenarios), min(solving) / len(scenarios), best["wntr"] / len(few)
    times = [f"{1000 * seconds:.3g} ms" for seconds in (ours, theirs, bare)]
    return [*times, f"{theirs / ours:.0f}", f"{ours / bare:.2f}", f"{1000 * gap_m:.1f} mm"]


def rows() -> Iterator[list[object]]:
    for readings in SCENARIOS:
        for label, name in NETWORKS.items():
            yield [label, readings, *compare(public_network(name), readings)]


if __name__ == "__main__":
    ways = ["Leakcore", "WNTR loop", "Bare EPANET"]
    print_table(["Network", "Readings", *ways, "WNTR / Leakcore", "Leakcore / bare", "Largest gap to WNTR"], rows())
