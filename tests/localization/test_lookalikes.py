"""What is no leak and raises the alarm is named, and a true leak is not doubted for it."""

import numpy as np
import pytest

from leakcore import Leak, Readings, diagnose, plan_sensors
from leakcore.network import Corrections, corrected
from leakcore.scenarios import CaseDesign, Scenario, simulate
from leakcore.telemetry import scada_sensors


@pytest.fixture(scope="module")
def answers(town):
    sensors = tuple(dict.fromkeys([*plan_sensors(town, 15).sensors, *scada_sensors(town)]))

    def read(leaks=(), **change):
        case = Scenario(leaks=leaks, start_s=8 * 3600, lead_s=3600, readings=4, seed=1)
        return simulate(corrected(town, Corrections(**change)), sensors, [case]).readings

    leak, turn = Leak(pipe="P120", flow_m3s=0.008), {town.link_index["PRV"]: np.full(24, -1.0)}
    cases = {
        "leak": read([leak]),
        "leak and turn": read([leak], settings=turn),
        "turn": read(settings=turn),
        "source": read(source_heads_m={town.node_index["Works"]: np.full(24, -2.0)}),
        "shut": read(statuses={town.link_index["P98"]: False}),
        "logger": read(),
    }
    cases["logger"].values[:, 3] -= 0.5
    readings = Readings(
        sensors,
        np.vstack([case.values for case in cases.values()]),
        model_time_s=np.concatenate([case.model_time_s for case in cases.values()]),
        cases=np.repeat(list(cases), 4),
    )
    history = CaseDesign.for_network(town).leak_free(town, 40, np.random.default_rng(0))
    found = diagnose(town, readings, simulate(town, sensors, history).readings)
    return {answer.case: answer for answer in found}, sensors[3].tag


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ("turn", "A change in the setting of valve PRV "),
        ("source", "A change in the head of source Works "),
        ("shut", "A shut valve, perhaps near pipe P"),
        ("logger", "A fault of {} "),
    ],
)
def test_the_cause_is_named_and_no_probability_is_promised(answers, case, cause):
    answer = answers[0][case]
    assert answer.doubts[-1].startswith(cause.format(answers[1]))
    assert not answer.calibrated


def test_a_true_leak_is_not_put_down_to_something_else(answers):
    assert answers[0]["leak"].leak
    assert not answers[0]["leak"].doubts
    assert answers[0]["leak and turn"].leak
    assert not any("better than a leak" in doubt for doubt in answers[0]["leak and turn"].doubts)
