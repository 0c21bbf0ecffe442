"""Named plans, side by side."""

import pandas as pd
import streamlit as st

from leakcore._errors import SettingError
from leakcore.network._summary import length_text
from leakcore.planning._methods import PLANNERS
from leakcore.planning._plan import Plan
from leakcore.projects._editing import restore_plan, save_plan
from leakcore.projects._project import Project
from leakcore.ui._coverage_view import coverage_colours, plan_coverage
from leakcore.ui._map import show_map
from leakcore.ui._page import shown_errors
from leakcore.ui._plan_view import sensor_markers
from leakcore.ui._widgets import number_column, percent_column

_UNSAVED = "Present plan (not saved)"


def save_box(project: Project) -> None:
    with st.form("save-plan", border=False, clear_on_submit=True), st.container(horizontal=True):
        name = st.text_input(
            "Name", placeholder="Name the present plan", max_chars=60, label_visibility="collapsed", width=320
        )
        asked = st.form_submit_button("Save plan", type="primary")
    if asked:
        with shown_errors():
            if name.strip() in project.saved_plans:
                raise SettingError(f"There is already a plan named {name.strip()}. Choose another name.")
            save_plan(project, name)


def named_plans(project: Project, present: Plan) -> dict[str, Plan]:
    plans = {name: saved.plan for name, saved in project.saved_plans.items()}
    return plans if present in plans.values() else {**plans, _UNSAVED: present}


def comparison(project: Project, present: Plan) -> None:
    network, plans = project.network, named_plans(project, present)
    rows = []
    for name, plan in plans.items():
        covered = plan_coverage(project, plan)
        smallest, search = network.units.flow.format(covered.typical_smallest_m3s), covered.search_length_m
        method = PLANNERS[plan.method].label
        rows.append(
            (name, method, len(plan.sites), 100 * covered.covered_share, smallest, length_text(network, search))
        )
    table = pd.DataFrame(rows, columns=["Plan", "Method", "Loggers", "Pipe covered", "Smallest leak", "Pipe to search"])
    columns = {"Loggers": number_column(), "Pipe covered": percent_column()}
    st.dataframe(table, hide_index=True, row_height=28, column_config=columns)
    if len(plans) < 2:
        st.info("Save this plan, change it under **Plan**, and come back to see both on the same leaks.")
        return
    for side, column in enumerate(st.columns(2, gap="medium")):
        with column:
            _one_plan(project, plans, side)


def _one_plan(project: Project, plans: dict[str, Plan], side: int) -> None:
    with st.container(horizontal=True, gap="xsmall"):
        label, key = ("Left plan", "Right plan")[side], f"compared-{side}-{len(plans)}"
        name = st.selectbox(label, list(plans), len(plans) - 2 + side, key=key, label_visibility="collapsed")
        unsaved = name not in project.saved_plans
        st.button("Work on this", key=f"use-{side}", disabled=unsaved, on_click=restore_plan, args=(project, name))
        st.button("Delete", key=f"drop-{side}", disabled=unsaved, on_click=_delete, args=(project, name))
    links, blind = coverage_colours(project.network, plan_coverage(project, plans[name]))
    markers = sensor_markers(project.network, plans[name].sensors)
    show_map(project.network, key=f"compare-{side}", links=links, highlight=blind, markers=markers, height=370)


def _delete(project: Project, name: str) -> None:
    project.saved_plans.pop(name, None)  # a double click asks twice
