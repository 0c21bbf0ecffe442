from dataclasses import replace

import pandas as pd
import pytest
from support.misset_valve import MODEL_INP, field_csv

from leakcore import Project, read_network
from leakcore.monitoring import BlindSpot, Watch
from leakcore.projects import project_bytes, read_project
from leakcore.ui.map import Picked
from leakcore.ui.map._find import find


@pytest.fixture
def project():
    project = Project(read_network(MODEL_INP, "hill.inp"))
    project.scada.set_files({"scada.csv": field_csv()})
    return project


def press(app, label):
    app = next(button for button in app.button if label in button.label).click().run()
    assert not app.exception
    return app


def test_a_finding_can_be_refused_and_accepted_again_also_after_saving(visit, project):
    def valve_box(app):
        return next(box for box in app.checkbox if "V1" in box.label)

    app = visit(project, "Calibrate", "Findings")
    app = press(valve_box(app).uncheck().run(), "Fit again")
    assert "V1" not in [finding.element for finding in project.calibrating.report.findings]

    back = read_project(project_bytes(project))
    pd.testing.assert_frame_equal(back.calibrating.report.sensors, project.calibrating.report.sensors)
    app = visit(back, "Calibrate", "Findings")
    assert back.calibrating.fitted is None, "the saved tables serve without a new fit"
    press(valve_box(app).check().run(), "Fit again")
    assert "V1" in [finding.element for finding in back.calibrating.report.findings]


def test_a_change_of_model_loses_nothing_and_marks_what_is_out_of_date(visit, project):
    project.planning.k, project.training.detectors = 2, ["likelihood"]
    project.adopt(plan := project.plan_task().plan())
    project.trained = project.methods(plan)
    project.trained.study.cases = 20
    project.trained.train(["likelihood"])
    visit(project, "Monitor", "Events")
    fitted = project.calibrating.fitted
    press(visit(project, "Calibrate", "Findings"), "Work on the corrected model")
    assert project.calibrating.fitted is fitted, "both pages use one fit"

    back = read_project(project_bytes(project))
    assert (back.original.source, back.current_plan()) == (MODEL_INP, plan)
    assert (back.original.start_pressure_m - back.network.start_pressure_m)[4] == pytest.approx(7, abs=1)
    assert (back.monitoring_basis, back.monitoring.watched) == (back.monitoring_key(), project.monitoring.watched)
    assert any("the model has changed" in warning.value for warning in visit(back, "Detectors").warning)
    press(visit(project, "Zones and sensors"), "Place them again")
    assert project.saved_plans["On the original model"].plan == plan
    assert not project.plan_is_from_other_model()

    press(visit(back, "Calibrate", "Findings"), "Go back to the original")
    assert back.network.source == MODEL_INP
    assert back.methods(back.current_plan()) is back.trained


def test_a_meter_is_matched_by_a_pick_on_the_map(visit, project):
    project.scada.set_files({"scada.csv": field_csv().replace(b"F_P1", b"Works meter")})
    app = visit(project, "Calibrate", "Match")
    app = press(app.text_input(key="matching-find").set_value("V1").run(), "Match to V1")
    assert [(sensor.tag, sensor.kind, sensor.element) for sensor in project.scada.sensors] == [
        ("Works meter", "flow", "V1")
    ]
    assert "Every series" in app.success[0].value
    assert (find(project.network, "R").picked, find(project.network, "R", fittings=True).picked) == (
        None,
        Picked("node", "R"),
    )


def test_monitor_is_green_only_when_every_area_was_watched(visit, project):
    app = visit(project, "Monitor", "Events")
    seen, unseen = Watch("North", "pressures", "By its loggers."), Watch("South", None, "It has no logger.")
    for watched, colours in {
        (seen,): (1, 0, 0),
        (seen, unseen): (0, 1, 0),
        (unseen,): (0, 0, 1),
        (): (0, 1, 0),
    }.items():
        project.monitoring = replace(project.monitoring, events=(), warnings=(), watched=watched)
        app.run()
        assert (len(app.success), len(app.warning), len(app.error)) == colours
    for is_current, colours in ((True, (0, 1, 0)), (False, (1, 0, 0))):
        spots = (BlindSpot("The tank read empty.", is_current),)
        project.monitoring = replace(project.monitoring, watched=(seen,), blind_spots=spots)
        app.run()
        assert (len(app.success), len(app.warning), len(app.error)) == colours
    assert any("The tank read empty" in text.value for text in app.markdown)


@pytest.mark.parametrize("view", ["Fit", "Sensors"])
def test_errors_are_shown_in_the_models_own_units(visit, project, view):
    app = visit(project, "Calibrate", view)
    assert not app.exception
    if view == "Fit":
        assert app.metric[0].value.endswith(" psi")
    else:
        assert app.dataframe[0].value.set_index("Tag")["Before"]["P_E"] == pytest.approx(10, abs=1.5)
