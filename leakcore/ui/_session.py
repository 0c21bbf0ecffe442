"""The project that this browser tab has open."""

import streamlit as st

from leakcore.projects._project import Project
from leakcore.ui._jobs import forget_jobs


def current_project() -> Project | None:
    project: Project | None = st.session_state.get("project")
    return project


def open_project(project: Project) -> Project:
    forget_jobs()
    st.session_state["project"] = project
    return project
