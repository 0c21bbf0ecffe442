"""All the leaks at once, in a table and on the map."""

from datetime import datetime
from typing import Literal

import numpy as np
import pandas as pd
import streamlit as st

from leakcore._types import Floats
from leakcore.estimation import find_areas
from leakcore.monitoring import Case, HandlingStep, LeakEvent, cases
from leakcore.network import point_on_link
from leakcore.ui.map import Markers
from leakcore.ui.monitor._areas import sight_map
from leakcore.ui.monitor._monitored import Monitored
from leakcore.ui.monitor._places import place_map
from leakcore.ui.shell import plain, table_height

_BANNER_PX = 90  # of a warning above the map, which must not push the legend off a laptop's screen

_MOST_NAMED = 4
_DONE = {"acknowledged": "Acknowledged", "given": "Given to", "dismissed": "Dismissed", "closed": "Closed"}


def listed_cases(shown: Monitored) -> list[Case]:
    """The newest first, and those that are settled last."""
    newest = sorted(cases(shown.result, shown.handling), key=lambda case: case.now.noticed_at, reverse=True)
    return sorted(newest, key=lambda case: (case.is_settled, case.leak is None, _is_mended(case)))


def _is_mended(case: Case) -> bool:
    return isinstance(case.leak, LeakEvent) and case.leak.ended_at is not None


def case_name(case: Case) -> str:
    return f"Leak {case.number}" if case.number else "Warning" if case.leak else "Withdrawn"


def _identity(case: Case) -> tuple[datetime, int | None, str]:
    return case.now.noticed_at, case.number, case.now.area


def chosen_case(listed: list[Case]) -> Case | None:
    """The first, until the user picks or handles one. That one stays chosen when the rows move."""
    known = st.session_state.get("chosen-leak")
    return next((case for case in listed if _identity(case) == known), next(iter(listed), None))


def stay_on(case: Case) -> None:
    st.session_state["chosen-leak"] = _identity(case)


def case_heading(case: Case) -> None:
    place = f"near pipe {case.now.pipe}" if case.now.pipe else f"({case.now.area})"
    st.subheader(plain(f"{case_name(case)} {place}"), anchor=False)
    if case.leak is None:
        st.info("This is no longer raised. Later readings did not bear it out, or the calibration has changed.")


def case_table(shown: Monitored, listed: list[Case], chosen: Case) -> None:
    unit, identities = shown.project.original.units.flow, list(map(_identity, listed))
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(_title(shown, listed), width="content")
        if len(listed) > 1:
            st.toggle("All on the map", True, key="all-leaks")
    rows = (
        (case_name(case), now.noticed_at, now.pipe or now.area, now.flow_m3s / unit.si, _condition(case), _done(case))
        for case, now in ((case, case.now) for case in listed)
    )
    flow, key = f"Flow ({unit.label})", f"leaks-{hash(tuple(identities))}"

    def choose() -> None:
        stay_on(listed[st.session_state[key]["selection"]["rows"][0]])

    st.dataframe(
        pd.DataFrame(rows, columns=["Event", "Noticed", "Near", flow, "Now", "Handling"]),
        key=key,
        on_select=choose,
        selection_mode="single-row-required",
        selection_default={"selection": {"rows": [identities.index(_identity(chosen))]}},
        hide_index=True,
        row_height=28,
        height=table_height(len(listed), 150),
        column_config={
            "Event": st.column_config.TextColumn(width=75),
            "Noticed": st.column_config.DatetimeColumn(format="DD MMM YYYY HH:mm", width=135),
            "Near": st.column_config.TextColumn(width=160),
            flow: st.column_config.NumberColumn(format="%.3g", alignment="left", width=85),
            "Now": st.column_config.TextColumn(width=125),
            "Handling": st.column_config.TextColumn(width=195),
        },
    )


def _title(shown: Monitored, listed: list[Case]) -> str:
    """A warning may yet be withdrawn, or be a moved valve, so it is not counted as a leak."""
    raised, warnings = [case for case in listed if isinstance(case.leak, LeakEvent)], len(shown.result.open_warnings)
    still_open = sum(not (case.is_settled or _is_mended(case)) for case in raised)
    found, warned = f"{len(raised)} leak{'s' * (len(raised) != 1)} found", f"{warnings} warning{'s' * (warnings != 1)}"
    title = f"**{found}**, {still_open} still open" + f", and {warned}" * bool(warnings)
    if warnings and not raised:
        title = f"**{warned}**, and no leak placed yet"
    return title + " (in simulated readings)" * shown.simulated


def _condition(case: Case) -> str:
    if not isinstance(case.leak, LeakEvent):
        return "Not yet placed" if case.leak else "No longer raised"
    return f"Mended {case.leak.ended_at:%d %b}" if case.leak.ended_at else f"Running, {case.leak.kind}"


def _done(case: Case) -> str:
    handling = case.handling
    if handling.state == "closed":
        return f"Closed, found on {handling.found_pipe}"
    return step_text(handling.steps[-1]) if handling.steps else "New"


def step_text(step: HandlingStep) -> str:
    joint = " " if step.action == "given" else ": "
    return joint.join(filter(None, (_DONE.get(step.action, "Reopened"), step.text)))


def case_map(shown: Monitored, listed: list[Case], chosen: Case | None, logger: str | None) -> None:
    """The chosen leak's likely pipes, among all the leaks that are not settled."""
    network, leak = shown.project.original, chosen and chosen.leak
    if chosen is None:
        sight_map(shown, "events", 570 - _BANNER_PX * min(len(shown.result.warnings), 2))
        return
    others = [case for case in listed if case.leak and not case.is_settled and st.session_state.get("all-leaks", True)]
    others = [case for case in others if case is not chosen]
    groups = (
        _markers(shown, "Mended leak", "pinned", [case for case in others if _is_mended(case)]),
        _markers(shown, "Other leak", "leak", [case for case in others if not _is_mended(case)]),
    )
    pipes = leak.latest_candidates if isinstance(leak, LeakEvent) else ()
    place_map(
        network,
        shown.sensors,
        "events",
        380,
        pipes,
        chosen.now.search_area,
        area=chosen.now.area,
        logger=logger,
        others=[group for group in groups if len(group.xy)],
        name=case_name(chosen),
    )


def _markers(shown: Monitored, title: str, symbol: Literal["leak", "pinned"], members: list[Case]) -> Markers:
    flow = shown.project.original.units.flow.format
    tooltips = [
        f"{case_name(case)}: {flow(case.now.flow_m3s)}\n"
        + (f"Near {case.now.pipe}" if case.now.pipe else f"Somewhere in {case.now.area}")
        for case in members
    ]
    points = np.array([_point(shown, case) for case in members])
    labels = list(map(case_name, members))
    if len(members) > _MOST_NAMED:  # or the names would hide the network
        labels = [str(case.number or "?") for case in members] if symbol == "leak" else []
    return Markers(title, symbol, points, labels, tooltips)


def _point(shown: Monitored, case: Case) -> Floats:
    network, now = shown.project.original, case.now
    if pipe := now.pipe or next(iter(now.search_area), None):
        return np.asarray(point_on_link(network, network.link_index[pipe]))
    inside = [j for area in find_areas(network, shown.sensors) if area.name == now.area for j in area.junctions]
    return np.asarray((network.xy[inside] if inside else network.xy).mean(axis=0))
