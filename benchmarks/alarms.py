"""How many leaks the default plan and the default detector find, as on the Detectors page."""

import time
from collections.abc import Iterator

import click

from benchmarks._measure import print_table, public_network
from leakcore import Project, sample_network
from leakcore.detection._likelihood import LikelihoodDetector

SAMPLES, PUBLIC = ("Town", "Net3", "ky10", "Net6"), ("c-town", "l-town")


def _rows(seed: int) -> Iterator[list[object]]:
    for name in (*PUBLIC, *SAMPLES):
        network = sample_network(name) if name in SAMPLES else public_network(name)
        project = Project(network)
        project.study.seed = seed
        plan = project.plan_task().plan()
        study, started = project.bench(plan).study, time.perf_counter()
        false_alarms, found = study.evaluate(LikelihoodDetector()).rates(project.training.false_alarm_rate)
        parts = [int((network.link_kinds == "pump").sum()), len(network.tanks), len(plan.sites)]
        sizes = " to ".join(f"{1000 * size:.1f}" for size in study.design.sizes)
        results = [f"{found:.2f}", f"{false_alarms:.3f}", f"{time.perf_counter() - started:.0f}"]
        yield [name, *parts, sizes, study.cases, *results]


@click.command(help=__doc__)
@click.option("--seed", default=7, type=click.IntRange(0))
def main(seed: int) -> None:
    header = ["Network", "Pumps", "Tanks", "Loggers", "Leaks (L/s)", "Cases", "Found", "False alarms", "Seconds"]
    print_table(header, _rows(seed))


if __name__ == "__main__":
    main()
