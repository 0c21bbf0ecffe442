"""What `diagnose` says when a sensor or the network has changed since the baseline, and when there is a true leak."""

from collections.abc import Iterator
from dataclasses import replace

import click
import numpy as np

from benchmarks.false_leaks import network_changes, print_counts
from leakcore import Network, Readings, diagnose, plan_sensors
from leakcore.detection._examples import leak_cases
from leakcore.network import corrected
from leakcore.scenarios import CaseDesign, Scenario, simulate
from leakcore.telemetry import scada_sensors

_LOGGERS, _BASELINE_CASES, _CASES = 15, 60, 10


def _trials(network: Network, seed: int) -> Iterator[dict[str, object]]:
    random, design = np.random.default_rng(seed), CaseDesign.for_network(network)
    sensors = list(dict.fromkeys([*plan_sensors(network, _LOGGERS).sensors, *scada_sensors(network)]))

    def read(scenarios: list[Scenario], truth: Network = network) -> Readings:
        return simulate(truth, sensors, scenarios, network_seed=seed).readings

    baseline, cases = read(design.leak_free(network, _BASELINE_CASES, random)), list[tuple[str, Readings]]()
    for _ in range(_CASES):
        one, other = leak_cases(network, design, None, 2, random)
        both = replace(one, leaks=(*one.leaks, replace(other.leaks[0], start_s=one.leaks[0].start_s)))
        low = read(quiet := design.leak_free(network, 1, random))
        low.values[:, random.integers(_LOGGERS)] -= 0.5
        cases += [("One leak", read([one])), ("Two leaks", read([both])), ("A logger reads 0.5 m low", low)]
        cases += [(name, read(quiet, corrected(network, change))) for name, change in network_changes(network, random)]
    readings = Readings(
        tuple(sensors),
        np.vstack([case.values for _, case in cases]),
        model_time_s=np.concatenate([case.model_times(network) for _, case in cases]),
        cases=np.repeat(np.arange(len(cases)), design.readings),
    )
    for (name, _), answer in zip(cases, diagnose(network, readings, baseline), strict=True):
        yield {
            "What happens": name,
            "Cases": 1,
            "Alarms": answer.leak,
            "With no doubt": answer.leak and not answer.doubts,
        }


@click.command(help=__doc__)
@click.argument("networks", nargs=-1)
@click.option("--seed", default=0, type=click.IntRange(0))
@click.option("--records", default=1, type=click.IntRange(1), help="Baselines on each network.")
def main(networks: tuple[str, ...], seed: int, records: int) -> None:
    print_counts(_trials, networks, range(seed, seed + records))


if __name__ == "__main__":
    main()
