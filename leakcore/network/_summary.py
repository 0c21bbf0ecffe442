"""A model's key figures, in its own units."""

from leakcore.network._network import Network

_MILE_M = 1609.344


def summary(network: Network) -> dict[str, str]:
    units, pressures = network.units, network.start_pressure_m
    pumps = int((network.link_kinds == "pump").sum())
    return {
        "Junctions": f"{network.n_junctions:,}",
        "Pipes": f"{len(network.pipes):,} ({length_text(network, network.length_m.sum())})",
        "Sources, tanks": f"{(network.node_kinds == 'reservoir').sum()}, {len(network.tanks)}",
        "Pumps, valves": f"{pumps}, {len(network.link_ids) - len(network.pipes) - pumps}",
        "Mean demand": units.flow.format(network.mean_demand_m3s),
        "Pressure at time zero": " to ".join(map(units.pressure.format, (pressures.min(), pressures.max()))),
        "Duration": f"{network.duration_s / 3600:g} h" if network.duration_s else "One moment",
    }


def length_text(network: Network, length_m: float) -> str:
    """A length of pipe: in km or miles when it is long."""
    if length_m == float("inf"):
        return "not joined"
    if length_m < 2000:
        return f"{length_m / network.units.length.si:,.0f} {network.units.length.label}"
    return f"{length_m / 1000:,.1f} km" if network.units.metric else f"{length_m / _MILE_M:,.1f} mi"
