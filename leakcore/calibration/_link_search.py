"""Links that are really shut, or really open: ranked by what the slopes promise, and confirmed by solving."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from leakcore._errors import SolverError
from leakcore._types import Bools, Floats
from leakcore.calibration._choices import Choices
from leakcore.calibration._descent import Descent
from leakcore.calibration._linear_fit import LinearFit
from leakcore.engine import CLOSED, OPEN
from leakcore.estimation import Condition, MeasurementModel
from leakcore.hydraulics import Sensitivity
from leakcore.network import Network, at_all_nodes, bridges
from leakcore.telemetry import Readings

_PLAIN_SCORE = 3.0  # standard deviations, for a link to be worth solving
STRAINED = 3.0  # friction or demand that is this many times its spread out may be hiding a link
_TRIALS, _MOST_TRIALS = 8, 60
_TRIAL_EFFORT = 600_000  # junctions times solves
_SAME_SIGNATURE = 0.9995  # links in one line, which no logger tells apart
_ODDS_AGAINST = 8.0  # in log odds, beside the number of links: pipes are seldom shut, and real noise has tails
_FOR_A_VALVE = 2.0  # in log odds, since it is valves that are left shut


@dataclass(frozen=True)
class LinkChange:
    link: int
    is_open: bool
    gain: float  # in log likelihood
    against: float  # the log odds against it beforehand


def likeliest_change(measurement: MeasurementModel, fit: LinearFit, choices: Choices) -> LinkChange | None:
    """A change that the readings call for beside all that the parameters can do."""
    trials = _trials(measurement, fit, fit.conditions, choices, _TRIALS)
    return trials[0] if trials and trials[0].gain > trials[0].against else None


def absorbed_changes(descent: Descent, fit: LinearFit, readings: Readings, choices: Choices) -> list[LinkChange]:
    """Changes for which friction and demand have been bent to stand in, so that nothing seems left to explain.

    They are sought in the model without those bends. Its own slopes are the truer, and those of `fit` come with the
    keener noise, so a thorough search tries both. Only a new fit can tell whether a change beats the bends.
    """
    plain, undone = descent.without_local_changes()
    measurement, network = plain.model.measurement, plain.model.network
    conditions = [replace(measurement.condition(c.state, c.rows), hours=c.hours) for c in fit.conditions]
    groups = descent.model.groups
    curvature = fit.stacked(
        [
            new.foreseen - old.foreseen + sum(groups[name].slopes(old) @ values for name, values in undone.items())
            for new, old in zip(conditions, fit.conditions, strict=True)
        ]
    )
    count = int(np.clip(_TRIAL_EFFORT // (network.n_junctions * len(conditions)), _TRIALS, _MOST_TRIALS))
    trials = _trials(measurement, fit.unstrained(curvature), conditions, choices, count)
    own = plain.linearized(readings).unstrained(0.0) if choices.thorough else None
    ranked = zip_longest(trials, _trials(measurement, own, own.conditions, choices, count) if own else ())
    promising = (trial for pair in ranked for trial in pair if trial and trial.gain > _PLAIN_SCORE**2 / 2)
    return list({trial.link: trial for trial in promising}.values())


def _trials(
    measurement: MeasurementModel, fit: LinearFit, conditions: Sequence[Condition], choices: Choices, count: int
) -> list[LinkChange]:
    """The likeliest first."""
    network, joining = measurement.network, measurement.joining
    free = _changeable(measurement, choices)
    if not free.any():
        return []
    signatures = fit.stacked([_signatures(network, joining, free, c.sensitivity) for c in conditions])
    links, scores = np.flatnonzero(free), fit.scores(signatures)
    is_valve = network.link_kinds[links] != "pipe"
    # Undoing a change of our own is as likely as making it was unlikely.
    ours = np.isin(links, list(measurement.setup.corrections.statuses))
    odds = _FOR_A_VALVE * is_valve - (np.log(len(links)) + _ODDS_AGAINST) * np.where(ours, -0.5, 1)
    tried, trials, now = list[Floats](), [], fit.cost()
    for at in np.argsort(-(scores.clip(0) ** 2 / 2 + _FOR_A_VALVE * is_valve + 0.01 * scores**2 * is_valve)).tolist():
        if scores[at] < _PLAIN_SCORE or len(tried) == count:
            break
        shape = fit.whitened(signatures[:, at])
        shape /= np.linalg.norm(shape)
        if not any(shape @ other > _SAME_SIGNATURE for other in tried):
            tried.append(shape)
            effect = fit.stacked(_effects(measurement, conditions, int(links[at])))
            trials.append(LinkChange(int(links[at]), not joining[links[at]], (now - fit.cost(effect)) / 2, -odds[at]))
    return sorted(trials, key=lambda trial: trial.against - trial.gain)


def _changeable(measurement: MeasurementModel, choices: Choices) -> Bools:
    """Links that no control works, and whose shutting would cut no one off."""
    network, joining = measurement.network, measurement.joining
    free = np.isin(network.link_kinds, ("pipe", "tcv", "pcv")) & ~network.check_valves
    free[[*network.switches, *measurement.setup.corrections.regulators, *measurement.panel.elements["status"]]] = False
    steady = joining.copy()
    steady[
        [valve for valve, regulator in measurement.setup.corrections.regulators.items() if regulator.kind == "fcv"]
    ] = False
    free &= ~bridges(network, steady)
    for link in np.flatnonzero(free).tolist() if choices.refused else ():
        free[link] = choices.allows("shut" if joining[link] else "open", network.link_ids[link])
    return free


def _signatures(network: Network, joining: Bools, free: Bools, slopes: Sensitivity) -> Floats:
    """The first step of each change: a loss that grows with the flow, or a flow that grows with the head across."""
    flow = slopes.flow_m3s[free]
    signatures = slopes.to_loss[:, free] * (flow * np.abs(flow))
    if len(shut := np.flatnonzero(free & ~joining)):
        ends = network.link_nodes[shut]
        drop = -np.diff((slopes.pressure_m + network.elevation_m)[ends], axis=1)[:, 0]
        to_outflow = at_all_nodes(network, slopes.to_outflow)
        through = to_outflow[:, ends[:, 0]] - to_outflow[:, ends[:, 1]]
        signatures[:, ~joining[free]] = through * np.sign(drop) * np.sqrt(np.abs(drop))
    return signatures


def _effects(measurement: MeasurementModel, conditions: Sequence[Condition], link: int) -> list[Floats]:
    command, changes = CLOSED if measurement.joining[link] else OPEN, list[Floats]()
    for condition in conditions:
        operation = condition.state.operation
        changed = replace(
            condition.state, operation=replace(operation, overrides=(*operation.overrides, (link, command)))
        )
        try:
            changes.append(measurement.solve(changed) - condition.expected)
        except SolverError:
            changes.append(np.full(len(condition.expected), 1e6))
    return changes
