"""The Leak lab's leak as a SCADA file, for trying Monitor."""

from dataclasses import replace
from functools import partial

import streamlit as st

from leakcore.hydraulics._leak import Leak
from leakcore.network._network import DAY_S
from leakcore.planning._plan import Plan
from leakcore.projects._project import Project
from leakcore.projects._scada import SAMPLE_DAYS, SAMPLE_LEAK_DAY, sample_file


def export_button(project: Project, plan: Plan, leak: Leak) -> None:
    later = replace(leak, start_s=SAMPLE_LEAK_DAY * DAY_S + leak.start_s % DAY_S)
    st.download_button(
        "Export readings for Monitor",
        partial(sample_file, project.network, plan, [later], project.study.uncertainty()),
        "simulated-readings.csv",
        "text/csv",
        help=f"{SAMPLE_DAYS} days from these sensors, with this leak beginning after {SAMPLE_LEAK_DAY}.",
        icon=":material/download:",
        type="tertiary",
        on_click="ignore",
    )
