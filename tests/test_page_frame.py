import pytest
from streamlit import config
from streamlit.testing.v1 import AppTest

from leakcore import Project
from leakcore._paths import dashboard_root
from leakcore.projects._workspace import OpenProject
from leakcore.ui import _training_view
from leakcore.ui._page import PAGES


@pytest.fixture
def visit(tmp_path, monkeypatch):
    monkeypatch.setenv("LEAKCORE_WORKSPACE", str(tmp_path))
    config.set_option("server.address", "127.0.0.1")

    def open_page(project, title):
        app = AppTest.from_file(dashboard_root() / "app.py", default_timeout=120).switch_page(PAGES[title])
        app.session_state["opened"] = OpenProject(project)
        return app.run()

    return open_page


@pytest.mark.parametrize("title", ["Detectors", "Leak lab"])
def test_a_plan_that_cannot_be_made_leads_back_to_its_page(visit, village, title):
    project = Project(village)
    project.planning.allowed = ("J14",)
    app = visit(project, title)
    assert len(app.error) == 1
    assert not app.exception
    assert "Change the sensor plan" in app.get("page_link")[-1].proto.label


def test_an_unforeseen_error_is_explained_and_still_raised(visit, village, monkeypatch):
    monkeypatch.setattr(_training_view, "training_controls", lambda project: 1 / 0)
    app = visit(Project(village), "Detectors")
    assert "ZeroDivisionError" in app.error[0].value
    assert len(app.exception) == 1
