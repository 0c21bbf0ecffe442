import streamlit as st

from leakcore.localization._experiment import HOURS_BEFORE
from leakcore.ui._lab_controls import current_experiment, leak_controls, next_frame, player
from leakcore.ui._lab_traces import traces
from leakcore.ui._lab_view import alarm_status, findings, lab_map
from leakcore.ui._page import MAP_AND_PANEL, heading, page, require_project, shown_errors
from leakcore.ui._plan_view import current_plan

with page("Leak lab"):
    project = require_project("Leak lab")
    heading("Leak lab", project, "Put a leak on the map, and watch it being found.")
    drawing, panel = st.columns(MAP_AND_PANEL, gap="medium")
    with panel:
        controls, work = st.container(), st.container()
    with work:
        plan = current_plan(project) or st.stop()
    bench, lab, experiment = project.bench(plan), project.lab, None
    with controls:
        leak_controls(project, bench)
    with work, shown_errors():
        experiment = current_experiment(project, bench)
    row = HOURS_BEFORE + lab.hour
    diagnosis = experiment.diagnosis(bench.localizer("bayes"), row) if experiment else None
    with drawing:
        lab_map(project, plan, diagnosis)
    if experiment:
        with drawing:
            traces(experiment, lab.hour)
        with panel:
            player(lab)
            alarm_status(project, experiment)
            if diagnosis:
                findings(project.network, experiment, diagnosis, row)
        next_frame(lab)
