"""Opening a model from an upload or a sample."""

from collections.abc import Callable

import streamlit as st

from leakcore._errors import LeakcoreError
from leakcore.network._read import read_network
from leakcore.network._samples import sample_description, sample_names, sample_network
from leakcore.projects._archive import SUFFIX, read_project
from leakcore.projects._project import Project
from leakcore.ui._markdown import plain
from leakcore.ui._page import PAGES
from leakcore.ui._session import current_project, open_project

_DEMONSTRATION_JUNCTION = 249


def upload_box() -> None:
    attempt = st.session_state.get("uploads", 0)
    file = st.file_uploader(
        "EPANET model (INP), or a Leakcore project", key=f"model-{attempt}", help="The file stays on this computer."
    )
    if file is not None and _open(lambda: _read(file.name, file.getvalue())):
        st.session_state["uploads"] = attempt + 1  # empties the box, so that the file is opened once
        st.switch_page(PAGES["Network"])


def sample_box() -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = st.selectbox("Sample network", sample_names())
        chosen = st.button("Open sample")
    st.caption(sample_description(name))
    if chosen and _open(lambda: Project(sample_network(name))):
        st.switch_page(PAGES["Network"])


def demonstration_button() -> None:
    if st.button("Watch a leak being found", type="primary", icon=":material/play_arrow:"):
        project = open_project(Project(sample_network("Town"), "Town demonstration"))
        project.lab.junction = project.network.junction_ids[_DEMONSTRATION_JUNCTION]
        st.session_state.update(playing=True)
        st.switch_page(PAGES["Leak lab"])


def _read(name: str, content: bytes) -> Project:
    return read_project(content, name) if name.lower().endswith(SUFFIX) else Project(read_network(content, name))


def _open(read: Callable[[], Project]) -> bool:
    try:
        with st.spinner("Reading the model…"):
            project = read()
    except LeakcoreError as error:
        kept = " Your open work is unchanged." if current_project() else ""
        st.error(plain(f"{error}{kept}"), icon=":material/error:")
        return False
    open_project(project)
    return True
