import re
import runpy
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

from leakcore._errors import SettingError
from leakcore._paths import dashboard_root
from leakcore.engine import EpanetHandle
from leakcore.network import sample_description, sample_names, sample_network

NETWORKS = dashboard_root() / "networks"
EN_EMITTER, EN_DEMAND, EN_PRESSURE = 3, 9, 11


def simulate(name, leak_at=None):
    """Pressures and demands of every node at every step, and EPANET's warning codes, by the file's own options."""
    pressures, demands, codes = [], [], set()
    with EpanetHandle((NETWORKS / f"{name}.inp").read_text(encoding="utf-8")) as project:
        if leak_at is not None:
            project.call("setnodevalue", leak_at + 1, EN_EMITTER, 0.37)  # 2.5 L/s at 45 m
        project.call("openH")
        project.call("initH", 0)
        while True:
            codes.add(project.solve()[0])
            pressures.append(project.node_values(EN_PRESSURE))
            demands.append(project.node_values(EN_DEMAND))
            if project.call("nextH") == 0:
                return np.array(pressures), np.array(demands), codes - {0}


@pytest.mark.parametrize("name", ["town", "village"])
def test_the_script_makes_the_committed_file(name):
    make = runpy.run_path(str(NETWORKS / "make_networks.py"))[f"make_{name}"]
    assert make().splitlines() == (NETWORKS / f"{name}.inp").read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize(("name", "demand_lps"), [("town", 52), ("village", 8)])
def test_pressures_are_healthy_at_all_hours(name, demand_lps):
    network = sample_network(name)
    pressures, _, warnings = simulate(name)
    assert not warnings
    assert not network.warnings
    assert pressures[:, : network.n_junctions].min() > 25
    assert pressures[:, : network.n_junctions].max() < 75
    assert network.mean_demand_m3s * 1000 == pytest.approx(demand_lps, rel=0.01)


@pytest.mark.parametrize("leak_at", [None, 200])
def test_the_pump_cycles_and_the_tank_is_never_full_or_empty(town, leak_at):
    pressures, demands, _ = simulate("town", leak_at)
    levels = pressures[:, town.node_index["Tank"]]
    pumping = demands[:, town.node_index["Works"]] < -1
    assert levels.min() > 1.5
    assert levels.max() < 5.5
    assert np.count_nonzero(np.diff(pumping)) >= 10


def test_the_valve_alone_feeds_the_lower_zone(town):
    graph = nx.Graph(town.link_nodes[town.link_kinds != "prv"].tolist())
    lower, upper = sorted(map(list, nx.connected_components(graph)), key=len)
    heads = simulate("town")[0] + town.elevation_m
    assert len(lower) > 50
    assert heads[:, lower].max() + 15 < heads[:, [node for node in upper if node < town.n_junctions]].min()


@pytest.mark.parametrize("name", ["town", "village"])
def test_streets_have_loops_dead_ends_and_bends(name):
    network = sample_network(name)
    graph = nx.Graph(network.link_nodes.tolist())
    assert len(nx.cycle_basis(graph)) >= 3
    assert sum(degree == 1 for _, degree in graph.degree) >= 4
    assert network.vertices


@pytest.mark.parametrize("name", ["town", "village"])
def test_a_typical_leak_moves_pressures_by_tenths_of_a_metre(name):
    junctions = sample_network(name).n_junctions
    morning_peak = 7
    normal = simulate(name)[0][morning_peak]
    drops = [(normal - simulate(name, at)[0][morning_peak])[at] for at in range(3, junctions, junctions // 8)]
    assert np.median(drops) > 0.2


@pytest.mark.parametrize("name", sample_names())
def test_every_sample_opens_and_is_as_described(name):
    network = sample_network(name)
    assert network.name == name
    assert re.search(rf"\b{network.n_junctions:,} junctions", sample_description(name))


def test_our_samples_come_first_and_listing_does_not_import_wntr():
    assert sample_names()[:2] == ("Town", "Village")
    assert "Net3" in sample_names()
    code = "import sys, leakcore.network._samples as s; s.sample_names(); sys.exit('wntr' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=dashboard_root(), check=False).returncode == 0


def test_an_unknown_sample_lists_the_known_ones():
    with pytest.raises(SettingError, match="Choose from Town, Village"):
        sample_network("City")
