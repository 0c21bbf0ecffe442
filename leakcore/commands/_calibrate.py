from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from leakcore._errors import InputError, SettingError
from leakcore.commands._shared import (
    FILE,
    LITRES_PER_M3,
    json_option,
    network_argument,
    print_json,
    print_warnings,
    progress_bar,
    reading_options,
    write_file,
)

if TYPE_CHECKING:
    from leakcore.calibration import Calibration
    from leakcore.network import Network
    from leakcore.telemetry import Readings

_ROLE_FLAGS = {"boundary": "--boundary", "fitted": "--fit", "rejected": "--reject"}
_STAGES = ("before", "after", "unseen", "later")


def calibration_options(command: Callable[..., None]) -> Callable[..., None]:
    """The readings, and how the model is fitted to them: the same for `calibrate` and `monitor`."""
    for option in reversed(
        (
            network_argument,
            click.option(
                "--readings", "files", metavar="FILE...", type=FILE, multiple=True, required=True, help="SCADA files."
            ),
            click.argument("more_files", metavar="", type=FILE, nargs=-1),
            click.option("--sensors", "sensors_file", metavar="SENSORS.csv", type=FILE, help="What each tag is."),
            click.option(
                "--calibrate",
                "calibration",
                metavar="START END",
                type=(click.DateTime(), click.DateTime()),
                help="A period with no new leak. By default the first week, or less of a short record.",
            ),
            click.option("--boundary", metavar="TAG", multiple=True, help="Give this sensor's readings to the model."),
            click.option("--fit", "fitted", metavar="TAG", multiple=True, help="Fit the model to this sensor."),
            click.option("--reject", "rejected", metavar="TAG", multiple=True, help="Leave this sensor out."),
            click.option("--refuse", "refused", metavar="KEY", multiple=True, help="Fit without this finding."),
            reading_options,
            json_option,
        )
    ):
        command = option(command)
    return command


def read_inputs(
    network_file: Path,
    files: tuple[Path, ...],
    more_files: tuple[Path, ...],
    sensors_file: Path | None,
    refused: tuple[str, ...],
    **choices: Any,
) -> tuple["Network", "Readings", dict[str, str]]:
    """The model, its readings, and the roles that the flags give to tags."""
    import leakcore

    roles: dict[str, str] = {}
    for role, flag in _ROLE_FLAGS.items():
        for tag in choices.pop(role):
            if roles.setdefault(tag, role) != role:
                raise SettingError(f"'{tag}' is given to both {_ROLE_FLAGS[roles[tag]]} and {flag}.")
    network = leakcore.read_network(network_file)
    sensors = leakcore.read_sensors(sensors_file, network) if sensors_file else None
    readings = leakcore.read_readings(files + more_files, network, sensors, **choices)
    print_warnings([*network.warnings, *readings.warnings])
    _check_keys(refused, network, readings)
    return network, readings, roles


def _check_keys(refused: tuple[str, ...], network: "Network", readings: "Readings") -> None:
    """A mistyped key would refuse nothing, and nobody would know."""
    from leakcore.network import unknown_id

    tags = "sensor", tuple(sensor.tag for sensor in readings.sensors)
    about = dict.fromkeys(("setting", "pump", "shut", "open"), ("link", network.link_ids))
    about |= dict.fromkeys(("head", "pattern"), ("node", network.node_ids))
    about |= dict.fromkeys(("height", "logger", "meter"), tags)
    for key in refused:
        kind, _, element = key.partition(":")
        if kind not in about:
            raise SettingError(f"--refuse takes a key such as setting:V1, and '{key}' is not one.")
        if element not in about[kind][1]:
            raise SettingError(f"--refuse {key}: {unknown_id(about[kind][0], element, about[kind][1])}")


