"""How many leaks the default plan and detector find, and how often the answer for those holds the truth."""

from collections.abc import Iterator
from dataclasses import replace

import click
import numpy as np

from benchmarks._measure import print_table
from benchmarks._networks import named_network
from leakcore import Project
from leakcore._types import Bools, Floats
from leakcore.detection import Evaluation, LikelihoodDetector
from leakcore.localization import describe
from leakcore.network import HOURS_A_DAY, distances_from
from leakcore.projects import TrainedMethods
from leakcore.scenarios import Scenario, Simulation
from leakcore.scenarios._thinning import thin_signals

SAMPLES, PUBLIC = ("Town", "Net3", "ky10", "Net6"), ("c-town", "l-town")
_PAIRS_STREAM, _DAYS_STREAM = 301, 302


def _methods(name: str, signals: float, seed: int) -> tuple[TrainedMethods, float]:
    project = Project(named_network(name))
    project.study.seed = seed
    plan = project.plan_task().plan()
    plan = replace(plan, sensors=thin_signals(plan.sensors, signals, seed=seed))
    return project.methods(plan), project.training.false_alarm_rate


def _shares_of_a_draw(name: str, signals: float, seed: int, located: int) -> list[float]:
    methods, rate = _methods(name, signals, seed)
    study, evaluation = methods.study, methods.study.evaluate(LikelihoodDetector())
    count = located * study.cases // 300  # fewer on a large network
    one = _held(methods, study.part("leak test"), evaluation.leaky > evaluation.threshold(rate), count)
    pairs = _pairs(methods, count)
    two = _held(methods, pairs, evaluation.detector.score_samples(pairs.readings) > evaluation.threshold(rate), count)
    return [*evaluation.rates(rate)[::-1], *one[:3], *two]


def _pairs(methods: TrainedMethods, count: int) -> Simulation:
    """Cases like the study's, each with two leaks."""
    study = methods.study
    cases = study.design.anywhere(study.network, 2 * count, np.random.default_rng([study.seed, _PAIRS_STREAM]))
    return study.simulate(
        [replace(one, leaks=(*one.leaks, *other.leaks)) for one, other in zip(cases[::2], cases[1::2], strict=True)]
    )


def _shares(methods: TrainedMethods, case: Scenario) -> Floats:
    """Of each leak in the mean flow of all. Each follows its own pressure, so its flow at the start would not do."""
    if len(case.leaks) == 1:
        return np.ones(1)
    alone = methods.study.simulate([replace(case, leaks=(leak,)) for leak in case.leaks]).mean_leak_flows_m3s()
    return np.asarray(alone / alone.sum())


def _held(methods: TrainedMethods, test: Simulation, alarms: Bools, most: int) -> Floats:
    """Over the leaks listed in cases that raised the alarm, the shares whose search area and size range hold.

    Then the share of cases that list several, and of the true leaks, the share that lie in some search area.
    A listed leak stands for the true leaks that are nearer to it than to another, or else for none.
    """
    network, areas, sizes, several, covered = methods.study.network, [], [], [], list[bool]()
    rows, totals = list(test.readings.case_rows().values()), test.mean_leak_flows_m3s()
    for case in np.flatnonzero(alarms)[:most]:
        listed = describe(network, methods.localizer("bayes").locate(test.readings.take(rows[case]))).leaks
        leaks = test.scenarios[case].leaks
        flows = totals[case] * _shares(methods, test.scenarios[case])
        inside = np.array([[leak.junction in found.search_area for found in listed] for leak in leaks])
        away_m = distances_from(network, np.array([network.junction(str(leak.junction)) for leak in leaks]))
        nearest = away_m[:, [network.junction(found.candidates[0].id) for found in listed]].argmin(axis=1)
        for at, found in enumerate(listed):
            (low, high), own = found.flow_range_m3s, flows[nearest == at]
            areas.append(inside[:, at].any())
            sizes.append(len(own) > 0 and any(low <= flow <= high for flow in (*own, own.sum())))
        several.append(len(listed) > 1)
        covered.extend(map(bool, np.atleast_1d(inside.any(axis=1))))
    return np.array([np.mean(each) for each in (areas, sizes, several, covered)])


def _shares_by_day(name: str, signals: float, seed: int, count: int) -> list[float]:
    methods, rate = _methods(name, signals, seed)
    study, random = methods.study, np.random.default_rng([seed, _DAYS_STREAM])
    design, detector = replace(study.design, readings=HOURS_A_DAY), LikelihoodDetector().fit(study.training())
    parts = (draw(study.network, count, random) for draw in (design.leak_free, design.leak_free, design.anywhere))
    evaluation = Evaluation(detector, *(detector.score_samples(study.simulate(part).readings) for part in parts))
    return [*evaluation.rates(rate)[::-1]]


@click.command(help=__doc__)
@click.option("--seed", default=11, type=click.IntRange(0))
@click.option("--draws", default=1, type=click.IntRange(1), help="Of the model's errors, on seeds from --seed on.")
@click.option("--signals", default=1.0, type=click.FloatRange(0, 1), help="Share of meters, gauges and states kept.")
@click.option("--located", default=100, type=click.IntRange(10), help="Cases located, with one leak and with two.")
@click.option("--days", type=click.IntRange(1), help="Instead, only detect, in this many cases of a day each.")
@click.argument("names", nargs=-1, type=click.Choice((*PUBLIC, *SAMPLES)))
def main(names: tuple[str, ...], signals: float, seed: int, draws: int, located: int, days: int | None) -> None:
    def rows() -> Iterator[list[object]]:
        shares, count = (_shares_by_day, days) if days else (_shares_of_a_draw, located)
        for name in names or (*PUBLIC, *SAMPLES):
            each = np.array([shares(name, signals, seed + draw, count) for draw in range(draws)])
            yield [name, *(f"{share:.3f}" for share in each.mean(axis=0)), f"{each[:, 1].max():.3f}"]

    placed = ["One: area", "size", "split", "Two: area", "size", "told apart", "covered"] * (not days)
    print_table(["Network", "Found", "False alarms", *placed, "Most false alarms in a draw"], rows())


if __name__ == "__main__":
    main()
