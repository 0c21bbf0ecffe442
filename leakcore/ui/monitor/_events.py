"""The timeline of leak events, and each one's place and evidence."""

from datetime import datetime, timedelta
from functools import partial
from textwrap import wrap

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from leakcore._colours import BLUE, GREY, ORANGE, RED
from leakcore._money import money_text
from leakcore.monitoring import LeakEvent, LeakWarning, Monitoring, Sighting
from leakcore.network import Network, length_text, volume_text
from leakcore.projects import Project, event_list, price_unit, work_order
from leakcore.ui.monitor._places import candidate_table
from leakcore.ui.shell import CURRENCY_HELP, amount, chart_text, figures, plain, show_chart

_EVIDENCE_BARS, _TAG_LENGTH = 6, 10


def timeline(network: Network, result: Monitoring, first: datetime, last: datetime) -> None:
    """Each leak's flow over time, with a mark where it was raised."""
    unit, figure = network.units.flow, go.Figure()
    for number, event in enumerate(result.events, start=1):
        times, flows = zip(*event.flow_history or [(event.detected_at, event.flow_m3s)], strict=True)
        colour = GREY if event.ended_at else RED
        name = chart_text(f"{number}. {Sighting.of(event).pipe or event.area}")
        figure.add_scatter(
            x=times, y=np.array(flows) / unit.si, name=name, mode="lines", line={"color": colour, "width": 1.5}
        )
        figure.add_scatter(
            x=[event.detected_at],
            y=[event.flow_m3s / unit.si],
            name=name,
            mode="markers+text",
            text=[str(number)],
            marker={"color": colour, "size": 18},
            textfont={"color": "white", "size": 11},
        )
    for warning in result.open_warnings:
        marker = {"color": ORANGE, "size": 16, "symbol": "triangle-up"}
        at = {"x": [warning.noticed_at], "y": [warning.flow_m3s / unit.si]}
        figure.add_scatter(**at, name="Warning", marker=marker, cliponaxis=False)  # it is often at the very end
    figure.add_shape(
        type="rect",
        x0=result.calibration[0],
        x1=result.calibration[1],
        y0=0,
        y1=1,
        yref="paper",
        fillcolor=BLUE,
        opacity=0.12,
        line_width=0,
        label={"text": "Calibration", "textposition": "top center", "font": {"size": 12}},
    )
    figure.update_layout(showlegend=False).update_xaxes(range=[first, last]).update_yaxes(rangemode="tozero")
    show_chart(figure, "timeline", y=f"Leak ({unit.label})", height=165)


def warning_details(network: Network, warning: LeakWarning) -> None:
    state = plain(warning.note) or "Its place is not yet clear enough to send a crew to."
    st.warning(
        f"**A {'possible' if warning.note else 'likely'} leak was noticed on {warning.noticed_at:%d %b %Y at %H:%M}** "
        f"({plain(warning.area)}). {state} Later readings will confirm it, or withdraw the warning.",
        icon=":material/notifications_active:",
    )
    searched = {"To search": length_text(network, warning.search_length_m)} if warning.search_area else {}
    figures({"Flow": network.units.flow.format(warning.flow_m3s)} | searched)


def withdrawn_note(result: Monitoring) -> None:
    if result.withdrawn:
        with st.expander(f"Warnings withdrawn ({len(result.withdrawn)})", icon=":material/notifications_off:"):
            st.caption("Each looked like a leak at first, and later readings did not bear it out.")
            st.markdown("\n".join(f"- {time:%d %b %Y %H:%M}" for time in result.withdrawn))


