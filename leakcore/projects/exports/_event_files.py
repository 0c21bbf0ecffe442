"""Leak events as a work order for the crew, and as a list."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from leakcore._colours import SEARCH_AREA
from leakcore._money import currency_code, money_text
from leakcore._types import Floats
from leakcore.localization import side_of_town_text
from leakcore.monitoring import LeakEvent, Monitoring
from leakcore.network import (
    DAY_S,
    Network,
    length_text,
    placement_error,
    point_on_link,
    tagged_streets,
    to_lonlat,
    volume_text,
)
from leakcore.projects.exports._report import NO_COORDINATES, render
from leakcore.projects.exports._site_details import rounded_coordinates, shut_off_rows, shut_offs, valve_marks
from leakcore.projects.exports._svg_map import ramp_key, ramp_strokes, svg_map
from leakcore.projects.exports._workbook import workbook_bytes
from leakcore.whatif import GivenValves, valve_layer

_LISTED = 8
_WHEN = "%Y-%m-%d %H:%M"


def work_order(
    network: Network,
    event: LeakEvent,
    number: int,
    *,
    crs: str | None = None,
    water_price: float = 0.8,
    currency: str | None = None,
    valves: GivenValves = None,
    streets: Mapping[str, str] | None = None,
    simulated: bool = False,
) -> bytes:
    """Self-contained HTML that prints. `streets` names pipes, before the model's own tags and comments do."""
    units, candidates = network.units, event.latest_candidates[:_LISTED]
    links = [network.link_index[candidate.id] for candidate in candidates]
    points = np.array([point_on_link(network, link) for link in links]).reshape(-1, 2)
    streets, layer = {**tagged_streets(network), **(streets or {})}, valve_layer(network, valves)
    isolations = shut_offs(network, [candidate.id for candidate in candidates], layer)
    pipes = [
        {"No.": rank, "Pipe": candidate.id}
        | ({"Street": streets.get(candidate.id, "")} if any(each.id in streets for each in candidates) else {})
        | {"Chance": f"{candidate.probability:.0%}"}
        | {
            "Length": units.length.format(network.length_m[link]),
            "Diameter": units.diameter.format(network.diameter_m[link]),
        }
        | rounded_coordinates(network, _coordinates(network, link, crs))
        for rank, (candidate, link) in enumerate(zip(candidates, links, strict=True), start=1)
    ]
    maps = _maps(network, event, points, valve_marks(network, next(iter(isolations.values())))) if links else {}
    worth = money_text(event.lost_m3 * water_price, currency_code(currency, metric=units.metric))
    facts = {
        "Leak": f"{event.kind.capitalize()}, about {units.flow.format(event.latest_flow_m3s)}",
        "Area": event.area,
        "Began": f"About {event.started_at:{_WHEN}}; noticed {event.noticed_at or event.detected_at:{_WHEN}}; "
        f"raised {event.detected_at:{_WHEN}}",
        "Lost so far": f"{volume_text(network, event.lost_m3)}, worth {worth}",
        "State": f"Mended about {event.ended_at:{_WHEN}}"
        if event.ended_at
        else f"Losing {volume_text(network, event.latest_flow_m3s * DAY_S)} a day",
        "Coordinates": _system(network, crs),
    }
    if area := event.latest_search_area:
        extent = f"{len(area):,} pipe{'s' * (len(area) > 1)}, {length_text(network, event.search_length_m)}"
        facts["Search area"] = f"{extent}, with 90% of the probability"
        if text := side_of_town_text(network, area):
            facts["Before you go"] = f"{text} Narrow it with a temporary logger or a step test."
    return render(
        "work_order.html",
        title=f"Work order {number}: {network.name}",
        facts=facts,
        pipes=pipes,
        listed_chance=sum(candidate.probability for candidate in candidates),
        guessed=[
            rank for rank, link in enumerate(links, 1) if network.has_coordinates and link in network.guessed_links
        ],
        note=event.note,
        search_area=sorted(area, key=network.link_index.__getitem__),
        simulated=simulated,
        valve_layer=layer,
        shut_offs=shut_off_rows(network, isolations, streets),
        **maps,
    )


