from support.models import loops

from leakcore import Leak, NamedScenario, Project, Shut
from leakcore.engine import EngineError, PlainRun
from leakcore.projects import project_bytes, read_project
from leakcore.ui.map import Picked

# Harmless until DE is shut, and then BE opens and shuts every second.
UNDOING_RULE = """[RULES]
RULE 1
IF LINK BE STATUS IS OPEN
AND LINK DE STATUS IS CLOSED
THEN LINK BE STATUS IS CLOSED
ELSE LINK BE STATUS IS OPEN
[TIMES]
Rule Timestep 0:00:01
"""


def test_every_kind_of_asset_can_be_changed(visit, town):
    project = Project(town)
    project.what_if.assumptions = type(project.what_if.assumptions)(hours=2)
    app, kinds = visit(project, "What if"), set()
    picks = [Picked("junction", town.node_ids[0]), Picked("pipe", town.link_ids[town.pipes[9]])]
    picks += [Picked("node", name) for name in town.node_ids[town.n_junctions :]]
    picks += [Picked("link", name) for name, kind in zip(town.link_ids, town.link_kinds, strict=True) if kind != "pipe"]
    for picked in picks:
        app.session_state["what-if-pick"] = picked
        choice = next(group for group in app.run().get("button_group") if group.key.startswith("do-"))
        app.session_state[choice.key] = choice.options[{"junction": 1, "link": 2}.get(picked.kind, 0)]
        next(button for button in app.run().button if button.label == "Add").click().run()
        assert not app.exception
        kinds.add(type(project.what_if.scenario.changes[-1]).__name__)
    assert kinds == {"Draw", "Shut", "SourceHead", "TankLevel", "PumpSpeed"}


def test_a_change_to_a_link_that_the_model_has_lost_is_explained_and_kept(visit, village):
    project = Project(village)
    project.what_if.set_changes((Shut("gone"),))
    app = visit(project, "What if")
    assert "The scenario is kept" in app.error[0].value
    next(button for button in app.button if button.label == "Undo").click().run()
    assert not app.error


def test_the_lab_sees_two_leaks_and_is_not_alarmed_by_an_idle_change(visit, village):
    project = Project(village)
    project.what_if.set_changes((Leak(junction="J14", flow_m3s=0.002), Leak(pipe="P12", flow_m3s=0.002)))
    app = visit(project, "Leak lab", "A scenario")
    assert "Alarm at" in app.error[0].value
    project.what_if.add(NamedScenario("Later", (Shut("P12", start_s=100 * 3600),)))
    assert "No alarm" in app.run().success[0].value


def test_a_change_that_leaves_the_model_unsolvable_is_explained_and_kept(visit):
    project, changes = Project(loops(UNDOING_RULE)), (Shut("DE", start_s=3600),)
    assert not visit(project, "What if").error
    project.what_if.set_changes(changes)
    for page in (("What if", "Change"), ("What if", "Compare"), ("Leak lab", "A scenario")):
        app = visit(project, *page)
        assert not app.exception
        assert all(words in app.error[0].value for words in ("controls that undo each other", "The scenario is kept"))
        assert app.get("deck_gl_json_chart")
    assert read_project(project_bytes(project)).what_if.scenario.changes == changes


def test_a_failure_inside_epanet_is_told_with_its_hour(visit, village, monkeypatch):
    def failing(run):
        yield from (time_s for time_s in solves(run) if time_s <= 7200)
        raise EngineError(110)

    solves, app = PlainRun.solves, visit(project := Project(village), "What if")
    monkeypatch.setattr(PlainRun, "solves", failing)
    project.what_if.set_changes((Shut("P2"),))
    assert all(words in app.run().error[0].value for words in ("cannot solve", "02", "The scenario is kept"))
    assert project.what_if.scenario.changes == (Shut("P2"),)


def test_the_lab_says_whether_a_shut_main_fools_the_loggers(visit, village):
    project = Project(village)
    project.what_if.set_changes((Shut("P2"),))
    app = visit(project, "Leak lab", "A scenario")
    assert "though nothing leaks.** Leakcore does doubt" in app.warning[0].value
    project.what_if.set_changes((Shut("P8"),))
    assert any("perhaps near pipe P8" in caption.value for caption in app.run().caption)
    project.what_if.set_changes((Shut("P5"),))
    assert "The loggers are fooled" in app.run().error[0].value
    assert "Zoom to candidates" in [button.label for button in app.button]
    project.what_if.set_changes((Shut("P3"),))
    assert "not taken for a leak" in app.run().success[0].value
