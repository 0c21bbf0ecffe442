"""What is worth telling someone, said once."""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

from leakcore.monitoring import LeakEvent, LeakWarning, Monitoring, Sighting, recognised
from leakcore.network import length_text, tagged_streets, volume_text
from leakcore.projects import Project
from leakcore.watching._state import Notice, NoticeKind, Told, WatchState

_HISTORY = timedelta(days=30)  # a leak that was mended longer ago than this is no news
_SAME_BLIND_SPOT = timedelta(days=7)  # one that is back so soon is no news
_FIRST_WATCH = timedelta(days=1)  # until then, an area can be unwatched only because calibration has just ended
_SENT_KEPT, _PIPES_NAMED = 100, 5
_WHEN = "%d %b %Y %H:%M"
_FAULTS = {
    "missing": "has sent nothing",
    "stuck": "has been stuck on one value",
    "out of range": "has read impossibly high",
    "contradicted": "has disagreed with its pump's flow meter",
    "drifting": "has been drifting",
}

# Its kind, what sets it apart from others of that kind, its subject, its text and its details.
_News = tuple[NoticeKind, object, str, str, dict[str, Any]]


def add_notices(
    state: WatchState,
    project: Project,
    result: Monitoring | None,
    channels: Sequence[str],
    silence: timedelta,
    now: datetime,
) -> list[Notice]:
    """Those that are new. They wait in the state for each of the `channels`."""
    news = list(_silence(state, silence, now))
    if result and state.readings.last:
        news += _leaks(state, project, result, state.readings.last)
        news += _faults(state, result, state.readings.last - silence)
        news += _blind_spots(state, result, state.readings.last)
    new = [_notice(project, each, channels, now, simulated=state.simulated) for each in news]
    state.notices = [
        n for at, n in enumerate(state.notices) if n.waiting or at >= len(state.notices) - _SENT_KEPT
    ] + new
    return new


def trial_notice(project: Project, channels: Sequence[str]) -> Notice:
    now, text = datetime.now(), "This is a test. Leakcore will tell of leaks, repairs and dead loggers in this way."
    return _notice(project, ("test", now, "Test notice", text, {}), channels, now, simulated=False)


def _notice(project: Project, news: _News, channels: Sequence[str], now: datetime, *, simulated: bool) -> Notice:
    kind, identity, subject, text, details = news
    digest = hashlib.sha256(repr((project.name, project.original.key, simulated, kind, identity)).encode()).hexdigest()
    subject = f"{'[Simulated] ' * simulated}{project.name}: {subject}"
    details = {"project": project.name, "simulated": simulated, **details}
    return Notice(digest[:24], kind, now.replace(microsecond=0), subject, text, details, list(channels))


def _leaks(state: WatchState, project: Project, result: Monitoring, last: datetime) -> Iterator[_News]:
    told = state.leaks_told
    known = recognised([each.leak for each in told], result)
    leaks: list[LeakEvent | LeakWarning] = [*result.events, *result.open_warnings]
    for at, leak in enumerate(leaks):
        if at not in known:
            known[at] = len(told)
            told.append(Told(Sighting.of(leak), []))
        own, due = told[known[at]], list[NoticeKind](["warning"])
        own.leak = Sighting.of(leak)
        if isinstance(leak, LeakEvent):
            due = ["leak", "repair"] if leak.ended_at else ["leak"]
        is_news = not (isinstance(leak, LeakEvent) and leak.ended_at and leak.ended_at < last - _HISTORY)
        for kind in due:
            if kind not in _standing(own) or (due == ["leak"] and "repair" in _standing(own)):
                own.kinds.append(kind)
                if is_news:
                    identity = known[at], own.leak.noticed_at, own.kinds.count(kind)
                    yield kind, identity, *_said(project, leak, kind), _details(known[at], leak)
    for number, own in enumerate(told):
        is_watched = own.leak.noticed_at >= result.calibration[1]  # or a later calibration has taken it as normal
        if number not in known.values() and is_watched and _standing(own) and "repair" not in _standing(own):
            own.kinds.append("withdrawn")
            noticed_at = own.leak.noticed_at
            text = (
                f"What was noticed on {noticed_at:{_WHEN}} ({own.leak.area}) no longer stands as a leak of its own. "
                "Later readings did not bear it out, or showed it to be part of another."
            )
            details = {"leak": number + 1, "noticed_at": noticed_at.isoformat(), "area": own.leak.area}
            yield "withdrawn", (number, noticed_at, len(own.kinds)), f"Withdrawn ({own.leak.area})", text, details


def _standing(told: Told) -> list[NoticeKind]:
    """What has been said since it was last withdrawn. A leak that is told of again is no longer repaired."""
    last = {kind: at for at, kind in enumerate(told.kinds)}
    since = list(enumerate(told.kinds))[last.get("withdrawn", -1) + 1 :]
    return [kind for at, kind in since if kind != "repair" or at > last.get("leak", -1)]


