"""Surveys of a week with one old leak, and with none: python -m benchmarks.survey [NETWORK]..."""

import click
import pandas as pd

import leakcore
from benchmarks._measure import print_table
from benchmarks._networks import named_network
from leakcore.network import Network, distances_from
from leakcore.scenarios._field import field_record

LOGGERS = 20
WEEKS = {"modena": 20, "Town": 20, "l-town": 10, "c-town": 6}


def surveyed(network: Network, seed: int, *, leaking: bool) -> dict[str, float]:
    record = field_record(network, seed, days=7, loggers=LOGGERS, leaks="running" if leaking else 0)
    result = leakcore.survey(network, record.readings)
    row: dict[str, float] = {"named": bool(result.leaks), "likely": result.likely}
    if leaking and result.leaks:
        pipe, flow = record.leaks[0].pipe, record.leak_flows_m3s.mean()
        metres = distances_from(network, network.link_nodes[network.pipe(str(pipe))]).min(axis=0)
        nearest = min(result.leaks, key=lambda leak: metres[network.junction(leak.candidates[0].id)])
        row |= {
            "holds": any(pipe in leak.search_pipes for leak in result.leaks),
            "metres": metres[network.junction(nearest.candidates[0].id)],
            "share": sum(leak.search_length_m for leak in result.leaks) / network.length_m.sum(),
            "size holds": nearest.flow_range_m3s[0] <= flow <= nearest.flow_range_m3s[1],
        }
    return row


def scores(name: str, seeds: range) -> list[object]:
    network = named_network(name)
    leaky = pd.DataFrame([surveyed(network, seed, leaking=True) for seed in seeds])
    sound = pd.DataFrame([surveyed(network, seed, leaking=False) for seed in seeds[::2]])
    named = leaky[leaky["named"]].reindex(columns=["holds", "metres", "share", "size holds"]).astype(float)
    return [
        name,
        f"{len(named)} of {len(leaky)} ({leaky['likely'].sum()})",
        f"{named['holds'].sum():.0f}",
        f"{named['share'].median():.0%}",
        f"{named['metres'].median():.0f} m",
        f"{named['size holds'].sum():.0f}",
        f"{sound['named'].sum()} of {len(sound)} ({sound['likely'].sum()})",
    ]


@click.command()
@click.argument("networks", nargs=-1)
@click.option("--weeks", type=int, help="With a leak, on each network. Half as many have none.")
@click.option("--first-seed", default=2000, help="The method was designed on lower seeds.")
def main(networks: tuple[str, ...], weeks: int | None, first_seed: int) -> None:
    header = [
        "Network",
        "Named (likely)",
        "Area holds",
        "Median area",
        "Median distance",
        "Size holds",
        "Named with no leak",
    ]
    counts = {name: weeks or WEEKS.get(name, 10) for name in networks or WEEKS}
    print_table(header, (scores(name, range(first_seed, first_seed + count)) for name, count in counts.items()))


if __name__ == "__main__":
    main()
