"""How long an edit takes to redraw on the What if page, and how well each kind of change agrees with other solvers."""

import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np

from benchmarks._measure import best_of, peak_memory, print_table
from benchmarks._networks import named_network
from benchmarks._pages import Dashboard
from leakcore import (
    Assumptions,
    Leak,
    NamedScenario,
    Network,
    Project,
    Shut,
    run_scenario,
    scenario_inp,
)
from leakcore.engine import EpanetHandle
from leakcore.hydraulics import HOUR_S
from leakcore.network import DAY_S
from leakcore.ui.map import Picked

EN_DURATION = 0
ALLOWANCE_S = 0.5
EDITS = 4


def bare_day(network: Network) -> None:
    """The model's own file opened and run for a day, with no result read."""
    with EpanetHandle(network.inp) as project:
        project.call("settimeparam", EN_DURATION, DAY_S)
        project.call("openH")
        project.call("initH", 0)
        project.call("runH")
        while project.call("nextH"):
            project.call("runH")


def edit_times(name: str) -> tuple[float, float, float]:
    """The bare day, a pipe shut and a leak added, in processor seconds. Each is the median of a few turns."""
    network = named_network(name)
    dashboard = Dashboard(project := Project(network))
    pipes = [network.link_ids[pipe] for pipe in np.random.default_rng(0).choice(network.pipes, EDITS, replace=False)]
    dashboard.app.session_state["what-if-pick"] = Picked("pipe", pipes[0])
    dashboard.open("What if")
    rounds = []
    for pipe in pipes:
        seconds = [best_of(lambda: bare_day(network), 1, time.process_time)]
        for change in (Shut(pipe, start_s=8 * HOUR_S), Leak(pipe=pipe, flow_m3s=0.005, start_s=8 * HOUR_S)):
            project.what_if.set_changes((change,))
            seconds.append(best_of(lambda: dashboard.open("What if"), 1, time.process_time))
        rounds.append(seconds)
    bare, shut, leak = np.median(rounds, axis=0).tolist()
    return bare, shut, leak


def speed_rows() -> Iterator[list[str]]:
    for name in ("l-town", "Net6"):
        (bare, *edits), peak = peak_memory(edit_times, name)
        shares = [f"{edit:.2f} s, {edit / (2 * bare + ALLOWANCE_S):.2f}" for edit in edits]
        yield [name, f"{bare:.2f} s", *shares, f"{peak / 1e9:.2f}"]


def agreement_rows(hours: int) -> Iterator[list[str]]:
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    from support.scenario_checks import C_TOWN, NET3, before_a_tank_empties, in_epanet_2_2, in_epanet_2_3, in_wntr

    warnings.simplefilter("ignore")
    given = Assumptions(hours=hours)
    for name, kinds in (("Net3", NET3), ("c-town", C_TOWN)):
        network = named_network(name)
        today = run_scenario(network, assumptions=given).pressure_m[:, : network.n_junctions]
        for kind, changes in kinds.items():
            scenario = NamedScenario(kind, changes)
            outcome = run_scenario(network, scenario, given)
            ours, exported = outcome.pressure_m[:, : network.n_junctions], scenario_inp(network, scenario, given)
            gaps = [np.abs(ours - other) for other in (today, in_wntr(network, changes, given))]
            gaps += [np.abs(ours - run(network, exported)) * ~outcome.cut_off for run in (in_epanet_2_3, in_epanet_2_2)]
            gaps[-1] = gaps[-1][before_a_tank_empties(outcome)]
            yield [name, kind, *(f"{gap.max():.3f}" for gap in gaps)]


@click.command(help=__doc__)
@click.option("--agreement", is_flag=True, help="Compare with WNTR's simulator and EPANET 2.2 instead. Takes minutes.")
@click.option("--hours", default=6, help="The length of each run that is compared.")
def main(agreement: bool, hours: int) -> None:
    if agreement:
        print_table(["Network", "Change", "Today (m)", "WNTR", "EPANET 2.3", "EPANET 2.2"], agreement_rows(hours))
    else:
        edits = [f"{edit}, and its share of 2 days + {ALLOWANCE_S} s" for edit in ("A pipe shut", "A leak")]
        print_table(["Network", "Bare EPANET day", *edits, "Peak GB"], speed_rows())


if __name__ == "__main__":
    main()
