"""Training detectors on the user's own leak-free period."""

from dataclasses import astuple, replace

import streamlit as st

from leakcore._types import Progress
from leakcore.planning._planner import zones_around
from leakcore.projects._bench import Bench
from leakcore.projects._project import Project
from leakcore.projects._scada import between
from leakcore.ui._fit_view import period_box
from leakcore.ui._jobs import request_job, run_if_requested
from leakcore.ui._page import end_page, next_step
from leakcore.ui._readings_view import current_record


def train_on_readings(project: Project, *, asked: bool) -> None:
    if not project.scada.files:
        st.info("This needs your own readings, and none are loaded.")
        next_step("Monitor", "Load readings")
        end_page()
    record = current_record(project) or end_page()
    period_box(project, record)
    network, names, period = project.network, tuple(project.training.detectors), project.scada.calibration()
    settings, basis = replace(project.study), project.monitoring_key()

    def work(progress: Progress) -> Bench:
        history = between(record.readings(), period)
        bench = Bench(network, zones_around(network, history.sensors), settings, history)
        bench.train(names, progress)
        return bench

    key = basis, names, astuple(settings)
    if asked:
        request_job("Training on your readings", key)
    if bench := run_if_requested("Training on your readings", key, work):
        project.recorded, project.recorded_basis = bench, basis
    if project.recorded and (project.recorded_basis, project.recorded.settings) != (basis, settings):
        st.warning("These results are out of date: the readings or assumptions have changed. Train again.")