def event_details(project: Project, event: LeakEvent) -> None:
    network = project.original
    figures(
        {
            "Flow": network.units.flow.format(event.latest_flow_m3s),
            "Water lost": volume_text(network, event.lost_m3),
            "Money lost": money_text(event.lost_m3 * project.scada.water_price, project.budget.currency),
        }
        | ({"To search": length_text(network, event.search_length_m)} if event.latest_search_area else {}),
        {
            "Money lost": "At the water price set below.",
            "To search": "The length of the search area: the pipes that together hold 90% of the probability.",
        },
    )
    ended = f" Mended about {event.ended_at:%d %b %Y}." if event.ended_at else ""
    moved = ""
    if event.pipe and event.latest_search_area and event.pipe not in event.latest_search_area:
        moved = f" The search area was then around {plain(event.pipe)}, and later readings have moved it."
    noticed_at, placed = event.noticed_at or event.detected_at, " and placed" * (event.pipe is not None)
    when = f"{noticed_at:%d %b %H:%M}, {_delay(noticed_at - event.started_at)} later"
    raised = f"Noticed{placed} {when}"
    if noticed_at < event.detected_at:
        raised = f"Noticed {when}. {'Placed' if placed else 'Raised'} {event.detected_at:%d %b %H:%M}"
    st.caption(f"Began about {event.started_at:%d %b %Y %H:%M}. {raised}.{moved}{ended}")
    if event.pipe is None:
        st.info(plain(f"{event.note} The readings tell the area, not the pipe."))
    else:
        if event.note:
            st.warning(plain(event.note), icon=":material/sensors:")
        candidate_table(event.latest_candidates)


def _delay(wait: timedelta) -> str:
    hours = wait.total_seconds() / 3600
    return f"{hours:.0f} h" if hours < 48 else f"{hours / 24:.0f} days"


def event_downloads(project: Project, result: Monitoring, event: LeakEvent, *, simulated: bool) -> None:
    number = result.events.index(event) + 1
    network, crs, price = project.original, project.view.crs, project.scada.water_price
    order = partial(work_order, network, event, number, crs=crs, water_price=price, currency=project.budget.currency)
    order = partial(order, valves=project.valves or None, streets=project.streets, simulated=simulated)
    everything = partial(event_list, network, result, crs=crs, water_price=price, currency=project.budget.currency)
    per = price_unit(network.units, project.budget.currency)
    with st.container(horizontal=True, gap="xsmall", vertical_alignment="bottom"):
        icon = ":material/download:"
        st.download_button(
            "Work order", order, f"work-order-{number}.html", "text/html", type="primary", icon=icon, on_click="ignore"
        )
        st.download_button("All events", everything, "leak-events.xlsx", icon=icon, on_click="ignore")
        with st.container(width=200):
            amount("Water price", project.scada, "water_price", per, most=1e6, zero=True, help=CURRENCY_HELP)


def evidence_chart(network: Network, event: LeakEvent) -> None:
    shifts, unit = (
        [shift for shift in event.shifts if shift.kind == "pressure"][:_EVIDENCE_BARS],
        network.units.pressure,
    )
    if not shifts:
        return
    st.subheader(
        "The evidence", anchor=False, help="How far the loggers moved, against how far this leak would move them."
    )
    tags = [chart_text(shift.tag) for shift in shifts]
    short = [
        "<br>".join(map(chart_text, wrap(shift.tag, _TAG_LENGTH, max_lines=3, placeholder="…"))) for shift in shifts
    ]
    figure = go.Figure().update_xaxes(type="category", tickvals=tags, ticktext=short, tickangle=0)
    figure.add_bar(x=tags, y=[shift.measured / unit.si for shift in shifts], name="Read", marker_color=BLUE)
    figure.add_bar(
        x=tags, y=[shift.explained / unit.si for shift in shifts], name="This leak would give", marker_color=ORANGE
    )
    show_chart(figure, "evidence", y=f"Change ({unit.label})", height=160)


def fault_table(result: Monitoring) -> None:
    if not result.sensor_faults:
        return
    with st.expander(f"Sensor faults ({len(result.sensor_faults)})", icon=":material/sensors_off:"):
        st.caption("These were not taken for leaks. Monitoring carried on without the faulty readings.")
        rows = [(fault.tag, fault.kind, fault.started_at, fault.ended_at) for fault in result.sensor_faults]
        st.dataframe(pd.DataFrame(rows, columns=["Tag", "Fault", "From", "Until"]), hide_index=True, row_height=28)
