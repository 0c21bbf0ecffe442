"""Home: what Leakcore does, and the ways in."""

import streamlit as st

from leakcore.ui._opening import demonstration_button, sample_box, upload_box
from leakcore.ui._page import PAGES, page
from leakcore.ui._project_list import recent_projects

STEPS = {
    "Network": "Check your model, and see its pressures and flows through the day.",
    "Zones and sensors": "Decide how many pressure loggers to buy, and where they go.",
    "Detectors": "Train the alarm, and weigh false alarms against missed leaks.",
    "Leak lab": "Put a leak on the map, and watch it being found.",
    "Monitor": "Load your SCADA files, and get leak events and work orders.",
    "Drills": "Learn in five lessons, then hunt a hidden leak on a budget.",
}

with page("Home"):
    welcome, opening = st.columns([0.55, 0.45], gap="large")
    with welcome:
        st.title("Which street should the crew try first?", anchor=False)
        st.markdown(
            "From your EPANET model, Leakcore works out where loggers should go, whether there is a leak, "
            "how big it is and where to look. It also says how sure it is."
        )
        demonstration_button()
        st.caption("On a made-up town. Nothing that you open here leaves this computer.")
    with opening, st.container(border=True):
        upload_box()
        sample_box()
    for column, (title, purpose) in zip(st.columns(len(STEPS), border=True), STEPS.items(), strict=True):
        column.page_link(PAGES[title], label=f"**{title}**", icon=":material/arrow_forward:")
        column.caption(purpose)
    recent_projects()
