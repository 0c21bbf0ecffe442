from dataclasses import replace

import numpy as np
import pytest
from support.districts import districts, record, sensors

from leakcore.estimation import CalibratedModel, Setup, even_patterns
from leakcore.estimation.parameters._table import PARAMETER_GROUPS

FLOW_VALVE = "[JUNCTIONS]\nX 10\n[PIPES]\nTop X L22 50 100 110\n[VALVES]\nW U21 X 100 FCV 1"
CASES = [*((name, "HEAD lift") for name in PARAMETER_GROUPS), ("pumps", "POWER 8")]


@pytest.mark.parametrize(("name", "pump"), CASES)
def test_slopes_match_finite_differences(name, pump):
    network = districts(feed=f"[PUMPS]\nMain R U00 {pump}\n[CURVES]\nlift 30 30", extra=FLOW_VALVE)
    placed = sensors(meters=("Main", "Drop", "W", "U00e"))
    setup = Setup().corrected(local_patterns=even_patterns(network))
    model, noon = CalibratedModel(network, placed, setup=setup), record(network, placed, days=0.5).take(slice(11, 12))
    group, (state,) = model.groups[name], model.measurement.states(noon)
    step = np.random.default_rng(0).uniform(0.05, 0.3, len(group.spread)) * group.spread

    def read(values):
        measurement = model.measurement.with_setup(group.applied(setup, values))
        return measurement.as_read(measurement.solve(state))

    change = (read(step) - read(-step)) / 2
    foreseen = group.slopes(model.measurement.condition(state, np.zeros(1, dtype=int))) @ step
    in_litres = np.where(model.panel.is_pressure, 1, 1000)
    assert np.abs(change * in_litres).max() > 1e-3
    assert foreseen * in_litres == pytest.approx(change * in_litres, rel=0.02, abs=2e-4)


@pytest.mark.parametrize("name", ["friction", "demand", "areas", "pattern", "leakage"])
def test_slopes_follow_a_sensitivity_that_is_put_in_place_of_the_conditions_own(name):
    """As when model error is worked out with a leak running. Errors that cancel must all be taken at one solution."""
    network, placed = districts(), sensors()
    model = CalibratedModel(network, placed)
    (condition,) = model.summarize(record(network, placed, days=0.5).take(slice(11, 12))).conditions
    own, group = condition.sensitivity, model.groups[name]
    doubled = replace(condition, sensitivity=replace(own, to_outflow=2 * own.to_outflow, to_loss=2 * own.to_loss))
    assert group.slopes(condition).any()
    np.testing.assert_allclose(group.slopes(doubled), 2 * group.slopes(condition))