def _maps(network: Network, event: LeakEvent, points: Floats, valves: dict[str, Floats]) -> dict[str, object]:
    searched = [network.link_index[pipe] for pipe in event.latest_search_area]
    chances = np.full(len(network.link_ids), np.nan)
    for candidate in event.latest_candidates[: len(points)]:
        chances[network.link_index[candidate.id]] = candidate.probability
    top = float(np.nanmax(chances))
    colours, halo = ramp_strokes("heat", chances, top), (SEARCH_AREA, searched)
    marks = {str(rank): point for rank, point in enumerate(points, start=1)} | valves
    margin = 0.02 * np.ptp(network.xy, axis=0).max() * np.array([1.6, 1])
    shown = np.vstack([*marks.values(), network.xy[network.link_nodes[searched].ravel()]])
    frame = np.array([shown.min(axis=0) - margin, shown.max(axis=0) + margin])
    kinds = dict.fromkeys(valves, "valve")
    return {
        "close_up": svg_map(network, colours, marks, "The likeliest pipes", frame, kinds=kinds, halo=halo, apart=True),
        "overview": svg_map(network, colours, {"1": points[0]}, "The whole network", halo=halo),
        "chance_key": ramp_key("heat", "0%", f"{top:.0%}"),
        "lettered": bool(valves),
    }


def event_list(
    network: Network,
    result: Monitoring,
    *,
    crs: str | None = None,
    water_price: float = 0.8,
    currency: str | None = None,
) -> bytes:
    """An Excel workbook of the events and the sensor faults."""
    flow, volume, rows = network.units.flow, network.units.volume, []
    currency = currency_code(currency, metric=network.units.metric)
    for number, event in enumerate(result.events, start=1):
        pipe = event.latest_candidates[0].id if event.latest_candidates else None
        rows.append(
            {"Event": number, "Kind": event.kind, **_times(event), "Area": event.area}
            | {"Noticed": event.noticed_at or event.detected_at}
            | {"Pipe when raised": event.pipe, "Likeliest pipe now": pipe}
            | (_coordinates(network, network.link_index[pipe], crs) if pipe else {})
            | {"Pipes to search": len(event.latest_search_area) or None}
            | {f"Flow ({flow.label})": round(event.latest_flow_m3s / flow.si, 3)}
            | {"Water lost (m³)": round(event.lost_m3), "Money lost": round(event.lost_m3 * water_price)}
            | {"Currency": currency}
            | {f"Water lost ({volume.label})": round(event.lost_m3 / volume.si)}
            | {"Note": event.note}
        )
    faults = [{"Tag": fault.tag, "Fault": fault.kind, **_times(fault)} for fault in result.sensor_faults]
    watched = [{"Area": w.area, "Watched by": w.method or "not watched", "Note": w.text} for w in result.watched]
    watched += [{"Watched by": "not watched", "Note": spot.text} for spot in result.blind_spots]
    sheets = {"Events": pd.DataFrame(rows), "Sensor faults": pd.DataFrame(faults)}
    warnings = [
        {"Noticed": warning.noticed_at, "State": "open, not yet placed", "Area": warning.area}
        | {f"Flow ({flow.label})": round(warning.flow_m3s / flow.si, 3), "Pipes to search": len(warning.search_area)}
        | {"Note": warning.note}
        for warning in result.open_warnings
    ] + [{"Noticed": time, "State": "withdrawn"} for time in result.withdrawn]
    more: dict[str, list[Any]] = {"Warnings": warnings, "Areas watched": watched}
    return workbook_bytes(sheets | {name: pd.DataFrame(lines) for name, lines in more.items() if lines})


def _times(happening: object) -> dict[str, datetime | None]:
    fields = {"Began": "started_at", "Raised": "detected_at", "Ended": "ended_at"}
    return {label: getattr(happening, name) for label, name in fields.items()}


def _system(network: Network, crs: str | None) -> str:
    if not network.has_coordinates:
        return NO_COORDINATES
    return crs if crs and not placement_error(network, crs) else "The model's own X and Y"


def _coordinates(network: Network, link: int, crs: str | None) -> dict[str, float]:
    if not network.has_coordinates:  # our own layout would send a crew nowhere
        return {}
    point = point_on_link(network, link)
    place = {"X": float(point[0]), "Y": float(point[1])}
    if crs and not placement_error(network, crs):
        longitude, latitude = to_lonlat(crs, point).tolist()
        place |= {"Latitude": latitude, "Longitude": longitude}
    return dict.fromkeys(place, np.nan) if link in network.guessed_links else place
