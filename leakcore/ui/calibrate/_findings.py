"""What calibration found, to accept or refuse, and the corrected model that follows."""

from textwrap import fill

import numpy as np
import streamlit as st

from leakcore._types import Floats
from leakcore.calibration import Finding
from leakcore.network import Network, point_on_link
from leakcore.projects import FitReport, Project
from leakcore.telemetry import write_sensors
from leakcore.ui.calibrate._sensors import sensor_places
from leakcore.ui.map import Markers, show_map
from leakcore.ui.shell import fitted_height, forget_results, plain, shown_errors

_LIST_PX, _UNSCROLLED = 370, 4
_ONE_PLACE = 0.025  # of the map's width: closer findings share a pin, or one would hide the other


def listed_findings(project: Project, report: FitReport) -> list[Finding]:
    """Those refused come last, so that they can be accepted again."""
    refused = project.calibrating.refused
    return [*(finding for finding in report.findings if finding.key not in refused), *refused.values()]


def findings_map(network: Network, report: FitReport, findings: list[Finding]) -> None:
    pins: list[tuple[Floats, list[int]]] = []
    for number, finding in enumerate(findings, start=1):
        if len(place := _place(network, report, finding)):
            reach = _ONE_PLACE * np.ptp(network.xy, axis=0).max()
            if shared := next((numbers for at, numbers in pins if np.hypot(*(at - place)) <= reach), None):
                shared.append(number)
            else:
                pins.append((place, [number]))
    places = np.array([place for place, _ in pins]).reshape(-1, 2)
    tips = ["\n".join(fill(f"{n}. {findings[n - 1].text}", 60) for n in numbers) for _, numbers in pins]
    markers = Markers("Finding", "candidate", places, [", ".join(map(str, numbers)) for _, numbers in pins], tips)
    show_map(network, key="findings", markers=[markers], height=570)


def _place(network: Network, report: FitReport, finding: Finding) -> Floats:
    """Empty for a refused finding whose sensor has since been taken out."""
    if finding.kind in ("height", "logger", "meter"):
        return sensor_places(network, report.sensors[report.sensors.index == finding.element]).ravel()
    if finding.kind in ("head", "pattern"):
        return np.asarray(network.xy[network.node_index[finding.element]])
    return point_on_link(network, network.link_index[finding.element])


def findings_list(project: Project, findings: list[Finding]) -> bool:
    """Whether the ticks are those that the model was fitted with."""
    state = project.calibrating
    if not findings:
        st.info("No valve, pump, source or sensor stands out. Only friction, demand and leakage were adjusted.")
        return True
    count = f"{len(findings)} finding{'s' * (len(findings) > 1)}"
    count += f", {len(state.refused)} refused" * bool(state.refused)
    st.markdown(f"**{count}.** Untick one to fit without it.")
    with st.container(height=fitted_height(_LIST_PX) if len(findings) > _UNSCROLLED else "content", border=True):
        refused = {
            finding.key: finding
            for number, finding in enumerate(findings, start=1)
            if not st.checkbox(
                f"**{number}.** {plain(finding.text)}" + " :orange[(refused)]" * (finding.key in state.refused),
                finding.key not in state.refused,
                key=f"finding-{finding.key}-{state.basis}",
            )
        }
    if refused.keys() != state.refused.keys():
        st.button("Fit again with these choices", type="primary", on_click=setattr, args=(state, "refused", refused))
        return False
    return True


def corrected_model(project: Project, report: FitReport) -> None:
    with st.container(horizontal=True, gap="xsmall"):
        icon, name = ":material/download:", project.corrected_name
        hint = "Your own file, with the accepted findings and the fitted friction, demand and leakage written in."
        st.download_button("Corrected INP", report.corrected_inp, name, help=hint, icon=icon, on_click="ignore")
        sensors = write_sensors(report.corrected_sensors, project.original)
        hint = "Each tag's place in the model, with the loggers' fitted heights."
        st.download_button("Sensor list", sensors, "sensors.csv", "text/csv", help=hint, icon=icon, on_click="ignore")
    in_use = project.is_corrected and project.network.source == report.corrected_inp
    with st.container(horizontal=True, gap="xsmall"), shown_errors():
        if not in_use and st.button("Work on the corrected model", type="primary"):
            project.use_corrected(report.corrected_inp)
            forget_results()
            st.rerun()
        way_back(project)
    if in_use:
        st.caption("The other pages now work on this corrected model. Your original is kept.")
    elif project.is_corrected:
        st.caption("The other pages work on the corrections of an earlier fit, which are out of date.")
    else:
        st.caption("The other pages will then use it. You can go back, and nothing is lost.")


def way_back(project: Project) -> None:
    if project.is_corrected and st.button("Go back to the original model"):
        project.use_original()
        forget_results()
        st.rerun()
