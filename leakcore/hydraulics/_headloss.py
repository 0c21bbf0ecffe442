"""How fast each link's head loss grows with its flow, at a solution. The formulas are those that EPANET solves."""

import numpy as np

from leakcore._types import Floats, Ints
from leakcore.engine import CFS_M3S, FOOT_M, LINK_ACTIVE, LINK_CLOSED, Solver
from leakcore.network import Network

_GRAVITY_MS2 = 32.2 * FOOT_M
_TINY_FLOW_M3S = 1e-9
_WORKABLE = 1e-12, 1e12  # placeholder diameters and roughnesses must not overflow
# In metres per m³/s. The bounds keep the equations solvable with idle pipes and closed links in them.
_FREE, _SHUT = 1e-3, 1e9


def _friction_loss_m(network: Network, lengths_m: Floats, flow_m3s: Floats) -> Floats:
    """Of each link, at flows above zero. Pumps and valves have none."""
    pipes = network.pipes
    flow, diameter, roughness = flow_m3s[pipes], network.diameter_m[pipes], network.roughness[pipes]
    diameter, roughness = diameter.clip(*_WORKABLE), roughness.clip(*_WORKABLE)
    cfs, feet = flow / CFS_M3S, diameter / FOOT_M
    if network.headloss == "H-W":
        slope = 4.727 * (cfs / roughness) ** 1.852 / feet**4.871
    elif network.headloss == "C-M":
        slope = (4 * roughness * cfs / (1.49 * np.pi * feet**2)) ** 2 * (feet / 4) ** -1.333
    else:
        speed = flow / (np.pi / 4 * diameter**2)
        factor = _darcy_factor(speed * diameter / network.viscosity_m2s, roughness / diameter)
        slope = factor * speed**2 / (2 * _GRAVITY_MS2 * diameter)
    loss = np.zeros(len(flow_m3s))
    loss[pipes] = slope * lengths_m[pipes]
    return loss


def _darcy_factor(reynolds: Floats, relative_roughness: Floats) -> Floats:
    """Laminar below 2,000, Swamee-Jain above 4,000, and between them the cubic that joins the two smoothly."""

    def turbulent(number: Floats | float) -> Floats:
        return 0.25 / np.log10(relative_roughness / 3.7 + 5.74 / number**0.9) ** 2

    along = (reynolds / 2000 - 1).clip(0, 1)
    end, end_slope = turbulent(4000.0), (turbulent(4001.0) - turbulent(3999.0)) * 1000
    start, start_slope = 0.032, -0.032
    between = (1 - along) ** 2 * (start * (1 + 2 * along) + start_slope * along) + along**2 * (
        end * (3 - 2 * along) - end_slope * (1 - along)
    )
    return np.select([reynolds <= 2000, reynolds < 4000], [64 / reynolds, between], turbulent(reynolds.clip(4000)))


def loss_gradients(
    network: Network, solver: Solver, heads_m: Floats, flow_m3s: Floats, states: Ints
) -> tuple[Floats, Floats]:
    """In metres per m³/s, and then each link's signed friction loss.

    Active pressure-reducing and -sustaining valves count as shut: they hold a head instead.
    """
    flow = np.abs(flow_m3s).clip(_TINY_FLOW_M3S)
    drop = heads_m[network.link_nodes[:, 0]] - heads_m[network.link_nodes[:, 1]]
    gradients = 2 * np.abs(drop) / flow  # open and throttled valves

    pipes, lengths = network.pipes, solver.resistance_lengths_m()
    loss_m = _friction_loss_m(network, lengths, flow)
    friction = loss_m * (1.852 if network.headloss == "H-W" else 2.0)
    if network.headloss == "D-W":
        friction = (_friction_loss_m(network, lengths, flow * 1.0001) - loss_m) / 0.0001
    speed = flow[pipes] / (np.pi / 4 * network.diameter_m[pipes] ** 2)
    gradients[pipes] = (friction[pipes] + network.minor_loss[pipes] * speed**2 / _GRAVITY_MS2) / flow[pipes]

    for link in np.flatnonzero(lengths == 0).tolist():
        kind, active = solver.link_kinds[link], states[link] == LINK_ACTIVE
        if states[link] <= LINK_CLOSED:
            continue
        if kind == "pump":
            gradients[link] = _pump_gradient(solver.pump_curve(link), solver.pump_speed(link), flow[link], -drop[link])
        elif kind == "gpv":
            gradients[link] = _curve_slope(network.curves[link], flow[link])
        elif active and kind in ("prv", "psv", "fcv", "pbv"):
            gradients[link] = _FREE if kind == "pbv" else _SHUT
    gradients[states <= LINK_CLOSED] = _SHUT
    return gradients.clip(_FREE, _SHUT), loss_m * np.sign(flow_m3s)


def _pump_gradient(curve: Floats | None, speed: float, flow: float, gain_m: float) -> float:
    if curve is None:  # constant power
        return gain_m / flow
    if len(curve) == 1:
        shutoff, exponent = 1.33334 * curve[0, 1], 2.0
    elif len(curve) == 3 and curve[0, 0] == 0:
        shutoff = curve[0, 1]
        exponent = np.log((shutoff - curve[2, 1]) / (shutoff - curve[1, 1])) / np.log(curve[2, 0] / curve[1, 0])
    else:
        return -_curve_slope(curve, flow / max(speed, 1e-6)) * speed
    return float(exponent * (shutoff * speed**2 - gain_m) / flow)


def _curve_slope(curve: Floats, flow: float) -> float:
    if len(curve) < 2:
        return _FREE
    end = int(np.clip(np.searchsorted(curve[:, 0], flow), 1, len(curve) - 1))
    run, rise = curve[end] - curve[end - 1]
    return float(rise / run)
