import io
from dataclasses import replace
from datetime import datetime

import openpyxl
import pandas as pd
import pytest
from support.misset_valve import MODEL_INP, field_csv

from leakcore import Project, read_network
from leakcore.commands._monitor import monitoring_as_json
from leakcore.localization import side_of_town_text
from leakcore.monitoring import LeakWarning, Sight, Watch
from leakcore.projects import event_list, project_bytes, read_project

NOTICED = datetime(2024, 1, 9, 6)


@pytest.fixture
def project():
    project = Project(read_network(MODEL_INP, "hill.inp"))
    project.scada.set_files({"scada.csv": field_csv()})
    return project


def test_an_open_warning_is_never_green_and_is_saved_and_exported(visit, project):
    app, network = visit(project, "Monitor", "Events"), project.network
    pipes = tuple(network.link_ids[pipe] for pipe in network.pipes)
    warning = LeakWarning(NOTICED, 0.002, "North", pipes, float(network.length_m.sum()))
    quiet = replace(project.monitoring, events=(), warnings=(), watched=(Watch("North", "pressures", "By loggers."),))
    project.monitoring = replace(quiet, open_warnings=(warning,), withdrawn=(NOTICED,))
    assert not app.run().success
    assert "09 Jan 2024 at 06:00" in app.warning[0].value
    assert "**1 warning**, and no leak placed yet" in [text.value for text in app.markdown]
    next(button for button in app.button if "temporary logger" in button.label).click().run()
    assert any("logger" in text.value and "narrow" in text.value for text in app.markdown)

    back = read_project(project_bytes(project)).monitoring
    assert (back.open_warnings, back.withdrawn) == ((warning,), (NOTICED,))
    assert monitoring_as_json(back)["withdrawn"] == ["2024-01-09T06:00:00"]
    assert openpyxl.load_workbook(io.BytesIO(event_list(network, back)))["Warnings"].max_row == 3


def test_silence_comes_with_the_size_of_burst_that_would_show(visit, project):
    app = visit(project, "Monitor", "Events")
    sight = Sight(0.002, 0.004, "Within a day, a burst of 2 L/s would show.")
    project.monitoring = replace(project.monitoring, events=(), open_warnings=(), sight=sight)
    assert any("Within a day" in caption.value for caption in app.run().caption)
    project.monitoring = replace(project.monitoring, sight=Sight(None, None, "None may show."), smallest_bursts_m3s={})
    assert not app.run().exception


def test_a_flow_meter_that_is_not_matched_forbids_the_all_clear(visit, project):
    def quiet_page():
        app, watched = visit(project, "Monitor", "Events"), (Watch("North", "pressures", "By loggers."),)
        project.monitoring = replace(project.monitoring, events=(), open_warnings=(), warnings=(), watched=watched)
        return app.run()

    assert quiet_page().success
    table = pd.read_csv(io.BytesIO(project.scada.files["scada.csv"]))
    table["Mill Road flow (L/s)"] = 3 + table.index % 7
    project.scada.set_files({"scada.csv": table.to_csv(index=False).encode()})
    app = quiet_page()
    assert not app.success
    assert "One flow meter is not matched" in app.warning[0].value


def test_the_allowance_changes_the_leakage_and_is_saved(visit, project):
    def leakage(percent):
        next(box for box in app.number_input if "Night use" in box.label).set_value(percent).run()
        return app.dataframe[0].value.filter(like="Likely leakage").to_numpy().sum()

    app = visit(project, "Monitor", "Survey")
    app.toggle[0].set_value(True).run()
    assert leakage(0.0) > leakage(25.0)
    assert read_project(project_bytes(project)).survey.night_use == 0.25


def test_a_wide_search_area_is_called_by_its_side_of_town(town):
    east = town.pipes[town.xy[town.link_nodes[town.pipes], 0].mean(axis=1).argsort()[::-1]]
    assert "east side" in side_of_town_text(town, [town.link_ids[pipe] for pipe in east[:120]])
    assert side_of_town_text(town, [town.link_ids[east[0]]]) == ""