def _said(project: Project, leak: LeakEvent | LeakWarning, kind: NoticeKind) -> tuple[str, str]:
    network, now = project.original, Sighting.of(leak)
    flow, place = network.units.flow.format(now.flow_m3s), f"near pipe {now.pipe}" if now.pipe else f"({now.area})"
    if isinstance(leak, LeakWarning):
        return f"Warning of a likely leak of {flow} {place}", (
            f"A likely leak of {flow} was noticed on {now.noticed_at:{_WHEN}} {place}. Its place is not yet clear "
            f"enough to send a crew to. Later readings will confirm it, or withdraw this warning. {leak.note}"
        ).rstrip()
    lost = volume_text(network, leak.lost_m3)
    if kind == "repair":
        text = f"The leak of {flow} {place} stopped about {leak.ended_at:{_WHEN}}. It lost about {lost}."
        return f"Repaired, the leak {place}", text
    lines = [
        f"A leak of about {flow} began about {leak.started_at:{_WHEN}}, and was raised on {leak.detected_at:{_WHEN}}.",
        f"{leak.area}. Lost so far: about {lost}.",
    ]
    if now.pipe:
        streets = {**tagged_streets(network), **project.streets}
        lines.append(f"Search {length_text(network, leak.search_length_m)} of pipe. The likeliest pipes:")
        lines += [
            f"  {pipe.id}{f' ({streets[pipe.id]})' if pipe.id in streets else ''}: {pipe.probability:.0%}"
            for pipe in leak.latest_candidates[:_PIPES_NAMED]
        ]
        lines += filter(None, [leak.note])
    else:
        lines.append(f"{leak.note} The readings tell the area, not the pipe.".strip())
    return f"Leak of {flow} {place}", "\n".join(lines)


def _details(number: int, leak: LeakEvent | LeakWarning) -> dict[str, Any]:
    now = Sighting.of(leak)
    times: dict[str, datetime | None] = {"noticed_at": now.noticed_at}
    if isinstance(leak, LeakEvent):
        times |= {"started_at": leak.started_at, "detected_at": leak.detected_at, "ended_at": leak.ended_at}
    place = {"area": now.area, "pipe": now.pipe, "search_area": list(now.search_area)}
    sizes = {"flow_lps": 1000 * now.flow_m3s, "search_length_m": float(leak.search_length_m)}
    return {"leak": number + 1} | {name: time and time.isoformat() for name, time in times.items()} | place | sizes


def _faults(state: WatchState, result: Monitoring, silent_before: datetime) -> Iterator[_News]:
    """A logger that reports once a day is not dead in between."""
    faults = {
        (fault.tag, str(fault.kind)): fault
        for fault in result.sensor_faults
        if not fault.ended_at and (fault.kind != "missing" or fault.started_at <= silent_before)
    }
    for (tag, kind), fault in faults.items():
        if (tag, kind) not in state.faults_told:
            text = (
                f"{tag} {_FAULTS[kind]} since {fault.started_at:{_WHEN}}. Until it is mended, leaks are harder to see."
            )
            details = {"tag": tag, "fault": kind, "started_at": fault.started_at.isoformat()}
            yield "logger", (tag, kind, fault.started_at), f"Logger {tag} {_FAULTS[kind]}", text, details
    state.faults_told = list(faults)


def _blind_spots(state: WatchState, result: Monitoring, last: datetime) -> Iterator[_News]:
    """Whoever relies on notices would otherwise take their absence for an all-clear. All new ones go in one."""
    texts = {spot.about: spot.text for spot in result.blind_spots if spot.is_current}
    if last > result.calibration[1] + _FIRST_WATCH:
        texts |= {watch.area: f"{watch.area}: {watch.text}" for watch in result.watched if not watch.method}
    told = {about: seen for about, seen in state.blind_spots_told.items() if seen > last - _SAME_BLIND_SPOT}
    state.blind_spots_told = told | dict.fromkeys(texts, last)
    if new := [about for about in texts if about not in told]:
        subject = f"Blind spot: {new[0]}" + f", and {len(new) - 1} more" * (len(new) > 1)
        yield "blind spot", (new, last), subject, "\n".join(texts[about] for about in new), {"about": new}


def _silence(state: WatchState, silence: timedelta, now: datetime) -> Iterator[_News]:
    since, last = state.quiet_since, state.readings.last
    if since and now - since > silence and state.silence_told != since and not state.simulated:
        state.silence_told = since
        text = f"No new reading has come since {since:{_WHEN}}, so a new leak would not be seen."
        text += f" The last one is of {last:{_WHEN}}." if last else ""
        details = {"since": since.isoformat(), "last_reading_at": last and last.isoformat()}
        yield "silence", since, "No readings are coming in", text, details
