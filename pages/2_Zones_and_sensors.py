import streamlit as st

from leakcore.ui._page import MAP_AND_PANEL, heading_with_views, next_step, page, require_project, shown_errors
from leakcore.ui._plan_view import current_plan, plan_controls, zone_list, zone_map
from leakcore.ui._sweep_view import elbow_chart, sweep_charts

VIEWS = {
    "Plan": "Where the loggers go, and the zone that each watches.",
    "Sweeps": "How k and w1 shape the zones.",
}

with page("Zones and sensors"):
    project = require_project("Zones and sensors")
    view = heading_with_views("Zones and sensors", project, VIEWS)
    if view == "Sweeps":
        sweep_charts(project)
        elbow_chart(project)
        st.stop()
    drawing, panel = st.columns(MAP_AND_PANEL, gap="medium")
    with panel:
        plan_controls(project)
        with st.container(), shown_errors():
            current_plan(project)
    if project.plan:
        with drawing:
            zone_map(project.network, project.plan)
        with panel:
            zone_list(project.network, project.plan)
            next_step("Detectors", "Next: train the detectors")