@click.command()
@calibration_options
@click.option("--out", metavar="MODEL.inp", type=FILE, help="Write the corrected model.")
@click.option("--predict", metavar="FILE.csv", type=FILE, help="Write what the model says each sensor reads.")
def calibrate(
    calibration: tuple[datetime, datetime] | None,
    refused: tuple[str, ...],
    out: Path | None,
    predict: Path | None,
    as_json: bool,
    **inputs: Any,
) -> None:
    """Fit the model to readings, and say what differs in the field."""
    from leakcore.calibration import calibrate as fit_model

    given = inputs["network_file"], inputs["sensors_file"], *inputs["files"], *inputs["more_files"]
    _check_outputs([path for path in (out, predict) if path], [path for path in given if path])
    network, readings, roles = read_inputs(refused=refused, **inputs)
    with progress_bar("Calibrating") as progress:
        fit = fit_model(network, readings, period=calibration, roles=roles, refused=refused, progress=progress)
    if out:
        write_file(out, fit.corrected_inp())
    if predict:
        write_file(predict, _prediction_csv(fit.predict(readings)))
    if as_json:
        print_json(_as_json(fit) | {"warnings": list(readings.warnings)})
    else:
        click.echo("\n".join(_as_lines(network, fit)))


def _check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Before the fit, which takes a while."""
    for place, path in enumerate(outputs):
        if path.resolve() in [other.resolve() for other in inputs + outputs[:place]]:
            raise InputError("This command uses the file already, and will not write over it.", str(path))
        if not path.parent.is_dir():
            raise InputError("The file cannot be written: its folder does not exist.", str(path))


def _scale(kind: str) -> int:
    return LITRES_PER_M3 if kind in ("flow", "demand") else 1


def _prediction_csv(predicted: "Readings") -> bytes:
    from leakcore.telemetry import as_text, csv_bytes

    values = predicted.values * [_scale(sensor.kind) for sensor in predicted.sensors]
    stamps = [] if predicted.timestamps is None else predicted.timestamps.astype("datetime64[s]").tolist()
    rows = (
        [stamp.isoformat(), *(f"{value:.7g}" if value == value else "" for value in row)]
        for stamp, row in zip(stamps, values.tolist(), strict=True)
    )
    return csv_bytes([["timestamp", *(as_text(sensor.tag) for sensor in predicted.sensors)], *rows])


def _number(value: float | None) -> float | None:
    return None if value is None or value != value else float(value)


def _as_json(fit: "Calibration") -> dict[str, Any]:
    groups: dict[str, dict[str, Any]] = {"loggers": {}, "meters": {}}
    for tag, row in fit.sensors.iterrows():
        group, unit = ("meters", "lps") if row["kind"] == "flow" else ("loggers", "m")
        errors = {f"rms_{stage}_{unit}": _number(row[f"error_{stage}"] * _scale(row["kind"])) for stage in _STAGES}
        groups[group][str(tag)] = {"role": row["role"], **errors, "imposes": row["imposes"] or None}
    return {
        "can_locate": bool(fit.can_locate),
        "verdict": fit.verdict,
        "period": [moment.isoformat() for moment in fit.period],
        **groups,
        "findings": [{"kind": f.kind, "element": f.element, "text": f.text, "key": f.key} for f in fit.findings],
        "areas": [
            {
                "name": area.name,
                "loggers": list(area.loggers),
                "rms_m": _number(area.error_m),
                "can_locate": bool(area.can_locate),
                "verdict": area.verdict,
            }
            for area in fit.areas
        ],
        "within": {
            f"{band_m:g}_m{'_later' * later}": _number(fit.share_within(band_m, later=later))
            for later in (False, True)
            for band_m in (0.5, 2)
        },
    }


def _as_lines(network: "Network", fit: "Calibration") -> list[str]:
    from leakcore.telemetry import model_unit

    lines = [fit.verdict, f"Calibrated from {fit.period[0]:%Y-%m-%d %H:%M} to {fit.period[1]:%Y-%m-%d %H:%M}.", ""]
    width = max(map(len, ["Sensor", *fit.sensors.index]))
    lines.append(
        f"{'Sensor':{width}}  {'Role':8}{'Before':>9}{'After':>9}{'Unseen':>9}{'Later':>9}  (root mean square error)"
    )
    for tag, row in fit.sensors.iterrows():
        unit = model_unit(row["kind"], network)
        errors = (_number(row[f"error_{stage}"] / unit.si) for stage in _STAGES)
        cells = "".join(f"{'-':>9}" if error is None else f"{error:9.2f}" for error in errors)
        gives = f"  gives the {row['imposes']}" if row["role"] == "boundary" and row["imposes"] else ""
        lines.append(f"{tag:{width}}  {row['role']:8}{cells}  {unit.label}{gives}")
    lines += ["", *(f"{area.name}: {area.verdict}" for area in fit.areas), ""]
    return lines + ([f"[{finding.key}] {finding.text}" for finding in fit.findings] or ["No findings."])
