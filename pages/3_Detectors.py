import streamlit as st

from leakcore.ui._detector_view import detector_details, results_table, roc_chart, threshold_slider, zone_results
from leakcore.ui._page import heading, next_step, page, require_project, shown_errors
from leakcore.ui._plan_view import current_plan
from leakcore.ui._training_view import out_of_date_notice, train_if_asked, training_controls

with page("Detectors"):
    project = require_project("Detectors")
    heading("Detectors", project, "Train the alarm on simulated history, and test it on leaks that it has not seen.")
    training_controls(project)
    with st.container(), shown_errors():
        if plan := current_plan(project):
            train_if_asked(project, plan)
            out_of_date_notice(project, plan)
    bench = project.trained
    if bench is None:
        st.info("Nothing is trained yet. Press **Train**: the defaults suit this network and take under a minute.")
        st.stop()
    table, curve = st.columns(2, gap="large")
    with table:
        threshold_slider(project)
        results_table(bench, project.training.false_alarm_rate)
        next_step("Leak lab", "Next: try a leak")
    with curve:
        st.subheader("ROC curve", anchor=False, help="Every possible threshold. The dots are the one chosen.")
        roc_chart(bench, project.training.false_alarm_rate)
    detector_details(project, bench)
    zone_results(bench)
