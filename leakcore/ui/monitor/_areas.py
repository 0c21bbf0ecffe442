"""Saying what the monitor did and did not watch."""

import numpy as np
import plotly.graph_objects as go
import streamlit as st

from leakcore._colours import BLIND_SPOT, category_colour
from leakcore.hydraulics import typical_leak_m3s
from leakcore.monitoring import Monitoring
from leakcore.network import Network
from leakcore.ui.map import Highlight, Scale, show_map
from leakcore.ui.monitor._monitored import Monitored
from leakcore.ui.planning import sensor_markers
from leakcore.ui.readings import unmatched_notice, unused_meters
from leakcore.ui.shell import chart_text, open_view, plain, show_chart


def watch_report(shown: Monitored) -> None:
    """Green only when every area was watched, with every flow meter and no current blind spot."""
    project, result = shown.project, shown.result
    if not result.watched:
        st.warning("An earlier Leakcore worked this out, and did not record which areas it watched.")
        st.button("Look again", on_click=setattr, args=(project, "monitoring_basis", ""))
        return
    seen = [watch for watch in result.watched if watch.method]
    count, is_whole = len(result.watched), len(seen) == len(result.watched)
    is_quiet, unused = not (result.events or result.open_warnings), _unused_meters_text(shown)
    is_blind = any(spot.is_current for spot in result.blind_spots)
    if not seen:
        st.error("**Nothing was watched**, so a leak would not have shown.", icon=":material/visibility_off:")
    elif is_quiet and is_whole and not (unused or is_blind):
        st.success("No leak has shown since the calibration period.")
    elif is_quiet:
        found = (
            "No leak has shown, but this is no all-clear."
            if is_whole
            else f"No leak has shown in the areas that were watched, but **{count - len(seen)} of {count} were not**."
        )
        st.warning(f"{found} {unused}", icon=":material/visibility_off:")
    if result.sight and is_quiet:
        st.caption(f"{plain(result.sight.text)} Smaller or slower leaks can go unseen.")
    if shown.record is not None:
        unmatched_notice(shown.record)
    title = f"Areas watched: {len(seen)} of {count}"
    icon = ":material/visibility:" if is_whole else ":material/visibility_off:"
    with st.expander(title, expanded=is_quiet, icon=icon):
        for watch in sorted(result.watched, key=lambda watch: watch.method is not None):
            sign = ":green[:material/visibility:]" if watch.method else ":orange[:material/visibility_off:]"
            st.markdown(f"{sign} **{plain(watch.area)}.** {plain(watch.text)}")
        for spot in result.blind_spots:
            if not spot.is_current:  # the others head the page, as warnings
                st.markdown(f":gray[:material/visibility_off:] {plain(spot.text)}")


def sight_map(shown: Monitored, key: str, height: int) -> None:
    """With no leak to draw, the map shows how large one would have to be."""
    network, smallest, links, unseen = shown.project.original, shown.result.smallest_bursts_m3s, None, None
    if shown.result.sight:
        sizes_m3s = np.array([smallest.get(link, np.nan) for link in network.link_ids])
        most_m3s = shown.result.sight.on_nine_tenths_m3s or max(smallest.values(), default=0)
        limits = 0.0, max(typical_leak_m3s(network), most_m3s)
        links = Scale("Smallest visible burst", sizes_m3s, network.units.flow, limits) if smallest else None
        pipes = network.pipes[np.isnan(sizes_m3s[network.pipes])]
        unseen = Highlight("Hidden from the loggers", pipes, BLIND_SPOT) if len(pipes) else None
    markers = sensor_markers(network, shown.sensors)
    show_map(network, key=key, links=links, highlight=unseen, markers=markers, height=height)


def _unused_meters_text(shown: Monitored) -> str:
    if shown.record is None or not (count := unused_meters(shown.record)):
        return ""
    meters = "One flow meter is" if count == 1 else f"{count} flow meters are"
    left = f"**{meters} not matched to the model, and so not watched.**"
    if any(sensor.kind == "flow" for sensor in shown.sensors):
        return f"{left} A leak that shows only there would be missed."
    return f"{left} No flow was watched at all, so a leak that hardly lowers the pressures would be missed."


def way_to_fit(result: Monitoring) -> None:
    if result.fit:
        label = "See how well the model fits" if result.fit.can_locate else "See where the model is off"
        if st.button(label, type="tertiary", icon=":material/tune:"):
            open_view("Calibrate", "Fit")


def use_chart(network: Network, result: Monitoring) -> None:
    if result.daily_use_m3s.empty:
        st.info("No area has a flow meter on every way in, so no water balance can be drawn.")
        return
    st.subheader(
        "Water use by area", anchor=False, help="Inflow less storage and metered demand. Leaks show best at night."
    )
    unit, figure = network.units.flow, go.Figure()
    areas = list(result.daily_use_m3s.columns.unique(0))
    for (area, part), values in zip(
        map(tuple, result.daily_use_m3s.columns), result.daily_use_m3s.to_numpy().T, strict=True
    ):
        line = {
            "color": category_colour(areas.index(area)),
            "dash": "solid" if part == "night" else "dot",
            "width": 1.5,
        }
        figure.add_scatter(
            x=result.daily_use_m3s.index, y=values / unit.si, name=chart_text(f"{area}, {part}"), line=line
        )
    show_chart(figure, "use", y=f"Use ({unit.label})", height=320)
