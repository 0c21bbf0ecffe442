"""Reasons not to take a diagnosis at its word."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from leakcore._errors import SolverError
from leakcore._types import Bools, Floats
from leakcore.estimation import CalibratedModel, Evidence, OperatingState, near_a_limit_m, read_states
from leakcore.hydraulics import HOUR_S, Leak, Simulator, routine
from leakcore.localization._bayes import Bayes
from leakcore.localization._localizer import Location, Setting
from leakcore.localization._lookalikes import lookalike
from leakcore.network import DAY_S
from leakcore.scenarios import CaseDesign
from leakcore.telemetry import Readings

# Times what noise stays under in 19 cases of 20. The margin is for noise that was itself only estimated.
_POOR_FIT = 2.0
# A logger does not fit a baseline if it strays by both this much and so many times what noise should cause.
_ASTRAY_M, _ASTRAY_SPREADS = 0.5, 3.0
_ASTRAY_SHARE = 0.25  # of the loggers: one bad one among many is merely given less weight
_BASELINE_ROWS, _NOISE_ROWS = 200, 24
_LONGEST_RUN_S = 7 * DAY_S
_MOST_NAMED = 3


class Doubts:
    """Each doubt is a plain sentence. A sound model with a few leaks, or none, seldom gives any."""

    def __init__(self, model: CalibratedModel, baseline: Readings | None = None) -> None:
        self._model, self._network = model, model.network
        self._bayes = Bayes(Setting(model, CaseDesign.for_network(self._network)))
        self._of_baseline = () if baseline is None else tuple(self._baseline_misfit(baseline))
        levels_m = np.array([operation.levels_m for operation in routine(self._network).operations])
        self._in_use = ~self._dry(levels_m).all(axis=0)

    def about(self, readings: Readings, evidence: Evidence, location: Location, *, leaking: bool) -> tuple[str, ...]:
        """`evidence` and `location` are those of these readings, and `leaking` says whether they raised the alarm."""
        best = location if location.misfit is not None else self._bayes.weigh(evidence)
        leaks = [
            Leak(junction=self._network.node_ids[int(leak.junctions.argmax())], flow_m3s=leak.flow_m3s)
            for leak in (best, *best.others)
            if leaking and leak.flow_m3s > 0
        ]
        states = [condition.state for condition in evidence.summary.conditions]
        return (
            *self._of_baseline,
            *self._poor_fit(best),
            *(self._other_cause(evidence, best) if leaking else ()),
            *self._dry_tanks(readings, leaks),
            *self._no_convergence(states, leaks),
        )

    def _baseline_misfit(self, baseline: Readings) -> Iterator[str]:
        model, random = self._model, np.random.default_rng(0)
        sample = baseline.take(random.permutation(len(baseline))[:_BASELINE_ROWS])
        residuals = model.residuals(sample)
        loggers = np.flatnonzero(model.panel.is_pressure & ~np.isnan(residuals).all(axis=0))
        if not len(loggers):
            return
        # The deviation of a normal spread with the same upper fifth, which a few spikes do not move.
        strays_m = np.nanquantile(np.abs(residuals[:, loggers]), 0.8, axis=0) / 1.28
        if np.mean(strays_m > _ASTRAY_M) < _ASTRAY_SHARE:
            return
        exact = CalibratedModel(self._network, model.sensors, model.uncertainty.with_exact_model())
        noise_m = np.quantile(exact.normal_band(sample.take(slice(_NOISE_ROWS)))[1][:, loggers], 0.8, axis=0)
        astray = strays_m > np.maximum(_ASTRAY_M, _ASTRAY_SPREADS * noise_m)
        if astray.mean() >= _ASTRAY_SHARE:
            worst = loggers[astray][np.argsort(-strays_m[astray])]
            tags = _named([model.sensors[column].tag for column in model.panel.outputs[worst]])
            yield (
                f"The model does not fit the leak-free readings: after calibration it is still up to "
                f"{self._network.units.pressure.format(strays_m[astray].max())} out at {tags}."
            )

    def _other_cause(self, evidence: Evidence, best: Location) -> Iterator[str]:
        if cause := lookalike(evidence, best):
            yield f"{cause} explains these readings better than a leak does. Check that first."

    def _poor_fit(self, best: Location) -> Iterator[str]:
        if (best.misfit or 0.0) > _POOR_FIT:
            yield (
                "No single leak explains these readings, and no few leaks do. There may be a faulty sensor, "
                "or a valve or pump that is not as the model has it."
            )

    def _dry(self, levels_m: Floats) -> Bools:
        return np.asarray(levels_m < self._network.tank_range_m[:, 0] + near_a_limit_m(self._network))

    def _dry_tanks(self, readings: Readings, leaks: Sequence[Leak]) -> Iterator[str]:
        network = self._network
        if not self._in_use.any():
            return
        states = read_states(network, self._model.panel, readings)
        empty = self._dry(np.array([state.operation.levels_m for state in states]))
        gauged = np.array([state.tank_measured for state in states], dtype=bool)
        seen, modelled = (empty & gauged).any(axis=0), (empty & ~gauged).any(axis=0)
        if leaks and not gauged.all():
            modelled |= self._drained(readings, states, leaks) & ~gauged.all(axis=0)
        for dry, how in ((seen, "By its gauge, {} is empty"), (modelled & ~seen, "In the model, {} runs dry")):
            for tank in network.tanks[dry & self._in_use][:_MOST_NAMED]:
                subject = how.format(f"tank {network.node_ids[tank]}")
                yield f"{subject} during these readings, and the model's pressures cannot be relied on then."

    def _drained(self, readings: Readings, states: Sequence[OperatingState], leaks: Sequence[Leak]) -> Bools:
        """The tanks that run dry if the leaks run from the first reading to the last."""
        is_dated = readings.model_time_s is None and readings.timestamps is not None
        times_s = (
            np.asarray(readings.timestamps, "datetime64[s]").astype(int)
            if is_dated
            else readings.model_times(self._network)
        )
        start = replace(states[int(times_s.argmin())].operation, held=routine(self._network).held)
        pauses_s = start.time_s + np.append(
            np.arange(0, span_s := min(np.ptp(times_s), _LONGEST_RUN_S), HOUR_S), span_s
        )
        dry = np.zeros(len(self._network.tanks), dtype=bool)
        with suppress(SolverError), Simulator(self._network) as simulator:
            for _ in simulator.run(pauses_s[1:].tolist(), leaks, start=start, step_s=HOUR_S):
                dry |= self._dry(simulator.solver.operation().levels_m)
        return dry

    def _no_convergence(self, states: Sequence[OperatingState], leaks: Sequence[Leak]) -> Iterator[str]:
        if not all(self._converges(state, trial) for trial in dict.fromkeys([(), tuple(leaks)]) for state in states):
            yield "EPANET finds no balanced solution for some of these readings. See the model's health check."

    def _converges(self, state: OperatingState, leaks: Sequence[Leak]) -> bool:
        with suppress(SolverError):
            self._model.measurement.solve(state, leaks)
            return self._model.measurement.simulator.converged
        return False


def _named(tags: Sequence[str]) -> str:
    more = len(tags) - _MOST_NAMED
    return ", ".join(tags[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
