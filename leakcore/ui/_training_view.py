"""Choosing and training detectors."""

import streamlit as st

from leakcore._types import Progress
from leakcore.detection._methods import DETECTORS
from leakcore.planning._plan import Plan
from leakcore.projects._bench import Bench
from leakcore.projects._project import Project
from leakcore.ui._jobs import run_job
from leakcore.ui._widgets import PERCENT, amount, bound, method_help


def mismatch_switch(project: Project) -> None:
    st.toggle(
        "The real network differs from its model",
        help="Roughness, demands and logger offsets are wrong by amounts that no method is told. "
        "Turned off, results look better than they would be in the field.",
        **bound(project.study, "mismatch"),
    )


def training_controls(project: Project) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.multiselect(
            "Detectors",
            list(DETECTORS),
            format_func=lambda name: DETECTORS[name].label,
            help=method_help(DETECTORS),
            **bound(project.training, "detectors"),
        )
        with st.popover("Assumptions", icon=":material/tune:"):
            _assumptions(project)
        st.button(
            "Train",
            type="primary",
            disabled=not project.training.detectors,
            on_click=lambda: st.session_state.update(
                trainings=st.session_state.get("trainings", 0) + 1, training=project
            ),
        )


def _assumptions(project: Project) -> None:
    settings, units = project.study, project.network.units
    left, right = st.columns(2)
    with left:
        amount("Smallest test leak", settings, "smallest_m3s", units.flow)
        amount("Demand noise", settings, "demand_noise", PERCENT, most=1, help="At each junction, from hour to hour.")
        amount("Roughness error", settings, "roughness_error", PERCENT, most=0.5, help="Of each pipe in the model.")
    with right:
        amount("Largest test leak", settings, "largest_m3s", units.flow)
        amount("Logger noise", settings, "pressure_noise_m", units.pressure, most=5)
        st.number_input("Seed", 0, 10**6, help="Another seed draws other errors and leaks.", **bound(settings, "seed"))
    mismatch_switch(project)


def train_if_asked(project: Project, plan: Plan) -> None:
    if st.session_state.get("training") is not project:
        return
    try:
        bench, names = project.bench(plan), tuple(project.training.detectors)

        def train(progress: Progress) -> Bench:
            bench.train(names, progress)
            project.trained = bench
            return bench

        if run_job("Training", (bench, names, st.session_state["trainings"]), train):
            del st.session_state["training"]
    except Exception:
        del st.session_state["training"]
        raise


def out_of_date_notice(project: Project, plan: Plan) -> None:
    if project.trained and not project.trained.serves(plan, project.study):
        changed = "assumptions have" if project.trained.plan == plan else "sensor plan has"
        st.warning(f"These results are out of date: the {changed} changed. Train again.", icon=":material/update:")
