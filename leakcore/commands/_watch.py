from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from time import sleep
from typing import TYPE_CHECKING, Any

import click

from leakcore._errors import LeakcoreError, SettingError
from leakcore.commands._monitor import monitoring_as_json, print_monitoring
from leakcore.commands._shared import (
    FILE,
    flag_for,
    json_option,
    print_json,
    print_warnings,
    progress_bar,
    reading_options,
)

if TYPE_CHECKING:
    from leakcore.watching import Check, Given, Place, WatchSettings

_EVERY_MIN, _DEMO_EVERY_MIN = 5.0, 0.03
_HOURS = click.FloatRange(0)
_LISTS = ("events", "open_warnings", "withdrawn", "sensor_faults", "watched", "blind_spots")


@click.command()
@click.argument("project")
@click.option("--source", metavar="FOLDER_OR_DATABASE_URL", help="Where new readings come. By default, as remembered.")
@click.option("--once", is_flag=True, help="Look once and stop, for a task scheduler.")
@click.option("--every", metavar="MINUTES", type=click.FloatRange(0, 1440, min_open=True), help="By default 5.")
@click.option("--demo", is_flag=True, help="Let simulated readings arrive, a day at each look.")
@click.option("--table", help="The database's table or view, if it has several.")
@click.option("--time-column", help="Its column of times, if that is not plain.")
@click.option("--look-back", "look_back_h", metavar="HOURS", type=_HOURS, help="For its late rows. By default 72.")
@click.option("--mail-to", metavar="ADDRESS", multiple=True, help="Send notices here.")
@click.option("--mail-from", metavar="ADDRESS", help="By default the first of --mail-to.")
@click.option("--smtp", metavar="HOST[:PORT]", help="The mail server, which must offer TLS.")
@click.option("--smtp-user", metavar="NAME", help="Its password is taken from LEAKCORE_SMTP_PASSWORD.")
@click.option("--webhook", metavar="URL", help="Post notices here, as JSON.")
@click.option("--silent-after", "silent_after_h", metavar="HOURS", type=_HOURS, help="Of a source or logger: 26.")
@click.option("--remember", is_flag=True, help="Keep the source and the addresses, on this computer.")
@click.option("--afresh", is_flag=True, help="Forget the readings that have come, and read the source from its start.")
@click.option("--sensors", "sensors_file", metavar="SENSORS.csv", type=FILE, help="By default the project's list.")
@click.option(
    "--calibrate",
    "calibration",
    metavar="START END",
    type=(click.DateTime(), click.DateTime()),
    help="A period with no new leak. By default the project's, or the first week.",
)
@reading_options
@json_option
def watch(project: str, once: bool, every: float | None, demo: bool, as_json: bool, **options: Any) -> None:
    """Take new readings as they come, and tell someone of leaks.

    PROJECT is a .leakcore file, or the name, ID or folder of a project in the workspace.
    """
    from leakcore.watching import Place, SampleSource, Watcher

    place, afresh = Place.named(project), options.pop("afresh")
    with place.held(), suppress(KeyboardInterrupt):
        if demo and options["source"]:
            raise SettingError("Give either --source or --demo.")
        settings, watcher = _settings(place, options), Watcher(place)
        channels, given = settings.channels(), _given(place, **options)
        source = SampleSource(place.project()) if demo else settings.open_source()
        if afresh:
            watcher.start_afresh()
        if not once:
            told = " and ".join(channel.name for channel in channels)
            notices = f"Notices go by {told}." if told else "No notices are set up."
            click.echo(f"Watching {source.label}. {notices} Press Ctrl+C to stop.", err=True)
        while True:
            try:
                with progress_bar("Monitoring") as progress:
                    check = watcher.check(
                        source, channels, given=given, silent_after_h=settings.silent_after_h, progress=progress
                    )
            except LeakcoreError as error:
                if once or demo:
                    raise
                click.echo(f"{datetime.now():%Y-%m-%d %H:%M}  Error: {error} It will be tried again.", err=True)
            else:
                _report(place, check, once=once, as_json=as_json)
                if once or (isinstance(source, SampleSource) and source.has_ended(check.state.marks)):
                    raise click.exceptions.Exit(2 if check.problems else 0)
            sleep(60 * (every or (_DEMO_EVERY_MIN if demo else _EVERY_MIN)))


def _settings(place: "Place", options: dict[str, Any]) -> "WatchSettings":
    """Those remembered for this project, under the flags, which are taken out of `options`."""
    from leakcore.telemetry import DATABASE_PASSWORD
    from leakcore.watching import save_settings, saved_settings

    settings = saved_settings(place.path)
    flags = {name: value for name in vars(settings) if (value := options.pop(name)) not in (None, ())}
    settings = replace(settings, **flags)
    if "smtp" in flags and not settings.mail_to:
        raise SettingError("E-mail needs someone to send to. Give --mail-to.")
    if options.pop("remember"):
        save_settings(place.path, settings)
    elif settings.holds_password:
        print_warnings([f"Others can see a command line. Put the database's password in {DATABASE_PASSWORD}."])
    return settings


def _given(
    place: "Place", sensors_file: Path | None, calibration: tuple[datetime, datetime] | None, **choices: Any
) -> "Given":
    from leakcore.telemetry import SensorList, read_sensors
    from leakcore.watching import Given

    network = place.project().original
    choices = {name: value for name, value in choices.items() if value or (name, value) == ("day_first", False)}
    if not sensors_file:
        return Given((), choices, calibration)
    sensors = read_sensors(sensors_file, network)
    roles = (sensors.roles if isinstance(sensors, SensorList) else {}) | choices.get("roles", {})
    return Given(tuple(sensors), choices | ({"roles": roles} if roles else {}), calibration)


def _report(place: "Place", check: "Check", *, once: bool, as_json: bool) -> None:
    state, result, now = check.state, check.result, f"{datetime.now():%Y-%m-%d %H:%M}"
    print_warnings([*check.notes, *(result.warnings if result and (once or check.new_readings) else ())])
    for problem in check.problems:
        click.echo(f"{'' if once else f'{now}  '}Error: {problem}", err=True)
    for label, value in state.question.options.items() if state.question else ():
        click.echo(f"  Add {flag_for(state.question.keyword, value)} for: {label}", err=True)  # type: ignore[union-attr]
    if unsent := sum(bool(notice.waiting) for notice in state.notices):
        print_warnings([f"Notices that are not yet sent, and are kept for the next look: {unsent}."])
    last = state.readings.last
    if as_json:
        nothing: dict[str, Any] = {name: [] for name in _LISTS} | {"fit": None, "sight": None, "warnings": check.notes}
        if once or check.new_readings or check.notices:
            print_json(monitoring_as_json(result, tuple(state.readings.notes)) if result else nothing)
        return
    if once or check.new_readings:
        click.echo(f"{now}  {check.new_readings:,} new readings." + (f" The last is of {last}." if last else ""))
    for notice in check.notices:
        click.echo(f"{now}  {notice.subject}")
    if once and result:
        print_monitoring(place.project().original, result)
