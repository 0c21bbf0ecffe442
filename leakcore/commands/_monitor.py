from datetime import datetime
from typing import TYPE_CHECKING, Any

import click

from leakcore.commands._calibrate import calibration_options, read_inputs
from leakcore.commands._shared import LITRES_PER_M3, print_json, print_warnings, progress_bar

if TYPE_CHECKING:
    from leakcore.monitoring import LeakEvent, LeakWarning, Monitoring, Sight
    from leakcore.network import Network


@click.command()
@calibration_options
def monitor(
    calibration: tuple[datetime, datetime] | None, refused: tuple[str, ...], as_json: bool, **inputs: Any
) -> None:
    """Find leak events in weeks or years of readings."""
    import leakcore

    network, readings, roles = read_inputs(refused=refused, **inputs)
    with progress_bar("Monitoring") as progress:
        result = leakcore.monitor(
            network, readings, calibration=calibration, roles=roles, refused=refused, progress=progress
        )
    print_warnings(result.warnings)
    if as_json:
        print_json(monitoring_as_json(result, readings.warnings))
    else:
        print_monitoring(network, result)


def print_monitoring(network: "Network", result: "Monitoring") -> None:
    if result.fit and result.fit.can_locate:
        click.echo(result.fit.verdict)
    for watch in result.watched:
        click.echo(f"{watch.area}: {watch.text}")
    for spot in result.blind_spots:
        click.echo(spot.text)
    lines = [_as_text(network, event) for event in result.events]
    lines += [_warning_text(network, warning) for warning in result.open_warnings]
    click.echo("\n".join(lines) or _no_event(result))
    if result.withdrawn:
        click.echo(
            f"Warnings that came to nothing: {', '.join(f'{time:%Y-%m-%d %H:%M}' for time in result.withdrawn)}."
        )
    for fault in result.sensor_faults:
        until = f" until {fault.ended_at:%Y-%m-%d %H:%M}" if fault.ended_at else ""
        click.echo(f"Sensor {fault.tag}: {fault.kind} from {fault.started_at:%Y-%m-%d %H:%M}{until}.")


def monitoring_as_json(result: "Monitoring", warnings: tuple[str, ...] = ()) -> dict[str, Any]:
    events = [
        {
            **_times(event),
            "pipe": event.pipe,
            "flow_lps": event.flow_m3s * LITRES_PER_M3,
            "candidates": [vars(candidate) for candidate in event.candidates],
            "kind": event.kind,
            "area": event.area,
            "latest_flow_lps": event.latest_flow_m3s * LITRES_PER_M3,
            "latest_candidates": [vars(candidate) for candidate in event.latest_candidates],
            "lost_m3": event.lost_m3,
            "search_area": list(event.search_area),
            "latest_search_area": list(event.latest_search_area),
            "search_length_m": event.search_length_m,
            "noticed_at": (event.noticed_at or event.detected_at).isoformat(),
            "note": event.note,
        }
        for event in result.events
    ]
    open_warnings = [
        {
            "noticed_at": warning.noticed_at.isoformat(),
            "flow_lps": warning.flow_m3s * LITRES_PER_M3,
            "area": warning.area,
            "search_area": list(warning.search_area),
            "search_length_m": warning.search_length_m,
            "note": warning.note,
        }
        for warning in result.open_warnings
    ]
    return {
        "events": events,
        "open_warnings": open_warnings,
        "withdrawn": [time.isoformat() for time in result.withdrawn],
        "sensor_faults": [{"tag": fault.tag, "kind": fault.kind, **_times(fault)} for fault in result.sensor_faults],
        "fit": result.fit and {"can_locate": result.fit.can_locate, "verdict": result.fit.verdict},
        "watched": [
            {"area": watch.area, "method": watch.method, "text": watch.text, "sight": _sight(watch.sight)}
            for watch in result.watched
        ],
        "sight": _sight(result.sight),
        "blind_spots": [vars(spot) for spot in result.blind_spots],
        "warnings": [*warnings, *result.warnings],
    }


def _sight(sight: "Sight | None") -> dict[str, object] | None:
    if sight is None:
        return None
    flows = {"on_half_lps": sight.on_half_m3s, "on_nine_tenths_lps": sight.on_nine_tenths_m3s}
    return {name: flow and flow * LITRES_PER_M3 for name, flow in flows.items()} | {"text": sight.text}


def _no_event(result: "Monitoring") -> str:
    if not result.watched_anything:
        return "Nothing was watched, so a leak would not have shown."
    if unseen := [watch.area for watch in result.watched if watch.method is None]:
        return f"No leak event where it was watched for. Not watched: {', '.join(unseen)}."
    if any(spot.is_current for spot in result.blind_spots):
        return "No leak event where it was watched for. What was not watched is given above."
    return "No leak event."


def _times(happening: object) -> dict[str, str | None]:
    moments = {name: getattr(happening, name) for name in ("detected_at", "started_at", "ended_at")}
    return {name: moment and moment.isoformat() for name, moment in moments.items()}


def _as_text(network: "Network", event: "LeakEvent") -> str:
    place = f"near pipe {event.latest_candidates[0].id}" if event.latest_candidates else f"({event.area})"
    state = f"mended {event.ended_at:%Y-%m-%d}" if event.ended_at else "open"
    flow = network.units.flow.format(event.latest_flow_m3s)
    lost = f"{event.lost_m3:,.0f} m3 lost"
    line = f"{event.detected_at:%Y-%m-%d %H:%M}  {event.kind} leak of {flow} {place}, {state}, {lost}"
    if event.noticed_at and event.noticed_at < event.detected_at:
        line += f", noticed {event.noticed_at:%Y-%m-%d %H:%M}"
    line += _search_text(network, event.latest_search_area, event.search_length_m)
    return f"{line}\n    {event.note}" if event.note else line


def _warning_text(network: "Network", warning: "LeakWarning") -> str:
    flow = network.units.flow.format(warning.flow_m3s)
    line = f"{warning.noticed_at:%Y-%m-%d %H:%M}  WARNING: likely leak of {flow} ({warning.area}), not yet placed"
    line += _search_text(network, warning.search_area, warning.search_length_m)
    return f"{line}\n    {warning.note}" if warning.note else line


def _search_text(network: "Network", pipes: tuple[str, ...], length_m: float) -> str:
    from leakcore.localization import side_of_town_text
    from leakcore.network import length_text

    text = f"\n    Search {length_text(network, length_m)} of pipe. {side_of_town_text(network, pipes)}"
    return text.rstrip() if pipes else ""
